"""Europeans of any strikes and maturities, from the same forward marches."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.contracts.life import Life
from solver.control.detail import MissedDetail, missed_detail
from solver.leveraged.density import LegMarch, steps_in, todays_weights
from solver.leveraged.legs import discount_to, legs_of
from solver.leveraged.levels import (
    Levels,
    combined,
    error_per_change,
    errors_by_axis,
    first_levels,
    refined,
)
from solver.leveraged.nodes import Nodes, deviation_of
from solver.leveraged.payoffs import expected_payoffs
from solver.limits import FACTOR_BYTES, WORK
from solver.lrpi.axis import Axis
from solver.market.curve import forward_rate
from solver.models.heston import Model, total_variance
from solver.models.periods import pieces_of
from solver.pde.lines import Piecewise
from solver.reading.reading import Reading
from solver.stepping.operators import Context

# Orders of 2.5 to 4, 3 to 6 and 2 to 4 are measured. L bends suddenly at its outer knots.
ERROR_PER_CHANGE = error_per_change(spot=2.0, variance=2.5, time=1.7)
ERROR_AT_BASE = 1e-4  # The usual error at level 0, in deviations.
LOWEST_LEVEL = 1  # One march serves so many options that a coarser one would save little.
PROBES = np.array([-0.4, -0.2, 0.2, 0.4])  # In deviations from each strike.
MOST_ROUNDS = 4
ROUNDING = 1e-11  # Of the larger of the spot and the strike.
# For the limit on work: a step streams its factors this often, five solves for each of five fields.
PASSES_PER_STEP = 25


class Payoffs(NamedTuple):
    """A `payoff` of the spot in strikes, paid at `maturity`, at each of `strikes` over the spot.

    `allowed` is the error that their prices may have.
    """

    payoff: Piecewise
    maturity: float
    strikes: Floats
    allowed: float


class _Marginals(NamedTuple):
    """One march's weights on the spot nodes at each maturity, with the variance summed out.

    Their rows give the value, its first two derivatives in y, that in `v0`, and its rate in time.
    """

    spot: Axis
    by_maturity: dict[float, Floats]
    missed: MissedDetail


def price_europeans(
    model: Model, life: Life, wanted: Sequence[Payoffs], has_greeks: bool, context: Context
) -> list[Floats]:
    """For each, the fields of a `Reading` in its own strikes, as a (6, options) array.

    Those that the limits on work keep from meeting their `allowed` error have a larger one.
    Greeks take most of the time, and are 0 unless it `has_greeks`.
    """
    return _Marches(model, life, wanted, has_greeks, context).run()


class _Marches:
    def __init__(
        self,
        model: Model,
        life: Life,
        wanted: Sequence[Payoffs],
        has_greeks: bool,
        context: Context,
    ) -> None:
        self._model, self._life, self._wanted, self._context = model, life, wanted, context
        self._has_greeks = has_greeks
        maturities = sorted({each.maturity for each in wanted})
        self._nodes = Nodes(model, life, maturities, np.concatenate([w.strikes for w in wanted]))
        self._legs = legs_of(model, life, maturities)
        self._marched: dict[Levels, _Marginals] = {}

    def run(self) -> list[Floats]:
        """Each round marches only as far as the last maturity that has not yet passed."""
        wanted = self._wanted
        found = [np.full((len(Reading._fields), len(each.strikes)), np.inf) for each in wanted]
        left, horizon = list(range(len(wanted))), self._legs[-1].end
        allowed = min(each.allowed for each in wanted)
        levels = first_levels(
            allowed, deviation_of(self._model, horizon), ERROR_AT_BASE, LOWEST_LEVEL
        )
        for _ in range(MOST_ROUNDS):
            if not self._is_affordable(levels, horizon):
                break
            marched = [self._marginals(each, horizon) for each in levels.with_refinements()]
            missed = {}
            for k in left:
                self._context.deadline.check()
                found[k], errors = self._read(wanted[k], marched)
                if not errors.sum(axis=0).max() <= wanted[k].allowed:
                    missed[k] = np.nan_to_num(errors / wanted[k].allowed, nan=1e3, posinf=1e3)
            if not (left := list(missed)):
                break
            levels = refined(levels, np.concatenate(list(missed.values()), axis=1))
            horizon = max(wanted[k].maturity for k in left)
        return found

    def _is_affordable(self, levels: Levels, horizon: float) -> bool:
        size = self._nodes.space(levels.spot, levels.variance + 1).factor_bytes
        steps = sum(steps_in(leg) for leg in self._legs if leg.end <= horizon) * 2**levels.time
        budget = WORK * len(self._wanted)  # What one price of each may take.
        return size <= FACTOR_BYTES and PASSES_PER_STEP * size * steps <= budget

    def _marginals(self, levels: Levels, horizon: float) -> _Marginals:
        if levels not in self._marched:
            space = self._nodes.space(levels.spot, levels.variance)
            missed = missed_detail(pieces_of(self._model, horizon), space.spot)
            self._marched[levels] = _Marginals(
                space.spot, dict(self._march(levels, horizon)), missed
            )
        return self._marched[levels]

    def _march(self, levels: Levels, horizon: float) -> Iterator[tuple[float, Floats]]:
        space = self._nodes.space(levels.spot, levels.variance)
        weights = todays_weights(space, self._model.v0)[: None if self._has_greeks else 1]
        for leg in (leg for leg in self._legs if leg.end <= horizon):
            march = LegMarch(leg, space, steps_in(leg) * 2**levels.time, self._context)
            if self._has_greeks and not leg.start:
                weights = np.concatenate((weights, march.rate_of(weights[:1])))
            weights = march.across(weights)
            if leg.ends_at_maturity:
                yield leg.end, discount_to(self._life, leg.end) * weights.sum(axis=2)

    def _read(self, wanted: Payoffs, marched: list[_Marginals]) -> tuple[Floats, Floats]:
        """The readings, and the (3, options) errors along each axis."""
        payoff, maturity, strikes, _ = wanted
        probes = np.outer(np.exp(deviation_of(self._model, maturity) * PROBES), strikes)
        figures, prices = [], []
        for spot, by_maturity, _ in marched:
            weights = by_maturity[maturity]
            figures.append(expected_payoffs(weights, spot, payoff, strikes))
            beside = expected_payoffs(weights[:1], spot, payoff, probes.ravel())
            prices.append(np.vstack((figures[-1][:1], beside.reshape(probes.shape))))
        value, *slopes = combined(np.array(figures))
        errors = errors_by_axis(np.array(prices), ERROR_PER_CHANGE)
        reach = math.sqrt(total_variance(self._model, maturity))
        errors[0] += marched[1].missed.cost(maturity, [0.0], reach, float(bool(payoff.steps())))
        error = errors.sum(axis=0) + ROUNDING / np.minimum(strikes, 1.0)
        if not slopes:
            return np.pad([value, error], ((0, len(Reading._fields) - 2), (0, 0))), errors
        by_y, by_y_twice, by_variance, rate = slopes
        reading = Reading(
            price=value,
            error=error,
            delta=strikes * by_y,
            gamma=strikes**2 * (by_y_twice - by_y),
            theta=forward_rate(self._life.rate, 0.0) * value - rate,
            by_variance=by_variance,
        )
        return np.array(reading), errors
