"""A file of quotes or a book, read into the fields of a request."""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from app.problems import INVALID, Fault, ProblemError, quoted
from app.schemas.quotes import PositionsQuery, QuotesQuery
from solver import Deadline, InputError
from solver.files.book import read_book
from solver.files.book_terms import plain_fields
from solver.files.chain import ChainFile, read_chain
from solver.files.hints import Hints
from solver.protocols import deadline_of

HINTS, BOOK_HINTS = tuple(QuotesQuery.model_fields), tuple(PositionsQuery.model_fields)


def mapping_of(text: str | None) -> dict[str, str]:
    """From `strike=K,bid=B`, the same with colons, or a JSON object. A name may hold a comma."""
    try:
        if (text or "").lstrip().startswith("{"):
            return {role.lower(): str(name) for role, name in json.loads(text or "").items()}
        mapping: dict[str, str] = {}
        for pair in filter(str.strip, re.split(r",(?=\s*\w+\s*[=:]|\s*$)", text or "")):
            role, name = re.split("[=:]", pair, maxsplit=1)
            role = role.strip().lower()
            mapping[role] = f"{mapping[role]}|{name}" if role == "ignore" in mapping else name
        return mapping
    except (ValueError, RecursionError):
        raise InputError(
            "columns", f"{quoted(text)} is no mapping.", "Write it as strike=K,bid=B."
        ) from None


def hints_of(given: Mapping[str, Any]) -> Hints:
    """From a query's or the command's values, by the names in `BOOK_HINTS`."""
    values = {name: given.get(name) for name in (*HINTS, "multiplier")}
    return Hints(**values | {"columns": mapping_of(values["columns"])})  # type: ignore[arg-type]


@contextlib.contextmanager
def _refusing() -> Iterator[None]:
    """Turn a reader's refusal into a problem that lists all its faults."""
    try:
        yield
    except InputError as error:
        more = getattr(error, "others", ())
        others = [Fault(field=each.field, cause=each.cause, remedy=each.remedy) for each in more]
        raise ProblemError(INVALID, error.field, error.cause, error.remedy, others=others) from None


def chain_fields(found: ChainFile, deadline: Deadline) -> dict[str, Any]:
    """The reply of `POST /quotes/read` for a chain."""
    quotes = []
    for quote in found.quotes:
        deadline.check()
        quotes.append({"option": plain_fields(quote.terms), **quote.figures})
    market = {
        "spot": found.spot,
        "valuation_date": found.valuation_date and found.valuation_date.isoformat(),
    }
    return {
        "quotes": quotes,
        "market": {name: value for name, value in market.items() if value is not None},
        "underlying": found.underlying,
        "read": [each._asdict() for each in found.read],
        "skipped": [{"row": row, "reason": reason} for row, reason in found.skipped],
        "warnings": found.warnings + found.unused(),
    }


def read_quote_file(
    data: bytes, given: Mapping[str, Any], deadline: Deadline | None = None
) -> dict[str, Any]:
    """The reply of `POST /quotes/read`. Raises `ProblemError`."""
    stop = deadline_of(deadline)
    with _refusing():
        return chain_fields(read_chain(data, hints_of(given), stop), stop)


def read_position_file(
    data: bytes, given: Mapping[str, Any], deadline: Deadline | None = None
) -> dict[str, Any]:
    """The reply of `POST /positions/read`. Raises `ProblemError`."""
    stop = deadline_of(deadline)
    with _refusing():
        book = read_book(data, hints_of(given), stop, fitted=given.get("fit_underlying"))
    reply: dict[str, Any] = {"positions": [], "rows": [], "failed": [], "skipped": []}
    for line in book.lines:
        stop.check()
        if line.kind == "passed":
            reply["skipped"].append({"row": line.row, "reason": line.reason})
        elif line.kind == "failed":
            reply["failed"].append({"row": line.row, "id": line.name, "reason": line.reason})
        else:
            sizes = {"id": line.name, "quantity": line.quantity, "multiplier": line.multiplier}
            reply["positions"].append(sizes | ({"option": line.option} if line.option else {}))
            reply["rows"].append(line.row)
    read = [each._asdict() for each in book.read]
    return reply | {"underlying": book.underlying, "read": read, "warnings": book.warnings}
