"""Extra nodes where today's exercise boundary crosses the band of `v0`.

Gamma jumps there, which leaves an error of about the jump times the square of the spacing. It is
many times the error elsewhere, and an earlier solve shows the place.
"""

import math
from typing import NamedTuple

from solver.lrpi.axis import Cluster
from solver.mesh.boundaries import resting_edges
from solver.mesh.coming import sharp_edges
from solver.mesh.layout import Focus, Layout, Resolution
from solver.pde.problem import Problem
from solver.reading.sheet import Sheet

# Nodes in a unit of y, over the root of the jump in gamma over the tolerance; and along the
# variance, for each unit that the boundary moves across the band.
SPOT_DENSITY, VARIANCE_DENSITY = 0.9, 1.5
WIDTH = 0.1  # In deviations, besides the boundary's own move across the band.
VARIANCE_WIDTH = 0.35  # Of `v0`, or the band if that is wider.
HEAVIEST_SPOT, HEAVIEST_VARIANCE, LIGHTEST = 2.0, 0.5, 0.05
# Where it rests at variance 0: the width, as a share of its distance from the strike, and the share
# of the tolerance that its error may take.
RESTING_WIDTH, RESTING_SHARE = 0.15, 0.1
TIGHTEST = 1e-7  # A tighter tolerance gets the focus of this one.


class Boundary(NamedTuple):
    """One edge of the contact region, in y, over all columns and the band of `v0`."""

    centre: float
    extent: float  # From its lowest place to its highest.
    moved: float  # The most that it moves across the band, in any one column.
    gamma: float  # Its jump, in the units of the unknown.

    def share_at(self, problem: Problem, low: float, high: float) -> float:
        """The share of its error that counts between two logs of spots."""
        place = self.centre - problem.scale.offset
        apart = max(max(low - place, place - high) - 0.5 * self.extent, 0.0)
        return math.exp(-0.5 * (apart / problem.total_deviation) ** 2 - (place > high) * apart)


def boundaries_of(problem: Problem, sheet: Sheet) -> tuple[Boundary, ...]:
    """Today's exercise boundaries, or those that come soon."""
    found, edges = [], sharp_edges(problem, sheet)
    for is_upper in (False, True):
        if side := [edge for edge in edges if edge.is_upper == is_upper]:
            low, high = min(edge.low for edge in side), max(edge.high for edge in side)
            moved, gamma = max(e.high - e.low for e in side), max(e.gamma for e in side)
            found.append(Boundary(0.5 * (low + high), high - low, moved, gamma))
    return tuple(found)


def find_focus(layout: Layout, sheet: Sheet, resolution: Resolution, allowed: float) -> Focus:
    """The clusters to add to `layout`, for the boundaries of an earlier solve that matter to it."""
    problem, goal, spot, variance = layout.problem, layout.goal, [], []
    for boundary in boundaries_of(problem, sheet):
        centre, share = boundary.centre, boundary.share_at(problem, *goal.window)
        density = math.sqrt(share * boundary.gamma / max(allowed, TIGHTEST))
        width = 0.5 * boundary.extent + WIDTH * problem.deviation
        weight = (SPOT_DENSITY * density * resolution.spot_step - layout.spot.slope(centre)) * width
        if weight > LIGHTEST:
            spot.append(Cluster(centre, width, min(weight, HEAVIEST_SPOT)))
        band, middle = problem.band[1] - problem.band[0], 0.5 * sum(problem.band)
        stretch = layout.variance(resolution.variance_intervals)
        step = stretch.mapped(layout.box(1).top) / resolution.variance_intervals
        width = max(band, VARIANCE_WIDTH * middle)
        weight = (
            VARIANCE_DENSITY * density * boundary.moved / band * step - stretch.slope(middle)
        ) * width
        if weight > LIGHTEST and share == 1.0:
            variance.append(Cluster(middle, width, min(weight, HEAVIEST_VARIANCE)))
    for _, place, apart, bend, _ in resting_edges(problem, sheet)[:1]:
        density = math.sqrt(bend / (RESTING_SHARE * max(goal.tolerance, TIGHTEST)))
        slope = layout.focused(Focus(tuple(spot))).spot.slope(place)
        weight = (density * resolution.spot_step - slope) * (width := RESTING_WIDTH * apart)
        if weight > LIGHTEST:
            spot.append(Cluster(place, width, min(weight, HEAVIEST_SPOT)))
    return Focus(tuple(spot), tuple(variance[:1]))
