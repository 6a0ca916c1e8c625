"""The solution that answers a goal at a spot, from the cache or from solving.

It is the draft if that is good enough at the spot, and else the refined solution for the narrow
window that holds the spot.
"""

import math
from typing import NamedTuple

from solver.control.entry import Entry, packed, unpacked
from solver.control.fixed import fixed_mesh, solve_fixed
from solver.control.goal import Goal
from solver.control.layout import Axes, Layout
from solver.control.refine import draft, refine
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


def _solve(goal: Goal, context: Context, start: Entry | None) -> Entry:
    if goal.scheme.grid:
        return solve_fixed(goal, context)
    return refine(goal, start, context) if goal.is_narrow else draft(goal, context)


def entry_for(goal: Goal, context: Context, start: Entry | None = None) -> Entry:
    """The solution for a goal. `start` is the draft, if the asked spot is in its window."""
    if context.cache is None:
        return _solve(goal, context, start)
    key = goal.key + ":afresh" * (goal.is_narrow and start is None)
    return unpacked(context.cache.fetch(key, lambda: packed(_solve(goal, context, start))))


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

    log_spot, (low, high) = math.log(spot), goal.window
    first = entry_for(goal, context) if low <= log_spot <= high else None
    if first and (goal.scheme.grid or _estimate_at(first, goal, log_spot) <= goal.allowed):
        found = read(goal, first)
        if goal.scheme.grid or found.reading.error <= goal.tolerance:
            return found
    narrow = goal.around(log_spot)
    return read(narrow, entry_for(narrow, context, first))
