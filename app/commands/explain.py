"""`jumpmesh explain BOOK --from FIT --to FIT`: a book's change between two days, by its causes."""

from collections.abc import Iterator, Sequence
from typing import Any

import solver
from app.commands import terminal
from app.commands.book import open_fits, open_positions
from app.commands.reports import check_output, deliver
from app.reports.explain import PARTS, ExplainReport
from app.reports.report import Sources, figure

_LARGEST = 5  # Positions that the summary names.


def _figures(report: ExplainReport) -> Iterator[str]:
    """The parts beside what was foretold, and the positions that were foretold worst."""
    total, foretold = report.found.total, vars(report.found.total.predictions)
    largest = max(abs(getattr(total, name)) for name in (*PARTS, "predicted"))

    def shown(*values: float | None) -> list[str]:
        return ["" if value is None else figure(value, largest) for value in values]

    start, end, cash = shown(total.start_value, total.end_value, total.cash)
    yield f"  From {start} to {end}" + f", of which {cash} is cash received" * bool(total.cash)
    yield ""
    yield from terminal.table(
        [
            ["", "by repricing", "by the Greeks"],
            *([name, *shown(getattr(total, name), foretold.get(name))] for name in PARTS),
            ["change", *shown(total.change, total.predicted)],
            ["unexplained", *shown(None, total.unexplained)],
        ]
    )
    yield f"  The change is within {total.error_estimate:.2g}."
    results = [(name, entry.result) for _, name, entry in report.lines() if entry.result]
    results.sort(key=lambda each: -abs(each[1].unexplained))
    yield from ("", "Most unexplained")
    columns = "change", "unexplained", "events"
    rows = [[name, *shown(*(getattr(r, n) for n in columns))] for name, r in results[:_LARGEST]]
    yield from terminal.table([["", *columns], *rows])


def _side(fits: Sequence[solver.Fit], has_several: bool) -> Any:
    return {str(fit.underlying): fit for fit in fits} if has_several else fits[0]


def run(flags: dict[str, Any], threads: int) -> int:
    """Write the report, and print a summary. Returns 1 if a position was left out."""
    check_output(flags, [*flags["from"], *flags["to"]], ExplainReport.SHEETS)
    start, end = open_fits(flags, "from"), open_fits(flags, "to")
    book, positions = open_positions(flags, start, end[0].valuation_date)
    settings = {name: flags[name] for name in ("tolerance", "smile", "days") if name in flags}
    first, last = (_side(fits, len(start) + len(end) > 2) for fits in (start, end))
    with terminal.progress_bar("Explaining", "position") as progress:
        found = solver.explain(
            first, last, positions, threads=threads, progress=progress, **settings
        )
    report = ExplainReport(found, Sources(book, end, start))
    return deliver(report, _figures(report), flags.get("output"))
