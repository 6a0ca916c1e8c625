"""A free boundary that is not there today, and comes soon.

Nobody exercises a put just before a dividend, but many will just after it. Today's gamma then steps
almost as it would at the edge of a contact region. This affects the cost only.
"""

import math

import numpy as np

from solver.compiled import Floats
from solver.lrpi.axis import mapped_with_slope
from solver.mesh.boundaries import FARTHEST, Edge, edges_of, is_near
from solver.pde.problem import Problem
from solver.reading.convexity import convexity
from solver.reading.sheet import Sheet

SOON = 0.15  # In deviations: the most that the spot may diffuse before the first event.
# Across this many nodes either side of a step, gamma rises from under this share of its top.
STEP_NODES, STEP_FROM = 4, 0.3
FELT = 0.25  # The wait smooths the step, so it leaves the error of one with this share of its size.
_NO_EDGES = np.zeros((1, 0, 2))


def _gamma_step(nodes: Floats, gammas: Floats) -> tuple[float, float] | None:
    """Where gamma steps up from next to nothing, and to what. Nodes run out of the money."""
    if len(nodes) < 4 * STEP_NODES:
        return None
    at = 1 + int(np.argmax((gammas[2:] - gammas[:-2]) * (nodes[2:] - nodes[:-2]) ** 2))
    if not STEP_NODES <= at < len(nodes) - STEP_NODES:
        return None
    nodes, gammas = (each[at - STEP_NODES : at + STEP_NODES + 1] for each in (nodes, gammas))
    if not abs(gammas[0]) < STEP_FROM * gammas.max():
        return None
    place = np.average(0.5 * (nodes[1:] + nodes[:-1]), weights=np.maximum(np.diff(gammas), 0.0))
    return float(place), float(gammas.max())


def _coming_edges(problem: Problem, sheet: Sheet) -> list[Edge]:
    side, wait = problem.obstacle_side, min((t for t, _ in problem.conditions), default=1e9)
    if not side or math.sqrt(problem.band[1] * wait) > SOON * problem.deviation:
        return []
    band = [mapped_with_slope(sheet.row_clusters, variance)[0] for variance in problem.band]
    row = min(int(0.5 * sum(band)), sheet.values.shape[2] - 2)
    is_within = np.abs(sheet.nodes - problem.scale.offset) < FARTHEST * problem.deviation
    near, edges = np.flatnonzero(is_within)[:: -int(side)], []
    for c, values in enumerate(sheet.values[: problem.value_columns]):
        gammas = convexity(sheet.nodes, values[None, :, row : row + 2].copy(), _NO_EDGES)[0]
        below, above = (_gamma_step(sheet.nodes[near], line) for line in gammas[near].T)
        if below and above:
            (place, gamma), moved = below, above[0] - below[0]
            low, high = sorted(place + (at - row) * moved for at in band)
            edges.append(Edge(c, side < 0, low, high, FELT * gamma, spacing=0.0))
    return edges


def sharp_edges(problem: Problem, sheet: Sheet) -> list[Edge]:
    """Today's edges; or, if those are all far out, any that are coming."""
    edges = edges_of(problem, sheet)
    if any(is_near(problem, edge) for edge in edges):
        return edges
    return _coming_edges(problem, sheet) or edges
