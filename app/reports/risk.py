"""A book's risk as a workbook, CSV or JSON."""

from collections.abc import Iterator
from typing import Any

from app.reports import sheets
from app.reports.report import Records, Report, figure, rows_of, some
from solver import CombinedRisk, Risk
from solver.files.sources.cells import Percent
from solver.fits.ageing import date_at
from solver.portfolio.results import Ladder

UNITS = {
    "value": "in currency",
    "delta": "in shares",
    "cash_delta": "delta times the spot",
    "cash_gamma": "the change in delta, times the spot, for a move of 1%",
    "theta_per_day": "for a day",
    "vega_per_point": "for one point of implied volatility",
    "skew_per_point": "for a point more at each 10% of lower strike",
    "rho_per_point": "for 0.01 on the rate",
    "dividend_per_percent": "for 1% more of the dividends and the yield",
    "vega_per_root_v0": "for a unit of the root of v0; it does not size a hedge",
}
_HELD = {
    "model": "the model's parameters and leverage hold still",
    "sticky_strike": "the implied volatility of each strike and expiry holds still",
}


class RiskReport(Report[Risk | CombinedRisk]):
    """A book's value, Greeks, scenarios and vega by expiry."""

    SHEETS = (
        "summary",
        "positions",
        "ladder",
        "scenarios",
        "vega_by_expiry",
        "underlyings",
        "position_scenarios",
    )

    @property
    def books(self) -> dict[str, Risk]:
        """By underlying; nothing if there is only one."""
        return self.found.by_underlying if isinstance(self.found, CombinedRisk) else {}

    @property
    def scenario_rows(self) -> int:
        own = sum(bool(each.result and each.result.value_change) for each in self.found.positions)
        return (1 + len(self.books) + own) * self.found.scenarios.value_change.size

    def smiles(self) -> list[list[Any]]:
        """For each underlying: a label, its smile, and what that holds still."""
        books = {"": self.found} if isinstance(self.found, Risk) else self.books
        return [[f"{n} smile".strip(), each.smile, _HELD[each.smile]] for n, each in books.items()]

    def actions(self) -> Iterator[str]:
        """Americans to exercise, and then the rest."""
        mine, theirs, has_americans = list[str](), list[str](), False
        for line, name, entry in self.lines():
            if (result := entry.result) and result.hold_value is not None:
                has_americans = True
                if result.exercise_now and line.quantity:
                    worth = f"{result.price:.4f} if exercised, and {result.hold_value:.4f} if held"
                    (mine if line.quantity > 0 else theirs).append(f"  {name}: worth {worth}")
        if mine:
            yield from ("Exercise today:", *some(mine))
        elif has_americans:
            yield "No American that is held should be exercised today."
        if theirs:
            yield from ("Short, and likely to be assigned today:", *some(theirs))
        yield from super().actions()

    def buckets(self) -> Records:
        """Vega by expiry, with each pillar's date if its fit has one."""
        timelines = {fit.underlying: fit.market.timeline for fit in self.sources.fits}
        buckets = []
        for row in self.found.rows("vega_by_expiry"):
            timeline = timelines[row.get("underlying", self.sources.fits[0].underlying)]
            day = date_at(row["maturity"], timeline) if timeline else None
            buckets.append({"date": day and day.isoformat()[:10]} | row)
        return buckets

    def _lists(self) -> dict[str, Records]:
        """The scenarios of the whole book come first, with no underlying."""
        named = {"underlying": None} if self.books else {}
        return {
            "scenarios": [
                *(named | row for row in self.found.rows("scenarios")),
                *(
                    {"underlying": n} | r
                    for n, b in self.books.items()
                    for r in b.rows("scenarios")
                ),
            ],
            "vega_by_expiry": self.buckets(),
            "underlyings": [
                {"underlying": name, "smile": book.smile} | book.total.to_row()
                for name, book in self.books.items()
            ],
            "position_scenarios": self._position_scenarios(),
        }

    def _position_scenarios(self) -> Records:
        """Each is known by its row in the book."""
        rows, lines = self.found.rows("position_scenarios"), [each[0] for each in self.lines()]
        return [
            {"row": lines[row.pop("position")].row, "position": row.pop("id")} | row for row in rows
        ]

    def _sheets(self) -> dict[str, sheets.Rows]:
        grids = _grids(self.found.scenarios, "")
        for name, book in self.books.items():
            grids += _grids(book.scenarios, f"{name}: ")
        lists = self._lists()
        return {
            "summary": self._summary_sheet(UNITS, *self.smiles()),
            "positions": self._positions(),
            "ladder": grids,
            **{n: rows_of(rows) for n, rows in lists.items() if rows or n == "vega_by_expiry"},
        }

    def _tables(self) -> dict[str, Records]:
        renamed = {"date": "pillar_date", "maturity": "pillar_maturity"}
        buckets = [{renamed.get(n, n): v for n, v in row.items()} for row in self.buckets()]
        smile = [{"smile": self.found.smile}] if isinstance(self.found, Risk) else []
        return self._lists() | {"vega_by_expiry": buckets, "smile": smile}


def _grids(ladder: Ladder, label: str) -> list[list[Any]]:
    """For each day, volatility shifts down and spot shifts across.

    A scenario that could not be refitted is text, so that no formula takes it for a sound figure.
    """
    rows = list[list[Any]]()
    for day, days in enumerate(ladder.days):
        rows.append([f"{label}Change in value after {days} days: points down, spot across"])
        rows.append([None, *map(Percent, ladder.spot_shifts)])
        for k, shift in enumerate(ladder.volatility_shifts):
            cells = zip(
                ladder.value_change[day, k].tolist(), ladder.refit_failed[day, k], strict=True
            )
            shown = (f"refit failed: about {figure(v)}" if failed else v for v, failed in cells)
            rows.append([round(100 * shift, 10), *shown])
        rows.append([])
    return rows
