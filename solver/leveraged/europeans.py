"""Europeans of any strikes and maturities, from the same forward marches."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.adapt.detail import missed_detail
from solver.adapt.unseen import bars_per_price
from solver.compiled import Floats
from solver.contracts.life import Life
from solver.leveraged.density import LegMarch, steps_in, todays_weights
from solver.leveraged.legs import Leg, discount_to, legs_of
from solver.leveraged.levels import MOST_ROUNDS, Levels, combined, first_levels, misses_of, refined
from solver.leveraged.nodes import LEAST_DEVIATION, Nodes, deviation_of
from solver.leveraged.payoffs import expected_payoffs
from solver.limits import FACTOR_BYTES, WORK
from solver.lrpi.recent import Recent
from solver.market.curve import forward_rate
from solver.mesh.targets import Targets
from solver.models.heston import Model, total_variance
from solver.models.periods import pieces_of
from solver.pde.lines import Piecewise
from solver.protocols import Deadline
from solver.reading.reading import BARS, PRICE, QUANTITIES, VALUES, Reading
from solver.stepping.mesh import Space
from solver.stepping.operators import Context

LOWEST_LEVEL = 1  # One march serves so many options that a coarser one would save little.
PROBES = np.array([-0.4, -0.2, 0.0, 0.2, 0.4])  # In deviations from each strike.
ROUNDING = 1e-9  # Of the larger of the spot and the strike. No march is trusted beyond it.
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


class _March:
    """One mesh's march forward, which goes on only when a later maturity is asked for."""

    def __init__(
        self, model: Model, legs: list[Leg], space: Space, times: int, fields: int
    ) -> None:
        self._legs, self._space, self._times = legs, space, times
        self._weights, self._done = todays_weights(space, model.v0)[:fields], 0
        self._by_maturity: dict[float, Floats] = {}
        self.spot, self.missed = (
            space.spot,
            missed_detail(pieces_of(model, legs[-1].end), space.spot),
        )

    def at(self, maturity: float, context: Context) -> Floats:
        """The weights on the spot nodes at a maturity, with the variance summed out.

        Their rows give the value, its first two derivatives in y, that in `v0`, and its rate in
        time.
        """
        while maturity not in self._by_maturity:
            leg, weights = self._legs[self._done], self._weights
            march = LegMarch(leg, self._space, steps_in(leg) * self._times, context)
            if len(weights) > 1 and not leg.start:
                weights = np.concatenate((weights, march.rate_of(weights[:1])))
            self._weights, self._done = march.across(weights), self._done + 1
            if leg.ends_at_maturity:
                self._by_maturity[leg.end] = self._weights.sum(axis=2)
        return self._by_maturity[maturity]


class Europeans:
    """Prices any of `wanted`, on marches that all share. It serves one thread at a time.

    A maturity's prices need no march beyond it, and do not depend on what was asked before.
    Greeks take most of the time, and are 0 unless it `has_greeks`.
    """

    def __init__(
        self, model: Model, life: Life, wanted: Sequence[Payoffs], has_greeks: bool
    ) -> None:
        self._model, self._life, self._has_greeks = model, life, has_greeks
        maturities = sorted({each.maturity for each in wanted})
        strikes = np.concatenate([each.strikes for each in wanted])
        self._nodes = Nodes(model, life, maturities, strikes, follows_leverage=True)
        self._legs = legs_of(model, life, maturities)
        self._marches: dict[Levels, _March] = {}
        self._recent, self._budget = Recent(), WORK * len(wanted)  # What a price of each may take.
        allowed, deviation = min(w.allowed for w in wanted), deviation_of(model, maturities[-1])
        self._first = first_levels(allowed, deviation, LOWEST_LEVEL)

    def readings(self, wanted: Payoffs, targets: Targets | None, deadline: Deadline) -> Floats:
        """(fields, options), in each one's strikes. The limits on work may leave a large bar."""
        found, levels = np.full((len(Reading._fields), len(wanted.strikes)), np.inf), self._first
        context = Context(deadline=deadline, recent=self._recent)
        worst = math.inf
        for _ in range(MOST_ROUNDS):
            if not self._is_affordable(levels, wanted.maturity):
                break
            marches = [self._march(each) for each in levels.with_refinements()]
            readings, parts = self._read(wanted, marches, context)
            misses = misses_of(readings, parts, wanted.allowed, targets)
            totals = misses.sum(axis=0)
            if totals.max() >= worst and Reading(*found).error.max() <= wanted.allowed:
                # The prices were good. The Greeks get no better, and are as unsure as they move.
                found[BARS[1:]] += np.abs(readings - found)[VALUES[1:]]
                break
            found, worst = readings, totals.max()
            if worst <= 1.0:
                break
            levels = refined(levels, misses[:, totals > 1.0])
        return found

    def _is_affordable(self, levels: Levels, horizon: float) -> bool:
        size = self._nodes.space(levels.spot, levels.variance + 1).factor_bytes
        steps = sum(steps_in(leg) for leg in self._legs if leg.end <= horizon) * 2**levels.time
        return size <= FACTOR_BYTES and PASSES_PER_STEP * size * steps <= self._budget

    def _march(self, levels: Levels) -> _March:
        if levels not in self._marches:
            space, fields = self._nodes.space(*levels[:2]), 4 if self._has_greeks else 1
            self._marches[levels] = _March(self._model, self._legs, space, 2**levels.time, fields)
        return self._marches[levels]

    def _read(
        self, wanted: Payoffs, marches: list[_March], context: Context
    ) -> tuple[Floats, Floats]:
        """The readings, and the (axes, quantities, options) parts of their bars."""
        payoff, maturity, strikes, _ = wanted
        probes = np.outer(strikes, np.exp(deviation_of(self._model, maturity) * PROBES)).ravel()
        found = np.zeros((len(marches), len(QUANTITIES), len(probes)))
        for out, march in zip(found, marches, strict=True):
            weights = discount_to(self._life, maturity) * march.at(maturity, context)
            value, *slopes = expected_payoffs(weights, march.spot, payoff, probes)
            out[PRICE] = value
            if slopes:
                by_y, by_y_twice, by_variance, rate = slopes
                theta = forward_rate(self._life.rate, 0.0) * value - rate
                out[1:] = probes * by_y, probes**2 * (by_y_twice - by_y), theta, by_variance
        reach = max(math.sqrt(total_variance(self._model, maturity)), LEAST_DEVIATION)
        missed = marches[1].missed.cost(maturity, [0.0], reach, float(bool(payoff.steps())))
        unseen = missed + ROUNDING / np.minimum(strikes, 1.0)
        by_strike = found.reshape(*found.shape[:2], len(strikes), -1)
        per_price = bars_per_price(self._model, maturity, self._model.v0)
        return combined(by_strike, PROBES, strikes, per_price, unseen)
