"""The solution that answers a goal at a spot, from the cache or from solving."""

import math
from typing import NamedTuple

from solver.control.entry import Entry, packed, unpacked
from solver.control.fixed import fixed_mesh, solve_fixed
from solver.control.goal import Goal
from solver.control.layout import Axes, Layout
from solver.control.refine import refine
from solver.control.shared import gain_after, solve_after, solve_predicted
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
    if goal.is_narrow:
        return refine(goal, start, context)
    if goal.is_draft:
        return solve_predicted(goal, context)
    return solve_after(goal, start or entry_for(goal._replace(is_draft=True), context), context)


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
    """Read the first that is good enough at this spot: the draft, the shared or a narrow solution.

    The shared one is passed over where the draft shows that it would fall short.
    """

    def read(stage: Goal, start: Entry | None) -> Answer:
        entry = entry_for(stage, context, start)
        return Answer(read_one(entry.solution, goal.problem, spot, variance, known), entry, stage)

    def read_if_within(stage: Goal, entry: Entry) -> Answer | None:
        if _estimate_at(entry, goal, log_spot) > goal.allowed:
            return None
        reading = read_one(entry.solution, goal.problem, spot, variance, known)
        return Answer(reading, entry, stage) if reading.error <= goal.tolerance else None

    log_spot, (low, high) = math.log(spot), goal.window
    if not low <= log_spot <= high:
        return read(goal.around(log_spot), None)
    if goal.scheme.grid:
        return read(goal, None)
    first = goal._replace(is_draft=True)
    draft = entry_for(first, context)
    if found := read_if_within(first, draft):
        return found
    is_promising = _estimate_at(draft, goal, log_spot) <= gain_after(goal, draft) * goal.allowed
    if is_promising and (found := read_if_within(goal, entry_for(goal, context, draft))):
        return found
    return read(goal.around(log_spot), draft)
