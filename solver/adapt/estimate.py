"""The error estimator: from what refining each axis did to a quantity, to its error bar.

A change is the difference between two solves that differ along one axis alone. The bar is the sum
of the axes' parts, so that none can hide another. At one point a change can vanish by chance, so a
part is the largest change within a few points, and the mean change within about a deviation.

It knows nothing of what was solved. The points may be spots or strikes.
"""

import math

import numpy as np

from solver.compiled import Floats, Indices, compiled, inlined
from solver.mesh.layout import AXES, Axes
from solver.reading.reading import CHANGES, Reading

# For each axis and quantity, the weights of the largest change and of the mean change. The error
# that is left is usually a sixth of a change. The weights cover the rare one at first order, which
# is as large as its change. Along the spot an error stays where its change is, and along the other
# axes it may be anywhere within a deviation. A Greek's error is more local than the price's.
LARGEST_WEIGHTS = np.array(
    [[1.15, 0.95, 1.4, 0.95, 0.95], [0.8, 0.85, 1.2, 0.85, 0.85], [0.25, 0.6, 0.65, 0.6, 0.6]]
)
MEAN_WEIGHTS = np.array(
    [[0.2, 0.1, 0.1, 0.1, 0.1], [0.7, 0.2, 0.15, 0.2, 0.2], [0.8, 0.15, 0.15, 0.15, 0.15]]
)
# Past the next point, the largest change fades by a factor e over this many points, and the mean's
# weights over this many deviations.
FADING_POINTS, FADING_DEVIATIONS = 1.3, 0.6
# A sum of prices has its changes at one point only, and they count this many times. In a
# difference of two, this share of their bars is taken not to cancel.
SUM_WEIGHT, UNCANCELLED = 1.5, 0.15


@inlined
def _add_one_side(
    sizes: Floats, lengths: Floats, fades: Floats, way: int, largest: Floats, sums: Floats
) -> None:
    """Add what reaches each point from the points before it, going `way`.

    `fades` has two rows for each gap: what the distance leaves, and what the growth leaves.
    """
    count, per_point = len(sizes), math.exp(-1.0 / FADING_POINTS)
    most = total = length = 0.0
    for k in range(1, count):
        i = k if way > 0 else count - 1 - k
        gap, last = min(i, i - way), i - way
        growth = 1.0 if way > 0 else fades[1, gap]
        most *= per_point
        if sizes[last] >= 0.0:
            most = max(most, sizes[last])
            total, length = total + lengths[last] * sizes[last], length + lengths[last]
        most, total = most * growth, total * fades[0, gap] * growth
        length *= fades[0, gap]
        largest[i] = max(largest[i], most)
        sums[0, i], sums[1, i] = sums[0, i] + total, sums[1, i] + length


@compiled
def _parts(points: Floats, sizes: Floats, axes: Indices, width: float, growth: float) -> Floats:
    """`parts_of`, for (rows, points) sizes. Each axis's rows go through the quantities in turn."""
    count = len(points)
    out, sums = np.zeros(sizes.shape), np.empty((2, count))
    lengths, fades = np.empty(count), np.empty((2, count))
    for i in range(count):
        ahead = points[min(i + 1, count - 1)] - points[i]
        lengths[i] = ahead + points[i] - points[max(i - 1, 0)] + 1e-300
        fades[0, i], fades[1, i] = math.exp(-ahead / width), math.exp(-growth * ahead)
    for row in range(len(sizes)):
        for i in range(count):
            out[row, i] = sizes[row, i] if sizes[row, i] >= 0.0 else 0.0
            sums[0, i], sums[1, i] = lengths[i] * out[row, i], lengths[i]
        for way in range(-1, 2, 2):
            _add_one_side(sizes[row], lengths, fades, way, out[row], sums)
        axis, quantity = axes[row * len(axes) // len(sizes)], row % MEAN_WEIGHTS.shape[1]
        for i in range(count):
            out[row, i] = LARGEST_WEIGHTS[axis, quantity] * out[row, i]
            out[row, i] += MEAN_WEIGHTS[axis, quantity] * sums[0, i] / sums[1, i]
    return out


def parts_of(
    points: Floats, changes: Floats, deviation: float, growth: float = 0.0, axes: Axes = AXES
) -> Floats:
    """Each axis's part of a bar, in the shape of the (axes, ..., quantities, points) `changes`.

    `points` are rising logs of spots or strikes, and a change is NaN where there is no value. If
    the value grows like the spot, `growth` is 1: its errors do too, and reach lower spots less.
    """
    sizes = np.abs(changes, order="C").reshape(-1, len(points))
    width = FADING_DEVIATIONS * deviation
    return _parts(points, sizes, np.array(axes), width, growth).reshape(changes.shape)


def error_of_sum(weights: Floats, readings: Floats) -> Floats:
    """The bar of a finite difference: a weighted sum of (m, fields, n) prices on the same nodes.

    The prices must be so close together that even their irregular errors cancel. Those that came
    from no mesh add their whole bars.
    """
    found = Reading(*readings.swapaxes(0, 1))
    changes = np.abs(np.tensordot(weights, readings[:, CHANGES], 1)).sum(axis=0)
    return np.asarray(SUM_WEIGHT * changes + np.abs(weights) @ (found.error * (found.nodes == 0.0)))


def error_of_change(after: Floats, before: Floats) -> Floats:
    """The bar of the change in price between two (fields, n) readings, however far apart.

    It is the sum of their bars, less what cancels if they came from the same nodes.
    """
    one, other = Reading(*after), Reading(*before)
    is_alike = np.isclose(one.nodes, other.nodes, rtol=1e-12, atol=0.0)
    shared = (one.shared_error + other.shared_error) * is_alike
    apart = np.abs(after[CHANGES] - before[CHANGES]).sum(axis=0)
    left = np.minimum(SUM_WEIGHT * apart + UNCANCELLED * shared, shared)
    return np.asarray(one.error + other.error - shared + left)
