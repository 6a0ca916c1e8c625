"""Each axis's part of every bar, from the sheets of a ladder's solves."""

from collections.abc import Mapping, Sequence

import numpy as np

from solver.adapt.changes import changes_between
from solver.adapt.estimate import parts_of
from solver.adapt.orders import FAR_JUMPS, slow_order_factors
from solver.adapt.unseen import (
    bars_per_price,
    least_change_per_vega,
    least_in_time,
    unseen_parts,
)
from solver.compiled import Flags, Floats, compiled
from solver.mesh.goal import Goal
from solver.mesh.layout import AXES, TIME, VARIANCE, Axes
from solver.mesh.targets import Targets
from solver.pde.problem import Problem
from solver.reading.reading import DELTA, GAMMA, PRICE, QUANTITIES, THETA
from solver.reading.sheet import Sheet
from solver.reading.solution import across_band
from solver.stepping.mesh import Mesh

REACH = 3.0  # In deviations from the window. A change that is further away does not count.
_QUANTITIES = len(QUANTITIES)
_ANY_GREEKS = Targets((np.inf,) * (_QUANTITIES - 1), (1.0,) * (_QUANTITIES - 1))


def measured(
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
    if TIME in axes and problem.at_stake:
        in_time = seen[axes.index(TIME), : problem.value_columns, PRICE]
        np.maximum(in_time, least_in_time(problem, mesh, points), out=in_time)
    seen = factors * with_bends(problem, seen, axes)
    is_exact = changes.is_exact[:, window].copy()
    solved, spots = found[-1, :, :, window].copy(), np.exp(points - problem.scale.offset)
    unseen = unseen_parts(problem, mesh, last, points, solved, is_exact).take(axes, 0)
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
    """Parts of that shape, with what the price's means for each Greek's added."""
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


def _slice_of(points: Floats, low: float, high: float) -> slice:
    """The fewest points that cover a span, and at least two."""
    first, last = points.searchsorted((low, high)).tolist()
    first = max(min(first, len(points) - 1) - 1, 0)
    return slice(first, max(last + 1, first + 2))
