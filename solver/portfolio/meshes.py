"""One mesh for all the scenarios of an option, so that its error cancels between them."""

from collections import Counter

import numpy as np

from solver.adapt.entry import Entry
from solver.adapt.ladder import checked_solve
from solver.adapt.refine import Judge, first_solution, may_refine, refined
from solver.compiled import Floats
from solver.mesh.goal import Goal
from solver.mesh.layout import Axes, Layout, Resolution
from solver.mesh.resolution import affordable, ratios_for, scaled
from solver.mesh.work import work_of
from solver.pde.problem import Problem
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context
from solver.valuation.again import Again

# Of the tolerance: what today's mesh aims at, which leaves room for the harder scenarios.
TODAYS_SHARE = 0.8
# A first solution that misses by more is refined only around the spots that it fails.
WIDEST_MISS = 30.0
ROUNDS = 2  # Of refinement across all the spots.

# A scenario keeps today's very nodes if its deviation is within this share of today's, and its
# spots within this many deviations of today's. Any other gets as many, laid out for itself.
NEAR_DEVIATION, NEAR_SPOTS = 0.15, 0.5

# A finer mesh for a difference aims at this share of its target, by at most these ratios along the
# axes. It may take this much work, or so many times that of the last if that is more.
AIM, MOST_REFINING = 0.6, (3.0, 2.0, 6.0)
FINER_WORK, MOST_DEARER = 3e9, 2.5

Meshes = dict[tuple[bool, int], tuple[Layout, Resolution]]


class _OnNodesOf(Layout):
    """A goal's own time steps, on the nodes of another layout."""

    def __init__(self, goal: Goal, other: Layout) -> None:
        super().__init__(goal)
        self._other, self.focus = other, other.focus

    def mesh(self, resolution: Resolution, fine: Axes) -> Mesh:
        space = self._other.mesh(resolution, fine).space
        return super().mesh(resolution, fine)._replace(space=space)


def _is_near(goal: Goal, today: Goal) -> bool:
    """Whether the nodes that were laid out for `today` suit a goal too."""

    def walls_of(problem: Problem) -> object:
        levels = {(wall.level, wall.side) for column in problem.columns for wall in column.walls}
        return levels, problem.closing_walls, problem.nodes_between_walls

    problem, deviation = goal.problem, today.problem.deviation
    low, high = np.add(today.window, today.problem.scale.offset)
    lowest, highest = np.add(goal.window, problem.scale.offset)
    return bool(
        abs(problem.deviation / deviation - 1.0) <= NEAR_DEVIATION
        and max(low - lowest, highest - high) <= NEAR_SPOTS * deviation
        and walls_of(problem) == walls_of(today.problem)
    )


def on_finer_mesh(again: Again, misses: Floats) -> Again | None:
    """One option, on a mesh for differences whose bars are (axes, n) `misses` of their targets.

    A tighter tolerance would not do: today's price may be far easier than its change under a moved
    leverage. It is None if the price took no mesh, or none that is finer can be afforded.
    """
    (source,) = again.priced.sources
    if source.solve is None or not np.isfinite(misses).all():
        return None
    entry, goal, _ = source.solve
    layout = Layout(goal).focused(entry.focus)
    ratios = np.clip(ratios_for(misses.max(axis=1).tolist(), AIM), 1.0, MOST_REFINING).tolist()
    work = work_of(goal.problem, layout.main(entry.resolution))
    ideal = scaled(entry.resolution, ratios)
    resolution = affordable(layout, ideal, max(FINER_WORK, MOST_DEARER * work))
    if work_of(goal.problem, layout.main(resolution)) <= work:
        return None
    solve = source.solve._replace(entry=entry._replace(resolution=resolution))
    return again._replace(priced=again.priced._replace(sources=[source._replace(solve=solve)]))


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
            today, resolution = self._kept[key]
            is_near = _is_near(goal, today.goal)
            layout = _OnNodesOf(goal, today) if is_near else Layout(goal).focused(today.focus)
            entry = checked_solve(layout, resolution, context)
            # Its resolution is no guess, so a round that refines it must not coarsen an axis.
            return entry._replace(effort=entry.effort._replace(rounds=1))
        entry = first_solution(goal, context)
        for _ in range(ROUNDS):
            errors, misses = judge(entry.solution.errors.points, entry.misses).sum(axis=0)
            for_price = bool((worst := errors.max() / goal.tolerance) > 1.0)
            is_wanted = worst <= WIDEST_MISS if for_price else np.median(misses) > 1.0
            if not (is_wanted and may_refine(entry, for_price=for_price)):
                break
            entry = refined(goal, entry, judge, context, for_price=for_price)
        self._kept[key] = Layout(goal).focused(entry.focus), entry.resolution
        return entry
