"""A solved surface as plain arrays, and the price and Greeks read from it."""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, Indices, compiled
from solver.lrpi.axis import Axis, Cluster, Stretch, mapped_with_slope
from solver.lrpi.interpolation import (
    POINTS,
    cell_of,
    derivative_weights,
    match_moments,
    stencil_start,
)
from solver.lrpi.shapes import Basis
from solver.products.contract import Contract
from solver.products.curve import forward_rate
from solver.results.convexity import convexity
from solver.results.reading import Reading, exercised
from solver.results.region import edges_at, exercise_edges
from solver.stepping.conditions import lines_at
from solver.stepping.operators import Space
from solver.stepping.schedule import segments_of
from solver.stepping.schemes import SchemeName
from solver.stepping.solve import Mesh, Solved


class Solution(NamedTuple):
    """Today's unknown, as `solver.stepping.conditions` defines it. This is what is cached."""

    nodes: Floats  # (columns,): y
    fields: Floats  # (3, columns, rows): the unknown, its rate in time, and its convexity
    errors: Floats  # (4, columns): from spot nodes, variance nodes, steps and the box
    edges: Floats  # (rows, 2) as from `exercise_edges`, or no rows
    spot_clusters: Floats
    variance_clusters: Floats
    scalars: Floats  # The frame, the variance step, the spot step, the linear part, the first node.
    steps: Indices

    def mesh(self, basis: Basis, scheme: SchemeName) -> Mesh:
        """The mesh that it was solved on."""
        frame, variance_step, step, linear, first = self.scalars.tolist()
        _, columns, rows = self.fields.shape
        spot, variance = (
            tuple(Cluster(*row) for row in clusters.tolist())
            for clusters in (self.spot_clusters, self.variance_clusters)
        )
        space = Space(
            Axis(Stretch(spot, linear), step, int(first), int(first) + columns - 1),
            Axis(Stretch(variance), variance_step, 0, rows - 1),
            frame,
            basis,
        )
        return Mesh(space, scheme, tuple(self.steps.tolist()))


def edges_of(contract: Contract, space: Space, time: float, values: Floats) -> Floats:
    """`exercise_edges` of the values at a calendar time."""
    y, at = space.spot.nodes, lines_at(contract, space.frame, np.array([time]))
    spots = np.exp(y)
    gain = contract.sign * (at.spot * spots - 1.0)
    return exercise_edges(y, values, at.level + at.slope * spots, gain)


def solution_of(contract: Contract, mesh: Mesh, solved: Solved, errors: Floats) -> Solution:
    (spot, variance, frame, _), edges = mesh.space, np.zeros((0, 2))
    if segments_of(contract)[-1].exercise_within:
        edges = edges_of(contract, mesh.space, 0.0, solved.values)
    return Solution(
        spot.nodes,
        np.array([*solved, convexity(spot.nodes, solved.values, edges)]),
        errors,
        edges,
        np.array(spot.stretch.clusters),
        np.array(variance.stretch.clusters),
        np.array([frame, variance.step, spot.step, spot.stretch.linear, spot.first]),
        np.array(mesh.steps),
    )


@compiled
def _interpolate(
    nodes: Floats, fields: Floats, errors: Floats, edges: Floats, y: float, number: float
) -> tuple[float, float, float, float, float, float, bool]:
    """The unknown, its derivatives in y, row number and time, its convexity and error.

    Last, whether the point is in the exercise region.
    """
    columns, rows = fields.shape[1:]
    cell = min(max(cell_of(nodes, y), 0), columns - 2)
    i, j = stencil_start(columns, cell), stencil_start(rows, int(number))
    across, along = np.empty((3, POINTS)), np.empty((3, min(POINTS, rows)))
    derivative_weights(nodes, i, y, across)
    derivative_weights(np.arange(rows) * 1.0, j, number, along)
    near = nodes[i : i + POINTS]
    spots = np.exp(near - y)
    match_moments(across[0], 0, near, spots, cell - i, 1.0, 1.0)
    match_moments(across[1], 0, near, spots, cell - i, 0.0, 1.0)
    value = by_y = by_row = rate = bend = 0.0
    for a in range(POINTS):
        for b in range(along.shape[1]):
            weight, here = across[0, a] * along[0, b], fields[0, i + a, j + b]
            value += weight * here
            by_y += across[1, a] * along[0, b] * here
            by_row += across[0, a] * along[1, b] * here
            rate += weight * fields[1, i + a, j + b]
            bend += weight * fields[2, i + a, j + b]
    inside = False
    if len(edges):
        low, high = edges_at(edges, number)
        inside = low <= y <= high
    error = max(errors[:, cell].sum(), errors[:, cell + 1].sum())
    return value, by_y, by_row, rate, bend, error, inside


def coordinate(solution: Solution, contract: Contract, moneyness: float) -> float:
    """Today's y at a spot."""
    return math.log(moneyness) + contract.carry - float(solution.scalars[0]) * contract.maturity


def read(solution: Solution, contract: Contract, moneyness: float, variance: float) -> Reading:
    """The price and Greeks at a spot and variance inside the box."""
    frame, step = solution.scalars[:2].tolist()
    mapped, slope = mapped_with_slope(solution.variance_clusters, variance)
    y, discount = coordinate(solution, contract, moneyness), contract.discount
    value, by_y, by_row, rate, bend, error, inside = _interpolate(*solution[:4], y, mapped / step)
    forward = moneyness * math.exp(contract.carry) if contract.sign > 0 else 0.0
    price = discount * (value + forward - (contract.sign > 0))
    error = discount * (error + 1e-12 * max(forward, 1.0))
    premium = price - contract.payoff(moneyness)
    if inside and premium <= error and contract.payoff(moneyness) > 0.0:
        return exercised(contract.sign, moneyness, error)
    interest = forward_rate(contract.rate, 0.0)
    drift = interest - forward_rate(contract.dividend_yield, 0.0)
    return Reading(
        price=price,
        error=error,
        delta=discount * (by_y + forward) / moneyness,
        gamma=discount * bend / moneyness**2,
        theta=interest * price + discount * ((frame - drift) * by_y - drift * forward - rate),
        by_variance=discount * by_row * slope / step,
    )
