"""A book's change between two days as a workbook, CSV or JSON."""

from app.reports import sheets
from app.reports.report import Records, Report
from solver import Explanation

PARTS = {
    "time": "the days pass, and the spot stays",
    "spot": "then the spot moves",
    "volatility": "then the end's model replaces the start's",
    "carry": "then its rates and dividends do",
    "events": "barriers hit, expiries, and dividends received",
}
NOTES = PARTS | {
    "end_value": "with the cash that was received",
    "predicted": "by the start's Greeks",
    "error_estimate": "of the change",
}


class ExplainReport(Report[Explanation]):
    """A book's change, by its causes."""

    SHEETS = "summary", "attribution"

    def _sheets(self) -> dict[str, sheets.Rows]:
        smile = ["smile", str(self.found.smile)]
        return {"summary": self._summary_sheet(NOTES, smile), "attribution": self._positions()}

    def _tables(self) -> dict[str, Records]:
        return {}
