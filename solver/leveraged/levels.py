"""Values and their errors from four meshes: a base, and the base refined along each axis in turn.

The value is the base's plus the change that each refinement makes. That is nearly the value on the
mesh that is fine along all three axes, which would cost more than the four together. The error is
the sum of the changes' sizes, so that no axis can hide another's. A change passes through 0 at
some strikes while the error does not, so it is also taken at probes beside each, and the largest
counts.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats

LEVEL_RATIO = 1.5  # Each level of an axis has this many times the nodes of the one before.
GAIN_PER_LEVEL = 4.0  # About how many times smaller a level makes its axis's error.
AIM = 0.7  # Refinement aims at this share of what is allowed.
MOST_LEVELS_AT_ONCE = 2


class Levels(NamedTuple):
    """How fine a mesh is. A level is 1.5 times the nodes along an axis, or twice the steps."""

    spot: int
    variance: int
    time: int

    def finer(self, axis: int) -> "Levels":
        return Levels(*(level + (k == axis) for k, level in enumerate(self)))

    def with_refinements(self) -> list["Levels"]:
        """This, and then its refinement along each axis."""
        return [self, *map(self.finer, range(len(self)))]


def combined(values: Floats) -> Floats:
    """The best value, from those of `with_refinements` along the first axis."""
    return np.asarray(values[1:].sum(axis=0) - (len(values) - 2) * values[0])


def error_per_change(spot: float, variance: float, time: float) -> Floats:
    """The error that is left along each axis, over the change to it, at these orders."""
    gains = LEVEL_RATIO**spot, LEVEL_RATIO**variance, 2.0**time
    return np.array([1.0 / (gain - 1.0) for gain in gains])


def errors_by_axis(prices: Floats, per_change: Floats) -> Floats:
    """(3, options), from (4 meshes, probes, options) prices."""
    return np.asarray(per_change[:, None] * np.abs(prices[1:] - prices[0]).max(axis=1))


def refined(levels: Levels, errors: Floats) -> Levels:
    """The levels that should bring (3, options) `errors`, as shares of what is allowed, under 1."""
    errors, found = errors.copy(), levels
    while (totals := errors.sum(axis=0)).max() > AIM:
        has_room = np.subtract(found, levels) < MOST_LEVELS_AT_ONCE
        largest = errors[:, totals.argmax()] * has_room
        if not largest.max() > 0.1 * AIM:
            break
        errors[largest.argmax()] /= GAIN_PER_LEVEL
        found = found.finer(int(largest.argmax()))
    return found


def first_levels(tolerance: float, deviation: float, at_base: float, lowest: int) -> Levels:
    """The levels to try first. `at_base` is the usual error at level 0, in deviations."""
    level = max(round(math.log(at_base * min(deviation, 1.0) / tolerance, GAIN_PER_LEVEL)), lowest)
    return Levels(level, level, level // 2)
