"""Extra nodes where today's exercise boundary crosses the band of `v0`.

Gamma jumps there, which leaves an error of about the jump times the square of the spacing, within
a cell or two. It is many times the error elsewhere, so a rough first solve finds the place.
"""

import math

import numpy as np

from solver.control.estimate import Trial
from solver.control.layout import Focus, Layout
from solver.lrpi.axis import Cluster
from solver.results.convexity import convexity
from solver.results.region import edges_at

F = dict(hx=1.0, hv=1.0, wx=0.15, wv=0.6, mx=1.5, mv=1.0)


def find_focus(layout: Layout, pilot: Trial) -> Focus:
    """No clusters if no boundary is near the window."""
    problem, space, (_, values, edges, _) = layout.problem, pilot.mesh.space, pilot.sheet
    low, high = problem.window
    numbers = space.variance.numbers(np.array(problem.band))
    bends = convexity(pilot.nodes, values, edges)[:, round(numbers.mean())]
    spot, variance, margin = [], [], 0.3 * problem.spread
    for ends in zip(*(edges_at(edges, number) for number in numbers), strict=True):
        centre, moved = 0.5 * (ends[0] + ends[1]), abs(ends[1] - ends[0])
        if not low - margin < centre - layout.offset < high + margin:
            continue
        # Nodes in a unit of the mapped coordinate go as this power of the tolerance.
        jump = abs(float(np.interp(centre, pilot.nodes, bends))) * problem.contract.discount
        density = 12.0 * math.sqrt(jump) * (1e-5 / max(problem.tolerance, 1e-7)) ** 0.25
        width = 0.5 * moved + F["wx"] * problem.spread
        weight = (F["hx"] * density - layout.spot.slope(centre)) * width
        if weight > 0.03:
            spot.append(Cluster(centre, width, min(weight, F["mx"])))
        band, middle = problem.band[1] - problem.band[0], problem.model.v0
        weight = F["wv"] * (3 * F["hv"] * density * moved - layout.variance.slope(middle) * band)
        if weight > 0.03:
            variance.append(Cluster(middle, F["wv"] * band, min(weight, F["mv"])))
    return Focus(tuple(spot), tuple(variance[:1]))
