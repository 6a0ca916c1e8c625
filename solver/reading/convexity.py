"""The second derivative in the spot, at every node."""

import math

import numpy as np

from solver.compiled import Floats, compiled, inlined
from solver.lrpi.interpolation import WIDEST_EXACT_CELL, cell_of, derivative_weights

# A boundary that moves from node to node leaves ripples of a few percent in gamma. They are
# averaged out, this many times, over this many nodes either side of it.
SMOOTHING_PASSES, SMOOTHED_NODES = 3, 8
# Of gamma at the boundary. A pass moves it by no more, or it would flatten a steep wing as well.
LARGEST_RIPPLE = 0.2


@inlined
def _smooth(out: Floats, row: int, begin: int, end: int, most: float) -> None:
    for _ in range(SMOOTHING_PASSES):
        before = out[begin - 1, row]
        for i in range(begin, end):
            here = out[i, row]
            mean = 0.5 * here + 0.25 * (before + out[i + 1, row])
            out[i, row], before = min(max(mean, here - most), here + most), here


@inlined
def _carry_past_edges(y: Floats, edges: Floats, out: Floats) -> None:
    """Gamma jumps to 0 at a free boundary, and differences across a jump ring.

    So the last clean value is carried into the contact region, where a reading sets gamma to 0.
    """
    count = len(y)
    for j in range(len(edges)):
        if math.isnan(edges[j, 0]):
            continue
        below, above = cell_of(y, edges[j, 0]) - 2, cell_of(y, edges[j, 1]) + 3
        for i in range(max(below + 1, 0), min(above, count)):
            is_nearer_above = above < count and (below < 0 or above - i < i - below)
            side, outward = (above, 1) if is_nearer_above else (below, -1)
            if 2 <= side + 2 * outward < count - 2:
                # Continue the slope for a few nodes, within a factor 2.
                reach = min(abs(side - i), 4) / 2.0
                value = out[side, j] + reach * (out[side, j] - out[side + 2 * outward, j])
                out[i, j] = min(max(value, 0.5 * out[side, j]), 2.0 * out[side, j])
        for edge in (below + 3, above - 2):
            if 3 < edge < count - 3:
                begin, end = max(edge - SMOOTHED_NODES, 3), min(edge + SMOOTHED_NODES, count - 3)
                _smooth(out, j, int(begin), int(end), LARGEST_RIPPLE * abs(out[edge, j]))


@compiled
def convexity(y: Floats, values: Floats, edges: Floats) -> Floats:
    """S² times gamma, which is u_yy - u_y, by five-point differences.

    `values` and `edges` are as in a `Sheet`, though the edges may have no rows.
    """
    (columns, count, rows), out, weights = values.shape, np.zeros(values.shape), np.empty((3, 5))
    stencil = weights[2]
    for i in range(2, count - 2):
        derivative_weights(y, i - 2, y[i], weights)
        defect = 0.0
        for a in range(5):
            stencil[a] -= weights[1, a]
            defect += stencil[a] * math.expm1(y[i + a - 2] - y[i])
        if y[i + 1] - y[i] < WIDEST_EXACT_CELL:  # The spot itself has no convexity.
            defect /= math.exp(y[i + 1] - y[i]) - math.exp(y[i - 1] - y[i])
            stencil[3], stencil[1] = stencil[3] - defect, stencil[1] + defect
        for c in range(columns):
            for j in range(rows):
                total = 0.0
                for a in range(5):
                    total += stencil[a] * values[c, np.uint64(i + a - 2), j]
                out[c, i, j] = total
    for c in range(columns):
        _carry_past_edges(y, edges[c], out[c])
    return out
