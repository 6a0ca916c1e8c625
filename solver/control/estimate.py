"""The error of a solve, from its differences to coarser ones.

The check is coarser along every axis, by as much as makes each axis's error about four times as
large. Where the variance lingers at 0, its error is the least regular, and the others may hide it.
A third solve then lies between the two, and the differences either side of it are added.
"""

import numpy as np

from solver.compiled import Floats
from solver.control import margins
from solver.control.boundaries import boundary_parts
from solver.control.differences import difference_parts
from solver.control.entry import Entry
from solver.control.goal import Goal
from solver.control.layout import BOX, VARIANCE, Layout, Resolution
from solver.control.trials import Trial, run_trial, solution_of
from solver.control.variance_nodes import is_sharp, lingering
from solver.reading.sheet import Sheet
from solver.stepping.operators import Context


def differences(goal: Goal, trial: Trial, other: Trial, nodes: Floats | None = None) -> Floats:
    """(columns, spot nodes): two solves' weighted differences, at `trial`'s nodes or these."""
    parts = difference_parts(goal, trial, other)
    total = (np.array(margins.WEIGHTS[: len(parts)]) @ parts.reshape(len(parts), -1)).reshape(
        parts.shape[1:]
    )
    if nodes is None:
        return np.asarray(total)
    return np.array([np.interp(nodes, trial.sheet.nodes, column) for column in total])


def boundary_errors(goal: Goal, sheet: Sheet) -> Floats:
    """(columns, spot nodes): what free boundaries add to the estimate."""
    at_it, from_it = boundary_parts(goal, sheet)
    return margins.WEIGHTS.at_boundary * at_it + margins.WEIGHTS.from_boundary * from_it


def in_window(goal: Goal, nodes: Floats, errors: Floats) -> Floats:
    """The errors at the nodes that a spot of the window is read from."""
    first, last = np.searchsorted(nodes, np.add(goal.window, goal.problem.scale.offset)).tolist()
    return errors[..., max(min(first, len(nodes) - 1) - 1, 0) : last + 1]


def checked_solve(layout: Layout, resolution: Resolution, context: Context) -> Entry:
    """Solve on the main mesh, extrapolate from its check, and estimate the error."""
    goal, problem = layout.goal, layout.problem
    check = run_trial(goal, layout.check(resolution), context)
    between = check
    if is_sharp(problem) and lingering(problem) > margins.SPLIT_FROM:
        between = run_trial(goal, layout.mesh(resolution, (VARIANCE, BOX)), context)
    main = run_trial(goal, layout.main(resolution), context)
    errors = differences(goal, main, between) + boundary_errors(goal, main.sheet)
    if between is not check:
        errors += differences(goal, between, check, main.sheet.nodes)
    solution = solution_of(main, check, errors, margins.EXTRAPOLATION)
    return Entry(solution, resolution, layout.focus, sum(main.mesh.steps))
