"""A contract's terms as tables for `settle`. Nothing here asks which kind of contract it is.

With no choice in it, each of its rules is linear in the columns. So the rules are applied once, to
coefficients in place of values.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.contracts.contract import Contract
from solver.contracts.figure import Figure
from solver.market.curve import accrued_at
from solver.models.heston import Model
from solver.pde.conditions import Replace, Span, Spanned
from solver.pde.lines import Line, Piecewise
from solver.pde.problem import Column, Wall
from solver.simulation.course import Course, Stops
from solver.simulation.settle import ASSET, CASH, Reads, Tables
from solver.simulation.walk import DATE, DIFFUSION


class _Coefficients(NamedTuple):
    """`Values` at one `spot`, each as so much of every later column, of cash and of the asset."""

    columns: Floats  # (columns, columns + 2)
    spot: float

    @property
    def cash(self) -> Any:
        return self._of(Line(cash=1.0))

    def worth(self, column: int, value: Piecewise | int, span: Span) -> Floats:
        return self.columns[value] if isinstance(value, int) else self._of(value.line_at(self.spot))

    def bounded(self, column: int, line: Line, side: int) -> Floats:
        """The only bound that is no choice is a touch's, which pays as soon as it can."""
        return self._of(line)

    def _of(self, line: Line) -> Floats:
        return np.append(np.zeros(len(self.columns)), line)


class _Table(NamedTuple):
    """What holds at one time: walls, each with its column, and dated conditions."""

    walls: tuple[tuple[int, Wall], ...] = ()
    conditions: tuple[Spanned, ...] = ()

    def exchanges(self, columns: int) -> tuple[list[float], Floats]:
        """The spots between its spans, and the (spans, columns, columns + 2) exchanges."""
        at_walls = (Replace(column, wall.beyond, wall.value) for column, wall in self.walls)
        cases = [case for each in (*at_walls, *self.conditions) for case in each.cases()]
        payments = (getattr(rule, "value", None) for _, rules in cases for rule in rules)
        breaks = (each.breaks for each in payments if isinstance(each, Piecewise))
        levels = sorted({*itertools.chain(*breaks, *(span for span, _ in cases))} - {0.0, math.inf})
        found = np.tile(np.eye(columns, columns + 2), (len(levels) + 1, 1, 1))
        for exchange, spot in zip(found, _within(levels), strict=True):
            for (low, high), rules in cases:
                for rule in rules if low < spot < high else ():
                    rule.act(_Coefficients(exchange, spot))
        return levels, found


def _within(levels: Sequence[float]) -> list[float]:
    """A spot in each of the spans that some rising levels make."""
    ends = itertools.pairwise([0.0, *levels, 2.0 * max(levels, default=1.0)])
    return [0.5 * (low + high) for low, high in ends]


def _walls(columns: Iterable[Column], first: float, last: float) -> tuple[tuple[int, Wall], ...]:
    """Those that stand from one time to another. A column's innermost come last, and prevail."""
    return tuple(
        (number, wall)
        for number, column in enumerate(columns)
        for wall in sorted(column.walls, key=lambda wall: wall.side * wall.level)[::-1]
        if wall.since <= first and last <= wall.until
    )


def _tables_of(listed: Sequence[_Table], columns: Sequence[Column]) -> Tables:
    """Those that are listed, and then that of the payments at maturity."""
    count, breaks = len(columns), sorted({spot for c in columns for spot in c.terminal.breaks})
    lines = [[[0.0] * count + [*c.terminal.line_at(s)] for c in columns] for s in _within(breaks)]
    found = [*(each.exchanges(count) for each in listed), (breaks, np.array(lines))]
    levels = np.full((len(found), max(len(each) for _, each in found)), math.inf)
    exchanges = np.zeros((*levels.shape, count, count + 2))
    for k, (spots, each) in enumerate(found):
        levels[k, : len(spots)] = list(map(math.log, spots))
        exchanges[k] = each[-1]
        exchanges[k, : len(each)] = each
    walls = np.tile([-math.inf, math.inf], (len(found), count, 1))
    for k, table in enumerate(listed):
        for column, wall in table.walls:
            walls[k, column, int(wall.side > 0)] = math.log(wall.level)
    is_idle = (exchanges == np.eye(count, count + 2)).all(axis=(2, 3))
    return Tables(levels, exchanges, is_idle, walls)


class Script:
    """What a contract does along the course of a model.

    Its hedge sells the forward, as much as its payments grow with a very high spot. That bounds
    them, unless they are on a product of fixings. If the spot `has_thin_tail`, the hedge is only a
    control variate, and every contract has one. Its course also has any further `cuts`.
    """

    def __init__(
        self,
        model: Model,
        contract: Contract,
        has_thin_tail: bool = False,
        cuts: Iterable[float] = (),
    ) -> None:
        self.has_thin_tail = has_thin_tail
        terms, life = contract.terms(), contract.life
        self._figure = figure = contract.figure or Figure((life.maturity,), (1.0,))
        self._contract, self.is_bounded_by_hedge = contract, not contract.figure or figure.is_sum
        if not contract.figure:  # Its terms have taken in any dividend at maturity.
            life = life._replace(dividends=tuple(d for d in life.dividends if d[0] < life.maturity))
        ends = (time for c in terms.columns for w in c.walls for time in (w.since, w.until))
        dates = (time for time in (*ends, *terms.conditions) if time < life.maturity)
        self.course = course = Course(model, life, [*dates, *figure.times, *cuts])
        times, numbers = course.cuts.tolist(), {_Table(): -1}

        def number_of(first: float, last: float, conditions: tuple[Spanned, ...] = ()) -> int:
            table = _Table(_walls(terms.columns, first, last), conditions)
            return numbers.setdefault(table, len(numbers) - 1)

        self._during = np.array([*itertools.starmap(number_of, itertools.pairwise(times)), -1])
        self._dated = np.array([number_of(t, t, terms.conditions.get(t, ())) for t in times[1:]])
        self.tables = _tables_of(list(numbers)[1:], terms.columns)
        self._fixed_in = np.searchsorted(times, figure.times) - 1
        self.watched = self._during[:-1] >= 0

    @property
    def has_steps(self) -> bool:
        """Whether a small move of a path may change its payments by much."""
        terminals = (column.terminal for column in self._contract.terms().columns)
        return len(self.tables.levels) > 1 or any(each.steps() for each in terminals)

    @property
    def horizon(self) -> float:
        """The mean time of the spots that it pays on."""
        return sum(self._figure.times) / len(self._figure.times)

    def size_at(self, spot: float) -> float:
        """About the most by which one path's payments, with their hedge, differ from the rest."""
        is_plain = self.is_bounded_by_hedge and not self.has_steps  # Hedged, it is a put.
        return float(self._contract.ceiling(np.full(1, 1.0 if is_plain else max(spot, 1.0)))[0])

    @functools.cached_property
    def blurred(self) -> int:
        """The first segment from which nothing reads the spot but the payments at maturity."""
        is_read = (self._dated >= 0) | (self.course.amounts > 0.0) | self.course.is_leveraged
        is_read[self._fixed_in if self._figure.is_sum else self._fixed_in[:-1]] = True
        return int(np.flatnonzero(is_read).max(initial=-1)) + 1

    def levels(self) -> tuple[Floats, Floats]:
        """The logs of the spots at which its tables change, and the first time for each."""
        times = np.full(len(self.tables.levels), self.course.cuts[-1])
        np.minimum.at(times, self._dated[self._dated >= 0], self.course.cuts[1:][self._dated >= 0])
        is_level = np.isfinite(self.tables.levels)
        is_level[-1] &= not self._contract.figure
        return self.tables.levels[is_level], times[np.nonzero(is_level)[0]]

    def room(self, spot: float) -> tuple[float, float]:
        """How far a spot may fall and rise before it meets a wall that stands today."""
        low, high = np.exp(self.tables.walls[self._during[0], -1])
        return float(spot - low), float(high - spot)

    @functools.cached_property
    def _hedges(self) -> Floats:
        """(segments + 1, columns): each column's slope in the spot over its forward, far above."""
        course, contract, last = self.course, self._contract, self.tables.exchanges[-1, -1]
        interest, paid_out = (accrued_at(curve, course.cuts[1:]) for curve in course.life.curves)
        kept = np.cumprod(1.0 - course.fractions)
        delivered = np.exp(-paid_out) * kept / (1.0 - course.fractions)  # Before any dividend.
        fixed = np.zeros((len(kept), len(last)))
        fixed[self._fixed_in] = (
            contract.figure.envelope(contract.payoff)[1][:, None]
            if contract.figure
            else last[:, ASSET]
        )
        fixed *= (contract.life.discount * np.exp(interest - paid_out) * kept)[:, None]
        hedges = np.zeros((len(kept) + 1, len(last)))
        for j in reversed(range(len(kept))):
            hedges[j] = hedges[j + 1] + fixed[j]
            if self._dated[j] >= 0:
                top = self.tables.exchanges[self._dated[j], -1]
                hedges[j] = top[:, :CASH] @ hedges[j] + top[:, ASSET] * delivered[j]
        if self.has_thin_tail and not hedges.any():
            hedges[:-1] = 1.0
        return hedges

    def reads(self, stops: Stops) -> Reads:
        """What it does at each stop of a grid."""
        hedges, figure = self._hedges, self._figure
        is_date = (stops.kinds == DATE) & (np.arange(len(stops.kinds)) > 0)
        is_waiting = is_date & ~stops.is_last  # For a dividend, which no hedge must gain by.
        coming = stops.segments + stops.is_last
        weights, powers = np.zeros(len(coming)), np.zeros((len(coming), len(figure.units)))
        fixings = np.flatnonzero(stops.is_last)[self._fixed_in]
        weights[fixings], powers[fixings] = figure.weights, figure.powers.T
        # The paths end at the last fixing, and the payment may come later.
        life = self._contract.life
        wait = life.discount * math.exp(accrued_at(life.rate, self.course.cuts[-1:])[0])
        return Reads(
            np.where(is_date, self._dated[stops.segments], self._during[coming]),
            stops.kinds == DIFFUSION,
            stops.discounts,
            stops.middle_discounts,
            stops.forwards,
            hedges[coming] * ~is_waiting[:, None],
            weights,
            powers,
            wait * stops.discounts[-1] * np.array([unit.amount for unit in figure.units]),
            figure.known,
            not figure.is_sum,
        )
