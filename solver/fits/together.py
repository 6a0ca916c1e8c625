"""Fits that are used together, one for each underlying, and a book that is read under them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from solver.errors import InputError
from solver.files.books.book import BookFile
from solver.files.documents import object_of
from solver.files.hints import Hints
from solver.files.terms.underlyings import is_same
from solver.fits.fit import Fit, fit_in
from solver.portfolio.holdings import Translators, book_of

NO_POSITION = "file", "It holds no position.", "Give a row for each."


def fits_in(
    files: Sequence[tuple[str, Any]], spots: Mapping[str, float], **settings: Any
) -> list[Fit]:
    """The fits in some `files`, each a name for messages and a fit.json's bytes or fields.

    Several must each be of another underlying. `spots` are by underlying, or under "" for the only
    fit. `settings` are the others of `load_fit`.
    """
    if "" in spots and len(files) > 1:
        raise InputError("spot", "There are several underlyings.", "Leave it out, or use one fit.")
    fits: dict[str, Fit] = {}
    for label, data in files:
        fields = object_of("fit", data)
        name = stated if isinstance(stated := fields.get("underlying"), str) else ""
        if len(files) > 1 and not name:
            remedy = 'Name it in the file, as in "underlying": "SPX".'
            raise InputError("fit", f"{label} does not say which underlying it is of.", remedy)
        if any(is_same(name, other) for other in fits):
            raise InputError("fit", f"Two are of {name:.64}.", "Give one for each underlying.")
        spot = next((spots[each] for each in spots if not each or is_same(each, name)), None)
        fits[name] = fit_in(fields, **settings, spot=spot)
    return list(fits.values())


def translators_of(fits: Iterable[Fit]) -> Translators:
    """What turns a book's terms into contracts, by underlying."""
    return {fit.underlying: fit.translator for fit in fits}


def book_under(
    fits: Sequence[Fit], data: bytes, hints: Hints, is_spot_chosen: bool, **how: Any
) -> BookFile:
    """A file's book, checked against its fits' underlyings, spots, date and currency.

    If the user chose the spot, the book's own may be far from it. `how` is for `read_book`.
    """
    currency = next(filter(None, (fit.currency for fit in fits)), None)
    hints = hints._replace(spot=fits[0].market.spot if is_spot_chosen else None)
    return book_of(data, hints, translators_of(fits), currency=currency, **how)


def warnings_of(fits: Sequence[Fit], label: str = "") -> list[str]:
    """The warnings of some fits. Those of several say which they are of."""
    return [
        label + f"{fit.underlying}: " * (len(fits) > 1) + text
        for fit in fits
        for text in fit.warnings
    ]
