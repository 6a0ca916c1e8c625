"""Where nodes crowd along the variance: at 0, and the more tightly the more of them there are.

Where the Feller condition fails, an exercise boundary turns at 0 like the root of the variance, and
the value beside a barrier steps. The first cell then leaves an error of first order in its width.
So it shrinks as a high power of the number of intervals, which brings back the usual order.
"""

import math

from solver.lrpi.axis import Cluster
from solver.memos import memo
from solver.mesh.goal import Goal
from solver.models.heston import integrated_variance, jump_law, memory
from solver.models.tails import variance_reach
from solver.pde.conditions import floor_times
from solver.pde.problem import Problem

# With this many intervals, the cluster is as wide as the typical variance. With n times as many,
# it is narrower by n to a power.
UNCROWDED = 5.5
SMOOTH_POWER, SHARP_POWER = 0.3, 1.0  # For a smooth value; for one with a boundary or a step.
# What a Feller violation adds to that power. It adds less if a falling variance carries the spot
# away from the boundary, and at a step that has no side.
FELLER_POWER, SAVED_AWAY, NO_SIDE = 1.6, 0.65, 0.5
FELLER_LIMIT = 1.3  # Above this ratio 2κθ/σ², the variance is too seldom near 0 to matter.
# Nodes that crowd ever more at 0 make a finer mesh little finer at a high `v0`. So they do
# not if its deviation stays under the first share, and it falls by the next ratio or is carried up
# from over the last.
STEADY_BELOW, FALLS_FROM, RISES_FROM = 0.35, 1.15, 0.2
MOST_NARROWING, NEGLIGIBLE = 1e3, 1e-13  # The second is a variance.
# A low variance today narrows the clusters at a step, to no less than this share.
LEAST_VOLATILITY_SHARE = 0.14
FAR, FAR_WITH_A_STEP = 3.0, 2.0  # As ratios of today's variance and the typical one.
OUTRUNS = 2.5  # As a ratio of how far the variance drifts to its deviation.


@memo(8)
def typical_variance(problem: Problem) -> float:
    """The mean variance over the problem's life, on a path with no jump."""
    return max(
        integrated_variance(problem.typical_model, problem.horizon) / problem.horizon, NEGLIGIBLE
    )


def todays_share(problem: Problem) -> float:
    """Today's volatility over the typical one, if it is the lower."""
    share = math.sqrt(today_over_typical(problem))
    return min(max(share, LEAST_VOLATILITY_SHARE), 1.0)


def today_over_typical(problem: Problem) -> float:
    """The ratio of the two variances."""
    return problem.band[1] / typical_variance(problem)


def has_step(problem: Problem) -> bool:
    """Whether the value steps somewhere, as at a barrier or a digital's strike."""
    return any(kink.is_step for kink in problem.known.kinks)


def travels_far(problem: Problem) -> bool:
    """Whether the variance drifts a long way from today's."""
    factor = FAR_WITH_A_STEP if has_step(problem) else FAR
    return not 1.0 / factor < today_over_typical(problem) < factor


@memo(8)
def feller_violation(problem: Problem) -> float:
    """From 0 to 1: how surely the variance reaches 0 and stays near it, in the worst period."""
    horizon, found = problem.horizon, 0.0
    for start, _, model in problem.pieces:
        if model.sigma**2 * memory(model, horizon) > NEGLIGIBLE:
            feller = 2.0 * model.kappa * model.theta / model.sigma**2
            left = 0.0 if start else model.v0 * math.exp(-model.kappa * horizon)
            reached = math.exp(-left / (model.sigma**2 * memory(model, horizon)))
            found = max(found, reached * (1.0 - feller / FELLER_LIMIT))
    return found


def is_carried(problem: Problem) -> bool:
    """Whether the variance drifts far, or much further than it spreads, while clear of 0."""
    *earlier, (at_last, deviation) = _at_periods_ends(problem)
    model, law = problem.typical_model, jump_law(problem.typical_model)
    if any(
        spread < min(abs(mean - model.v0) / OUTRUNS, STEADY_BELOW * mean)
        for mean, spread in earlier
    ):
        return True
    after_a_jump = law.variance_mean * model.kappa * memory(model, problem.horizon) if law else 0.0
    outruns = max(abs(at_last - model.v0), after_a_jump) > OUTRUNS * deviation
    return (outruns or travels_far(problem)) and not feller_violation(problem)


@memo(8)
def _at_periods_ends(problem: Problem) -> list[tuple[float, float]]:
    """About the variance's mean at each, and its deviation."""
    mean, square, found = problem.typical_model.v0, 0.0, []
    for start, end, model in problem.pieces:
        years = end - start
        mean = max(mean + model.kappa * memory(model, years) * (model.theta - mean), 0.0)
        square *= math.exp(-2.0 * model.kappa * years)
        square += 0.5 * model.sigma**2 * memory(model, 2.0 * years) * mean
        found.append((mean, math.sqrt(square)))
    return found


def relative_spread(problem: Problem) -> float:
    """The variance's deviation at the horizon, over its mean."""
    mean, deviation = _at_periods_ends(problem)[-1]
    return deviation / max(mean, NEGLIGIBLE)


def is_hard(problem: Problem) -> bool:
    """Whether the value steps, or the variance travels far or more likely than not reaches 0."""
    return has_step(problem) or travels_far(problem) or feller_violation(problem) > 0.5


def is_sharp(problem: Problem) -> bool:
    """Whether the value has an exercise boundary, even on a date alone, a barrier or a step."""
    return bool(problem.obstacle_side or floor_times(problem)) or has_step(problem)


def _keeps_clear_of_0(problem: Problem) -> bool:
    """Whether the variance drifts from today's, and is never near 0 on the way."""
    (at_last, deviation), ratio = _at_periods_ends(problem)[-1], today_over_typical(problem)
    drifts = ratio >= FALLS_FROM or (ratio > RISES_FROM and is_carried(problem))
    return drifts and deviation < STEADY_BELOW * at_last


def _power(problem: Problem) -> float:
    if not is_sharp(problem) or _keeps_clear_of_0(problem):
        return SMOOTH_POWER
    sides = {problem.obstacle_side, *(w.side for c in problem.columns for w in c.walls)} - {0}
    rhos = {piece.model.rho for piece in problem.pieces}
    away = min((max(side * rho, 0.0) for side in sides for rho in rhos), default=NO_SIDE)
    return SHARP_POWER + FELLER_POWER * feller_violation(problem) * (1.0 - SAVED_AWAY * away)


class VarianceCluster:
    """One cluster, at variance 0. On few nodes, a second makes the map too rough to converge."""

    def __init__(self, goal: Goal) -> None:
        problem, self._power = goal.problem, _power(goal.problem)
        even_odds = variance_reach(problem.typical_model, problem.horizon, 0.5)
        self._width = min(typical_variance(problem), even_odds)
        if has_step(problem):
            self._width *= todays_share(problem)

    def on(self, intervals: float) -> Cluster:
        """The cluster for an axis with about this many intervals."""
        narrowing = max(intervals / UNCROWDED, 1.0) ** self._power
        return Cluster(0.0, self._width / min(narrowing, MOST_NARROWING))
