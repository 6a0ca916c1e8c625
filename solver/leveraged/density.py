"""The forward march: weights on the nodes, which turn any payoff there into its expected value.

A price is the product of today's weights with the values that a backward solve would give. Moving
the weights forward by the transposed operators gives the same product for every payoff at once.

A fitted leverage changes every few days, and a scheme with several steps of memory would start
afresh each time. So a step here has no memory. It is a polynomial in (1 - γhA)⁻¹ that agrees with
exp(hA) to fourth order and damps the shortest waves fully: the L-stable SDIRK of Hairer and Wanner,
with five solves on one factorization. Jumps take half a step on either side, by Strang's splitting.

Weights come as (fields, spot nodes, variance nodes).
"""

import math

import numpy as np

from solver.compiled import DOUBLE, Floats
from solver.leveraged.legs import Leg
from solver.linalg.band import BandFactors, solve, transposed
from solver.lrpi.assembly import stiffness_of
from solver.lrpi.interpolation import POINTS, derivative_weights, stencil_start
from solver.lrpi.jumps import jump_operator
from solver.lrpi.step_matrix import mass_product
from solver.lrpi.transposed import jumps_transposed, mass_transposed, stencil_transposed
from solver.models.heston import jump_law, with_values
from solver.pde.drops import before_drop
from solver.stepping.factors import factorize_step
from solver.stepping.mesh import Space
from solver.stepping.operators import Context

GAMMA, STAGES = 0.25, 5
STEPS_TO_MATURITY = 4  # No step is longer than the next maturity over this, at the coarsest.
STEPS_PER_JUMP = 4.0  # Splitting is of second order in the jumps that a step expects.
JUMP_SERIES_ERROR = 1e-9
NO_TIME = 1e-8  # Years. Nothing diffuses in a leg that only keeps two events in their order.


def _stage_weights() -> list[float]:
    """The c for which the sum of c[k] (1 - γz)^-(k+1) has the Taylor series of exp(z)."""
    series = [[math.comb(k + m, m) * GAMMA**m for k in range(STAGES)] for m in range(STAGES)]
    return list(np.linalg.solve(series, [1.0 / math.factorial(m) for m in range(STAGES)]).tolist())


STAGE_WEIGHTS = _stage_weights()


def steps_in(leg: Leg) -> int:
    """The fewest steps that cross a leg well."""
    law = jump_law(leg.model)
    a_year = max(STEPS_TO_MATURITY / leg.maturity, STEPS_PER_JUMP * law.intensity if law else 0.0)
    return math.ceil(a_year * leg.length - 1e-9)


def todays_weights(space: Space, v0: float) -> Floats:
    """The weights that read a value at today's spot and variance, its first two derivatives in y,
    and its derivative in the variance."""
    spot, variance, _ = space
    along_spot, along_variance = np.zeros((3, spot.size)), np.zeros((3, variance.size))
    # A polynomial centred on the spot's node is two orders better than one that leans to a side.
    first, local = -spot.first - POINTS // 2, np.empty((3, POINTS + 1))
    derivative_weights(spot.nodes, first, 0.0, local)
    along_spot[:, first : first + POINTS + 1] = local
    number, local = variance.number(v0), np.empty((3, POINTS))
    first = stencil_start(variance.size, int(number))
    derivative_weights(np.arange(variance.size, dtype=float), first, number, local)
    along_variance[:, first : first + POINTS] = local
    at_v0, by_v0 = along_variance[0], along_variance[1] * variance.stretch.slope(v0) / variance.step
    return np.array([*(np.outer(row, at_v0) for row in along_spot), np.outer(along_spot[0], by_v0)])


def _after_drop(weights: Floats, space: Space, amount: float, fraction: float) -> Floats:
    """The weights just after the spot has lost `fraction` of itself, and then `amount`."""
    drop = before_drop(np.eye(space.spot.size), space.spot.nodes, amount, 1.0 - fraction, 0.0)
    return np.asarray(drop.T @ weights)


class LegMarch:
    """Carries weights across one leg in `steps` steps."""

    def __init__(self, leg: Leg, space: Space, steps: int, context: Context) -> None:
        self._leg, self._space, self._steps, self._context = leg, space, steps, context
        self._gamma = GAMMA * leg.length / max(steps, 1)
        self._mass = mass_product(space.basis, space.variance.size, DOUBLE, is_transposed=True)
        self.stiffness = stiffness_of(leg.model, leg.growth, *space)
        self._intensity = 0.0
        if law := jump_law(leg.model):
            self._intensity = law.intensity
            law = jump_law(with_values(leg.model, jump_intensity=1.0))  # All share one operator.
            self._jumps = context.recent.call(jump_operator, law, *space[:2], context.recent)

    def across(
        self, weights: Floats, change: Floats | None = None, shapes: Floats | None = None
    ) -> Floats:
        """The weights at the end of the leg, after its payouts.

        With `shapes`, (n, spot nodes), the last n fields are the derivatives of the first as each
        shape times `change` is added to the stiffness matrix.
        """
        if self._leg.length > NO_TIME:
            factors, step = self._factors(self._gamma), self._leg.length / self._steps
            weights = self._jumped(weights, 0.5 * step)
            for left in range(self._steps, 0, -1):
                self._context.deadline.check()
                stage, weights = weights, np.zeros(weights.shape)
                for share in STAGE_WEIGHTS:
                    stage = self._stage(factors, stage, change, shapes)
                    weights += share * stage
                weights = self._jumped(weights, step if left > 1 else 0.5 * step)
        elif gain := math.expm1(self._leg.growth * self._leg.length):  # A curve may step there.
            weights = _after_drop(weights, self._space, 0.0, -gain)
        for _, amount, fraction in self._leg.payouts:
            weights = _after_drop(weights, self._space, amount, fraction)
        return weights

    def rate_of(self, weights: Floats) -> Floats:
        """How fast one field of weights changes in this leg, a year."""
        (solved,) = _solved(self._factors(0.0), weights)
        rate = stencil_transposed(self.stiffness, solved, np.ones((1, len(solved))))
        if self._intensity:
            rate += self._intensity * (jumps_transposed(self._jumps, weights) - weights)
        return rate

    def _factors(self, gamma: float) -> BandFactors:
        return transposed(factorize_step(self.stiffness, self._space.basis, gamma))

    def _stage(
        self, factors: BandFactors, weights: Floats, change: Floats | None, shapes: Floats | None
    ) -> Floats:
        if change is None or shapes is None:
            return mass_transposed(self._mass, _solved(factors, weights))
        own = _solved(factors, weights[:1])
        sources = stencil_transposed(change, self._gamma * own[0], np.ascontiguousarray(shapes))
        solved = np.concatenate((own, _solved(factors, weights[1:] + sources)))
        return mass_transposed(self._mass, solved)

    def _jumped(self, weights: Floats, years: float) -> Floats:
        """exp(λ years (J - 1)) by its series, every term of which keeps the sum of the weights."""
        expected, size, order = self._intensity * years, 1.0, 0
        term = weights
        while (size := size * expected / (order := order + 1)) > JUMP_SERIES_ERROR:
            term = (expected / order) * (jumps_transposed(self._jumps, term) - term)
            weights = weights + term
        return weights


def _solved(factors: BandFactors, weights: Floats) -> Floats:
    sides = np.ascontiguousarray(weights).reshape(len(weights), -1)
    return solve(factors, sides).reshape(weights.shape)
