"""What a march carries from step to step, and what holds throughout a segment.

Only the values are of double precision. All else is of the size of one step's change, and has the
precision of the factors.
"""

from typing import NamedTuple

import numpy as np

from solver.compiled import (
    DOUBLE,
    Floats,
    Indices,
    Precision,
    Reals,
    compiled_in_place,
    inlined,
)
from solver.linalg.multiply import SPARE_LINES
from solver.linalg.simd import LANES, aligned_empty, clear
from solver.lrpi.shapes import EDGE
from solver.pde.scale import Units
from solver.stepping.walls import NO_SOURCE, Pins

NO_OBSTACLE = -1e250  # As an obstacle's cash.
KEPT_CHANGES = (
    3  # The last two weight the next step, and the one before gives the last step's rate.
)
# Fields start this many elements past a multiple of the first, so that the columns of a band solve
# fall in different sets of the nearest cache.
PAGE, STAGGER = 1024, 144


class Rules(NamedTuple):
    """What holds throughout a segment. The first three have a `Line` for each column."""

    baselines: Floats
    obstacles: Floats
    rises: Floats  # The most that each obstacle may lift a value in a year.
    obstacle_nodes: Indices  # (columns, 2): the spot nodes from and to which each may bind
    pins: Pins


class State(NamedTuple):
    """One flat field for each column, as in `solver.linalg.multiply`: (columns, room)."""

    values: Floats
    changes: Reals  # (KEPT_CHANGES, columns, room): that of step n is at n modulo their number
    forcing: Reals  # The last step's right side, before M, less the values that it started from.
    excess: Reals  # The last step's solution less the values, which the obstacle moved.
    multiplier: Reals
    multiplier_change: Reals  # Over the last step.
    expected: Reals  # The multiplier that this step is solved with.
    base: Reals  # See `solver.stepping.jump_term`. It is 0 unless `move_base` has set it.
    base_term: Reals
    exp_y: Floats  # (room,): at each node


class Scratch(NamedTuple):
    """Flat fields whose contents do not outlast a step."""

    sides: Reals  # One for each column: the band solve's right sides, and then its solutions.
    sums: Reals  # Three, for `apply_mass`.
    bordered: Floats  # For `add_stiffness_product`.
    trust: Reals  # For `predict`.


def _zeros(count: int, precision: Precision) -> Reals:
    block = aligned_empty(count, precision)
    block.fill(0.0)
    return block


def room_for(count: int, rows: int) -> int:
    """The length of a flat field on so many spot and variance nodes, with its slack."""
    room = (count + SPARE_LINES + 2 * EDGE) * rows + 2 * LANES
    return room + (STAGGER - room) % (PAGE if room > PAGE else 2 * LANES)


def new_state(shape: tuple[int, ...], exp_y: Floats, precision: Precision) -> tuple[State, Scratch]:
    """Room for values of this shape: (columns, spot nodes, variance nodes)."""
    columns, count, rows = shape
    room = room_for(count, rows)
    wide = _zeros((columns + 2) * room, DOUBLE).reshape(-1, room)
    wide[-1, : count * rows].reshape(count, rows)[:] = exp_y[:, None]
    fields = len(State._fields) - 3 + KEPT_CHANGES + 1  # Those of the state, and the sides.
    flat = _zeros((fields * columns + 3) * room, precision)
    narrow = flat[: -3 * room].reshape(fields, columns, room)
    state = State._make((wide[:columns], narrow[:KEPT_CHANGES], *narrow[KEPT_CHANGES:-1], wide[-1]))
    trust = np.empty(rows + LANES, precision)
    return state, Scratch(narrow[-1].ravel(), flat[-3 * room :], wide[-2], trust)


@inlined
def obstacle_line(rules: Rules, c: int, units: Floats | Units) -> tuple[float, float]:
    """A column's obstacle as a line in exp(y)."""
    return (
        rules.obstacles[c, 0] * units[0] - rules.baselines[c, 0],
        rules.obstacles[c, 1] * units[1] - rules.baselines[c, 1] * units[2],
    )


@inlined
def rise_line(rules: Rules, c: int, units: Floats, years: float) -> tuple[float, float]:
    """The most that it may lift the value in so many years, as a line in exp(y)."""
    return years * rules.rises[c, 0] * units[0], years * rules.rises[c, 1] * units[1]


@inlined
def obstacle_span(rules: Rules, c: int, rows: int) -> tuple[int, int]:
    """The whole vectors of a field from and to which a column's obstacle may bind."""
    count = rules.pins.payments.shape[1]
    first, last = max(rules.obstacle_nodes[c, 0], 0), min(rules.obstacle_nodes[c, 1], count)
    begin = first * rows // LANES * LANES
    return begin, max((last * rows + LANES - 1) // LANES * LANES, begin)


@inlined
def write_pins(
    state: State, rules: Rules, c: int, units: Floats, rows: int, less: float, out: Reals
) -> None:
    """Write a column's known values, less so many times its own, at and beyond its walls.

    They are not lifted to any obstacle, which would undo the area that their kinks were given.
    """
    pins, source = rules.pins, rules.pins.sources[c]
    cash, forward = rules.baselines[c, 0], rules.baselines[c, 1]
    if source != NO_SOURCE:
        cash, forward = cash - rules.baselines[source, 0], forward - rules.baselines[source, 1]
    for side in range(2):
        for i in range(
            pins.walls[c, 1] * side, pins.payments.shape[1] if side else pins.walls[c, 0] + 1
        ):
            exp_y = state.exp_y[i * rows]
            value = pins.payments[c, i, 0] * units[0] - cash
            value += exp_y * (pins.payments[c, i, 1] * units[1] - forward * units[2])
            for k in range(i * rows, (i + 1) * rows):
                taken = state.values[source, k] if source != NO_SOURCE else 0.0
                out[k] = value + taken - less * (state.values[c, k] + state.excess[c, k])


@compiled_in_place
def begin_segment(
    state: State, rules: Rules, values: Floats, units: Floats, keeps_multiplier: bool
) -> float:
    """Start afresh from (columns, spot nodes, variance nodes) values, and return their magnitude.

    A wall's own node keeps the value from inside. If the wall's differs, the first step takes that
    as a change in time, across which M u is continuous, and the order is kept.

    The magnitude of a value that grows with the spot is counted per unit of the spot.
    """
    columns, count, rows = values.shape
    size, magnitude = count * rows, 0.0
    for c in range(columns):
        begin, end = obstacle_span(rules, c, rows) if keeps_multiplier else (0, 0)
        clear(state.multiplier[c], 0, begin)
        clear(state.multiplier[c], end, size)
        for field in state.multiplier_change[c], state.expected[c], state.excess[c]:
            clear(field, 0, size)
        flat = state.values[c]
        for i in range(count):
            for j in range(rows):
                flat[np.uint64(i * rows + j)] = values[c, i, j]
    for c in range(columns):
        flat = state.values[c]
        write_pins(state, rules, c, units, rows, 0.0, flat)
        level, slope = obstacle_line(rules, c, units)
        for i in range(count):
            exp_y, is_wall = (
                state.exp_y[i * rows],
                i in (rules.pins.walls[c, 0], rules.pins.walls[c, 1]),
            )
            largest = max(abs(flat[i * rows]), abs(flat[(i + 1) * rows - 1]), level + slope * exp_y)
            magnitude = max(magnitude, largest / max(exp_y, 1.0))
            for j in range(rows if is_wall else 0):
                flat[i * rows + j] = values[c, i, j]
    return magnitude
