"""A book as `risk` takes it: from a file, a DataFrame, or a list of positions."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

from solver.arguments import as_tuple
from solver.errors import InputError, within_length
from solver.files.books.book import BookFile, read_book
from solver.files.books.line import Line
from solver.files.hints import Hints
from solver.market.dates import When
from solver.portfolio.limits import POSITIONS
from solver.portfolio.positions import Holding, Position, Unread
from solver.portfolio.underlyings import Names, Underlyings, matched
from solver.protocols import Deadline, deadline_of
from solver.schema.fields import Fields, given_in, require
from solver.schema.notes import note_of
from solver.schema.tables import is_blank
from solver.schema.translator import Translator

Translators = Mapping[str | None, Translator]  # By underlying; None for one that is not known.


def book_of(
    source: Any,
    hints: Hints,
    translators: Translators,
    deadline: Deadline | None = None,
    **more: Any,
) -> BookFile:
    """A file's bytes or a DataFrame, read against the markets of some translators."""
    timeline = next(iter(translators.values())).timeline
    spots = {name: each.market().spot for name, each in translators.items()}
    dated = hints._replace(valuation_date=timeline.today if timeline else None)
    return read_book(source, dated, deadline_of(deadline), spots, **more)


def holdings_in(book: BookFile, translators: Translators) -> list[Holding]:
    """One for each line that is a position, whether or not it could be read."""
    first = next(iter(translators.values()))
    return [
        _holding_of(line, translators.get(line.underlying, first))
        for line in book.lines
        if line.kind != "passed"
    ]


def not_read(row: int | None, reason: str, remedy: str) -> InputError:
    """The error of a position whose row of a book could not be read."""
    cause = f"It was not read, since {reason.rstrip('.')}."
    return InputError(f"row {row}" if row else "unread", cause, remedy)


def _holding_of(line: Line, translator: Translator) -> Holding:
    name, underlying = line.name, line.underlying or None
    if line.kind == "failed":
        return Unread(not_read(line.row, str(line.reason), line.remedy), name, underlying)
    try:
        own = translator.for_item()
        option = own.option(line.option) if line.option else None
        product = note_of(own, line.note) if line.note else option
        sizes = line.quantity, line.multiplier or 1.0
        return Position(product, *sizes, name, underlying=underlying, hit_between=line.hit_between)
    except InputError as error:
        return Unread(error, name, underlying)


def warn_of(book: BookFile) -> None:
    """Give a book's warnings to Python's `warnings`, as from the caller of the library."""
    for warning in book.warnings:
        warnings.warn(warning, stacklevel=4)


def holdings_of(
    given: Any, fits: Underlyings, tolerance: float, until: When | None = None
) -> list[Holding]:
    """From `positions`, each on one of the underlyings or else unread.

    A DataFrame is read as a file is, with a usual multiplier of 1. It may date a hit up to
    `until`.
    """
    if (only := fits.get(None)) and only.name:  # A fit knows what it is of.
        named = holdings_of(given, {only.name: only}, tolerance, until)
        return matched(named, [None])
    translators = {
        name: Translator.of(fit.market, model=fit.model, tolerance=tolerance)
        for name, fit in fits.items()
    }
    if not hasattr(given, "columns"):
        listed, names = as_tuple("positions", given, POSITIONS), Names(list(fits))
        return matched([_listed(each, translators, names) for each in listed], list(fits))
    within_length("positions", given, POSITIONS)
    if not len(given):
        return []
    currency = next(filter(None, (fit.currency for fit in fits.values())), None)
    how: Fields = {"usual_multiplier": 1.0, "currency": currency, "until": until}
    warn_of(book := book_of(given, Hints(), translators, **how))
    return matched(holdings_in(book, translators), list(fits))


def _listed(given: object, translators: Translators, names: Names) -> Holding:
    """One of a list: a `Position`, or its fields as a request has them."""
    if isinstance(given, Position | Unread):
        return given
    if not isinstance(given, Mapping):
        cause = f"It is a {type(given).__name__}, not a Position."
        return Unread(InputError("position", cause, "Give Position(option, quantity)."))
    fields = {name: value for name, value in given.items() if not is_blank(value)}
    name, underlying = (str(fields[n]) if n in fields else None for n in ("id", "underlying"))
    try:
        given_in("position", fields, ["note", *(f.name for f in dataclasses.fields(Position))])
        require("position", fields, ["quantity"])
        if isinstance(option := fields.pop("option", None), Mapping):
            option = translators[names.of(underlying)].for_item().option(option)
        if "note" in fields:
            if option is not None:
                raise InputError("note", "It comes with an option.", "Give only one of the two.")
            option = note_of(translators[names.of(underlying)].for_item(), fields.pop("note"))
        return Position(option, **fields)
    except InputError as error:
        return Unread(error, name, underlying)
