"""Walls on a grid: which nodes they pin, to what, and how the kink at them is kept in order."""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, Indices, Reals, inlined
from solver.lrpi.axis import Axis
from solver.lrpi.shapes import EDGE
from solver.lrpi.step_matrix import PAST_A_WALL
from solver.pde.kinks import step_weights
from solver.pde.lines import Piecewise
from solver.pde.problem import Column, Wall

NO_SOURCE = -1
CLEARANCE = EDGE + 1  # A wall with fewer nodes than this beyond it is outside the box.
AREA = 1.0 / 12.0  # Euler-Maclaurin's weight for a kink on a node.


class Pins(NamedTuple):
    """For each column, the nodes whose value is known."""

    walls: Indices  # (columns, 2): the spot nodes at and beyond which it is known, below and above
    sources: Indices  # (columns,): the column whose value it takes there, or `NO_SOURCE`
    payments: Floats  # (columns, spot nodes, 2): else the `Line` that is paid at each node


def wall_times(columns: tuple[Column, ...]) -> set[float]:
    """The times at which a wall begins or ends. They may lie outside the problem's life."""
    return {t for column in columns for wall in column.walls for t in (wall.since, wall.until)}


def active_walls(column: Column, time: float) -> tuple[Wall | None, Wall | None]:
    """The innermost lower and upper wall at a time."""
    holding = [wall for wall in column.walls if wall.since <= time <= wall.until]
    below, above = ([wall for wall in holding if wall.side == side] for side in (-1, 1))
    return (
        max(below, key=lambda wall: wall.level, default=None),
        min(above, key=lambda wall: wall.level, default=None),
    )


def _lines_at_nodes(payment: Piecewise, spot: Axis) -> Floats:
    """(spot nodes, 2): the `Line` at each node, blended at breaks so that their area is kept."""
    lines = np.array(payment.lines, float)
    blended = np.tile(lines[0], (spot.size, 1))
    for level, step in zip(payment.breaks, np.diff(lines, axis=0), strict=True):
        blended += step_weights(spot.size, spot.number(math.log(level)))[:, None] * step
    return blended


def no_pins(columns: int, count: int) -> Pins:
    """Those of so many columns with no walls, on `count` spot nodes."""
    walls, sources = np.array([(-1, count)] * columns), np.array([NO_SOURCE] * columns)
    return Pins(walls, sources, np.zeros((columns, count, 2)))


def pins_of(columns: tuple[Column, ...], spot: Axis, time: float) -> Pins:
    """The pins at a time. Under a wall, y is the log of the spot."""
    pins = no_pins(len(columns), spot.size)
    for c, column in enumerate(columns):
        for side, wall in enumerate(active_walls(column, time) if column.walls else ()):
            node = round(spot.number(math.log(wall.level))) if wall else -1
            if wall is None or not CLEARANCE <= node < spot.size - CLEARANCE:
                continue
            pins.walls[c, side] = node
            if isinstance(wall.value, int):
                pins.sources[c] = wall.value
                continue
            beyond = wall.value.continued(*((wall.level, math.inf) if side else (0.0, wall.level)))
            nodes = slice(node, None) if side else slice(node + 1)
            pins.payments[c, nodes] = _lines_at_nodes(beyond, spot)[nodes]
            pins.payments[c, node] = beyond.lines[0 if side else -1]
    return pins


def release_walls(values: Floats, ended: Pins, following: Pins) -> None:
    """Put back the area of the kink that a wall leaves on its node when it stops holding."""
    for field, before, after in zip(values, ended.walls, following.walls, strict=True):
        for node in set(before.tolist()) - set(after.tolist()):
            if 0 <= node < len(field):
                near, far = field[node - 1] + field[node + 1], field[node - 2] + field[node + 2]
                field[node] += AREA * (2.0 * near - 0.5 * far - 3.0 * field[node])


@inlined
def continue_past_walls(field: Reals, walls: Indices, count: int, rows: int) -> None:
    """Overwrite the line just past each wall with the cubic from inside, as the matrix takes it."""
    for wall, line in ((walls[0], rows), (walls[1], -rows)):
        if 0 <= wall < count:
            for k in range(wall * rows, (wall + 1) * rows):
                total = 0.0
                for a in range(len(PAST_A_WALL)):
                    total += PAST_A_WALL[a] * field[k + a * line]
                field[k - line] = total


@inlined
def add_kink_areas(field: Reals, walls: Indices, count: int, rows: int, sign: float) -> None:
    """Add to each wall's node the area that interpolating across its kink loses; or take it off."""
    for wall in walls:
        if 0 <= wall < count:
            for k in range(wall * rows, (wall + 1) * rows):
                # The jump in slope is this sum less three times the wall's own value.
                near = field[k - rows] + field[k + rows]
                far = field[k - 2 * rows] + field[k + 2 * rows]
                others = AREA * (2.0 * near - 0.5 * far)
                if sign > 0.0:
                    field[k] = (1.0 - 3.0 * AREA) * field[k] + others
                else:
                    field[k] = (field[k] - others) / (1.0 - 3.0 * AREA)
