"""The solution that answers a goal at a spot, from the cache or from solving.

It is the draft if that is good enough at the spot. Else it is the first that is, of the ever finer
solutions for the narrow window that holds the spot.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from solver.control.entry import Entry, kept
from solver.control.fixed import fixed_mesh, solve_fixed
from solver.control.goal import Goal
from solver.control.layout import Axes, Layout
from solver.control.refine import draft, kept_rounds
from solver.reading.reading import Reading
from solver.reading.solution import KnownValues, read_one
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context


class Answer(NamedTuple):
    """A reading, with the solution and the goal that it came from."""

    reading: Reading[float]
    entry: Entry
    goal: Goal


def mesh_of(goal: Goal, entry: Entry, fine: Axes) -> Mesh:
    """A fixed grid's mesh, or else the one that is like an entry's main mesh along `fine`."""
    layout = Layout(goal).focused(entry.focus)
    return fixed_mesh(layout) if goal.scheme.grid else layout.mesh(entry.resolution, fine)


def entry_for(goal: Goal, context: Context) -> Entry:
    """A goal's first solution: its draft, or the one on its fixed grid."""
    solve = solve_fixed if goal.scheme.grid else draft
    return kept(context.cache, goal.key, lambda: solve(goal, context))


def _estimate_at(entry: Entry, goal: Goal, log_spot: float) -> float:
    """The estimate at the nodes either side of a spot. It costs far less than a reading."""
    nodes, errors = entry.solution.main.nodes, entry.solution.errors
    above = int(nodes.searchsorted(log_spot + goal.problem.scale.offset, "right"))
    above = min(max(above, 1), len(nodes) - 1)
    return float(max(errors[goal.problem.value_columns - 1, above - 1 : above + 1].tolist()))


def answer(
    goal: Goal, spot: float, variance: float, known: KnownValues, context: Context
) -> Answer:
    """Read the first solution that is good enough at this spot."""

    def read(stage: Goal, entry: Entry) -> Answer:
        return Answer(read_one(entry.solution, goal.problem, spot, variance, known), entry, stage)

    def in_turn() -> Iterator[tuple[Goal, Entry]]:
        (low, high), narrow = goal.window, goal.around(log_spot)
        first = goal if low <= log_spot <= high else narrow
        yield first, (start := entry_for(first, context))
        if not goal.scheme.grid:
            yield from ((narrow, each) for each in kept_rounds(narrow, first, start, context))

    log_spot = math.log(spot)
    for stage, entry in in_turn():
        is_hopeful = _estimate_at(entry, stage, log_spot) <= goal.allowed
        if is_hopeful and (found := read(stage, entry)).reading.error <= goal.tolerance:
            return found
    return read(stage, entry)
