"""Dated conditions: maps from a column's values just after an instant to those just before."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeGuard

import numpy as np

from solver.compiled import Floats
from solver.lrpi.axis import Axis
from solver.pde.kinks import step_weights, take_larger
from solver.pde.lines import Line, Piecewise
from solver.pde.problem import Condition, Instant
from solver.pde.scale import Units

EVERYWHERE = (0.0, math.inf)
NEARBY = 1.2  # On a coarse mesh, steps at levels within this ratio may weight the same nodes.


def _above(spot: Axis, units: Units, level: float) -> Floats:
    """The weights of a step up at the spot `level`, which may be 0 or infinite."""
    if not 0.0 < level < math.inf:
        return np.full(spot.size, float(level == 0.0))
    return step_weights(spot.size, spot.number(math.log(level / units.spot)))


def sampled(payment: Piecewise, spot: Axis, units: Units, baseline: Line) -> Floats:
    """The unknown of a payment at each spot node, with the area of its kinks and steps kept."""
    *lines, (cash, asset) = (units.unknown(line, baseline) for line in payment.lines)
    values, share_below = np.zeros(spot.size), 1.0
    for line, level in zip(lines, payment.breaks, strict=True):
        share_above = _above(spot, units, level)
        values += (share_below - share_above) * (line.cash + line.asset * spot.exp_nodes)
        share_below = share_above  # type: ignore[assignment]
    return values + share_below * (cash + asset * spot.exp_nodes)


def _share(at: Instant, span: tuple[float, float]) -> Floats:
    """(spot nodes, 1): the weights of the spots between two levels."""
    return (_above(at.spot, at.units, span[0]) - _above(at.spot, at.units, span[1]))[:, None]


class Floor(NamedTuple):
    """Between the two spots of `span`, the value is at least the payment `line`."""

    column: int
    line: Line
    span: tuple[float, float] = EVERYWHERE

    def within_span(self, at: Instant) -> Floats:
        """The column's new values, continued smoothly beyond the span."""
        cash, asset = at.units.unknown(self.line, at.baselines[self.column])
        return take_larger(at.values[self.column], cash + asset * np.exp(at.spot.nodes))

    def apply(self, at: Instant) -> None:
        _blend(self, at)


class Replace(NamedTuple):
    """Between the two spots of `span`, the value is a payment, or that of another column."""

    column: int
    span: tuple[float, float]
    value: Piecewise | int

    def within_span(self, at: Instant) -> Floats:
        """The column's new values, continued smoothly beyond the span."""
        baseline = at.baselines[self.column]
        if not isinstance(self.value, int):
            return sampled(self.value.continued(*self.span), at.spot, at.units, baseline)[:, None]
        cash, asset = np.subtract(at.baselines[self.value], baseline)
        between = cash + asset * at.units.forward * np.exp(at.spot.nodes)
        return np.asarray(at.values[self.value] + between[:, None])

    def apply(self, at: Instant) -> None:
        _blend(self, at)


def _blend(condition: Floor | Replace, at: Instant) -> None:
    values, new = at.values[condition.column], condition.within_span(at)
    if condition.span == EVERYWHERE:
        values[:] = new
    else:
        values += _share(at, condition.span) * (new - values)


class _Together(NamedTuple):
    """Conditions that step at nearby levels. In turn, they would weight some nodes twice.

    That leaves an error of first order. So each span between two levels gets all of its conditions,
    and the spans are then weighted once.
    """

    parts: tuple[Floor | Replace, ...]

    def apply(self, at: Instant) -> None:
        before = at.values.copy()
        levels = sorted({level for part in self.parts for level in part.span})
        for low, high in itertools.pairwise(levels):
            within = at._replace(values=before.copy())
            for part in self.parts:
                if part.span[0] <= low and high <= part.span[1]:
                    within.values[part.column] = part.within_span(within)
            at.values[:] += _share(at, (low, high)) * (within.values - before)


def _steps(condition: Condition) -> TypeGuard[Floor | Replace]:
    return isinstance(condition, Floor | Replace) and condition.span != EVERYWHERE


def with_steps_joined(conditions: Iterable[Condition]) -> Iterator[Condition]:
    """The conditions of one instant, with neighbours that step at nearby levels made one."""
    for _, run in itertools.groupby(conditions, _steps):
        listed = tuple(run)
        parts = tuple(filter(_steps, listed))
        levels = sorted(level for part in parts for level in part.span if level not in EVERYWHERE)
        is_near = any(high < NEARBY * low for low, high in itertools.pairwise(levels))
        yield from [_Together(parts)] if is_near else listed
