"""The solution that answers a goal at a spot, from the cache or from solving.

It is the draft if that is good enough at the spot. Else it is the first that is, of the ever finer
solutions for the narrow window that holds the spot.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, Indices
from solver.control.entry import Entry, kept
from solver.control.fixed import fixed_mesh, solve_fixed
from solver.control.goal import Goal
from solver.control.layout import Axes, Layout
from solver.control.refine import draft, kept_rounds
from solver.reading.reading import Reading
from solver.reading.solution import KnownValues, read
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context


class Answer(NamedTuple):
    """The readings at some of the spots, with the solution and the goal that they came from."""

    places: Indices  # Among the spots that were asked about.
    readings: Floats  # (6, places): the fields of a `Reading`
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


def _estimates_at(entry: Entry, goal: Goal, log_spots: Floats) -> Floats:
    """The estimate at the nodes either side of each spot. It costs far less than a reading."""
    nodes, errors = entry.solution.main.nodes, entry.solution.errors[goal.problem.value_columns - 1]
    below = nodes[1:-1].searchsorted(log_spots + goal.problem.scale.offset, "right")
    return np.asarray(np.maximum(errors[below], errors[below + 1]))


def _in_turn(first: Goal, narrow: Goal, context: Context) -> Iterator[tuple[Goal, Entry]]:
    """The draft of `first`, and then ever finer solutions for the narrow window."""
    yield first, (start := entry_for(first, context))
    if not first.scheme.grid:
        yield from ((narrow, each) for each in kept_rounds(narrow, first, start, context))


def answers(
    goal: Goal, spots: Floats, variance: float, known: KnownValues, context: Context
) -> Iterator[Answer]:
    """Read each spot from the first solution that is good enough there, whatever the others are."""

    def read_from(stage: Goal, entry: Entry, places: Indices) -> Answer:
        last = goal.problem.value_columns - 1
        readings = read(entry.solution, goal.problem, last, spots[places], variance, known)
        return Answer(places, readings, entry, stage)

    logs, (low, high) = np.log(spots), goal.window
    by_window: dict[tuple[int, bool], list[int]] = {}
    for place, log_spot in enumerate(logs.tolist()):
        by_window.setdefault((goal.cell_of(log_spot), low <= log_spot <= high), []).append(place)
    for (cell, is_in_draft), members in by_window.items():
        left, narrow = np.array(members), goal.in_cell(cell)
        for stage, entry in _in_turn(goal if is_in_draft else narrow, narrow, context):
            is_met = _estimates_at(entry, stage, logs[left]) <= goal.allowed
            if len(hopeful := left[is_met]):
                found = read_from(stage, entry, hopeful)
                is_met[is_met] = is_good = Reading(*found.readings).error <= goal.tolerance
                yield Answer(hopeful[is_good], found.readings[:, is_good], entry, stage)
            if not len(left := left[~is_met]):
                break
        else:
            yield read_from(stage, entry, left)
