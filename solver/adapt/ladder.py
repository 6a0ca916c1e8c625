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
from solver.adapt.estimate import parts_of
from solver.adapt.trials import solution_on, solutions_on
from solver.adapt.unseen import (
    bars_per_price,
    least_change_per_vega,
    slow_order_factors,
    unseen_parts,
)
from solver.compiled import Flags, Floats
from solver.mesh.goal import Goal
from solver.mesh.layout import AXES, SPOT, TIME, VARIANCE, Axes, Layout, Resolution
from solver.mesh.resolution import next_rung
from solver.mesh.work import work_of
from solver.pde.problem import Problem
from solver.reading.reading import BY_VARIANCE, DELTA, GAMMA, PRICE, THETA
from solver.reading.solution import IN_CONTACT, Errors, Solution, sampled
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context

RUNGS = (), (TIME,), (TIME, SPOT), AXES  # The axes along which each is fine.
RUNG_AXES = TIME, SPOT, VARIANCE  # That which each rung refines.
# The error that is left along each axis is usually this share of its change, and is taken off.
EXTRAPOLATION = np.array([0.15, 0.16, 0.25])
REACH = 3.0  # In deviations from the window. A change that is further away does not count.
FAR_JUMPS = 1.3  # Jumps that widen the deviation by this factor bring errors from that far as well.
# Under those, exercise can leave a bend in cells of these deviations, too wide for the usual order.
WIDE_CELLS, IN_WIDE_CELLS = (0.4, 1.0), 2.5
CLEAR = 3  # An exercised point has no error if every solve agrees on that for this many around.
ON_A_WALL = 2.5  # Times as much error in gamma, which is read there from one side alone.
BROKEN = 1e3  # The change of a solve that is not finite.


def ladder_of(layout: Layout, resolution: Resolution) -> list[Mesh]:
    """The meshes, from the coarsest up to the main one."""
    return [layout.mesh(resolution, fine) for fine in RUNGS]


def checked_solve(layout: Layout, resolution: Resolution, context: Context) -> Entry:
    """Solve on a resolution's ladder."""
    meshes = ladder_of(layout, resolution)
    solution, parts = climbed(layout.goal, meshes, context)
    effort = Effort(sum(work_of(layout.problem, mesh) for mesh in meshes))
    return Entry(solution, parts, resolution, layout.focus, sum(meshes[-1].steps), effort)


def climbed(goal: Goal, meshes: Sequence[Mesh], context: Context) -> tuple[Solution, Floats]:
    """The solution on a ladder's last mesh with its errors, and their `Entry.parts`."""
    solutions = solutions_on(goal.problem, meshes, context)
    points, parts, changes = _measured(goal, solutions, RUNG_AXES, meshes[-1])
    in_order = np.argsort(RUNG_AXES)
    return _with_errors(solutions[-1], points, parts[in_order], changes[in_order])


def extended(goal: Goal, start: Entry, axis: int, context: Context) -> Entry:
    """The solution on one more rung of `start`'s ladder."""
    layout = Layout(goal).focused(start.focus)
    mesh = layout.main(resolution := next_rung(layout, start.resolution, axis))
    solution, before = solution_on(layout.problem, mesh, context), start.solution.errors
    points, part, change = _measured(goal, [start.solution, solution], (axis,), mesh)
    parts, changes = (
        _moved(each, before.points, points) for each in (start.parts, before.changes.swapaxes(0, 1))
    )
    parts[axis], changes[axis] = part[0], change[0]
    effort = start.effort._replace(
        work=start.effort.work + work_of(layout.problem, mesh),
        added_rungs=start.effort.added_rungs + 1,
    )
    solved = _with_errors(solution, points, parts, changes)
    return Entry(*solved, resolution, layout.focus, sum(mesh.steps), effort)


def _measured(
    goal: Goal, solutions: Sequence[Solution], axes: Axes, mesh: Mesh
) -> tuple[Floats, Floats, Floats]:
    """The window's points; and for each of `axes`, its `Entry.parts` and its change in the price.

    Each solution is finer than the one before along its axis, and the last is on `mesh`.
    """
    problem, last = goal.problem, solutions[-1].sheet
    points = _around(goal, last.nodes, REACH * problem.total_deviation)
    found = np.array([across_band(each, problem, points) for each in solutions])
    changes, is_exact = changes_between(problem, found)
    sizes = np.abs(changes)
    if VARIANCE in axes and (least := least_change_per_vega(problem, mesh)):
        vegas = found[-1, :, BY_VARIANCE] - problem.has_control * found[-1, -1, BY_VARIANCE]
        own = sizes[axes.index(VARIANCE), :, PRICE]
        np.fmax(own, least * np.abs(vegas) * (own > 0.0), out=own)
    seen = seen_parts(problem, solutions[0], points, sizes, axes) * ~is_exact[:, None]
    seen *= slow_order_factors(problem)[list(axes), None, None, None]
    window = _slice_of(points, np.add(goal.window, problem.scale.offset))
    points, seen, is_exact = points[window].copy(), seen[..., window], is_exact[:, window]
    bars = seen + unseen_parts(problem, mesh, last, points, is_exact)[list(axes)]
    over_targets = _over_targets(goal, points, found[-1, ..., window], bars) * ~is_exact
    parts = np.concatenate((bars, seen[:, :, :1], over_targets[:, :, None]), axis=2)
    return points, parts.swapaxes(1, 2), changes[:, :, PRICE, :, window]


def _with_errors(
    solution: Solution, points: Floats, parts: Floats, changes: Floats
) -> tuple[Solution, Floats]:
    bars, changes = (each.swapaxes(0, 1).copy() for each in (parts[:, :-1].sum(axis=0), changes))
    return solution._replace(errors=Errors(points, bars, changes, EXTRAPOLATION)), parts


def _moved(values: Floats, points: Floats, others: Floats) -> Floats:
    """(..., points) values, interpolated at other points."""
    places = np.interp(others, points, np.arange(len(points)))
    below = np.minimum(places.astype(int), len(points) - 2)
    return np.asarray(
        (below + 1 - places) * values[..., below] + (places - below) * values[..., below + 1]
    )


def across_band(solution: Solution, problem: Problem, points: Floats) -> Floats:
    """`sampled` at both ends of the band of `v0` and in its middle."""
    low, high = problem.band
    return sampled(solution, problem, points, np.array([low, 0.5 * (low + high), high]))


def changes_between(problem: Problem, found: Floats) -> tuple[Floats, Flags]:
    """From each of some solves' `across_band` to the next; and where their values are exact.

    They are (solves - 1, columns, quantities, 3, points), and (columns, points). With a control
    variate they are those of the value less the control, except where the value is exercised.
    """
    is_held = np.abs(found[:, :, IN_CONTACT:] - 1.0) > 1e-9
    changes = found[1:, :, :IN_CONTACT] - found[:-1, :, :IN_CONTACT]
    if problem.has_control:
        changes -= changes[:, -1:]
    changes = np.where(np.abs(changes) < BROKEN**3, changes, BROKEN)
    is_near = np.asarray(is_held.any(axis=(0, 2, 3)))
    for _ in range(0 if is_near.all() else CLEAR):
        is_near[:, 1:] |= is_near[:, :-1]
        is_near[:, :-1] |= is_near[:, 1:]
    return changes * (is_held[1:] | is_held[:-1]), ~is_near


def seen_parts(
    problem: Problem, coarsest: Solution, points: Floats, changes: Floats, axes: Axes
) -> Floats:
    """(axes, columns, quantities, points): the estimator's parts, for the worst of the band.

    Nothing counts beyond a barrier, or beyond the box of the `coarsest` solve.
    """
    sizes, (lows, highs) = np.abs(changes).max(axis=3), coarsest.sheet.limits.T[:, :, None, None]
    sizes = np.where((lows - 1e-9 <= points) & (points <= highs + 1e-9), sizes, np.nan)
    growth = float(all(column.baseline.asset for column in problem.columns))
    parts = parts_of(points, sizes, problem.deviation, growth, axes)
    if problem.total_deviation > FAR_JUMPS * problem.deviation:
        parts = np.maximum(parts, parts_of(points, sizes, problem.total_deviation, growth, axes))
        if SPOT in axes and problem.obstacle_rates.side:
            cells = np.gradient(points) / problem.deviation
            parts[axes.index(SPOT)] *= np.interp(cells, WIDE_CELLS, (1.0, IN_WIDE_CELLS))
    if problem.has_walls:
        is_on_wall = np.minimum(np.abs(points - lows), np.abs(points - highs)) < 1e-9
        parts[:, :, GAMMA] *= np.where(is_on_wall[:, 0], ON_A_WALL, 1.0)
    per_price = bars_per_price(problem.typical_model, problem.horizon, problem.band[1])
    parts[:, :, 1:] += per_price[1:, None] * parts[:, :, :1]
    if TIME in axes:  # An error in time grows over the life.
        in_time = parts[axes.index(TIME)]
        in_time[:, THETA] += in_time[:, PRICE] / problem.horizon
    return parts


def _around(goal: Goal, nodes: Floats, reach: float) -> Floats:
    """The nodes within `reach` of a goal's window."""
    low, high = np.add(goal.window, goal.problem.scale.offset)
    return nodes[_slice_of(nodes, np.array([low - reach, high + reach]))]


def _slice_of(points: Floats, span: Floats) -> slice:
    """The fewest points that cover a span, and at least two."""
    first, last = points.searchsorted(span).tolist()
    first = max(min(first, len(points) - 1) - 1, 0)
    return slice(first, max(last + 1, first + 2))


def _over_targets(goal: Goal, points: Floats, found: Floats, parts: Floats) -> Floats:
    """(axes, columns, points): the largest of the Greeks' parts, each over its target."""
    if goal.targets is None:
        return np.zeros(parts[:, :, PRICE].shape)
    powers = np.ones((IN_CONTACT, 1, len(points)))
    powers[DELTA] = np.exp(points - goal.problem.scale.offset)
    powers[GAMMA] = powers[DELTA] ** 2
    least = np.abs(found[:, :IN_CONTACT]).min(axis=2).swapaxes(0, 1) / powers
    least[..., 1:] = np.minimum(least[..., 1:], least[..., :-1])
    least[..., :-1] = np.minimum(least[..., :-1], least[..., 1:])
    allowed = (goal.targets.allowed(np.fmax(least[1:], 0.0)) * powers[1:]).swapaxes(0, 1)
    return np.asarray((parts[:, :, 1:] / allowed).max(axis=2))
