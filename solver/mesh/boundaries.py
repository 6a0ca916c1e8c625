"""Today's exercise boundaries in a solve."""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, compiled, inlined
from solver.lrpi.axis import mapped_with_slope
from solver.lrpi.interpolation import cell_of
from solver.mesh.variance_nodes import feller_violation, todays_share
from solver.pde.problem import Problem
from solver.reading.region import edges_at
from solver.reading.sheet import Sheet

FARTHEST = 3.0  # In deviations from the strike: how far out an edge still matters.
# At variance 0, where paths linger, a boundary comes to rest, and its irregular error no longer
# averages out. That is gamma there times the square of the spacing, times this for each deviation
# that exercise can gain, up to the second figure.
FROM_RESTING_BOUNDARY, AT_REST = 0.05, 0.8


class Edge(NamedTuple):
    """One edge of one column's contact region, across the band of `v0`."""

    column: int
    is_upper: bool
    low: float  # Its lowest y.
    high: float
    gamma: float  # Its jump there, in the units of the unknown.
    spacing: float  # Of the nodes.


@inlined
def _gamma_beside(sheet: Sheet, column: int, row: int, side: int) -> float:
    """The mean gamma over the two cells outside an edge, from what waiting adds to the payment.

    Gamma at the nodes would miss a turn that lies within a cell, as it does where jumps make most
    of the variance.
    """
    nodes, edge, outward = sheet.nodes, sheet.edges[column, row, side], 2 * side - 1
    if not nodes[2] < edge < nodes[-3]:
        return 0.0
    cell = cell_of(nodes, edge)
    node = cell + (edge > 0.5 * (nodes[cell] + nodes[cell + 1])) + 2 * outward
    payment = sheet.obstacles[column, 0] + sheet.obstacles[column, 1] * math.exp(nodes[node])
    return float(2.0 * abs(sheet.values[column, node, row] - payment) / (nodes[node] - edge) ** 2)


@compiled
def _edge_table(sheet: Sheet, band: tuple[float, float]) -> Floats:
    """A row for each `Edge` that is inside the box."""
    nodes, out, count = sheet.nodes, np.empty((2 * len(sheet.values), 6)), 0
    bottom = mapped_with_slope(sheet.row_clusters, band[0])[0]
    top = mapped_with_slope(sheet.row_clusters, band[1])[0]
    row = round(0.5 * (bottom + top))
    for c in range(len(sheet.values)):
        ends = edges_at(sheet.edges[c], bottom), edges_at(sheet.edges[c], top)
        for side in range(2):
            low, high = min(ends[0][side], ends[1][side]), max(ends[0][side], ends[1][side])
            if nodes[2] < low <= high < nodes[-3]:
                cell = cell_of(nodes, 0.5 * (low + high))
                gamma = max(abs(sheet.convexity[c, cell, row]), _gamma_beside(sheet, c, row, side))
                edge = float(c), float(side), low, high, gamma, nodes[cell + 1] - nodes[cell]
                for k in range(len(edge)):
                    out[count, k] = edge[k]
                count += math.isfinite(gamma)
    return out[:count]


def edges_of(problem: Problem, sheet: Sheet) -> list[Edge]:
    """The edges of every column's contact region."""
    if not problem.obstacle_side:
        return []
    # Gamma jumps by the gain from exercise over today's variance. If that is low, the value leaves
    # its payoff within a cell, and the nodes understate the jump.
    share = todays_share(problem)
    return [
        Edge(int(column), bool(is_upper), low, high, gamma / share, spacing)
        for column, is_upper, low, high, gamma, spacing in _edge_table(sheet, problem.band).tolist()
    ]


class RestingEdge(NamedTuple):
    """One edge of one column's contact region, at variance 0."""

    column: int
    place: float  # In y.
    apart: float  # From the strike.
    bend: float  # The error that it leaves in a price, over the square of the spacing.
    spacing: float


def resting_edges(problem: Problem, sheet: Sheet) -> list[RestingEdge]:
    """Those that paths linger at. Delta turns between such an edge and the strike."""
    at_rest = feller_violation(problem) * min(problem.at_stake / problem.deviation, AT_REST)
    nodes, offset, found = sheet.nodes, problem.scale.offset, []
    for c, places in enumerate(sheet.edges[:, 0].tolist() if at_rest else ()):
        for place in (place for place in places if nodes[2] < place < nodes[-3]):
            above = int(nodes.searchsorted(place))
            spacing = float(nodes[above] - nodes[above - 1])
            apart = max(abs(place - offset), spacing)
            bend = FROM_RESTING_BOUNDARY * at_rest * math.exp(place - offset) / apart
            found.append(RestingEdge(c, place, apart, bend, spacing))
    return found


def is_near(problem: Problem, edge: Edge) -> bool:
    """Whether paths from around the strike may reach an edge."""
    return abs(edge.low - problem.scale.offset) < FARTHEST * problem.deviation
