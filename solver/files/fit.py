"""A stored fit, ready for the library."""

import json
import os
import warnings as python_warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import Any

from solver.contracts.option import Option
from solver.errors import InputError
from solver.files import fields
from solver.files.book import read_book
from solver.files.book_rows import Line
from solver.files.faults import MB
from solver.files.fit_format import FitFields, opened
from solver.files.hints import Hints
from solver.files.sources import content_of
from solver.market.dates import When, as_when
from solver.market.market import Market
from solver.models.heston import Model
from solver.portfolio.positions import Holding, Position, Unread
from solver.protocols import NoDeadline

FIT_BYTES = 64 * MB


@dataclass(frozen=True, repr=False)
class Fit:
    """A fitted `model` and its `market`, with the dates that its times count from.

    `underlying` is None if the chain did not name it. Read the `warnings`.
    """

    model: Model
    market: Market
    underlying: str | None = None
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<Fit: {self.model.name}, underlying={self.underlying!r}, spot={self.market.spot:g}, "
            f"valuation_date={self.valuation_date}, {len(self.warnings)} warnings>"
        )

    @property
    def valuation_date(self) -> When | None:
        """None if the chain had maturities, and no date."""
        return self.market.timeline.today if self.market.timeline else None

    def time_of(self, when: date | str) -> float:
        """The years from the valuation date to a date, by the market's day count."""
        return fields.years_to("date", when, self.market.timeline)

    def option(
        self, type: str, exercise: str, strike: float, expiry: date | str | float, **terms: Any
    ) -> Option:
        """An `Option` from dates: `fit.option("put", "american", 95, "2026-04-17")`.

        `terms` are those of an option in a request, such as `exercise_dates`, or a `barrier` like
        `{"knock": "out", "lower": 85, "end_date": "2026-03-20"}`. A number for `expiry` is years.
        """
        life = {"maturity" if isinstance(expiry, Real) else "expiry": expiry}
        plain = {"type": type, "exercise": exercise, "strike": strike, **life}
        return fields.option_of(plain | terms, self.market.timeline)

    def positions(self, book: Any, **hints: Any) -> list[Holding]:
        """The positions in a book, for `risk`: a CSV or xlsx file, or a DataFrame.

        `hints` are for what it does not say: `multiplier`, and those of `read_quotes`. A row that
        cannot be read keeps its place, and `risk` names it. Warnings go to Python's `warnings`.
        """
        given = Hints(**hints, spot=self.market.spot)
        found = read_book(content_of(book), given, NoDeadline(), fitted=self.underlying)
        for warning in (*found.warnings, *_about_midnights(found.lines, self.market)):
            python_warnings.warn(warning, stacklevel=2)
        return [holding_of(line, self) for line in found.lines if line.kind != "passed"]


def _about_midnights(lines: Iterable[Line], market: Market) -> Iterator[str]:
    """A warning, if any expiry looks like a plain date and counts as an instant."""
    expiries = (line.option.get("expiry") for line in lines if line.option)
    whens = (as_when("expiry", each) for each in expiries if each)
    if market.timeline and any(map(market.timeline.is_midnight_as_instant, whens)):
        yield (
            "expiry: some are stamped at midnight, and are taken as that instant. For options "
            "that expire at the market's close, give the date alone."
        )


def holding_of(line: Line, fit: Fit) -> Holding:
    """A line of a book as `risk` takes it."""
    if line.kind == "failed":
        cause = f"It was not read, since {line.reason}."
        return Unread(InputError(f"row {line.row}", cause, "Mend it in the book."), line.name)
    try:
        option = fields.option_of(line.option, fit.market.timeline) if line.option else None
        return Position(option, line.quantity, line.multiplier, line.name)
    except InputError as error:
        return Unread(error, line.name)


def fit_of(stored: FitFields) -> Fit:
    """The solver's objects for a fit's fields."""
    market = fields.market_of(stored.market)
    model = fields.model_of(stored.model, market.timeline)
    return Fit(model, market, stored.underlying, tuple(stored.warnings))


def load_fit(
    path: str | os.PathLike[str],
    *,
    valuation_date: date | str | None = None,
    spot: float | None = None,
) -> Fit:
    """Open the `fit.json` of `jumpmesh calibrate` or the page, or a saved reply of `/calibrate`.

    A later `valuation_date` ages it: periods, curves, dividends and leverage keep their dates,
    forward rates hold, and `v0` stays. The spot falls by the dividends that have gone ex, unless
    `spot` is given.
    """
    with open(path, "rb") as file:
        data = file.read(FIT_BYTES)
    try:
        stored = json.loads(data, parse_int=float)
    except (ValueError, RecursionError):
        raise InputError(
            "fit", "It is not JSON.", "Give the output of jumpmesh calibrate."
        ) from None
    return fit_of(opened(stored, valuation_date, spot))
