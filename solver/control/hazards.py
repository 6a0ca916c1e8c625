"""Factors on the estimate, where a mesh and its check are more alike than their errors are.

`margins.py` has each one's reason. Only the problems that have a hazard pay for it.
"""

import functools
import math

import numpy as np

from solver.compiled import Floats
from solver.control import margins
from solver.control.boundaries import edges_of
from solver.control.goal import Goal
from solver.control.variance_nodes import lingering, today_over_typical, todays_share, travels_far
from solver.models.leverage import is_affine
from solver.pde.problem import Problem
from solver.reading.sheet import Sheet
from solver.stepping.schedule import wall_changes


def _strongest_rho(problem: Problem) -> float:
    return max(abs(piece.model.rho) for piece in problem.pieces)


def _for_piled_paths(problem: Problem) -> float:
    """Where a strong rho gathers many paths at one spot."""
    rho = _strongest_rho(problem)
    if rho <= margins.PILED_RHOS[0] or not (share := lingering(problem)):
        return 1.0
    apart = problem.band[1] / max(piece.model.sigma for piece in problem.pieces) / problem.deviation
    extra = float(np.interp(rho, margins.PILED_RHOS, margins.PILED_EXTRAS))
    return 1.0 + extra * share * float(np.interp(apart, margins.PILED_APART, (0.0, 1.0)))


@functools.lru_cache(maxsize=8)
def on_differences(problem: Problem) -> float:
    """The factor on the differences between any two solves of a problem."""
    factor, is_carried = _for_piled_paths(problem), travels_far(problem) and not lingering(problem)
    if is_carried or today_over_typical(problem) > margins.HIGH_FROM:
        factor *= margins.FAR_FACTOR
    if problem.obstacle_rates.side and problem.has_walls and wall_changes(problem):
        factor *= margins.WINDOW_FACTOR
    return factor


def on_resting_boundaries(problem: Problem) -> float:
    """The factor on what a free boundary adds to the estimate from afar."""
    at_rest = float(np.interp(problem.at_stake / problem.deviation, margins.AT_REST, (0.0, 1.0)))
    return 1.0 + margins.AT_REST_EXTRA * at_rest * lingering(problem)


def _beside_boundaries(problem: Problem, sheet: Sheet) -> Floats | float:
    """Under a strong rho or a leverage."""
    rho = _strongest_rho(problem)
    is_levered = not all(is_affine(piece.model) for piece in problem.pieces)
    if rho <= margins.CORRELATED[0] and not is_levered:
        return 1.0
    by_rho = float(np.interp(rho, margins.CORRELATED, (0.0, margins.CORRELATED_FACTOR - 1.0)))
    by_leverage = (margins.LEVERED_FACTOR - 1.0) * is_levered
    factors = np.ones(sheet.values.shape[:2])
    for c, _, low, high, _, spacing in edges_of(problem, sheet):
        apart = sheet.nodes - 0.5 * (low + high)
        factors[c] += by_rho * np.exp(-((apart / problem.deviation) ** 2))
        factors[c] += by_leverage * np.exp(-((apart / (margins.READ_CELLS * spacing)) ** 2))
    return factors


def _beside_walls(goal: Goal, nodes: Floats) -> Floats | float:
    """For a draft.

    With a low variance today, the value meets a wall through a thin layer. Only a narrow window's
    mesh crowds into it. A draft and its check may both step over it, and agree.
    """
    if goal.is_narrow or not goal.problem.has_walls:
        return 1.0
    factors = np.ones(len(nodes))
    for wall in (wall for column in goal.problem.columns for wall in column.walls):
        at = int(np.abs(nodes - math.log(wall.level)).argmin())
        beside = slice(max(at - margins.LAYER_CELLS, 0), at + margins.LAYER_CELLS + 1)
        factors[beside] = 1.0 / todays_share(goal.problem)
    return factors


def on_estimate(goal: Goal, sheet: Sheet, variance_intervals: float) -> Floats | float:
    """The factor on a main solve's whole estimate: one number, or one at each node."""
    factors = _beside_walls(goal, sheet.nodes) * _beside_boundaries(goal.problem, sheet)
    is_coarse = goal.problem.obstacle_rates.side and variance_intervals < margins.COARSE_BELOW
    return factors * margins.COARSE_FACTOR if is_coarse else factors
