"""Dated conditions: maps from a column's values just after an instant to those just before."""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.lrpi.axis import Axis
from solver.pde.kinks import step_weights, take_larger
from solver.pde.lines import Line, Piecewise
from solver.pde.problem import Instant
from solver.pde.scale import Units


def _above(spot: Axis, units: Units, level: float) -> Floats:
    """The weights of a step up at the spot `level`, which may be 0 or infinite."""
    if not 0.0 < level < math.inf:
        return np.full(spot.size, float(level == 0.0))
    return step_weights(spot.size, spot.number(math.log(level / units.spot)))


def sampled(payment: Piecewise, spot: Axis, units: Units, baseline: Line) -> Floats:
    """The unknown of a payment at each spot node, with the area of its kinks and steps kept."""
    exp_y = np.exp(spot.nodes)
    lines = [units.unknown(line, baseline) for line in payment.lines]
    values, share_below = np.zeros(spot.size), 1.0
    for (cash, asset), level in zip(lines, (*payment.breaks, math.inf), strict=True):
        share_above = _above(spot, units, level)
        values += (share_below - share_above) * (cash + asset * exp_y)
        share_below = share_above  # type: ignore[assignment]
    return values


def _blend(at: Instant, column: int, span: tuple[float, float], other: Floats) -> None:
    """Take `other` between two spots."""
    share = _above(at.spot, at.units, span[0]) - _above(at.spot, at.units, span[1])
    at.values[column] += share[:, None] * (other - at.values[column])


class Floor(NamedTuple):
    """Between the two spots of `span`, the value is at least the payment `line`."""

    column: int
    line: Line
    span: tuple[float, float] = (0.0, math.inf)

    def apply(self, at: Instant) -> None:
        cash, asset = at.units.unknown(self.line, at.baselines[self.column])
        larger = take_larger(at.values[self.column], cash + asset * np.exp(at.spot.nodes))
        if self.span == (0.0, math.inf):
            at.values[self.column] = larger
        else:
            _blend(at, self.column, self.span, larger)


class Replace(NamedTuple):
    """Between the two spots of `span`, the value is a payment, or that of another column."""

    column: int
    span: tuple[float, float]
    value: Piecewise | int

    def apply(self, at: Instant) -> None:
        baseline = at.baselines[self.column]
        if isinstance(self.value, int):
            cash, asset = np.subtract(at.baselines[self.value], baseline)
            between = cash + asset * at.units.forward * np.exp(at.spot.nodes)
            other = at.values[self.value] + between[:, None]
        else:
            other = sampled(self.value.continued(*self.span), at.spot, at.units, baseline)[:, None]
        _blend(at, self.column, self.span, other)
