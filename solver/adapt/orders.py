"""Where refining gains less than its usual order, so that a change must count for more."""

import math

import numpy as np

from solver.adapt.changes import ON_THE_LIMIT
from solver.compiled import Floats
from solver.mesh.layout import AXES, SPOT, VARIANCE
from solver.mesh.variance_nodes import (
    feller_violation,
    is_carried,
    today_over_typical,
)
from solver.models.heston import diffusive_variance
from solver.pde.conditions import floor_times
from solver.pde.problem import LEAST_DEVIATION, Problem
from solver.reading.reading import DELTA, GAMMA, QUANTITIES
from solver.stepping.mesh import Mesh

# Between these sizes of rho, changes come to count this much more if the variance surely reaches 0.
STRONG_RHOS, STRONG_RHO_EXTRA = (0.8, 1.0), 1.5
# That sets in as their spot, v0/sigma away, leaves the crowded nodes: between these deviations.
RIDGE_APART = 0.06, 0.2
AFTER_A_KNOCK_IN = 3.0  # Times as much, since its paths start afresh far from those nodes.
# As `v0` goes from the first to the second of these times the typical variance, the changes along
# the variance come to count this much more.
HIGH_V0S, HIGH_V0_EXTRA = (1.3, 2.2), 0.5
# They count this many times where a drift carries it far: with no wall, and with one.
CARRIED_FACTOR, CARRIED_WITH_WALLS = 3.0, 4.0
FAR_JUMPS = 1.3  # Jumps that widen the deviation by this factor bring errors from that far as well.
# Under those, changes come to count this many times in cells between these deviations wide.
WIDE_CELLS, IN_WIDE_CELLS = (0.4, 1.0), 2.5
# So do the Greeks' where cells are between these times as wide as the kink of the next exercise.
OVER_A_KINK = 1.2, 3.0
# And this many times in gamma on a wall, and in delta within the second figure's deviations of it.
ON_A_WALL, BESIDE_A_WALL = 2.5, 0.1


def slow_order_factors(problem: Problem, mesh: Mesh, points: Floats, limits: Floats) -> Floats:
    """(axes, columns, quantities, points): how many times a change counts, if refining gains less.

    Under a strong rho, the paths whose variance falls to 0 all end near one spot. That leaves a
    ridge in the value, at a slant to the mesh. And more rows of variance crowd more tightly at 0,
    so they are little closer at a high `v0`. Where a drift carries the variance far, with little
    to spread it, that axis has no regular order. Where jumps make most of the deviation, exercise
    can leave a bend in cells that are wide against the diffusion. Exercise at a dividend or a date
    soon after today leaves a kink, whose gamma grows until cells are as narrow. Gamma on a wall,
    which is one of the `limits` of a column, is read from one side alone. And the price has no
    error there, so delta's beside it is steeper than the price's own shows.
    """
    rho = max(abs(piece.model.rho) for piece in problem.pieces)
    if extra := _ramp(rho, STRONG_RHOS) * STRONG_RHO_EXTRA * feller_violation(problem):
        apart = problem.band[1] / max(piece.model.sigma for piece in problem.pieces)
        knocks_in = any(isinstance(wall.value, int) for c in problem.columns for wall in c.walls)
        extra *= AFTER_A_KNOCK_IN if knocks_in else _ramp(apart / problem.deviation, RIDGE_APART)
    factors = np.full((len(AXES), len(limits), len(QUANTITIES), len(points)), 1.0 + extra)
    if is_carried(problem):
        factors[VARIANCE] *= CARRIED_WITH_WALLS if problem.has_walls else CARRIED_FACTOR
    elif high := _ramp(today_over_typical(problem), HIGH_V0S):
        factors[VARIANCE] *= 1.0 + HIGH_V0_EXTRA * high
    nodes, per_y, _ = mesh.space.spot.at_nodes
    cells, wide = 1.0 / per_y[nodes.searchsorted(points)], (1.0, IN_WIDE_CELLS)
    if problem.obstacle_side and problem.total_deviation > FAR_JUMPS * problem.deviation:
        factors[SPOT] *= np.interp(cells / problem.deviation, WIDE_CELLS, wide)
    if (kink := _next_kink_width(problem)) < problem.deviation:
        factors[SPOT, :, DELTA:] *= np.interp(cells / kink, OVER_A_KINK, wide)
    if problem.has_walls:
        apart = np.abs(points - limits[:, :, None]).min(axis=1)
        factors[:, :, DELTA] *= np.where(apart < BESIDE_A_WALL * problem.deviation, ON_A_WALL, 1.0)
        factors[:, :, GAMMA] *= np.where(apart < ON_THE_LIMIT, ON_A_WALL, 1.0)
    return factors


def _next_kink_width(problem: Problem) -> float:
    """How far the spot diffuses before the first dated event at which exercise leaves a kink."""
    is_a_call = problem.obstacle_side > 0.0
    times = [time for time, _ in problem.conditions] if is_a_call else floor_times(problem)
    variance = diffusive_variance(problem.pieces[0].model, times[0]) if times else math.inf
    return max(math.sqrt(variance), LEAST_DEVIATION)


def _ramp(x: float, ends: tuple[float, float]) -> float:
    """From 0 to 1, as `x` goes from one end to the other."""
    return min(max((x - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)
