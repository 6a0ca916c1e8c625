"""The error of a solve, from its differences to coarser ones.

The check is coarser along every axis, by as much as makes each axis's error about four times as
large. The others may hide the variance's error where it lingers at 0 or drifts. A third solve then
lies between the two, and the differences either side of it are added. Where all errors have one
shape, a fourth parts those along the spot and in time too.
"""

import itertools

import numpy as np

from solver.compiled import Floats
from solver.control import hazards, margins
from solver.control.boundaries import boundary_parts, later_boundary_part, slant_part
from solver.control.detail import missed_detail
from solver.control.differences import difference_parts
from solver.control.entry import Entry
from solver.control.first_steps import lost_in_first_steps
from solver.control.goal import Goal
from solver.control.layout import AXES, BOX, TIME, VARIANCE, Axes, Layout, Resolution
from solver.control.ripples import lost_ripples
from solver.control.spells import lost_near_today
from solver.control.trials import Trial, run_trial, solution_of
from solver.control.variance_nodes import (
    has_drifted,
    lingering,
    todays_share,
)
from solver.pde.problem import Problem
from solver.reading.sheet import Sheet
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context


def _parts_on(goal: Goal, trial: Trial, other: Trial, nodes: Floats) -> Floats:
    """`difference_parts`, carried over to some nodes."""
    parts, own = difference_parts(goal, trial, other), trial.sheet.nodes
    parts *= hazards.on_differences(goal.problem)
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
    from_it *= hazards.on_resting_boundaries(goal.problem)
    from_it += margins.LATER_BOUNDARY * later_boundary_part(goal, sheet)
    return margins.WEIGHTS.at_boundary * at_it + margins.WEIGHTS.from_boundary * from_it


def slant_errors(goal: Goal, sheet: Sheet) -> Floats:
    """(columns, spot nodes): what they add by crossing the rows of variance at a slant."""
    return margins.SLANT * slant_part(goal, sheet)


def unseen_errors(problem: Problem, mesh: Mesh) -> tuple[float, float]:
    """What a mesh may lose along the spot and in time, that no difference from another shows."""
    along_spot, in_time = lost_ripples(problem, mesh)
    kinks, missed = problem.known.kinks, missed_detail(problem.pieces, mesh.space.spot)
    places, step = [kink.log_spot for kink in kinks], max(kink.height for kink in kinks)
    by_leverage = missed.cost(problem.horizon, places, problem.total_deviation, step)
    in_time += max(lost_in_first_steps(problem, mesh), lost_near_today(problem, mesh))
    return along_spot + problem.today.cash * by_leverage, in_time


def in_window(goal: Goal, nodes: Floats, errors: Floats) -> Floats:
    """The errors at the nodes that a spot of the window is read from."""
    first, last = np.searchsorted(nodes, np.add(goal.window, goal.problem.scale.offset)).tolist()
    return errors[..., max(min(first, len(nodes) - 1) - 1, 0) : last + 1]


def ladder_of(layout: Layout, resolution: Resolution) -> list[Mesh]:
    """The meshes that one estimate takes, from the main one down to its check."""
    problem = layout.problem
    rungs: list[Axes] = [AXES, ()]
    widest = margins.SPLIT_ALL_FROM if problem.obstacle_rates.side else margins.SPLIT_SMOOTH_FROM
    if problem.total_deviation > widest or problem.decay > margins.ONE_MODE_FROM:
        rungs[1:1] = (VARIANCE, TIME, BOX), (VARIANCE, BOX)
    elif lingering(problem) > margins.SPLIT_FROM or has_drifted(problem, margins.SPLIT_DRIFT):
        rungs[1:1] = [(VARIANCE, BOX)]
    return [layout.mesh(resolution, fine) for fine in rungs]


def ladder_parts(goal: Goal, trials: list[Trial]) -> Floats:
    """The differences from each solve of a ladder to the next, added up at the main nodes."""
    nodes = trials[0].sheet.nodes
    parts = [_parts_on(goal, *pair, nodes) for pair in itertools.pairwise(trials)]
    return sum(parts[1:], parts[0])


def checked_solve(layout: Layout, resolution: Resolution, context: Context) -> Entry:
    """Solve on the main mesh, extrapolate from its check, and estimate the error."""
    goal = layout.goal
    trials = [run_trial(goal, mesh, context) for mesh in ladder_of(layout, resolution)]
    main, check = trials[0], trials[-1]
    errors = _weighted(ladder_parts(goal, trials)) + boundary_errors(goal, main.sheet)
    errors += slant_errors(goal, main.sheet)
    errors += np.maximum(max(unseen_errors(goal.problem, main.mesh)) - margins.SPARE * errors, 0.0)
    errors *= hazards.on_estimate(goal, main.sheet, resolution.variance_intervals)
    solution = solution_of(main, check, errors, margins.EXTRAPOLATION)
    return Entry(solution, resolution, layout.focus, sum(main.mesh.steps))
