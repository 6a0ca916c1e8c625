"""Values between the nodes, without interpolating across a free boundary or a wall.

Gamma jumps there, and a polynomial across the jump is many times less accurate than the solve.
So each variance row is continued smoothly past its boundary, and near the boundary the rows are
read along a path that runs parallel to it.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, Indices, compiled, inlined
from solver.lrpi.axis import mapped_with_slope
from solver.lrpi.interpolation import (
    POINTS,
    cell_of,
    derivative_weights,
    match_moments,
    stencil_start,
)
from solver.pde.continuation import continue_past
from solver.pde.lines import Line
from solver.pde.problem import Problem
from solver.pde.scale import Units
from solver.reading.region import contact_region
from solver.stepping.mesh import Space
from solver.stepping.state import NO_OBSTACLE, Rules

# The columns of what `read_sheet` returns.
VALUE, BY_Y, BY_VARIANCE, CONTACT, FIELDS = range(5)


class Sheet(NamedTuple):
    """Every column's unknown at one time, ready to be read."""

    nodes: Floats  # (spot nodes,): y
    values: Floats  # (columns, spot nodes, variance nodes)
    edges: Floats  # (columns, variance nodes, 2), as from `contact_region`
    obstacles: Floats  # (columns, 2): lines in exp(y)
    limits: Floats  # (columns, 2): the lowest and highest y that may be read
    row_clusters: Floats  # The map from a variance to its fractional node number.


def continue_inwards(fields: Floats, walls: Indices) -> None:
    """Overwrite the nodes just beyond each column's walls with the quartic from inside."""
    for field, (low, high) in zip(fields, walls.tolist(), strict=True):
        if low >= 0:
            continue_past(field, low, -1)
        if high < len(field):
            continue_past(field, high, 1)


def sheet_of(problem: Problem, space: Space, values: Floats, rules: Rules, units: Units) -> Sheet:
    """The sheet of `values`, which it takes over, at the time of `units`."""
    y, columns = space.spot.nodes, len(values)
    edges = np.full((columns, space.variance.size, 2), np.nan)
    obstacles, limits = np.zeros((columns, 2)), np.empty((columns, 2))
    for c, (low, high) in enumerate(rules.pins.walls.tolist()):
        limits[c] = y[max(low, 0)], y[min(high, len(y) - 1)]
        line = Line(*rules.obstacles[c].tolist())
        if line.cash != NO_OBSTACLE:
            free = slice(low + 1, high)
            cash, asset = obstacles[c] = units.unknown(line, problem.columns[c].baseline)
            exp_y = np.exp(y[free])
            is_positive = line.asset * units.spot * exp_y > -line.cash
            values[c, free], edges[c] = contact_region(
                y[free], values[c, free], cash + asset * exp_y, is_positive
            )
    continue_inwards(values, rules.pins.walls)
    row_clusters = space.variance.clusters * (1.0, 1.0, 1.0 / space.variance.step)
    return Sheet(y, values, edges, obstacles, limits, row_clusters)


@inlined
def _path(edges: Floats, j: int, along: Floats, y: float, out: Floats) -> None:
    """Where to read each row from `j` on: bent just enough to stay clear of the boundary."""
    count, clearance, bend, side = along.shape[1], -math.inf, 0.0, 0
    for s in range(2):
        outward, edge, overhang = 2.0 * s - 1.0, 0.0, 1e-300
        for b in range(count):
            edge += along[0, b] * edges[j + b, s]
        if math.isfinite(edge) and outward * (y - edge) > clearance:
            for b in range(count):
                overhang = max(overhang, outward * (edges[j + b, s] - edge))
            clearance, side = outward * (y - edge), s
            bend, out[count] = min(max(1.0 - clearance / overhang, 0.0), 1.0), edge
    for b in range(count):
        out[b] = y + bend * (edges[j + b, side] - out[count]) if bend > 0.0 else y


@inlined
def _weights_across(nodes: Floats, spots: Floats, y: float, out: Floats) -> int:
    """Weights for the value and slope at `y`, exact on 1 and exp; and their first node."""
    cell = min(max(cell_of(nodes, y), 0), len(nodes) - 2)
    i = stencil_start(len(nodes), cell)
    derivative_weights(nodes, i, y, out)
    match_moments(out[0], i, nodes, spots, cell, 1.0, math.exp(y))
    match_moments(out[1], i, nodes, spots, cell, 0.0, math.exp(y))
    return i


@compiled
def read_sheet(
    sheet: Sheet, column: int, fields: Floats, points: Floats, variance: float
) -> Floats:
    """One column at each y of `points`, and at one variance: (points, FIELDS + len(fields)).

    `CONTACT` is the weight of the rows that are on the obstacle there. `fields` are further
    (spot nodes, variance nodes) arrays, which are read alike.
    """
    nodes, values, edges = sheet.nodes, sheet.values[column], sheet.edges[column]
    obstacle, rows = sheet.obstacles[column], values.shape[1]
    number, rows_per_variance = mapped_with_slope(sheet.row_clusters, variance)
    out, spots = np.zeros((len(points), FIELDS + len(fields))), np.exp(nodes)
    across, along = np.empty((3, POINTS)), np.empty((3, min(POINTS, rows)))
    j, path = stencil_start(rows, int(number)), np.empty(POINTS + 1)
    derivative_weights(np.arange(rows).astype(np.float64), j, number, along)
    for k, y in enumerate(points):
        _path(edges, j, along, y, path)
        linear, turn, i = obstacle[1] * math.exp(y), 0.0, 0
        for b in range(along.shape[1]):
            value, slope, weight = obstacle[0] + linear, linear, along[0, b]
            if b == 0 or path[b] != path[b - 1]:
                i = _weights_across(nodes, spots, path[b], across)
            if edges[j + b, 0] <= path[b] <= edges[j + b, 1]:
                out[k, CONTACT] += weight
            else:
                value = slope = 0.0 if path[b] == y else -linear * math.expm1(path[b] - y)
                for a in range(POINTS):
                    value += across[0, a] * values[i + a, j + b]
                    slope += across[1, a] * values[i + a, j + b]
            out[k, VALUE] += weight * value
            out[k, BY_Y] += weight * slope
            out[k, BY_VARIANCE] += along[1, b] * value
            turn += along[1, b] * (path[b] - y)
            for f in range(len(fields)):
                for a in range(POINTS):
                    out[k, FIELDS + f] += weight * across[0, a] * fields[f, i + a, j + b]
        out[k, BY_VARIANCE] -= turn * (out[k, BY_Y] - linear)
        out[k, BY_VARIANCE] *= rows_per_variance
    return out
