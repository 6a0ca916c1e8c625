"""The forwards, rates and dividend yields that a chain may state beside its quotes."""

import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple

from solver.files.cells import Row, cell_of, figure_of, is_percent
from solver.files.fields import CURVES, Fields, rate_of, time_of, timeline_of
from solver.files.survey import Survey, is_figure
from solver.market.curve import accrued

# A bare rate between these could be a decimal or a percentage, and is not read.
_LARGEST_DECIMAL, _LEAST_PERCENT = 0.1, 1.0

Point = tuple[str, str | float | None]  # An expiry on a curve: ("date", text) or ("time", years).


class Carry(NamedTuple):
    """What one row states; None for what it does not. Rates are decimals."""

    forward: float | None = None
    rate: float | None = None
    dividend_yield: float | None = None


class CarryColumns:
    """Finds the `columns` of a `Carry`, and reads them row by row."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        found = {role: survey.first(role, is_figure) for role in Carry._fields}
        self.columns = {role: k for role, k in found.items() if k is not None}
        self._scales = {role: self._scale(role, k) for role, k in self.columns.items()}

    def _scale(self, role: str, column: int) -> float | None:
        """What a bare number is multiplied by; None if that is in doubt."""
        cells = (cell for cell in self._survey.sample(column) if not is_percent(cell))
        largest = max((abs(figure_of(cell) or 0.0) for cell in cells), default=0.0)
        if role == "forward":
            return 1.0
        if self._survey.headers.unit(column) == "percent" or largest >= _LEAST_PERCENT:
            return 0.01
        return 1.0 if largest < _LARGEST_DECIMAL else None

    def of(self, row: Row) -> Carry | None:
        """None if the file has no such column."""
        values = {}
        for role, column in self.columns.items():
            cell = cell_of(row, column)
            scale, value = self._scales[role], figure_of(cell, self._survey.mark)
            if value is not None and scale and (role != "forward" or value > 0.0):
                values[role] = value if is_percent(cell) else value * scale
        return Carry(**values) if self.columns else None


def with_carries(market: Fields, stated: Iterable[tuple[Point, Carry]]) -> tuple[Fields, list[str]]:
    """A market, with the curves that it lacks taken from a chain's rows; and the roles used.

    A forward gives the dividend yield that reaches it, unless the market has a yield or dividends.
    """
    timeline, used = timeline_of(market), []
    by_life: dict[Point, list[Carry]] = {}
    for life, carry in stated:
        by_life.setdefault(life, []).append(carry)
    times = {life: time_of("quotes", dict([life]), timeline) for life in by_life}

    def medians(role: str) -> dict[Point, float]:
        values = {
            life: [value for each in carries if (value := getattr(each, role)) is not None]
            for life, carries in by_life.items()
        }
        return {life: statistics.median(v) for life, v in values.items() if v and times[life] > 0.0}

    def curve(rates: dict[Point, float]) -> list[Fields]:
        return [dict([life], rate=rate) for life, rate in rates.items()]

    if not market.keys() & {"rate", CURVES["rate"]} and (rates := medians("rate")):
        market, used = market | {CURVES["rate"]: curve(rates)}, ["rate"]
    if market.keys() & {"dividend_yield", CURVES["dividend_yield"]} or market.get("dividends"):
        return market, used
    role, yields = "dividend_yield", medians("dividend_yield")
    # Within days of its expiry, a forward's rounding would make a yield of any size.
    if forwards := {life: f for life, f in medians("forward").items() if times[life] > 2 / 365}:
        has_rate = market.keys() & {"rate", CURVES["rate"]}
        role, rate = "forward", rate_of("rate", market, timeline) if has_rate else 0.0
        yields = {
            life: (accrued(rate, times[life]) - math.log(forward / market["spot"])) / times[life]
            for life, forward in forwards.items()
        }
    return (
        (market | {CURVES["dividend_yield"]: curve(yields)}, [*used, role])
        if yields
        else (market, used)
    )
