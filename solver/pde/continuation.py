"""A value continued smoothly past a wall, so that no stencil sees the kink that it has there."""

import numpy as np

from solver.compiled import Floats

PAST_A_WALL = 3  # Nodes that a stencil may reach beyond a wall.
QUARTIC = np.array([5.0, -10.0, 10.0, -5.0, 1.0])  # The next value, from the five before it.


def has_room(count: int, wall: int, side: int) -> bool:
    """Whether an axis of `count` nodes has those that a continuation reads and writes."""
    ends = wall + side * PAST_A_WALL, wall - side * (len(QUARTIC) - 1)
    return all(0 <= node < count for node in ends)


def continue_past(field: Floats, wall: int, side: int) -> None:
    """Overwrite the nodes just beyond a wall's, on its `side`, with the quartic from inside."""
    for node in range(wall + side, wall + side * (PAST_A_WALL + 1), side):
        field[node] = QUARTIC @ field[node - side :: -side][: len(QUARTIC)]
