"""From a solution that is not good enough to a finer one.

Each axis is refined by as much as its own part of the error calls for.
"""

import math
from collections.abc import Callable

import numpy as np

from solver.adapt.entry import Effort, Entry
from solver.adapt.ladder import checked_solve
from solver.compiled import Flags, Floats, Indices
from solver.limits import FACTOR_BYTES
from solver.memos import memo
from solver.mesh.box import BOX_GAIN
from solver.mesh.focus import boundaries_of, find_focus
from solver.mesh.goal import Goal
from solver.mesh.layout import AXES, SPOT, TIME, Focus, Layout, Resolution, layout_of
from solver.mesh.resolution import (
    ORDERS,
    affordable,
    first_resolution,
    next_rung,
    ratios_for,
    rounded,
    scaled,
)
from solver.mesh.work import budget_of, work_of
from solver.pde.problem import Problem
from solver.stepping.operators import Context

# From points, and (..., columns, points) errors there, to the (..., options) errors of those
# options that a solve is for.
Judge = Callable[[Floats, Floats], Floats]

AIM = 0.85  # The share of what is allowed that a round aims at, to the power of its number.
# A round refines each axis by at most these ratios. The first may also coarsen one.
MOST_REFINING, MOST_COARSENING = (3.5, 2.6, 6.0), 0.6
MOST_ROUNDS = 8
# A ladder is extended if so many more rungs should do, each of which divides its axis's part of a
# bar by about its gain.
PLANNED_RUNGS, RUNG_GAINS = 5, np.array([3.0, 3.0, 3.7])
# Errors along the spot come mostly from an exercise boundary. So the first clusters there cut them
# by about this factor, besides what they do to the spacing at the option's own spot.
FOCUS_GAIN = 5.0
NO_RUNG = -1
ROUND_WORK = 0.35  # The share of the work that is left which one main solve may take.
# Beside an exercise boundary or a barrier no mesh may pin a Greek down. So no round aims to cut a
# Greek's error by more than this factor, and once the price is good there are at most this many.
MOST_GREEK_GAIN, ROUNDS_FOR_GREEKS = 6.0, 2
# The work of a main solve for the Greeks alone. They get only the second, and the third for each
# period, beside an exercise boundary, where their errors fall slowly, and in a round for the price.
GREEK_WORK, LITTLE_WORK, PERIOD_WORK = 6e9, 8e8, 2e8
MUCH_FINER = 3.0  # Times less error in the price.
BESIDE = 0.9  # A window is beside a boundary if this share of the error from there reaches it.


def first_solution(goal: Goal, context: Context) -> Entry:
    """The checked solve on a goal's first mesh."""
    layout = layout_of(goal)
    return checked_solve(layout, first_resolution(layout), context)


def may_refine(entry: Entry, *, for_price: bool) -> bool:
    """Whether a round is left for the price, or else for the Greeks alone."""
    _, rounds, rounds_for_greeks, is_spent = entry.effort
    is_open = for_price or rounds_for_greeks < ROUNDS_FOR_GREEKS
    return is_open and rounds < MOST_ROUNDS and not is_spent


def is_surer(later: Floats, earlier: Floats) -> Flags:
    """Which later readings replace earlier ones, by (2, options) bars of their prices and misses.

    A miss is the largest of the Greeks' bars over their targets, or NaN if there is no reading.
    Beside a boundary, a much finer mesh may show that the earlier one's were too narrow.
    """
    return np.asarray(~(later[1] > earlier[1]) | (MUCH_FINER * later[0] < earlier[0]))


@memo(64)  # A look-up asks again at each rung that it passes through.
def _next_costs(goal: Goal, focus: Focus, resolution: Resolution) -> Floats:
    """(axes, 1): the work of the next rung along each. It is infinite past the limit on memory."""
    layout = layout_of(goal, focus)
    meshes = (layout.main(next_rung(layout, resolution, axis)) for axis in AXES)
    return np.array(
        [
            [work_of(goal.problem, mesh) if mesh.space.factor_bytes <= FACTOR_BYTES else math.inf]
            for mesh in meshes
        ]
    )


def rungs_for(goal: Goal, start: Entry, misses: Floats, room: Indices) -> Indices:
    """For each option, the axis along which to extend a ladder, or `NO_RUNG` if a few won't do.

    `misses` is (axes, 2, options): the parts of the price's bar and the Greeks', over their
    targets. `room` is (axes, options): how many rungs each may take. The largest part goes first,
    since its rung often gains enough to spare the others.
    """
    problem, left, options = goal.problem, misses.copy(), np.arange(misses.shape[2])
    for_greeks = _little_work(problem) if start.focus.spot else GREEK_WORK
    limits = np.where(misses[:, 0].sum(axis=0) > 1.0, math.inf, for_greeks)
    limits = np.minimum(limits, ROUND_WORK * (budget_of(problem) - start.effort.work))
    room = room * (_next_costs(goal, start.focus, start.resolution) <= limits)
    first = np.full(len(options), NO_RUNG)
    for _ in range(PLANNED_RUNGS):
        totals = left.sum(axis=0)
        axes = (left[:, totals.argmax(axis=0), options] * (room > 0)).argmax(axis=0)
        if not (is_open := (totals.max(axis=0) > 1.0) & (room[axes, options] > 0)).any():
            break
        first = np.where(is_open & (first == NO_RUNG), axes, first)
        room[axes, options] -= 1
        left[axes, :, options] /= np.where(is_open, RUNG_GAINS[axes], 1.0)[:, None]
    return np.where(left.sum(axis=0).max(axis=0) <= 1.0, first, NO_RUNG)


def refined(goal: Goal, start: Entry, judge: Judge, context: Context, *, for_price: bool) -> Entry:
    """A solution that should meet the targets of a `judge`'s options, which `start` missed.

    A round `for_price` serves the Greeks too, if that adds little. It is `start` again, marked as
    spent, if no finer solution is within the limits.
    """
    (work, rounds, for_greeks, *_), problem = start.effort, goal.problem
    plain, sheet, last = layout_of(goal), start.solution.sheet, start.resolution
    for_greeks += not for_price
    allowed = goal.allowed / MOST_GREEK_GAIN**for_greeks  # At an exercise boundary.
    in_price, in_greeks = _misses(
        plain.focused(find_focus(plain, sheet, last, allowed)), start, judge
    )

    def planned(misses: Floats) -> tuple[Layout, Resolution, float]:
        ideal = _resolution_for(misses, start, may_coarsen=for_price and not rounds)
        layout = plain.focused(find_focus(plain, sheet, ideal, allowed))
        return layout, ideal, work_of(problem, layout.main(rounded(layout, ideal)))

    little, left = _little_work(problem), budget_of(problem) - work
    if for_price:
        both, alone, limit = planned(np.maximum(in_price, in_greeks)), planned(in_price), math.inf
        layout, ideal, _ = both if both[2] <= alone[2] + little else alone
    else:
        shares = (each.share_at(problem, *goal.window) for each in boundaries_of(problem, sheet))
        limit = little if max(shares, default=0.0) > BESIDE else GREEK_WORK
        layout, ideal, _ = planned(in_greeks)
    resolution = affordable(layout, ideal, min(limit, ROUND_WORK * left))
    if resolution != rounded(layout, ideal):
        before, after = (work_of(problem, layout.main(each)) for each in (last, resolution))
        if after <= before / AIM or after > min(limit, left):
            return start._replace(effort=start.effort._replace(is_spent=True))
    entry = checked_solve(layout, resolution, context)
    return entry._replace(effort=Effort(work + entry.effort.work, rounds + 1, for_greeks))


def _little_work(problem: Problem) -> float:
    return LITTLE_WORK + PERIOD_WORK * len(problem.periods)


def _misses(layout: Layout, start: Entry, judge: Judge) -> Floats:
    """(2, axes): the worst part of the price's and the Greeks' bars over their targets.

    They are what `start`'s resolution would leave on a new layout.
    """
    points, parts = start.solution.errors.points, start.misses.copy()
    parts[:, 0] /= layout.goal.tolerance
    parts[:, 1] *= MOST_GREEK_GAIN / np.maximum(parts[:, 1].sum(axis=0), MOST_GREEK_GAIN)
    # New clusters are a refinement already. Some error comes from elsewhere, so it falls slower.
    spacings = start.resolution.spot_step / np.array(
        [layout.spot.slope(y) for y in points.tolist()]
    )
    parts[SPOT] *= np.minimum(spacings / np.gradient(points), 1.0) ** (ORDERS[SPOT] - 0.5)
    if layout.focus.spot and not start.effort.rounds:
        parts[SPOT] /= FOCUS_GAIN
    return np.asarray(judge(points, parts).max(axis=2).T)


def _resolution_for(misses: Floats, start: Entry, *, may_coarsen: bool) -> Resolution:
    """The resolution at which the axes' `misses` should add up to the aim."""
    last, aim = scaled(start.resolution, [1.0] * len(AXES)), AIM ** (1 + start.effort.rounds)
    least = MOST_COARSENING if may_coarsen else 1.0
    ratios = np.clip(ratios_for(misses.tolist(), aim), least, MOST_REFINING).tolist()
    if ratios[TIME] > 1.0:  # Short segments may have had more steps than their share.
        last = last._replace(steps=max(last.steps, start.steps / math.sqrt(ratios[TIME])))
    # A ladder measures the box's error along an axis with that of its nodes, so both are cut.
    wide, tall = (
        level + int(ratios[axis] ** ORDERS[axis] > math.sqrt(BOX_GAIN))
        for axis, level in enumerate(last.box)
    )
    return scaled(last._replace(box=(wide, tall)), ratios)
