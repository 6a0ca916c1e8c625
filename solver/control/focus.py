"""Extra nodes where today's exercise boundary crosses the band of `v0`.

Gamma jumps there, which leaves an error of about the jump times the square of the spacing, within
a cell or two. It is many times the error elsewhere, so a rough first solve finds the place.
"""

import math

import numpy as np

from solver.control.estimate import Trial
from solver.control.layout import Focus, Layout, Resolution
from solver.control.problem import Problem
from solver.lrpi.axis import Cluster
from solver.results.convexity import convexity
from solver.results.region import edges_at


def _felt(problem: Problem, edge: float, span: tuple[float, float]) -> float:
    """About what share of the error at a boundary reaches the spots of `span`.

    A moving boundary's errors cancel. That of a long-dated option hardly moves, so its do not.
    """
    apart, contract = max(span[0] - edge, edge - span[1]), problem.contract
    if apart <= 0.0:
        return 1.0
    settled = min(problem.total_spread**2, 1.0)
    chance = math.exp(-0.5 * (apart / problem.total_spread) ** 2 - max(contract.sign, 0.0) * apart)
    return 0.3 * settled * chance


def find_focus(
    layout: Layout, pilot: Trial, resolution: Resolution, span: tuple[float, float]
) -> Focus:
    """No clusters if no boundary is near the window."""
    problem, space, (_, values, edges, _) = layout.problem, pilot.mesh.space, pilot.sheet
    if not len(edges):
        return Focus()
    numbers = space.variance.numbers(np.array(problem.band))
    bends = convexity(pilot.nodes, values, edges)[:, round(numbers.mean())]
    spot, variance = [], []
    for ends in zip(*(edges_at(edges, number) for number in numbers), strict=True):
        centre, moved = 0.5 * (ends[0] + ends[1]), abs(ends[1] - ends[0])
        if not math.isfinite(centre):
            continue
        felt = _felt(problem, centre - layout.offset, span)
        jump = abs(float(np.interp(centre, pilot.nodes, bends))) * problem.contract.discount
        density = math.sqrt(felt * jump / max(problem.tolerance, 1e-7))  # Nodes in a unit of y.
        width = 0.5 * moved + 0.2 * problem.spread
        weight = (0.3 * density * resolution.spot_step - layout.spot.slope(centre)) * width
        if weight > (0.03 if felt == 1.0 else 0.15):
            spot.append(Cluster(centre, width, min(weight, 1.5)))
        band, middle = problem.band[1] - problem.band[0], problem.model.v0
        wanted = 0.12 * density * moved * resolution.variance_step
        weight = wanted - layout.variance.slope(middle) * band
        if weight > 0.03 and felt == 1.0:
            variance.append(Cluster(middle, band, min(weight, 0.5)))
    return Focus(tuple(spot), tuple(variance[:1]))
