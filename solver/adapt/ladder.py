"""A solution with its error bars, from a ladder of four solves.

The first is coarse along every axis. Each next one is finer along one: time, then the spot, then
the variance. The last is the main mesh, and the three differences are the changes that
the estimator takes. They add up to the whole difference, so no interplay of axes goes unseen.

A ladder that falls a little short is extended by a rung along one axis. That solve is the new main
one, and its change replaces that axis's.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from solver.adapt.changes import changes_between
from solver.adapt.entry import Effort, Entry
from solver.adapt.estimate import parts_of
from solver.adapt.trials import solution_on, solutions_on
from solver.adapt.unseen import (
    FAR_JUMPS,
    bars_per_price,
    least_change_per_vega,
    slow_order_factors,
    unseen_parts,
)
from solver.compiled import Flags, Floats, compiled
from solver.mesh.goal import Goal
from solver.mesh.layout import AXES, SPOT, TIME, VARIANCE, Axes, Layout, Resolution, layout_of
from solver.mesh.resolution import next_rung
from solver.mesh.targets import Targets
from solver.mesh.work import work_of
from solver.pde.problem import Problem
from solver.reading.reading import DELTA, GAMMA, PRICE, QUANTITIES, THETA
from solver.reading.sheet import Sheet
from solver.reading.solution import Errors, Solution, across_band
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context

RUNGS = (), (TIME,), (TIME, SPOT), AXES  # The axes along which each is fine.
RUNG_OF = {SPOT: 2, VARIANCE: 3, TIME: 1}  # That which refines each axis.
# The error that is left along each axis is usually this share of its change, and is taken off.
EXTRAPOLATION = np.array([0.15, 0.16, 0.25])
REACH = 3.0  # In deviations from the window. A change that is further away does not count.
_QUANTITIES = len(QUANTITIES)
_ANY_GREEKS = Targets((np.inf,) * (_QUANTITIES - 1), (1.0,) * (_QUANTITIES - 1))


def checked_solve(layout: Layout, resolution: Resolution, context: Context) -> Entry:
    """Solve on a resolution's ladder."""
    meshes = [layout.mesh(resolution, fine) for fine in RUNGS]
    solution, parts = climbed(layout.goal, meshes, context)
    effort = Effort(sum(work_of(layout.problem, mesh) for mesh in meshes))
    return Entry(solution, parts, resolution, layout.focus, sum(meshes[-1].steps), effort)


def climbed(goal: Goal, meshes: Sequence[Mesh], context: Context) -> tuple[Solution, Floats]:
    """The solution on a ladder's last mesh with its errors, and their `Entry.parts`."""
    sheets = [each.sheet for each in solutions_on(goal.problem, meshes, context)]
    return _with_errors(sheets[-1], *_measured(goal, sheets, RUNG_OF, meshes[-1]))


def extended(goal: Goal, start: Entry, axis: int, context: Context) -> Entry:
    """The solution on one more rung of `start`'s ladder."""
    layout, (last, before) = layout_of(goal, start.focus), start.solution
    mesh = layout.main(resolution := next_rung(layout, start.resolution, axis))
    sheet = solution_on(layout.problem, mesh, context).sheet
    points, part, change = _measured(goal, [last, sheet], {axis: 1}, mesh)
    parts, changes = (_moved(each, before.points, points) for each in (start.parts, before.changes))
    parts[axis], changes[axis] = part[0], change[0]
    effort = start.effort._replace(
        work=start.effort.work + work_of(layout.problem, mesh),
        added_rungs=start.effort.added_rungs + 1,
    )
    solved = _with_errors(sheet, points, parts, changes)
    return Entry(*solved, resolution, layout.focus, sum(mesh.steps), effort)


def _measured(
    goal: Goal, sheets: Sequence[Sheet], rung_of: Mapping[int, int], mesh: Mesh
) -> tuple[Floats, Floats, Floats]:
    """The window's points; and for some axes, their `Entry.parts` and their changes in the price.

    The sheet `rung_of` an axis is finer along it than the one before. The last is on `mesh`.
    """
    problem, last, axes = goal.problem, sheets[-1], tuple(rung_of)
    low, high = (end + problem.scale.offset for end in goal.window)
    reach = REACH * problem.total_deviation
    around = last.nodes[_slice_of(last.nodes, low - reach, high + reach)]
    found = across_band(sheets, problem, around)
    least = [least_change_per_vega(problem, mesh) if axis == VARIANCE else 0.0 for axis in axes]
    changes = changes_between(problem, found, around, sheets[0], [*rung_of.values()], least)
    points = around[window := _slice_of(around, low, high)].copy()
    factors = slow_order_factors(problem, mesh, points, sheets[0].limits).take(axes, 0)
    seen = seen_parts(problem, around, changes.sizes, axes)[..., window]
    seen = with_bends(problem, factors * seen, axes)
    is_exact = changes.is_exact[:, window].copy()
    unseen = unseen_parts(problem, mesh, last, points, is_exact).take(axes, 0)
    solved, spots = found[-1, :, :, window].copy(), np.exp(points - problem.scale.offset)
    parts = _parts_from(seen, unseen, is_exact, solved, spots, goal.targets or _ANY_GREEKS)
    return points, parts, changes.in_price[..., window].copy()


def seen_parts(problem: Problem, points: Floats, sizes: Floats, axes: Axes) -> Floats:
    """(axes, columns, quantities, points): the estimator's parts, from `Changes.sizes`."""
    growth = float(all(column.baseline.asset for column in problem.columns))
    parts = parts_of(points, sizes, problem.deviation, growth, axes)
    if problem.total_deviation > FAR_JUMPS * problem.deviation:
        return np.maximum(parts, parts_of(points, sizes, problem.total_deviation, growth, axes))
    return parts


def with_bends(problem: Problem, parts: Floats, axes: Axes) -> Floats:
    """The same, with what the price's part means for each Greek's."""
    per_price = bars_per_price(problem.typical_model, problem.horizon, problem.band[1])
    shares = per_price[None].repeat(len(AXES), 0)
    shares[:, PRICE] = 0.0
    shares[TIME, THETA] += 1.0 / problem.horizon  # An error in time grows over the life.
    return np.asarray(parts + shares.take(axes, 0)[:, None, :, None] * parts[:, :, :1])


@compiled
def _parts_from(
    seen: Floats, unseen: Floats, is_exact: Flags, solved: Floats, spots: Floats, targets: Targets
) -> Floats:
    """`Entry.parts`. A Greek's target goes by its least size in the band and at the next points."""
    axes, columns, _, count = seen.shape
    parts = np.zeros((axes, _QUANTITIES + 2, columns, count))
    for c in range(columns):
        for k in range(count):
            counts = 0.0 if is_exact[c, k] else 1.0
            for q in range(_QUANTITIES):
                power, size = q if q in (DELTA, GAMMA) else 0, np.inf
                for near in range(max(k - 1, 0), min(k + 2, count)):
                    for m in range(solved.shape[1]):
                        size = min(size, abs(solved[c, m, near, q]) / spots[near] ** power)
                size = size if targets.least[q - 1] < size < np.inf else targets.least[q - 1]
                allowed = targets.shares[q - 1] * size * spots[k] ** power if q else np.inf
                for a in range(axes):
                    parts[a, q, c, k] = bar = counts * seen[a, c, q, k] + unseen[a, c, q, k]
                    parts[a, -1, c, k] = max(parts[a, -1, c, k], counts * bar / allowed)
            for a in range(axes):
                parts[a, -2, c, k] = counts * seen[a, c, PRICE, k]
    return parts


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


def _slice_of(points: Floats, low: float, high: float) -> slice:
    """The fewest points that cover a span, and at least two."""
    first, last = points.searchsorted((low, high)).tolist()
    first = max(min(first, len(points) - 1) - 1, 0)
    return slice(first, max(last + 1, first + 2))
