"""One mesh for all the scenarios of an option, so that its error cancels between them."""

from collections import Counter

from solver.control.entry import Entry
from solver.control.estimate import checked_solve
from solver.control.goal import Goal
from solver.control.layout import Focus, Layout, Resolution
from solver.control.refine import Judge, draft, refine
from solver.stepping.operators import Context

# Of the tolerance: what today's mesh aims at, which leaves room for the harder scenarios.
TODAYS_SHARE = 0.8
# A draft that misses by more is refined only around the spots that it fails, which costs less.
WIDEST_MISS = 30.0

Meshes = dict[tuple[bool, int], tuple[Focus, Resolution]]


class FirstSolves:
    """Makes a group's first solves across its spots, on the meshes that are `kept` for it.

    It keeps any that it must find. Meshes are matched by their order, among solves with a step and
    among those with none. Every solve has its own estimate of its error, so a poor match costs
    only time.
    """

    def __init__(self, tolerance: float, kept: Meshes) -> None:
        self._tolerance, self._kept = TODAYS_SHARE * tolerance, kept
        self._counts = Counter[bool]()

    def __call__(self, goal: Goal, context: Context, judge: Judge) -> Entry:
        goal = goal._replace(tolerance=self._tolerance)
        has_step = any(kink.is_step for kink in goal.problem.known.kinks)
        key = has_step, self._counts[has_step]
        self._counts[has_step] += 1
        if key in self._kept:
            focus, resolution = self._kept[key]
            return checked_solve(Layout(goal).focused(focus), resolution, context)
        entry = draft(goal, context)
        worst = judge(entry.solution.main.nodes, entry.solution.errors).max()
        if 1.0 < worst / goal.allowed <= WIDEST_MISS:
            entry = refine(goal, entry, context, judge)
        self._kept[key] = entry.focus, entry.resolution
        return entry
