"""The error of a solve, from its differences to coarser ones.

The check is coarser along every axis, by as much as makes each axis's error about four times as
large. The others may hide the variance's error where it lingers at 0 or drifts. A third solve then
lies between the two, and the differences either side of it are added. Over a very wide spread of
spots, a fourth parts the errors along the spot and in time too.
"""

import itertools
import math

import numpy as np

from solver.compiled import Floats
from solver.control import margins
from solver.control.boundaries import boundary_parts, edges_of, later_boundary_part, slant_part
from solver.control.differences import difference_parts
from solver.control.entry import Entry
from solver.control.goal import Goal
from solver.control.layout import AXES, BOX, TIME, VARIANCE, Axes, Layout, Resolution
from solver.control.ripples import lost_ripples
from solver.control.trials import Trial, run_trial, solution_of
from solver.control.variance_nodes import (
    has_drifted,
    lingering,
    today_over_typical,
    todays_share,
    travels_far,
)
from solver.models.leverage import is_affine
from solver.pde.problem import Problem
from solver.reading.sheet import Sheet
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context
from solver.stepping.schedule import wall_changes


def _for_piled_paths(problem: Problem) -> float:
    """The factor on differences, where a strong rho gathers many paths at one spot."""
    rho = _strongest_rho(problem)
    if rho <= margins.PILED_RHOS[0] or not (share := lingering(problem)):
        return 1.0
    apart = problem.band[1] / max(piece.model.sigma for piece in problem.pieces) / problem.deviation
    extra = float(np.interp(rho, margins.PILED_RHOS, margins.PILED_EXTRAS))
    return 1.0 + extra * share * float(np.interp(apart, margins.PILED_APART, (0.0, 1.0)))


def _strongest_rho(problem: Problem) -> float:
    return max(abs(piece.model.rho) for piece in problem.pieces)


def _parts_on(goal: Goal, trial: Trial, other: Trial, nodes: Floats) -> Floats:
    """`difference_parts`, carried over to some nodes."""
    parts, own = difference_parts(goal, trial, other), trial.sheet.nodes
    problem = goal.problem
    is_carried = travels_far(problem) and not lingering(problem)
    if is_carried or today_over_typical(problem) > margins.HIGH_FROM:
        parts *= margins.FAR_FACTOR
    if problem.obstacle_rates.side and problem.has_walls and wall_changes(problem):
        parts *= margins.WINDOW_FACTOR
    parts *= _for_piled_paths(problem)
    if nodes is own:
        return parts
    rows = [np.interp(nodes, own, row) for row in parts.reshape(-1, len(own))]
    return np.reshape(rows, (*parts.shape[:2], len(nodes)))


def _weighted(parts: Floats) -> Floats:
    return np.asarray(np.einsum("p,pcn->cn", margins.WEIGHTS[: len(parts)], parts))


def differences(goal: Goal, trial: Trial, other: Trial, nodes: Floats | None = None) -> Floats:
    """(columns, spot nodes): two solves' weighted differences, at `trial`'s nodes or these."""
    return _weighted(_parts_on(goal, trial, other, trial.sheet.nodes if nodes is None else nodes))


def boundary_errors(goal: Goal, sheet: Sheet) -> Floats:
    """(columns, spot nodes): what free boundaries add to the estimate."""
    at_it, from_it = boundary_parts(goal, sheet)
    at_it *= max(margins.THIN_BELOW / todays_share(goal.problem), 1.0)
    from_it += margins.LATER_BOUNDARY * later_boundary_part(goal, sheet)
    return margins.WEIGHTS.at_boundary * at_it + margins.WEIGHTS.from_boundary * from_it


def slant_errors(goal: Goal, sheet: Sheet) -> Floats:
    """(columns, spot nodes): what they add by crossing the rows of variance at a slant."""
    return margins.SLANT * slant_part(goal, sheet)


def _beside_boundaries(goal: Goal, sheet: Sheet) -> Floats:
    """(columns, spot nodes): the factor on the estimate, under a strong rho or a leverage."""
    problem, factors = goal.problem, np.ones(sheet.values.shape[:2])
    rho = _strongest_rho(problem)
    by_rho = float(np.interp(rho, margins.CORRELATED, (0.0, margins.CORRELATED_FACTOR - 1.0)))
    by_leverage = (margins.LEVERED_FACTOR - 1.0) * any(
        not is_affine(p.model) for p in problem.pieces
    )
    for c, _, low, high, _, spacing in edges_of(problem, sheet) if by_rho or by_leverage else ():
        apart = sheet.nodes - 0.5 * (low + high)
        factors[c] += by_rho * np.exp(-((apart / problem.deviation) ** 2))
        factors[c] += by_leverage * np.exp(-((apart / (margins.READ_CELLS * spacing)) ** 2))
    return factors


def _beside_walls(goal: Goal, nodes: Floats) -> Floats:
    """The factor on a draft's estimate at each node.

    With a low variance today, the value meets a wall through a thin layer. Only a narrow window's
    mesh crowds into it. A draft and its check may both step over it, and agree.
    """
    factors = np.ones(len(nodes))
    for wall in () if goal.is_narrow else (w for c in goal.problem.columns for w in c.walls):
        at = int(np.abs(nodes - math.log(wall.level)).argmin())
        beside = slice(max(at - margins.LAYER_CELLS, 0), at + margins.LAYER_CELLS + 1)
        factors[beside] = 1.0 / todays_share(goal.problem)
    return factors


def in_window(goal: Goal, nodes: Floats, errors: Floats) -> Floats:
    """The errors at the nodes that a spot of the window is read from."""
    first, last = np.searchsorted(nodes, np.add(goal.window, goal.problem.scale.offset)).tolist()
    return errors[..., max(min(first, len(nodes) - 1) - 1, 0) : last + 1]


def ladder_of(layout: Layout, resolution: Resolution) -> list[Mesh]:
    """The meshes that one estimate takes, from the main one down to its check."""
    problem = layout.problem
    rungs: list[Axes] = [AXES, ()]
    if problem.total_deviation > margins.SPLIT_ALL_FROM:
        rungs[1:1] = (VARIANCE, TIME, BOX), (VARIANCE, BOX)
    elif lingering(problem) > margins.SPLIT_FROM or has_drifted(problem, margins.SPLIT_DRIFT):
        rungs[1:1] = [(VARIANCE, BOX)]
    return [layout.mesh(resolution, fine) for fine in rungs]


def ladder_parts(goal: Goal, trials: list[Trial]) -> Floats:
    """The differences from each solve of a ladder to the next, added up at the main nodes."""
    nodes = trials[0].sheet.nodes
    parts = [_parts_on(goal, *pair, nodes) for pair in itertools.pairwise(trials)]
    return np.asarray(np.sum(parts, axis=0))


def checked_solve(layout: Layout, resolution: Resolution, context: Context) -> Entry:
    """Solve on the main mesh, extrapolate from its check, and estimate the error."""
    goal = layout.goal
    trials = [run_trial(goal, mesh, context) for mesh in ladder_of(layout, resolution)]
    main, check = trials[0], trials[-1]
    errors = _weighted(ladder_parts(goal, trials)) + boundary_errors(goal, main.sheet)
    errors += slant_errors(goal, main.sheet) + max(lost_ripples(goal.problem, main.mesh))
    errors *= _beside_walls(goal, main.sheet.nodes) * _beside_boundaries(goal, main.sheet)
    if goal.problem.obstacle_rates.side and resolution.variance_intervals < margins.COARSE_BELOW:
        errors *= margins.COARSE_FACTOR
    solution = solution_of(main, check, errors, margins.EXTRAPOLATION)
    return Entry(solution, resolution, layout.focus, sum(main.mesh.steps))
