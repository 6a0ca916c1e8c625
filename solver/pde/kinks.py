"""Sampling kinks and steps at the nodes without losing the order of convergence.

Plain sampling misstates the area under a kink by an amount of second order, and under a step by
one of first order, which depends on where it falls between nodes. The Euler-Maclaurin formula
gives that amount in Bernoulli's polynomials, and it is put back at the nearest nodes.
"""

import math

import numpy as np

from solver.compiled import Floats, compiled, inlined
from solver.lrpi.shapes import EDGE


@compiled
def step_weights(count: int, number: float) -> Floats:
    """At each of `count` nodes, a unit step up at the fractional node `number`.

    A smooth function times these weights has the same first four moments as times the step.
    """
    weights, first = np.zeros(count), math.ceil(min(max(number, 0.0), count))
    weights[first:] = 1.0
    if not EDGE + 2 <= first < count - EDGE - 1:
        return weights
    a = first - number
    b1, b2, b3 = a - 0.5, a * (a - 1.0) + 1.0 / 6.0, a * (a - 0.5) * (a - 1.0)
    b4 = (a * (a - 1.0)) ** 2 - 1.0 / 30.0
    for m in range(4):  # The cubic that is 1 at node m, in powers of the distance from the step.
        c0, c1, c2, c3 = 1.0, 0.0, 0.0, 0.0
        for other in range(4):
            if other != m:
                root, scale = a + other - 2.0, 1.0 / (m - other)
                c3, c2 = (c2 - root * c3) * scale, (c1 - root * c2) * scale
                c1, c0 = (c0 - root * c1) * scale, -root * c0 * scale
        weights[first - 2 + m] += b1 * c0 + b2 * c1 / 2.0 + b3 * c2 / 3.0 + b4 * c3 / 4.0
    return weights


@inlined
def restore_area(values: Floats, cell: int, j: int, kink: tuple[float, float, float]) -> None:
    """`kink` is its share of the way through `cell`, and its jumps in slope and in curvature."""
    if EDGE <= cell < len(values) - EDGE - 1:
        share, slope, curvature = kink
        second, third = share * (share - 1.0) + 1.0 / 6.0, share * (share - 0.5) * (share - 1.0)
        area, moment = slope * second / 2.0 + curvature * third / 6.0, slope * third / 3.0
        values[cell, j] += (1.0 - share) * area - moment
        values[cell + 1, j] += share * area + moment


@inlined
def crossing(before: float, here: float, there: float, after: float) -> tuple[float, float, float]:
    """The kink where four values change sign in the middle: by their cubic, if they are smooth."""
    rise, share = there - here, here / (here - there)
    left, right = before - 2.0 * here + there, here - 2.0 * there + after
    if not abs(left) + abs(right) < 3.0 * abs(rise):
        return share, abs(rise), 0.0
    slope = rise
    for _ in range(3):
        quadratic = (left * (2.0 - share) + right * (1.0 + share)) / 6.0
        slope = rise + (2 * share - 1) * quadratic + share * (share - 1.0) * (right - left) / 6.0
        miss = here + share * (rise + (share - 1.0) * quadratic)
        share = min(max(share - miss / slope, 0.0), 1.0)
    return share, abs(slope), math.copysign(1.0, rise) * (left + share * (right - left))


@compiled
def take_larger(values: Floats, floor: Floats) -> Floats:
    """The larger of (spot nodes, variance nodes) `values` and `floor`, which is one per spot."""
    out = np.empty_like(values)
    for i in range(len(values)):
        for j in range(values.shape[1]):
            out[i, j] = max(values[i, j], floor[i])
    for i in range(1, len(values) - 2):
        for j in range(values.shape[1]):
            here, there = values[i, j] - floor[i], values[i + 1, j] - floor[i + 1]
            if (here > 0.0) != (there > 0.0):
                before, after = values[i - 1, j] - floor[i - 1], values[i + 2, j] - floor[i + 2]
                restore_area(out, i, j, crossing(before, here, there, after))
    return out
