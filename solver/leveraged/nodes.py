"""Nodes that serve all of a chain's strikes and maturities. They crowd around today's spot.

y is the log of the spot over today's. Away from 0 the spacing grows with the distance, so every
maturity has about as many nodes in each of its deviations.
"""

import math
from collections.abc import Sequence

import numpy as np

from solver.compiled import Floats
from solver.contracts.life import Life
from solver.leveraged.legs import log_forward
from solver.leveraged.levels import LEVEL_RATIO
from solver.lrpi.axis import Axis, Cluster, Stretch
from solver.lrpi.shapes import Basis
from solver.mesh.clusters import at_leverage_bends
from solver.models.heston import Model, diffusive_variance, integrated_variance, slices_of
from solver.models.periods import Piece, averaged, pieces_of, with_constant_leverage
from solver.models.tails import moments_of, variance_reach
from solver.stepping.mesh import Space

SPOT_STEP, VARIANCE_STEP = 0.15, 0.42  # At level 0, in the mapped coordinates.
FEWEST_SPOT_INTERVALS, FEWEST_VARIANCE_INTERVALS = 24, 7
SPOT_WIDTH = 0.7  # Of a cluster, in deviations.
VARIANCE_WIDTH = 1.0  # Of the cluster at 0, in the lowest mean variance up to any maturity.
FAR_WEIGHT = 0.1  # Nodes in each unit of y, however far from a cluster.
FORWARD_WEIGHT = 0.5  # Of a cluster at a forward that has left the others by over a deviation.
MOST_CLUSTERS = 12
LEAST_DEVIATION, LEAST_VARIANCE = 1e-5, 1e-6
# The chance of leaving the box at level 0, and its ratio from each level to the next. A finer
# level thus has a larger box, and comparing two levels shows the error of both nodes and box.
SPOT_CHANCE, VARIANCE_CHANCE, CHANCE_RATIO = 1e-4, 5e-3, 0.1
FARTHEST = 100.0
LOWEST_AFTER_DIVIDENDS = 1e-3


class Nodes:
    """The axes at each level, for rising `maturities` and for strikes over the spot.

    If it `follows_leverage`, nodes also crowd where that bends. A fit, which changes it, does not.
    """

    def __init__(
        self,
        model: Model,
        life: Life,
        maturities: Sequence[float],
        strikes: Floats,
        *,
        follows_leverage: bool = False,
        variance_width: float = VARIANCE_WIDTH,
    ) -> None:
        self._horizon, self._pieces = maturities[-1], pieces_of(model, maturities[-1])
        self._typical = averaged(self._pieces)
        sampled = _sampled(maturities)
        forwards = [log_forward(life, time) for time in sampled]
        deviations = [deviation_of(model, time) for time in sampled]
        bends = at_leverage_bends(self._pieces, deviations[0]) if follows_leverage else []
        self._spot = Stretch((*_clusters(forwards, deviations), *bends), FAR_WEIGHT)
        mean_variance = min(integrated_variance(model, time) / time for time in sampled)
        self._variance = Stretch(
            (Cluster(0.0, variance_width * max(mean_variance, LEAST_VARIANCE)),)
        )
        places = [0.0, *forwards, math.log(strikes.min()), math.log(strikes.max())]
        self._low, self._high = min(places), max(places)
        self._cash = sum(each.amount for each in life.dividends if each.time <= self._horizon)

    def space(self, spot_level: float, variance_level: float) -> Space:
        return Space(self.spot_axis(spot_level), self.variance_axis(variance_level), Basis())

    def spot_axis(self, level: float) -> Axis:
        """It has a node at today's spot."""
        chance, typical = SPOT_CHANCE * CHANCE_RATIO**level, self._typical
        fall, rise = (
            moments_of(with_constant_leverage(typical, wing), self._horizon).reach(chance)[side]
            for side, wing in enumerate(_wings(self._pieces))
        )
        lowest = math.exp(max(self._low - fall, -FARTHEST))
        lowest = max(lowest - self._cash, LOWEST_AFTER_DIVIDENDS * lowest)
        low = self._spot.mapped(math.log(lowest))
        high = self._spot.mapped(min(self._high + rise, FARTHEST))
        step = min(SPOT_STEP, (high - low) / FEWEST_SPOT_INTERVALS) / LEVEL_RATIO**level
        return Axis(self._spot, step, math.floor(low / step) - 2, math.ceil(high / step) + 2)

    def variance_axis(self, level: float) -> Axis:
        def top(chance: float) -> float:
            reaches = (variance_reach(piece.model, piece.end, chance) for piece in self._pieces)
            return self._variance.mapped(max(*reaches, LEAST_VARIANCE))

        step = min(VARIANCE_STEP, top(VARIANCE_CHANCE) / FEWEST_VARIANCE_INTERVALS)
        step /= LEVEL_RATIO**level
        count = math.ceil(top(VARIANCE_CHANCE * CHANCE_RATIO**level) / step)
        return Axis(self._variance, step, 0, count)


def deviation_of(model: Model, maturity: float) -> float:
    """About the standard deviation of the log of the spot, from diffusion alone."""
    return max(math.sqrt(diffusive_variance(model, maturity)), LEAST_DEVIATION)


def _sampled(maturities: Sequence[float]) -> list[float]:
    """Some of the maturities, from the first to the last, about evenly spaced in their logs."""
    wanted = np.geomspace(maturities[0], maturities[-1], MOST_CLUSTERS)
    places = np.minimum(np.searchsorted(maturities, wanted), len(maturities) - 1)
    return [maturities[k] for k in np.unique(places)]


def _clusters(forwards: list[float], deviations: list[float]) -> tuple[Cluster, ...]:
    clusters = [Cluster(0.0, SPOT_WIDTH * deviations[0])]
    for forward, deviation in zip(forwards, deviations, strict=True):
        if min(abs(forward - each.centre) for each in clusters) > deviation:
            clusters.append(Cluster(forward, SPOT_WIDTH * deviation, FORWARD_WEIGHT))
    return tuple(clusters)


def _wings(pieces: list[Piece]) -> tuple[float, float]:
    """The root mean square over time of the largest L below today's spot, and above it."""
    squares = np.zeros(2)
    for start, end, model in pieces:
        largest = np.ones(2)
        for each in slices_of(model):
            largest[:] = each.at_the_strike
            for spot, level in zip(each.spots, each.levels, strict=False):
                largest[int(spot > 1.0)] = max(largest[int(spot > 1.0)], level)
        squares += (end - start) * largest**2
    below, above = np.sqrt(squares / pieces[-1].end).tolist()
    return below, above
