"""`jumpmesh risk BOOK --fit FIT`: a book's value, Greeks and ladder of scenarios."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import solver
from app.commands import lists, terminal
from app.commands.book import open_fits, open_positions
from app.commands.reports import check_output, deliver
from app.reports.report import Sources, figure
from app.reports.risk import UNITS, RiskReport
from solver.portfolio.results import Ladder

_LEAST_POINTS = 0.25  # Shifts that are all smaller were probably meant as decimals.
_SHOWN = list(UNITS)[:-1]
_WIDEST_LADDER, _MOST_LADDERS = 11, 4  # Spots and days that the terminal shows.
_FAILED = "*"  # After a scenario that could not be refitted.


def run(flags: dict[str, Any], threads: int) -> int:
    """Write the report, and print a summary. Returns 1 if a position was left out."""
    settings: dict[str, Any] = {
        **{name: flags[name] for name in ("tolerance", "smile", "by_position") if name in flags},
        "spot_shifts": lists.spot_shifts_of(flags["spot_shifts"]),
        "volatility_shifts": lists.volatility_shifts_of(flags["volatility_shifts"]),
        "days": lists.days_of(flags["days"]),
    }
    if "vega_pillars" in flags:
        settings["vega_pillars"] = lists.pillars_of(flags["vega_pillars"])
    check_output(flags, flags["fit"], RiskReport.SHEETS)
    fits = open_fits(flags, "fit")
    book, settings["positions"] = open_positions(flags, fits)
    with terminal.progress_bar("Risk", "position") as progress:
        settings |= {"threads": threads, "progress": progress}
        risk: solver.Risk | solver.CombinedRisk = (
            solver.risk(fits[0].model, fits[0].market, **settings)
            if len(fits) == 1
            else solver.risk(underlyings={str(fit.underlying): fit for fit in fits}, **settings)
        )
    if 0.0 < 100.0 * max(map(abs, risk.scenarios.volatility_shifts)) < _LEAST_POINTS:
        doubt = "--volatility-shifts: they are in points, so 5 takes 20% to 25%."
        risk = replace(risk, warnings=(*risk.warnings, doubt))
    report = RiskReport(risk, Sources(book, fits))
    return deliver(report, _figures(report), flags.get("output"))


def _figures(report: RiskReport) -> Iterator[str]:
    """Totals, the ladder, and vega by expiry."""
    total = report.found.total.to_row()
    total["value_error"] = total["error_estimate"]
    shown = [name for name in _SHOWN if total.get(name) is not None]
    bars = (f"± {total[f'{n}_error']:.2g}" if f"{n}_error" in total else "" for n in shown)
    rows = [[name, figure(total[name]), bar] for name, bar in zip(shown, bars, strict=True)]
    lines = list(terminal.table(rows))
    width = max(map(len, lines))
    yield from (f"{line:{width}}  {UNITS[n]}" for line, n in zip(lines, shown, strict=True))
    yield from (f"  {what}: {smile}, so {held}" for what, smile, held in report.smiles())
    if report.books:
        yield from ("", "By underlying")
        totals = {name: book.total.to_row() for name, book in report.books.items()}
        rows = [[name, *(figure(row[n]) for n in _SHOWN[:6])] for name, row in totals.items()]
        yield from terminal.table([["", *_SHOWN[:6]], *rows])
    yield from _ladders(report.found.scenarios)
    if buckets := report.buckets():
        largest = max(abs(each["vega_per_point"]) for each in buckets)
        yield from ("", "Vega per point, by expiry")
        yield from terminal.table([_bucket_row(each, largest) for each in buckets])


def _bucket_row(bucket: dict[str, Any], largest: float) -> list[str]:
    when = bucket["date"] or f"{bucket['maturity']:.3f} years"
    label = f"{bucket.get('underlying', '')} {when}".strip()
    return [label, figure(bucket["vega_per_point"], largest)]


def _ladders(ladder: Ladder) -> Iterator[str]:
    step = math.ceil(len(ladder.spot_shifts) / _WIDEST_LADDER)
    largest = float(abs(ladder.value_change).max())
    header = ["points \\ spot", *(f"{100 * shift:+g}%" for shift in ladder.spot_shifts[::step])]
    for day, days in enumerate(ladder.days[:_MOST_LADDERS]):
        yield ""
        yield "Change in value " + {0: "today", 1: "after 1 day"}.get(days, f"after {days} days")
        rows = [header]
        for k, shift in enumerate(ladder.volatility_shifts):
            cells = zip(ladder.value_change[day, k], ladder.refit_failed[day, k], strict=True)
            texts = [figure(change, largest) + _FAILED * int(failed) for change, failed in cells]
            rows.append([f"{100 * shift:+g}", *texts[::step]])
        yield from terminal.table(rows)
    if step > 1 or len(ladder.days) > _MOST_LADDERS:
        yield "  Only some scenarios are shown. The output file has them all."
    if (is_met := ~ladder.refit_failed).any():
        yield f"  Each is within {ladder.error_estimate[is_met].max():.2g}."
    if not is_met.all():
        yield f"  {_FAILED} Its refit failed, and it is within {ladder.error_estimate.max():.2g}."
