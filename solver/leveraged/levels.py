"""Four meshes for the estimator: a base, and the base refined along each axis in turn.

The value is the base's plus the change that each refinement makes. That is nearly the value on the
mesh that is fine along all three axes, which would cost more than the four together. Meshes come in
whole levels, so that the rounds and the maturities of a chain share them.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.adapt.estimate import parts_of
from solver.adapt.refine import AIM
from solver.compiled import Floats
from solver.mesh.layout import SPOT
from solver.mesh.resolution import ratios_for
from solver.mesh.targets import Targets
from solver.reading.reading import BARS, CHANGES, DELTA, GAMMA, PRICE, VALUES, Reading

LEVEL_RATIO = 1.5  # Each level of an axis has this many times the nodes of the one before.
GAIN_PER_LEVEL = 4.0  # About how many times smaller a level makes its axis's error.
ERROR_AT_BASE = 1e-4  # The usual error at level 0, in deviations.
MOST_LEVELS_AT_ONCE, MOST_ROUNDS = 2, 4


class Levels(NamedTuple):
    """How fine a mesh is. A level is 1.5 times the nodes along an axis, or twice the steps."""

    spot: int
    variance: int
    time: int

    def with_refinements(self) -> list["Levels"]:
        """This, and then its refinement along each axis."""
        return [self, *(Levels(*finer) for finer in (self + np.eye(3, dtype=int)).tolist())]


def combined(
    found: Floats, probes: Floats, strikes: Floats, per_price: Floats, unseen: Floats
) -> tuple[Floats, Floats]:
    """The (fields, options) readings, and the (axes, quantities, options) parts of their bars.

    `found` is (the meshes of `with_refinements`, quantities, options, probes). The `probes` are
    moves of the spot or the strike in deviations, and the middle one is 0. `unseen` is what every
    spot axis may leave in each price. `per_price` is from `bars_per_price`.
    """
    changes, middle = np.nan_to_num(found[1:] - found[0], nan=np.inf), len(probes) // 2
    parts = parts_of(probes, changes.swapaxes(1, 2), 1.0)[..., middle].swapaxes(1, 2)
    parts[SPOT, PRICE] += unseen
    bends = per_price[:, None] * parts[:, None, PRICE]
    bends[:, DELTA] *= strikes
    bends[:, GAMMA] *= strikes**2
    parts[:, 1:] += bends[:, 1:]
    readings = np.zeros((len(Reading._fields), found.shape[2]))
    readings[VALUES] = (found[0] + changes.sum(axis=0))[..., middle]
    readings[BARS], readings[CHANGES] = parts.sum(axis=0), changes[:, PRICE, :, middle]
    return readings, parts


def misses_of(
    readings: Floats, parts: Floats, tolerance: Floats | float, targets: Targets | None
) -> Floats:
    """(axes, options): the largest of each option's parts, over what that quantity may have."""
    misses = parts[:, PRICE] / tolerance
    if targets:
        misses = np.maximum(misses, (parts[:, 1:] / targets.allowed(readings[VALUES[1:]])).max(1))
    return np.asarray(np.nan_to_num(misses, nan=1e3, posinf=1e3))


def refined(levels: Levels, misses: Floats) -> Levels:
    """The levels that should bring (axes, options) `misses` under 1. One at least is higher."""
    ratios = np.maximum(ratios_for(misses.max(axis=1).tolist(), AIM), 1.0)
    needed = np.log(ratios) / np.log([LEVEL_RATIO, LEVEL_RATIO, 2.0])
    more = np.clip(np.round(needed + 0.2), needed == needed.max(), MOST_LEVELS_AT_ONCE)
    return Levels(*(levels + more.astype(int)).tolist())


def first_levels(tolerance: float, deviation: float, lowest: int) -> Levels:
    """The levels to try first."""
    gain = ERROR_AT_BASE * min(deviation, 1.0) / tolerance
    level = max(round(math.log(gain, GAIN_PER_LEVEL)), lowest)
    return Levels(level, level, level // 2)
