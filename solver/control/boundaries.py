"""Today's free boundaries in a solve, and the error that they leave."""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, compiled
from solver.control.goal import Goal
from solver.lrpi.axis import mapped_with_slope
from solver.lrpi.interpolation import cell_of
from solver.pde.problem import Problem
from solver.reading.convexity import convexity
from solver.reading.region import edges_at
from solver.reading.sheet import Sheet

FARTHEST = 3.0  # In deviations from the strike: how far out an edge still matters.
DEEPEST = 0.7  # In the log of the spot. A boundary that matters is seldom further from the strike.


class Edge(NamedTuple):
    """One edge of one column's contact region, across the band of `v0`."""

    column: int
    is_upper: bool
    low: float  # Its lowest y.
    high: float
    gamma: float  # Its jump there, in the units of the unknown.
    spacing: float  # Of the nodes.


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
                line = sheet.values[c, :, row : row + 1].copy()
                gamma = abs(convexity(nodes, line, sheet.edges[c, row : row + 1])[cell, 0])
                edge = float(c), float(side), low, high, gamma, nodes[cell + 1] - nodes[cell]
                for k in range(len(edge)):
                    out[count, k] = edge[k]
                count += math.isfinite(gamma)
    return out[:count]


def edges_of(problem: Problem, sheet: Sheet) -> list[Edge]:
    """The edges of every column's contact region."""
    if not problem.obstacle_rates.side:
        return []
    rows = _edge_table(sheet, problem.band).tolist()
    return [Edge(int(column), bool(is_upper), *rest) for column, is_upper, *rest in rows]


def is_near(problem: Problem, edge: Edge) -> bool:
    """Whether paths from around the strike may reach an edge."""
    return abs(edge.low - problem.scale.offset) < FARTHEST * problem.deviation


def boundary_parts(goal: Goal, sheet: Sheet) -> tuple[Floats, Floats]:
    """(columns, spot nodes): the `Parts` called `at_boundary` and `from_boundary`."""
    problem, y = goal.problem, sheet.nodes
    at_it, from_it = np.zeros((2, *sheet.values.shape[:2]))
    for c, is_upper, low, high, gamma, spacing in edges_of(problem, sheet):
        apart, size = np.maximum(np.maximum(low - y, y - high), 0.0), gamma * spacing**2
        at_it[c] += size * np.exp(-apart / spacing)
        fading = -0.5 * (apart / problem.total_deviation) ** 2
        if problem.columns[c].baseline.asset:
            fading += np.minimum(y - low, 0.0)
        from_it[c] += size * np.exp(fading) * ((y > low) if is_upper else (y < high))
    return at_it, from_it


def slant_part(goal: Goal, sheet: Sheet) -> Floats:
    """(columns, spot nodes): `at_boundary` along the variance.

    Its spacing is how far the boundary moves from one row of nodes to the next.
    """
    problem, y, found = goal.problem, sheet.nodes, np.zeros(sheet.values.shape[:2])
    if edges := edges_of(problem, sheet):
        bottom, top = (mapped_with_slope(sheet.row_clusters, end)[0] for end in problem.band)
    for c, _, low, high, gamma, _ in edges:
        move = min((high - low) / (top - bottom), problem.deviation)
        apart = np.maximum(np.maximum(low - y, y - high), 0.0)
        found[c] += gamma * move**2 * np.exp(-((apart / (move or 1.0)) ** 2))
    return found


def later_boundary_part(goal: Goal, sheet: Sheet) -> Floats:
    """(columns, spot nodes): `from_boundary`, for a column that is exercised later but not today.

    Its boundary is taken to lie a deviation in the money. The equation gives the jump in gamma
    there: twice what exercise gains a year, over the variance.
    """
    problem, y, found = goal.problem, sheet.nodes, np.zeros(sheet.values.shape[:2])
    obstacle, (side, *_) = problem.columns[0].obstacle, problem.obstacle_rates
    if not (obstacle and obstacle.spans and (problem.conditions or obstacle.spans[0][0] > 0.0)):
        return found
    place = problem.scale.offset + side * min(problem.deviation, DEEPEST)
    cell = min(max(int(y.searchsorted(place)), 1), len(y) - 1)
    gamma = 2.0 * problem.at_stake * problem.today.cash / problem.deviation**2
    fading = np.exp(-0.5 * ((y - place) / problem.total_deviation) ** 2)
    found[: problem.value_columns] = gamma * (y[cell] - y[cell - 1]) ** 2 * fading
    found[[edge.column for edge in edges_of(problem, sheet) if is_near(problem, edge)]] = 0.0
    return found
