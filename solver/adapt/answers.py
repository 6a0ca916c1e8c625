"""The solution that answers a goal at a spot, from the cache or from solving.

It is the first solution if that is good enough at the spot. If a few more rungs of its ladder will
do, it takes those. Else it starts again on a finer ladder, for the narrow window that holds the
spot. Each solution depends only on that window and on what the spot missed before, so other spots
share it, and no answer depends on what is cached.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.adapt.entry import Entry, kept
from solver.adapt.fixed import fixed_solution
from solver.adapt.ladder import extended
from solver.adapt.refine import NO_RUNG, first_solution, is_surer, may_refine, refined, rungs_for
from solver.compiled import Floats, Indices
from solver.mesh.fixed import fixed_mesh
from solver.mesh.goal import Goal
from solver.mesh.layout import Axes, layout_of
from solver.mesh.work import budget_of
from solver.protocols import cache_key
from solver.reading.reading import Reading
from solver.reading.solution import KnownValues, read
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context

ROOM = 0.99  # Of the tolerance. A reading adds rounding, and the error of its control variate.
# Rungs that were added for one spot are a poor guide to its window. So the first round starts
# without them, and serves all its spots alike, unless they took this share of the limit on work.
FORGETTABLE = 0.1
# A ladder takes so many more rungs along one axis, since the changes along the others grow stale.
# One that gains less than the second figure is its last: it has met an error with no order, and
# another would only draw that anew.
MOST_RUNGS, LEAST_GAIN = 2, 1.3


class _Climb(NamedTuple):
    """How an entry came from a whole ladder, which has that `key`. The arrays are (axes, spots)."""

    ladder: Entry
    key: str
    room: Indices  # For more rungs.
    before: Floats  # An axis's largest part over its target before its last rung, or infinity.


class Answer(NamedTuple):
    """The readings at some of the spots, with the solution and the goal that they came from."""

    places: Indices  # Among the spots that were asked about.
    readings: Floats  # (fields, places)
    entry: Entry
    goal: Goal


def mesh_of(goal: Goal, entry: Entry, fine: Axes) -> Mesh:
    """A fixed grid's mesh, or else the one that is like an entry's main mesh along `fine`."""
    layout = layout_of(goal, entry.focus)
    return fixed_mesh(layout) if goal.scheme.grid else layout.mesh(entry.resolution, fine)


def entry_for(goal: Goal, context: Context) -> Entry:
    """A goal's first solution, or the one on its fixed grid."""
    solve = fixed_solution if goal.scheme.grid else first_solution
    return kept(context.cache, goal.key, lambda: solve(goal, context))


def answers(
    goal: Goal, spots: Floats, variance: float, known: KnownValues, context: Context
) -> Iterator[Answer]:
    """Answers for every spot, whatever the others are. A later one replaces an earlier."""
    logs, (low, high) = np.log(spots), goal.window
    by_window: dict[tuple[int, bool], list[int]] = {}
    for place, log_spot in enumerate(logs.tolist()):
        by_window.setdefault((goal.cell_of(log_spot), low <= log_spot <= high), []).append(place)
    for (cell, is_in_wide), places in by_window.items():
        search = _Search(goal.in_cell(cell), spots, variance, known, context)
        first = goal if is_in_wide else search.narrow
        yield from search.answers(first, entry_for(first, context), first.key, np.array(places))


class _Search:
    """The solutions for one narrow window."""

    def __init__(
        self, narrow: Goal, spots: Floats, variance: float, known: KnownValues, context: Context
    ) -> None:
        self.narrow, self._spots, self._variance = narrow, spots, variance
        self._known, self._context = known, context
        self._column, self._offset = narrow.problem.value_columns - 1, narrow.problem.scale.offset
        self._misses = np.full((2, len(spots)), np.nan)  # Of each answer, as `is_surer` takes them.

    def answers(
        self, goal: Goal, entry: Entry, key: str, places: Indices, climb: _Climb | None = None
    ) -> Iterator[Answer]:
        """Read the spots at which an entry's price is good, and go on for those that want more."""
        points, parts = entry.solution.errors.points, entry.misses[:, :, self._column]
        cells = points[1:-1].searchsorted(np.log(self._spots[places]) + self._offset, "right")
        totals = parts[:, 0].sum(axis=0)
        is_good = np.maximum(totals[cells], totals[cells + 1]) <= ROOM * goal.tolerance
        is_last = bool(goal.scheme.grid) or not may_refine(entry, for_price=True)
        if len(chosen := places[is_good | (is_last & np.isnan(self._misses[1, places]))]):
            asked = self._column, self._spots[chosen], self._variance, self._known
            readings = read(entry.solution, goal.problem, *asked)
            misses = np.array([Reading(*readings).error, goal.greek_misses(readings)])
            is_better = is_surer(misses, self._misses[:, chosen])
            self._misses[:, chosen[is_better]] = misses[:, is_better]
            yield Answer(chosen[is_better], readings[:, is_better], entry, goal)
        if is_last or not (is_open := ~(self._misses[1, places] <= 1.0)).any():
            return
        there = np.maximum(parts[..., cells], parts[..., cells + 1])
        there[:, 0] /= ROOM * goal.tolerance
        worst = there.max(axis=1)
        climb = climb or _Climb(
            entry, key, np.full(worst.shape, MOST_RUNGS), np.full(worst.shape, np.inf)
        )
        room = climb.room * (is_open & (LEAST_GAIN * worst <= climb.before))
        axes = rungs_for(goal, entry, there, room)
        for axis in set(axes.tolist()) - {NO_RUNG}:
            after, takes = cache_key("solution", key, axis), axes == axis
            make = functools.partial(extended, goal, entry, axis, self._context)
            above = climb._replace(room=room[:, takes], before=climb.before[:, takes])
            above.room[axis] -= 1
            above.before[axis] = worst[axis, takes]
            finer = kept(self._context.cache, after, make)
            yield from self.answers(goal, finer, after, places[takes], above)
        is_open &= axes == NO_RUNG
        if not entry.effort.rounds and entry.effort.work < FORGETTABLE * budget_of(goal.problem):
            entry, key = climb.ladder, climb.key
        # If the window's prices need a first round, the spots that want only Greeks share it.
        if not entry.effort.rounds and is_open.any():
            is_good &= self._worst(entry) <= goal.tolerance
        for for_price, left in (
            (True, places[is_open & ~is_good]),
            (False, places[is_open & is_good]),
        ):
            if len(left) and may_refine(entry, for_price=for_price):
                yield from self._finer(goal, entry, key, left, for_price)

    def _finer(
        self, goal: Goal, entry: Entry, key: str, places: Indices, for_price: bool
    ) -> Iterator[Answer]:
        """The answers from the round after an entry, and from any after that."""
        narrow, context = self.narrow.in_part_of_band(self._variance), self._context
        after = cache_key("solution", key, narrow.key, for_price)
        make = functools.partial(refined, narrow, entry, self._judge, context, for_price=for_price)
        finer = kept(context.cache, after, make)
        yield from self.answers(goal if finer.effort.is_spent else narrow, finer, after, places)

    def _worst(self, entry: Entry) -> float:
        """The largest bar of a price in the window."""
        return float(self._judge(entry.solution.errors.points, entry.parts[:, 0].sum(axis=0)).max())

    def _judge(self, points: Floats, errors: Floats) -> Floats:
        """Any spot of the window may be the option."""
        first, last = points[1:-1].searchsorted(np.add(self.narrow.window, self._offset), "right")
        return errors[..., self._column, first : last + 2]
