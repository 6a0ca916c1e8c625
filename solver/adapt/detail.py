"""The detail of a leverage that lies between a mesh's nodes, and what missing it may cost.

Two meshes can both step over a narrow feature of L, and agree. The feature changes how
long paths stay at its spots, by its width times the change in 1/L². With no drift, a price gains a
quarter of that if the spot and the strike are both there, and less the further away they are.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.linalg.multiply import apply_rows
from solver.lrpi.axis import Axis
from solver.lrpi.interpolation import spot_rows
from solver.models.heston import slices_of
from solver.models.periods import Piece

WITHIN_AN_INTERVAL = (np.arange(4) + 0.5) / 4  # Where L is looked at, between two of its knots.
PRICE_PER_WIDTH = 0.5  # The quarter, and as much to spare.
TAILS = 1.3  # A random variance carries paths this many times further than their deviation says.


class MissedDetail(NamedTuple):
    """For each of some points of each slice: its y, what is missed, and when the slice holds."""

    y: Floats
    shares: Floats  # By which 1/L² is missed, with their signs.
    widths: Floats  # Those times the width that each point stands for.
    starts: Floats
    ends: Floats

    def cost(
        self, maturity: float, places: Sequence[float], deviation: float, step: float
    ) -> float:
        """The error in a price that bends at `places` in y, and steps by `step`.

        The times at which paths between two points pass a third follow the arcsine law. Within
        a slice, what is missed in one direction cancels what is missed in the other.
        """
        if not len(self.y):
            return 0.0
        early, late = (np.arcsin(np.sqrt(np.minimum(t / maturity, 1.0))) for t in self[-2:])
        apart = np.abs(np.subtract.outer(places, self.y)).min(axis=0) / (TAILS * deviation)
        at_points = self.widths * (late - early) * np.exp(-0.5 * apart**2) * 2.0 / math.pi
        slices = np.flatnonzero(np.diff(self.starts, prepend=-1.0))
        felt = float(np.abs(np.add.reduceat(at_points, slices)).sum())
        return PRICE_PER_WIDTH * felt * (1.0 + step / deviation)

    def today_beside(self, points: Floats) -> Floats:
        """The largest share that is missed nearest to each point. Gamma today goes as 1/L²."""
        largest, is_today = np.zeros(len(points)), self.starts == 0.0
        is_today &= (points[0] <= self.y) & (self.y <= points[-1])
        nearest = (0.5 * (points[1:] + points[:-1])).searchsorted(self.y[is_today])
        np.maximum.at(largest, nearest, np.abs(self.shares[is_today]))
        return largest


_NONE = MissedDetail(*np.zeros((len(MissedDetail._fields), 0)))


def missed_detail(pieces: Sequence[Piece], spot: Axis) -> MissedDetail:
    """How each slice differs from what its values at the nodes make of it."""
    found, nodes = [], spot.nodes
    for start, end, model in pieces:
        for leverage in (each for each in slices_of(model) if not each.is_flat):
            knots = np.log(leverage.spots)
            gaps = (knots[1:] - knots[:-1])[:, None]
            y = (knots[:-1, None] + gaps * WITHIN_AN_INTERVAL).ravel()
            logs = np.log(leverage.at(np.concatenate((y, nodes))))
            seen = apply_rows(spot_rows(nodes, y), logs[len(y) :, None])[:, 0]
            is_in_box = (nodes[2] < y) & (y < nodes[-3])
            shares = np.expm1(2.0 * np.where(is_in_box, seen - logs[: len(y)], 0.0))
            widths = shares * gaps.repeat(len(WITHIN_AN_INTERVAL)) / len(WITHIN_AN_INTERVAL)
            found.append(np.array([y, shares, widths, *np.full((len(y), 2), (start, end)).T]))
    return MissedDetail(*np.concatenate(found, axis=1)) if found else _NONE
