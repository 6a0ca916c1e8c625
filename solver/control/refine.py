"""Solving for a narrow window, on ever finer meshes until the estimate is within the tolerance."""

import math

import numpy as np

from solver.control.entry import Entry
from solver.control.estimate import checked_solve, in_window
from solver.control.first_mesh import UNMEASURED_WORK, first_resolution
from solver.control.focus import boundaries_of, find_focus
from solver.control.goal import Goal
from solver.control.layout import AXES, BOX, VARIANCE, Layout, Resolution
from solver.control.sizing import (
    SHARES,
    affordable,
    by_axis,
    evenly_scaled,
    ratios_for,
    rounded,
    scaled,
)
from solver.control.work import budget_of, work_of
from solver.stepping.operators import Context

# The next solve aims at this share of the tolerance, so that it is very likely the last. The orders
# are less sure over a long way, so the aim falls with this power of the miss.
AIM, AIM_POWER = 0.8, 0.1
# In one round an axis is refined by at most these ratios, and coarsened by at most the last.
MOST_REFINING, MOST_COARSENING = (3.5, 2.6, 4.0), 0.8
SMALL_MISS = 2.5  # After a first miss by less than this factor, the axes are not measured.
# Above this much work, they are measured on a mesh that has this share of the accuracy.
CHEAP_TO_MEASURE, PROBE = 1e9, 0.3
WIDE_BOX = 0.2  # The box is widened if it leaves this share of the tolerance.
BOX_NOISE = 0.06  # A smaller share of the estimate may be the other axes' errors, seen again.
BOX_GAIN = 4.0  # What a level of the box gains in the worst case: a long tail in the variance.
WIDEST_BOX = 7
MOST_ROUNDS = 8
# A mesh that is fine along the variance but coarse at a wall can be unstable there. No mere error
# is this large, and the cure is more nodes along the spot alone, by these ratios.
UNSTABLE, STEADYING = 0.1, [2.5, 1.0, 1.0]
ROUND_WORK = 0.45  # The share of the work that is left which one main solve may take.
# A solve that was stopped short may not be in the regime in which its orders hold.
UNSETTLED = 2.0


def draft(goal: Goal, context: Context) -> Entry:
    """The checked solve on a goal's first mesh."""
    layout = Layout(goal)
    return checked_solve(layout, first_resolution(layout), context)


def refine(goal: Goal, start: Entry | None, context: Context) -> Entry:
    """Meet the tolerance throughout a narrow window, or get as near as the limit on work allows.

    `start` is an earlier solution that shows where any free boundary is.
    """
    if start is None:
        start = draft(goal, context)
        if _worst(goal, start) <= goal.allowed:
            return start
    layout, boundaries = Layout(goal), boundaries_of(goal.problem, start.solution.main)
    layout = layout.focused(find_focus(layout, boundaries, start.resolution))
    left, parts, best = budget_of(goal.problem), [0.0] * len(AXES), None
    miss = _worst(goal, start) / goal.allowed
    resolution = affordable(layout, start.resolution, UNMEASURED_WORK * left)
    for attempt in range(MOST_ROUNDS):
        work = work_of(goal.problem, layout.main(resolution))
        if miss < SMALL_MISS and not attempt:
            errors = [share * miss * goal.allowed for share in SHARES]
        else:
            # After a round the estimate is known, and a coarser mesh will show how it divides.
            is_known = attempt > 0 and work > CHEAP_TO_MEASURE
            probe = rounded(layout, evenly_scaled(resolution, PROBE)) if is_known else resolution
            nodes, fields = by_axis(layout, probe, AXES, context)
            parts = in_window(goal, nodes, fields).max(axis=(1, 2)).tolist()
            left -= work_of(goal.problem, layout.main(probe))
            scale = miss * goal.allowed / (sum(parts) + 1e-300) if attempt else 1.0
            scale = scale if is_known else max(scale, 1.0)
            errors = [scale * part for part in parts[:BOX]]
        if goal.problem.has_walls and parts[VARIANCE] > UNSTABLE:
            ideal = scaled(resolution, STEADYING)
        else:
            ratios = _ratios(errors, goal.allowed, miss, may_coarsen=attempt < 2)
            ideal = scaled(_widened(resolution, parts, goal.allowed), ratios)
        resolution = affordable(layout, ideal, ROUND_WORK * left)
        new_work = work_of(goal.problem, layout.main(resolution))
        is_spent = new_work > left or (new_work < work and resolution != rounded(layout, ideal))
        if best and (is_spent or resolution == best.resolution):
            break
        entry = checked_solve(layout, resolution, context)
        left, miss = left - 1.25 * new_work, _worst(goal, entry) / goal.allowed
        if miss <= 1.0:
            return entry
        best = entry if best is None or miss * goal.allowed < 2 * _worst(goal, best) else best
    assert best is not None
    errors_there = best.solution.errors
    errors_there[errors_there > goal.allowed] *= UNSETTLED
    return best._replace(cause=int(np.argmax(parts)))


def _ratios(errors: list[float], allowed: float, miss: float, *, may_coarsen: bool) -> list[float]:
    """How much finer each axis is in the next round."""
    ratios = ratios_for(errors, AIM * allowed / max(miss, 1.0) ** AIM_POWER)
    least = MOST_COARSENING if may_coarsen else 1.0
    return [min(max(r, least), most) for r, most in zip(ratios, MOST_REFINING, strict=True)]


def _widened(resolution: Resolution, parts: list[float], allowed: float) -> Resolution:
    """With a box that is just wide enough, given each axis's part of the estimate."""
    if resolution.box > 1 and any(parts) and parts[BOX] * BOX_GAIN < WIDE_BOX * allowed:
        return resolution._replace(box=resolution.box - 1)
    if not parts[BOX] > max(WIDE_BOX * allowed, BOX_NOISE * sum(parts)):
        return resolution
    levels = math.ceil(math.log(min(parts[BOX] / (WIDE_BOX * allowed), 1e3), BOX_GAIN))
    return resolution._replace(box=min(resolution.box + min(levels, 3), WIDEST_BOX))


def _worst(goal: Goal, entry: Entry) -> float:
    return float(in_window(goal, entry.solution.main.nodes, entry.solution.errors).max())
