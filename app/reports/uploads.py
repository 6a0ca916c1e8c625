"""A book that was sent with its fits: the request that they make, and the report on its reply."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from app.checkpoint import CHECKPOINT
from app.pricing.quote_files import hints_of, how_it_was_read, position_of
from app.pricing.refusals import refusing
from app.problems import INVALID, ProblemError
from app.reports.explain import ExplainReport
from app.reports.report import Report, Sources
from app.reports.risk import RiskReport
from app.schemas.explain import ExplainReply
from app.schemas.faults import validated
from app.schemas.reports import BookQuery, BookRequest, Format
from app.schemas.risk import CombinedRiskReply, RiskReply
from app.workers.cost import Cost
from solver import CombinedRisk, Explanation, Fit, InputError, Risk
from solver.errors import within_length
from solver.fits.together import NO_POSITION, book_under, fits_in
from solver.portfolio.limits import LADDER_CELLS, POSITIONS

CELL_SECONDS, CELL_BYTES = 1.5e-5, 100  # In a workbook, which is the slowest to write.
ADDED_CELLS, SCENARIO_CELLS = 25, 7  # In the row of a position, beside its own; of a scenario.
MOST_SCENARIO_ROWS = 3 * LADDER_CELLS  # The book's, its underlyings' and its positions'.
_UNCHANGED = "Send it unchanged, with the book, fits and query that its request was made from."


def file_in(request: BookRequest) -> bytes:
    """The bytes of its book."""
    try:
        return base64.b64decode(request.book)
    except ValueError:
        remedy = "Encode the file's bytes as base64."
        raise ProblemError(INVALID, "book", "It is not base64.", remedy) from None


def sources_of(request: BookRequest, data: bytes, query: BookQuery) -> Sources:
    """Its fits and its book, whose bytes are `data`, as the commands open them."""

    def opened(given: Sequence[Any], spots: Mapping[str, float], **more: Any) -> list[Fit]:
        how = {"time_zone": query.time_zone, "allow_bad_fit": query.allow_bad_fit} | more
        return fits_in([("One", each) for each in given], spots, deadline=CHECKPOINT, **how)

    with refusing():
        spots = {"": query.spot} if query.spot else {}
        fits = opened(request.fits, spots, valuation_date=query.valuation_date)
        start = opened(request.start_fits or (), {})
        hints = hints_of(query.model_dump(exclude={"valuation_date"}))
        until, is_chosen = fits[0].valuation_date if start else None, bool(spots) and not start
        book = book_under(start or fits, data, hints, is_chosen, deadline=CHECKPOINT, until=until)
        sources = Sources(book, fits, start)
        within_length("book", sources.lines, POSITIONS)
        if not sources.lines:
            raise InputError(*NO_POSITION)
    return sources


def request_from(sources: Sources) -> dict[str, Any]:
    """The reply of `POST /books/read`."""
    has_several = max(len(sources.start), len(sources.fits)) > 1

    def side(fits: Sequence[Fit]) -> dict[str, Any]:
        terms = [{name: fit.fields[name] for name in ("model", "market")} for fit in fits]
        named = zip(fits, terms, strict=True)
        by_name = {str(fit.underlying): own | {"currency": fit.currency} for fit, own in named}
        return {"underlyings": by_name} if has_several else terms[0]

    end = side(sources.fits)
    return {
        "terms": {"start": side(sources.start), "end": end} if sources.start else end,
        "positions": [
            position_of(line) | ({"underlying": line.underlying or None} if has_several else {})
            for line in sources.lines
        ],
        **how_it_was_read(sources.book),
        "warnings": sources.warnings,
    }


def report_of(sources: Sources, reply: Mapping[str, Any]) -> Report[Any]:
    """The report on the `reply` to the request of `sources`."""

    def checked(schema: Any) -> Any:
        return validated(schema, reply, "reply").model_dump(exclude_unset=True)

    report: Report[Any]
    with _agreeing():
        if sources.start:
            report = ExplainReport(Explanation.from_dict(checked(ExplainReply)), sources)
        elif len(sources.fits) > 1:
            report = RiskReport(CombinedRisk.from_dict(checked(CombinedRiskReply)), sources)
        else:
            report = RiskReport(Risk.from_dict(checked(RiskReply)), sources)
    if [each.id for each in report.found.positions] != [line.name for line in sources.lines]:
        raise ProblemError(INVALID, "reply", "Its positions are not the book's.", _UNCHANGED)
    if report.scenario_rows > MOST_SCENARIO_ROWS:
        raise ProblemError(INVALID, "reply", "It has more scenarios than any may.", _UNCHANGED)
    return report


def writing_cost(report: Report[Any]) -> Cost:
    """Of a report's file, by its long tables: the book's own, and the scenarios."""
    table = report.sources.book.table
    cells = len(table.rows) * (len(table.header) + ADDED_CELLS)
    cells += SCENARIO_CELLS * report.scenario_rows
    return Cost(CELL_SECONDS * cells, CELL_BYTES * cells)


def written(report: Report[Any], form: Format) -> bytes:
    """The file of a report that was made from a reply."""
    with _agreeing():
        return report.encoded(form)


@contextmanager
def _agreeing() -> Iterator[None]:
    """Refuse a reply that was altered in a way that no schema shows, such as a ragged ladder."""
    try:
        yield
    except (ArithmeticError, LookupError, TypeError, ValueError):
        cause = "Its parts do not agree with each other, or with the fits."
        raise ProblemError(INVALID, "reply", cause, _UNCHANGED) from None
