"""Solving for a narrow window, on ever finer meshes until the estimate is within the tolerance.

Each round measures how the error divides between the axes, and refines each by as much as it needs.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from solver.compiled import Floats
from solver.control.entry import Entry, kept
from solver.control.estimate import checked_solve, in_window
from solver.control.first_mesh import UNMEASURED_WORK, first_resolution
from solver.control.focus import boundaries_of, find_focus
from solver.control.goal import Goal
from solver.control.layout import AXES, BOX, SPOT, VARIANCE, Layout, Resolution
from solver.control.sizing import (
    SHARES,
    affordable,
    by_axis,
    evenly_scaled,
    ratios_for,
    rounded,
    scaled,
    widened,
)
from solver.control.work import budget_of, work_of
from solver.protocols import Cache
from solver.stepping.operators import Context

# From spot nodes, and (..., columns, nodes) errors there, to the (..., options) errors of those
# options that a solve is for.
Judge = Callable[[Floats, Floats], Floats]

# The axes' parts are aimed to add up to this share of the tolerance. They overstate the estimate,
# so the next solve is still very likely the last. The orders are less sure over a long way, so the
# aim falls with this power of the miss.
AIM, AIM_POWER = 1.1, 0.1
# A solve for several options ends once more than this share of them is met. The rest, which lie at
# the exercise boundary, are cheaper to solve for by themselves.
ENOUGH = 0.5
# A round refines each axis by at most these ratios. The first rounds may also coarsen one.
MOST_REFINING, MOST_COARSENING, ROUNDS_THAT_COARSEN = (3.5, 2.6, 4.0), 0.8, 2
# After a miss by less than this factor, all axes are refined alike, once, with this aim.
SMALL_MISS, GUESS_AIM = 3.5, 0.72
# Above this much work, they are measured on a mesh that has this share of the accuracy.
CHEAP_TO_MEASURE, PROBE = 1e9, 0.3
MOST_ROUNDS = 8
# A mesh that is fine along the variance but coarse at a wall can be unstable there. No mere error
# is this large, and the cure is more nodes along the spot alone, by these ratios.
UNSTABLE, STEADYING = 0.1, [2.5, 1.0, 1.0]
ROUND_WORK = 0.45  # The share of the work that is left which one main solve may take.
WITH_CHECKS = 1.4  # The work of a solve and its checks, over that of the solve.
# A solve that was stopped short may not be in the regime in which its orders hold.
UNSETTLED = 2.0


def draft(goal: Goal, context: Context) -> Entry:
    """The checked solve on a goal's first mesh."""
    layout = Layout(goal)
    return checked_solve(layout, first_resolution(layout), context)


def whole_window(goal: Goal, nodes: Floats, errors: Floats) -> Floats:
    """The judge for which any spot of the window, in any column, may be the one option."""
    return np.asarray(in_window(goal, nodes, errors).max(axis=(-2, -1)))[..., None]


def refine(goal: Goal, start: Entry, context: Context, judge: Judge) -> Entry:
    """Meet the tolerance for most of a `judge`'s options, or get as near as the work allows.

    `start` is an earlier solution that shows where any free boundary is.
    """
    *_, last = _Rounds(goal, start, context, judge).run(None, "")
    return last


def kept_rounds(goal: Goal, first: Goal, start: Entry, context: Context) -> Iterator[Entry]:
    """Ever finer solutions for a narrow window, from `start`, which is the draft of `first`.

    Each is kept in the cache, and made only when it is asked for. The last meets the tolerance
    throughout the window, or is as near to that as the work allows.
    """
    rounds = _Rounds(goal, start, context, functools.partial(whole_window, goal))
    return rounds.run(context.cache, f"{goal.key}:{'afresh' if first == goal else 'round'}")


class _Rounds:
    def __init__(self, goal: Goal, start: Entry, context: Context, judge: Judge) -> None:
        self._goal, self._start, self._context, self._judge = goal, start, context, judge
        self._work_left = budget_of(goal.problem)
        self._cause = SPOT  # The axis with the most error, when that was last measured.

    @functools.cached_property
    def _layout(self) -> Layout:
        """A start that was refined keeps its focus, which its resolution was chosen for."""
        (solution, resolution, focus, *_), layout = self._start, Layout(self._goal)
        if not focus.spot:
            focus = find_focus(layout, boundaries_of(self._goal.problem, solution.main), resolution)
        return layout.focused(focus)

    def _misses(self, entry: Entry) -> Floats:
        """Each option's estimate over the tolerance."""
        return self._judge(entry.solution.main.nodes, entry.solution.errors) / self._goal.allowed

    def run(self, cache: Cache | None, key: str) -> Iterator[Entry]:
        """Each solve that is nearly good enough, up to one that is; or else, last, the best."""
        entry, best, is_guessed = self._start, None, False
        misses = self._misses(entry)
        for attempt in range(MOST_ROUNDS):
            miss, work_left = float(misses.max()), self._work_left
            is_guessed = miss < SMALL_MISS and not is_guessed
            make = functools.partial(self._round, attempt, entry, best, miss, is_guessed)
            entry = kept(cache, f"{key}{attempt}", make)
            self._work_left, self._cause = work_left - entry.work, entry.cause
            if entry.is_spent:
                break
            if np.mean((misses := self._misses(entry)) <= 1.0) > ENOUGH:
                yield entry
                return
            if misses.max() < SMALL_MISS:
                yield entry
            if best is None or misses.max() < UNSETTLED * self._misses(best).max():
                best = entry
        assert best is not None
        errors = best.solution.errors
        errors = np.where(errors > self._goal.allowed, UNSETTLED * errors, errors)
        solution = best.solution._replace(errors=errors)
        yield best._replace(solution=solution, cause=self._cause, is_spent=True)

    def _round(
        self, attempt: int, before: Entry, best: Entry | None, miss: float, is_guessed: bool
    ) -> Entry:
        """The solve after `before`; or that again, marked as spent, if no better is in reach."""
        layout, last, work_left = self._layout, before.resolution, self._work_left
        if not attempt:
            last = affordable(layout, last, UNMEASURED_WORK * work_left)
        ideal = self._guessed(last, miss) if is_guessed else self._measured(last, miss, attempt)
        resolution = affordable(layout, ideal, ROUND_WORK * self._work_left)
        if best and (self._is_spent(last, ideal, resolution) or resolution == best.resolution):
            return before._replace(cause=self._cause, is_spent=True)
        work = work_left - self._work_left + WITH_CHECKS * self._work(resolution)
        entry = checked_solve(layout, resolution, self._context)
        return entry._replace(cause=self._cause, work=work)

    def _is_spent(self, last: Resolution, ideal: Resolution, afforded: Resolution) -> bool:
        """Whether what can be afforded is too much work still, or is cut to less than the last."""
        work, was_cut = self._work(afforded), afforded != rounded(self._layout, ideal)
        return work > self._work_left or (was_cut and work < self._work(last))

    def _work(self, resolution: Resolution) -> float:
        return work_of(self._goal.problem, self._layout.main(resolution))

    def _guessed(self, resolution: Resolution, miss: float) -> Resolution:
        """The next resolution, if each axis has its usual share of the error."""
        errors = [share * miss for share in SHARES]
        return scaled(resolution, [max(r, MOST_COARSENING) for r in ratios_for(errors, GUESS_AIM)])

    def _measured(self, resolution: Resolution, miss: float, attempt: int) -> Resolution:
        """The next resolution, from each axis's part of the error."""
        layout, allowed = self._layout, self._goal.allowed
        # After a round the estimate is known, and a coarser mesh will show how it divides.
        is_known = attempt > 0 and self._work(resolution) > CHEAP_TO_MEASURE
        probe = rounded(layout, evenly_scaled(resolution, PROBE)) if is_known else resolution
        by_option = self._judge(*by_axis(layout, probe, AXES, self._context))
        parts = by_option.max(axis=1).tolist()
        self._cause = int(np.argmax(parts))
        self._work_left -= WITH_CHECKS * self._work(probe)
        if self._goal.problem.has_walls and parts[VARIANCE] > UNSTABLE:
            return scaled(resolution, STEADYING)
        # In tolerances. After a round, they are scaled to add up to no less than its miss.
        to_miss = miss * allowed / (sum(parts) or allowed) if attempt else 1.0
        errors = [(to_miss if is_known else max(to_miss, 1.0)) * p / allowed for p in parts[:BOX]]
        ratios = ratios_for(errors, AIM / math.pow(max(sum(errors), 1.0), AIM_POWER))
        least = MOST_COARSENING if attempt < ROUNDS_THAT_COARSEN else 1.0
        ratios = [min(max(r, least), most) for r, most in zip(ratios, MOST_REFINING, strict=True)]
        return scaled(widened(layout, resolution, parts), ratios)
