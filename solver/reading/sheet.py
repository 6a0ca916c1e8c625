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
    exp_of,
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
            exp_y = space.spot.exp_nodes[free]
            is_positive = line.asset * units.spot * exp_y > -line.cash
            values[c, free], edges[c] = contact_region(
                y[free], values[c, free], cash + asset * exp_y, is_positive
            )
    continue_inwards(values, rules.pins.walls)
    row_clusters = space.variance.clusters * (1.0, 1.0, 1.0 / space.variance.step)
    return Sheet(y, values, edges, obstacles, limits, row_clusters)


@inlined
def _path(edges: Floats, j: int, along: Floats, y: float, out: Floats) -> None:
    """Where to read each row from `j` on: bent just enough to stay clear of the boundary.

    A straight path that is in contact on every row crosses no boundary.
    """
    count, clearance, bend, side, is_inside = along.shape[1], -math.inf, 0.0, 0, True
    for b in range(count):
        is_inside &= edges[j + b, 0] <= y <= edges[j + b, 1]
    for s in range(0 if is_inside else 2):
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


@inlined
def _add_rows(
    sheet: Sheet,
    column: int,
    fields: Floats,
    rows: tuple[int, Floats],
    point: tuple[float, float, int],
    work: tuple[Floats, Floats, Floats],
    out: Floats,
) -> None:
    """Add up some `rows` at one `point`, for `read_sheet`.

    They are the first row and its `derivative_weights`; and y, exp(y) and the first of its nodes.
    `work` is exp of the nodes, room for a path, and the weights for y and for a bent path.
    """
    (j, along), (y, exp_y, straight), (spots, path, across) = rows, point, work
    nodes, values, edges = sheet.nodes, sheet.values[column], sheet.edges[column]
    cash, linear, turn = sheet.obstacles[column, 0], sheet.obstacles[column, 1] * exp_y, 0.0
    _path(edges, j, along, y, path)
    for b in range(along.shape[1]):
        value, slope, weight, is_bent = cash + linear, linear, along[0, b], path[b] != y
        i = _weights_across(nodes, spots, path[b], across[1]) if is_bent else straight
        weights = across[1] if is_bent else across[0]
        if edges[j + b, 0] <= path[b] <= edges[j + b, 1]:
            out[CONTACT] += weight
        else:
            value = slope = -linear * math.expm1(path[b] - y) if is_bent else 0.0
            for a in range(POINTS):
                there = values[np.uint64(i + a), np.uint64(j + b)]
                value, slope = value + weights[0, a] * there, slope + weights[1, a] * there
        out[VALUE] += weight * value
        out[BY_Y] += weight * slope
        out[BY_VARIANCE] += along[1, b] * value
        turn += along[1, b] * (path[b] - y)
        for f in range(len(fields)):
            for a in range(POINTS):
                out[FIELDS + f] += weight * weights[0, a] * fields[f, i + a, j + b]
    out[BY_VARIANCE] -= turn * (out[BY_Y] - linear)


@inlined
def _read_points(
    sheet: Sheet,
    column: int,
    fields: Floats,
    points: Floats,
    rows: tuple[Indices, Floats, Floats],
    work: tuple[Floats, Floats, Floats],
    out: Floats,
) -> None:
    """The weights of a point serve every variance. `rows` also has the rows in a unit of each."""
    (firsts, along, slopes), (spots, _, across) = rows, work
    for k, y in enumerate(points):
        point = y, math.exp(y), _weights_across(sheet.nodes, spots, y, across[0])
        for m in range(len(firsts)):
            _add_rows(sheet, column, fields, (firsts[m], along[m]), point, work, out[m, k])
            out[m, k, BY_VARIANCE] *= slopes[m]


@compiled
def read_sheet(
    sheet: Sheet, column: int, fields: Floats, points: Floats, variances: Floats
) -> Floats:
    """One column at each variance, and each y of `points`: (variances, points, FIELDS + fields).

    `CONTACT` is the weight of the rows that are on the obstacle there. `fields` are further
    (spot nodes, variance nodes) arrays, which are read alike.
    """
    rows, count = sheet.values.shape[2], len(variances)
    out, numbers = np.zeros((count, len(points), FIELDS + len(fields))), np.empty(rows)
    spots, path, across = exp_of(sheet.nodes), np.empty(POINTS + 1), np.empty((2, 3, POINTS))
    firsts, slopes = np.empty(count, np.int64), np.empty(count)
    along = np.empty((count, 3, min(POINTS, rows)))
    for j in range(rows):
        numbers[j] = j
    for m in range(count):
        number, slopes[m] = mapped_with_slope(sheet.row_clusters, variances[m])
        firsts[m] = stencil_start(rows, int(number))
        derivative_weights(numbers, firsts[m], number, along[m])
    _read_points(sheet, column, fields, points, (firsts, along, slopes), (spots, path, across), out)
    return out
