"""A file of quotes, a book or a fit.json, read into the fields of a request."""

from collections.abc import Mapping
from typing import Any

from app.pricing.refusals import refusing
from solver import Deadline
from solver.files.books.book import BookFile, read_book
from solver.files.books.line import Line
from solver.files.chains.chain import read_chain
from solver.files.hints import HINTS, Hints
from solver.fits.fit import fit_in
from solver.fits.quote_file import chain_fields
from solver.protocols import deadline_of


def hints_of(given: Mapping[str, Any]) -> Hints:
    """From those of a query's or a command's values that are hints."""
    return Hints.of({name: given.get(name) for name in HINTS})


def read_quote_file(
    data: bytes, given: Mapping[str, Any], deadline: Deadline | None = None
) -> dict[str, Any]:
    """The reply of `POST /quotes/read`. Raises `ProblemError`."""
    stop = deadline_of(deadline)
    with refusing():
        return chain_fields(read_chain(data, hints_of(given), stop), stop)


def position_of(line: Line) -> dict[str, Any]:
    """A line of a book as one of a request's `positions`, whether or not it could be read."""
    if line.kind == "failed":
        return {"id": line.name, "unread": line.reason, "remedy": line.remedy, "row": line.row}
    sizes = {"id": line.name, "quantity": line.quantity, "multiplier": line.multiplier}
    terms: dict[str, Any] = {n: getattr(line, n) for n in ("option", "note", "hit_between")}
    return sizes | {name: value for name, value in terms.items() if value is not None}


def how_it_was_read(book: BookFile) -> dict[str, Any]:
    """The rows of a book that were `skipped`, and where its terms were `read` from."""
    passed = (line for line in book.lines if line.kind == "passed")
    return {
        "skipped": [{"row": line.row, "reason": line.reason} for line in passed],
        "read": [each._asdict() for each in book.read],
    }


def read_position_file(
    data: bytes, given: Mapping[str, Any], deadline: Deadline | None = None
) -> dict[str, Any]:
    """The reply of `POST /positions/read`. Raises `ProblemError`."""
    stop, spots = deadline_of(deadline), {given.get("fit_underlying") or None: given.get("spot")}
    with refusing():
        book = read_book(data, hints_of(given)._replace(spot=None), stop, spots)
    reply: dict[str, Any] = {"positions": [], "rows": [], "failed": []}
    for line in book.lines:
        stop.check()
        if line.kind == "failed":
            why = {"reason": line.reason, "remedy": line.remedy}
            reply["failed"].append({"row": line.row, "id": line.name} | why)
        elif line.kind != "passed":
            reply["positions"].append(position_of(line))
            reply["rows"].append(line.row)
    about = {"underlying": book.underlying, "warnings": book.warnings}
    return reply | how_it_was_read(book) | about


def read_fit_file(
    data: bytes, given: Mapping[str, Any], deadline: Deadline | None = None
) -> dict[str, Any]:
    """The reply of `POST /fits/read`. Raises `ProblemError`."""
    with refusing():
        fit = fit_in(data, **given, deadline=deadline)
    return {"fit": fit.fields, "bad_fit": fit.bad_fit, "warnings": list(fit.warnings)}
