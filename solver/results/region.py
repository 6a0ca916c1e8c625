"""Where exercise is optimal: for each variance an interval of spots, since prices are convex."""

import math

import numpy as np

from solver.compiled import Floats, compiled, inlined
from solver.lrpi.interpolation import lagrange


@inlined
def is_exercised(premium: float, spot: float) -> bool:
    """Whether the premium over the payoff is nothing but rounding."""
    return premium <= 1e-14 * (1.0 + spot)


@inlined
def _edge(y: Floats, premium: Floats, last: int, outward: int) -> float:
    """The boundary beside node `last`, the last one exercised going `outward`."""
    a, b, c = last + outward, last + 2 * outward, last + 3 * outward
    if not 0 <= a < len(y):
        return outward * math.inf
    if premium[last] < -1e-12 or not 0 <= c < len(y):  # On an exercise date the two cross.
        share = min(premium[last], 0.0) / (min(premium[last], 0.0) - max(premium[a], 1e-300))
        return y[last] + share * (y[a] - y[last])
    # An American's price touches the payoff, so the boundary is where the premium's slope is 0.
    near, far = (premium[b] - premium[a]) / (y[b] - y[a]), (premium[c] - premium[b]) / (y[c] - y[b])
    vertex = 0.5 * (y[a] + y[b]) - near * 0.5 * (y[c] - y[a]) / (far - near)
    share = (vertex - y[last]) / (y[a] - y[last]) if (far - near) * outward > 0.0 else 0.5
    return y[last] + min(max(share, -0.7), 1.2) * (y[a] - y[last])


@compiled
def exercise_edges(y: Floats, values: Floats, payoff: Floats, in_the_money: Floats) -> Floats:
    """(rows, 2): the lowest and highest y exercised; infinite if unbounded, NaN if there is none."""
    edges, premium, spots = np.full((values.shape[1], 2), np.nan), np.empty(len(y)), np.exp(y)
    for j in range(values.shape[1]):
        low, high = len(y), -1
        for i in range(len(y)):
            premium[i] = values[i, j] - payoff[i]
            if in_the_money[i] > 0.0 and is_exercised(premium[i], spots[i]):
                low, high = min(low, i), i
        if high >= 0:
            edges[j, 0], edges[j, 1] = _edge(y, premium, low, -1), _edge(y, premium, high, 1)
    return edges


@compiled
def edges_at(edges: Floats, number: float) -> tuple[float, float]:
    """The two edges at a fractional variance row. The boundary is smooth along variance."""
    rows, found = len(edges), np.empty(2)
    below = min(int(number), rows - 2)
    first, weights = max(min(below - 1, rows - 4), 0), np.empty(4)
    lagrange(np.arange(rows) * 1.0, first, number, weights)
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
