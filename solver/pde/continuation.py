"""A value continued smoothly past a wall, so that no stencil sees the kink that it has there."""

from solver.compiled import Floats, compiled_in_place

PAST_A_WALL = 3  # Nodes that a stencil may reach beyond a wall.
QUARTIC = 5.0, -10.0, 10.0, -5.0, 1.0  # The next value, from the five before it.


def has_room(count: int, wall: int, side: int) -> bool:
    """Whether an axis of `count` nodes has those that a continuation reads and writes."""
    ends = wall + side * PAST_A_WALL, wall - side * (len(QUARTIC) - 1)
    return all(0 <= node < count for node in ends)


@compiled_in_place
def continue_past(field: Floats, wall: int, side: int) -> None:
    """Overwrite the nodes just beyond a wall's, on its `side`, with the quartic from inside."""
    for node in range(wall + side, wall + side * (PAST_A_WALL + 1), side):
        for j in range(field.shape[1]):
            total = 0.0
            for back, weight in enumerate(QUARTIC):
                total += weight * field[node - side * (back + 1), j]
            field[node, j] = total
