"""The expected value after an exponential move along the spot, by a recursion.

Such a move either ends within the next cell, or starts afresh from the next node. So each node
needs one cell's integral and its neighbour's result, in place of a row of a dense matrix.
"""

import math

import numpy as np

from solver.compiled import Floats, compiled
from solver.linalg.multiply import Rows
from solver.lrpi.convolution import GAUSS, GAUSS_POINTS, GAUSS_WEIGHTS
from solver.lrpi.interpolation import POINTS, exp_of, match_moments, spot_weights, stencil_start

REACH = 20.0  # In means. The mass beyond is 2e-9, and is put at the cell's node.
PIECE = 0.7  # In means. Three Gauss points then integrate the exponential to about 1e-7.


@compiled
def tail_integrals(
    nodes: Floats, up_share: float, up_mean: float, down_mean: float
) -> tuple[Rows, Floats]:
    """A row for each node upwards and then downwards, and the chances of passing the cell."""
    count, spots, weights = len(nodes), exp_of(nodes), np.empty(POINTS)
    first, values = np.empty(2 * count, np.int64), np.zeros((2 * count, POINTS))
    decays = np.zeros((2, count))
    for side, (sign, share, mean) in enumerate(
        ((1, up_share, up_mean), (-1, 1.0 - up_share, down_mean))
    ):
        for i in range(count):
            cell, row = i - side, values[side * count + i]
            start = first[side * count + i] = stencil_start(count, cell)
            if not 0 <= cell < count - 1:  # Beyond the axis the value is linear in the spot.
                spot_weights(nodes, cell, nodes[i] - math.log1p(-sign * mean), row)
            else:
                width = (nodes[cell + 1] - nodes[cell]) / mean
                pieces = math.ceil(min(width, REACH) / PIECE)
                length = min(width, REACH) / pieces
                for point in range(pieces * GAUSS):
                    move = (point // GAUSS + GAUSS_POINTS[point % GAUSS]) * length
                    spot_weights(nodes, cell, nodes[i] + sign * mean * move, weights)
                    chance = GAUSS_WEIGHTS[point % GAUSS] * length * math.exp(-move)
                    for a in range(POINTS):
                        row[a] += chance * weights[a]
                decays[side, i], tilt = math.exp(-width), 1.0 - sign * mean
                growth = -spots[i] * math.expm1(-width * tilt) / tilt
                match_moments(row, start, nodes, spots, cell, -math.expm1(-width), growth)
            for a in range(POINTS):
                row[a] *= share
    return Rows(first, np.arange(2 * count + 1) * POINTS, values.reshape(-1)), decays
