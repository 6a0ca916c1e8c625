"""The contact region, where the value is on its obstacle: for each variance, an interval of spots.

The premium is the value less the obstacle. The region's edges are the free boundary.
"""

import math

import numpy as np

from solver.compiled import Floats, compiled, inlined
from solver.lrpi.interpolation import derivative_weights, lagrange

SKIPPED, FITTED = 1, 4  # Nodes next to the boundary that are not trusted, and those after them.
GAP = 1e-7  # A premium above this, between nodes in contact, means that there are two regions.
CONTINUED = 4  # Nodes inside the region that the price is continued to.
_FOUR_ROWS = np.arange(4.0)


@inlined
def _is_in_contact(premium: float, spot: float) -> bool:
    """Whether the premium over the obstacle is nothing but rounding."""
    return premium <= 1e-14 * (1.0 + spot)


@inlined
def _rough_edge(y: Floats, premium: Floats, last: int, outward: int) -> float:
    """The boundary beside node `last`, the last one in contact going `outward`."""
    a, b, c = last + outward, last + 2 * outward, last + 3 * outward
    if not 0 <= a < len(y):
        return outward * math.inf
    if premium[last] < -1e-12 or not 0 <= c < len(y):  # Under a dated floor the two cross.
        share = min(premium[last], 0.0) / (min(premium[last], 0.0) - max(premium[a], 1e-300))
        return float(y[last] + share * (y[a] - y[last]))
    # The value touches the obstacle, so the boundary is where the premium's slope is 0.
    near, far = (premium[b] - premium[a]) / (y[b] - y[a]), (premium[c] - premium[b]) / (y[c] - y[b])
    vertex = 0.5 * (y[a] + y[b]) - near * 0.5 * (y[c] - y[a]) / (far - near)
    share = (vertex - y[last]) / (y[a] - y[last]) if (far - near) * outward > 0.0 else 0.5
    return float(y[last] + min(max(share, -0.7), 1.2) * (y[a] - y[last]))


@inlined
def _root(y: Floats, premium: Floats, first: int, at: float, work: Floats) -> tuple[float, float]:
    """The polynomial through the premium's square roots from node `first` on, and its slope."""
    derivative_weights(y, first, at, work)
    value = slope = 0.0
    for a in range(FITTED):
        root = math.sqrt(premium[first + a])
        value, slope = value + work[0, a] * root, slope + work[1, a] * root
    return value, slope


@inlined
def _continue_premium(
    y: Floats, premium: Floats, last: int, outward: int, room: int, work: Floats
) -> float:
    """Return the boundary beside `last`, and continue the premium smoothly `room` nodes past it.

    The premium touches 0 like a square, so its signed root is smooth. The nodes nearest to the
    boundary carry the largest error, and are replaced. Where the fit does not agree with them to
    within a cell, nothing is changed.
    """
    rough = _rough_edge(y, premium, last, outward)
    first = last + SKIPPED + 1 if outward > 0 else last - SKIPPED - FITTED
    if premium[last] < -1e-12 or not 0 <= first <= len(y) - FITTED:
        return rough
    edge, cell = rough, abs(y[last + outward] - y[last])
    for _ in range(5):
        value, slope = _root(y, premium, first, edge, work)
        edge -= value / slope
    if not (
        slope * outward > 0.0 and abs(edge - rough) < cell and abs(value / slope) < 1e-3 * cell
    ):
        return rough
    for k in range(-SKIPPED, room):
        premium[last - k * outward] = _root(y, premium, first, y[last - k * outward], work)[0] ** 2
    return edge


@inlined
def find_contact(
    nodes: tuple[Floats, Floats],
    values: Floats,
    obstacle: tuple[float, float],
    payment: tuple[float, float],
    work: tuple[Floats, Floats],
    edges: Floats,
) -> None:
    """Write the region's `edges`, and continue the `values` smoothly a few nodes into it.

    The edges are (rows, 2): the lowest and highest y, or infinite if unbounded. They are left as
    they are if there is no region. Of several, the widest counts: the others are undershoots where
    a boundary lay a step ago. `nodes` is y and exp(y). The `obstacle` is a line in
    exp(y), and so is its `payment`; it counts only where that is positive.
    """
    (y, spots), (premium, weights) = nodes, work
    for j in range(values.shape[1]):
        low, high, start, gap = 0, -1, 0, math.inf
        for i in range(len(y)):
            premium[i] = values[i, j] - (obstacle[0] + obstacle[1] * spots[i])
            if payment[1] * spots[i] > -payment[0] and _is_in_contact(premium[i], spots[i]):
                start, gap = i if gap > GAP else start, 0.0
                if high < 0 or y[i] - y[start] > y[high] - y[low]:
                    low, high = start, i
            gap = max(gap, premium[i])
        if high < 0:
            continue
        room = min((high - low + 1) // (2 if low > 0 and high < len(y) - 1 else 1), CONTINUED)
        for side in range(2):
            last = high if side else low
            edges[j, side] = _continue_premium(y, premium, last, 2 * side - 1, room, weights)
        for i in range(max(low - SKIPPED, 0), min(high + SKIPPED + 1, len(y))):
            values[i, j] = obstacle[0] + obstacle[1] * spots[i] + premium[i]


@compiled
def edges_at(edges: Floats, number: float) -> tuple[float, float]:
    """The two edges at a fractional variance row. The boundary is smooth along variance."""
    rows, found = len(edges), np.empty(2)
    below = min(int(number), rows - 2)
    first, weights = max(min(below - 1, rows - 4), 0), np.empty(4)
    lagrange(_FOUR_ROWS, 0, number - first, weights)
    for side in range(2):
        a, b, cubic = edges[below, side], edges[below + 1, side], 0.0
        for k in range(4):
            cubic += weights[k] * edges[first + k, side]
        if math.isfinite(cubic):
            found[side] = min(max(cubic, min(a, b)), max(a, b))
        elif math.isfinite(a + b):
            found[side] = a + (number - below) * (b - a)
        else:
            found[side] = a if number - below < 0.5 else b
    return found[0], found[1]
