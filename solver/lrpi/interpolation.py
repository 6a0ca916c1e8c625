"""Values between and beyond the nodes of one axis.

Jumps, dividends and readings move along one axis at a time, so they use six-point polynomials
along it. Beyond the spot axis a price is linear in the spot; above the variance axis it is flat.
"""

import math

import numpy as np

from solver.compiled import Floats, compiled, inlined
from solver.linalg.multiply import Rows

POINTS = 6
WIDEST_EXACT_CELL = 1.6  # Over wider cells exp is too far from a polynomial to be corrected.


@inlined
def cell_of(nodes: Floats, y: float) -> int:
    """The last node at or below `y`, or -1."""
    low, high = -1, len(nodes)
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if nodes[middle] <= y else (low, middle)
    return low


@inlined
def stencil_start(count: int, cell: int) -> int:
    """The first of the nodes that interpolate in `cell`."""
    return max(min(cell - 2, count - POINTS), 0)


@inlined
def lagrange(nodes: Floats, first: int, y: float, out: Floats) -> None:
    """The weights of the nodes from `first` on, as many as `out` and the axis have room for."""
    count = min(len(out), len(nodes) - first)
    for a in range(len(out)):
        above, below = 1.0 if a < count else 0.0, 1.0
        for b in range(count if a < count else 0):
            if b != a:
                above *= y - nodes[first + b]
                below *= nodes[first + a] - nodes[first + b]
        out[a] = above / below


@inlined
def spot_weights(nodes: Floats, cell: int, y: float, out: Floats) -> int:
    """Fill `out` with the weights at log-spot `y`, and return the node that they start from."""
    first = stencil_start(len(nodes), cell)
    if 0 < cell < len(nodes) - 2:
        lagrange(nodes, first, y, out)
        return first
    for a in range(POINTS):
        out[a] = 0.0
    left = 0 if cell <= 0 else len(nodes) - 2
    share = math.expm1(y - nodes[left]) / math.expm1(nodes[left + 1] - nodes[left])
    out[left - first], out[left + 1 - first] = 1.0 - share, share
    return first


@inlined
def match_moments(
    row: Floats, first: int, nodes: Floats, spots: Floats, cell: int, mass: float, moment: float
) -> None:
    """Adjust two weights at `cell`, so that `row` gives `mass` on 1 and `moment` on `spots`."""
    cell = min(max(cell, first), first + len(row) - 2)
    for k in range(len(row)):
        mass -= row[k]
        moment -= row[k] * spots[first + k]
    row[cell - first] += mass
    if 1e-7 < nodes[cell + 1] - nodes[cell] < WIDEST_EXACT_CELL:
        slope = (moment - mass * spots[cell]) / (spots[cell + 1] - spots[cell])
        row[cell - first] -= slope
        row[cell + 1 - first] += slope


@compiled
def exp_of(nodes: Floats) -> Floats:
    """As `np.exp`, which takes far longer to compile."""
    out = np.empty(len(nodes))
    for i in range(len(nodes)):
        out[i] = math.exp(nodes[i])
    return out


@compiled
def spot_rows(nodes: Floats, points: Floats) -> Rows:
    """The matrix from values at log-spot `nodes` to values at `points`; exact on 1 and on exp."""
    first, values = np.empty(len(points), np.int64), np.empty((len(points), POINTS))
    spots, start = exp_of(nodes), np.empty(len(points) + 1, np.int64)
    start[0] = 0
    for r, y in enumerate(points):
        cell, start[r + 1] = cell_of(nodes, y), (r + 1) * POINTS
        first[r] = spot_weights(nodes, cell, y, values[r])
        if 0 < cell < len(nodes) - 2:
            match_moments(values[r], first[r], nodes, spots, cell, 1.0, math.exp(y))
    return Rows(first, start, values.reshape(-1))


@compiled
def variance_weights(rows: int, positions: Floats) -> Floats:
    """(positions, rows): dense weights at fractional node numbers."""
    out, weights = np.zeros((len(positions), rows)), np.empty(min(POINTS, rows))
    numbers = np.arange(rows).astype(np.float64)
    for r, position in enumerate(positions):
        inside = min(position, rows - 1.0)
        first = stencil_start(rows, int(inside))
        lagrange(numbers, first, inside, weights)
        for a in range(len(weights)):
            out[r, first + a] = weights[a]
    return out


@inlined
def derivative_weights(nodes: Floats, first: int, y: float, out: Floats) -> None:
    """As `lagrange`, with rows for the value and its first and second derivatives."""
    count = out.shape[1]
    for a in range(count):
        value, slope, bend, below = 1.0, 0.0, 0.0, 1.0
        for b in range(count):
            if b != a:
                apart = y - nodes[first + b]
                value, slope, bend = value * apart, slope * apart + value, bend * apart + 2 * slope
                below *= nodes[first + a] - nodes[first + b]
        out[0, a], out[1, a], out[2, a] = value / below, slope / below, bend / below
