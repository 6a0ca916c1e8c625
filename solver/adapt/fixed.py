"""The error of a grid that the caller fixed: its distance from a checked solve, and that one's."""

import numpy as np

from solver.adapt.changes import changes_between
from solver.adapt.entry import Entry
from solver.adapt.ladder import checked_solve
from solver.adapt.parts import seen_parts, with_bends
from solver.adapt.trials import solution_on
from solver.mesh.fixed import fixed_mesh
from solver.mesh.goal import Goal
from solver.mesh.layout import VARIANCE, Layout, Resolution
from solver.mesh.resolution import ORDERS, affordable, evenly_scaled
from solver.mesh.work import CHEAP, work_of
from solver.reading.solution import across_band
from solver.stepping.operators import Context

GAIN = 4.0  # How many times less error the checked solve should have, where that is cheap.
WHOLE = 1.5  # The distance is the error itself, of which the estimator counts only a share.


def fixed_solution(goal: Goal, context: Context) -> Entry:
    """The solve on exactly that grid, with no extrapolation."""
    layout, problem, grid = Layout(goal), goal.problem, goal.scheme.grid
    assert grid is not None
    mesh = fixed_mesh(layout)
    solution, own = solution_on(problem, mesh, context), Resolution(mesh.space.spot.step, *grid[1:])
    finer = affordable(layout, evenly_scaled(own, GAIN), max(work_of(problem, mesh), CHEAP))
    checked = checked_solve(layout, finer, context)
    points, bars, changes, extrapolation = checked.solution.errors
    found = across_band([solution.sheet, checked.solution.sheet], problem, points)
    distance = changes_between(problem, found, points, checked.solution.sheet).sizes
    (seen,) = with_bends(problem, seen_parts(problem, points, distance, (VARIANCE,)), (VARIANCE,))
    bars[:-1] += WHOLE * seen.swapaxes(0, 1)
    bars[-1] = 0.0
    errors = checked.solution.errors._replace(
        changes=0.0 * changes, extrapolation=0.0 * extrapolation
    )
    gains = (np.divide(checked.grid, grid) ** ORDERS)[:, None, None, None]
    return Entry(
        solution._replace(errors=errors), gains * checked.parts, finer, layout.focus, grid[2]
    )
