"""A solution with its error bars, from a ladder of four solves.

The first is coarse along every axis. Each next one is finer along one: time, then the spot, then
the variance. The last is the main mesh, and the three differences are the changes that
the estimator takes. They add up to the whole difference, so no interplay of axes goes unseen.

A ladder that falls a little short is extended by a rung along one axis. That solve is the new main
one, and its change replaces that axis's.
"""

from collections.abc import Sequence

import numpy as np

from solver.adapt.entry import Effort, Entry
from solver.adapt.parts import measured
from solver.adapt.trials import solution_on, solutions_on
from solver.compiled import Floats
from solver.mesh.goal import Goal
from solver.mesh.layout import AXES, SPOT, TIME, VARIANCE, Layout, Resolution, layout_of
from solver.mesh.resolution import next_rung
from solver.mesh.work import work_of
from solver.reading.sheet import Sheet
from solver.reading.solution import Errors, Solution
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context

RUNGS = (), (TIME,), (TIME, SPOT), AXES  # The axes along which each is fine.
RUNG_OF = {SPOT: 2, VARIANCE: 3, TIME: 1}  # That which refines each axis.
# The error that is left along each axis is usually this share of its change, and is taken off.
EXTRAPOLATION = np.array([0.15, 0.16, 0.25])


def checked_solve(layout: Layout, resolution: Resolution, context: Context) -> Entry:
    """Solve on a resolution's ladder."""
    meshes = [layout.mesh(resolution, fine) for fine in RUNGS]
    solution, parts = climbed(layout.goal, meshes, context)
    effort = Effort(sum(work_of(layout.problem, mesh) for mesh in meshes))
    return Entry(solution, parts, resolution, layout.focus, sum(meshes[-1].steps), effort)


def climbed(goal: Goal, meshes: Sequence[Mesh], context: Context) -> tuple[Solution, Floats]:
    """The solution on a ladder's last mesh with its errors, and their `Entry.parts`."""
    sheets = [each.sheet for each in solutions_on(goal.problem, meshes, context)]
    return _with_errors(sheets[-1], *measured(goal, sheets, RUNG_OF, meshes[-1]))


def extended(goal: Goal, start: Entry, axis: int, context: Context) -> Entry:
    """The solution on one more rung of `start`'s ladder."""
    layout, (last, before) = layout_of(goal, start.focus), start.solution
    mesh = layout.main(resolution := next_rung(layout, start.resolution, axis))
    sheet = solution_on(layout.problem, mesh, context).sheet
    points, part, change = measured(goal, [last, sheet], {axis: 1}, mesh)
    parts, changes = (_moved(each, before.points, points) for each in (start.parts, before.changes))
    parts[axis], changes[axis] = part[0], change[0]
    effort = start.effort._replace(work=start.effort.work + work_of(layout.problem, mesh))
    solved = _with_errors(sheet, points, parts, changes)
    return Entry(*solved, resolution, layout.focus, sum(mesh.steps), effort)


def _with_errors(
    sheet: Sheet, points: Floats, parts: Floats, changes: Floats
) -> tuple[Solution, Floats]:
    return Solution(sheet, Errors(points, parts[:, :-1].sum(axis=0), changes, EXTRAPOLATION)), parts


def _moved(values: Floats, points: Floats, others: Floats) -> Floats:
    """(..., points) values, interpolated at other points."""
    places = np.interp(others, points, np.arange(len(points)))
    below = np.minimum(places.astype(int), len(points) - 2)
    lower, upper = values.take(below, -1), values.take(below + 1, -1)
    return np.asarray(lower + (places - below) * (upper - lower))
