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
from solver.pde.scale import Units
from solver.reading.convexity import convexity
from solver.reading.region import FITTED, find_contact
from solver.stepping.mesh import Space
from solver.stepping.state import NO_OBSTACLE, Rules, obstacle_line
from solver.stepping.sweep import Solved

# What `read_sheet` finds at a point. The last is the weight of the rows that are on the obstacle.
VALUE, BY_Y, CONVEXITY, RATE, BY_VARIANCE, CONTACT = FOUND = range(6)
_COUNT = len(FOUND)


class Sheet(NamedTuple):
    """Every column's unknown at one time, ready to be read."""

    nodes: Floats  # (spot nodes,): y
    values: Floats  # (columns, spot nodes, variance nodes)
    rate: Floats  # Their derivative in the time to the horizon.
    convexity: Floats
    edges: Floats  # (columns, variance nodes, 2), as from `find_contact`, or NaN
    obstacles: Floats  # (columns, 2): lines in exp(y)
    limits: Floats  # (columns, 2): the lowest and highest y that may be read
    row_clusters: Floats  # The map from a variance to its fractional node number.


@compiled
def contacts_of(
    y: Floats, exp_y: Floats, values: Floats, rules: Rules, units: Units
) -> tuple[Floats, Floats, Floats]:
    """A `Sheet`'s edges, obstacles and limits. The `values` are continued past those edges."""
    columns, count, rows = values.shape
    edges, obstacles = np.full((columns, rows, 2), np.nan), np.zeros((columns, 2))
    limits, work = np.empty((columns, 2)), (np.empty(count), np.empty((3, FITTED)))
    for c in range(columns):
        low, high = rules.pins.walls[c, 0], rules.pins.walls[c, 1]
        limits[c, 0], limits[c, 1] = y[max(low, 0)], y[min(high, count - 1)]
        if rules.obstacles[c, 0] != NO_OBSTACLE:
            obstacles[c, 0], obstacles[c, 1] = line = obstacle_line(rules, c, units)
            payment = rules.obstacles[c, 0], rules.obstacles[c, 1] * (units.asset / units.cash)
            nodes = y[low + 1 : high], exp_y[low + 1 : high]
            find_contact(nodes, values[c][low + 1 : high], line, payment, work, edges[c])
    return edges, obstacles, limits


def sheet_of(space: Space, solved: Solved, today: Units) -> Sheet:
    """The sheet of a solve, whose arrays it takes over."""
    (spot, variance, _), (values, rate, rules) = space, solved
    edges, obstacles, limits = contacts_of(y := spot.nodes, spot.exp_nodes, values, rules, today)
    walls = [
        (c, node, side)
        for c, pair in enumerate(rules.pins.walls.tolist())
        for node, side in zip(pair, (-1, 1), strict=True)
        if 0 <= node < len(y)
    ]
    for c, node, side in walls:
        continue_past(values[c], node, side)
    bends = convexity(y, values, edges)
    for c, node, side in walls:
        continue_past(rate[c], node, side)
        continue_past(bends[c], node, side)
    clusters, step = variance.stretch.clusters, variance.step
    row_clusters = np.array([(at, width, weight / step) for at, width, weight in clusters])
    return Sheet(y, values, rate, bends, edges, obstacles, limits, row_clusters)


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
    spot = math.exp(y)
    match_moments(out[0], i, nodes, spots, cell, 1.0, spot)
    match_moments(out[1], i, nodes, spots, cell, 0.0, spot)
    return i


@inlined
def _read_row(sheet: Sheet, c: int, row: int, first: int, weights: Floats, out: Floats) -> None:
    """Write a row's first four of `FOUND` to `out`, by the weights of the nodes from `first` on."""
    value = slope = bend = rate = 0.0
    for a in range(POINTS):
        at = np.uint64(c), np.uint64(first + a), np.uint64(row)
        value += weights[0, a] * sheet.values[at]
        slope += weights[1, a] * sheet.values[at]
        bend += weights[0, a] * sheet.convexity[at]
        rate += weights[0, a] * sheet.rate[at]
    out[VALUE], out[BY_Y], out[CONVEXITY], out[RATE] = value, slope, bend, rate


@inlined
def _add_rows(
    sheet: Sheet,
    c: int,
    rows: tuple[int, Floats],
    point: tuple[float, float],
    work: tuple[Floats, Floats, Floats, Floats],
    out: Floats,
) -> None:
    """Add up some `rows` of one column at one `point`, for `read_sheet`.

    They are the first row and its `derivative_weights`; and y and exp(y). `work` is exp of the
    nodes, what each row reads at y with one to spare, and room for a path and for its weights.
    """
    (j, along), (y, exp_y), (spots, found, path, across) = rows, point, work
    edges, cash, linear = sheet.edges[c], sheet.obstacles[c, 0], sheet.obstacles[c, 1] * exp_y
    _path(edges, j, along, y, path)
    total = by_y = bend = rate = by_variance = contact = turn = 0.0
    for b in range(along.shape[1]):
        own, shift, weight = found[j + b], 0.0, along[0, b]
        if path[b] != y:
            own, shift = found[len(found) - 1], -linear * math.expm1(path[b] - y)
            first = _weights_across(sheet.nodes, spots, path[b], across)
            _read_row(sheet, c, j + b, first, across, own)
        value, slope = own[VALUE] + shift, own[BY_Y] + shift
        if edges[j + b, 0] <= path[b] <= edges[j + b, 1]:
            value, slope, contact = cash + linear, linear, contact + weight
        total, by_y = total + weight * value, by_y + weight * slope
        bend, rate = bend + weight * own[CONVEXITY], rate + weight * own[RATE]
        by_variance, turn = by_variance + along[1, b] * value, turn + along[1, b] * (path[b] - y)
    out[VALUE], out[BY_Y], out[CONVEXITY], out[RATE] = total, by_y, bend, rate
    out[BY_VARIANCE], out[CONTACT] = by_variance - turn * (by_y - linear), contact


@inlined
def _read_points(
    sheet: Sheet,
    columns: Indices,
    points: Floats,
    rows: tuple[Indices, Floats, Floats],
    work: tuple[Floats, Floats, Floats, Floats],
    straight: Floats,
    out: Floats,
) -> None:
    """A point's weights serve every column, and a row's reading every variance.

    `rows` also has the rows in a unit of each variance.
    """
    firsts, along, slopes = rows
    for k, y in enumerate(points):
        point, first = (y, math.exp(y)), _weights_across(sheet.nodes, work[0], y, straight)
        for n, c in enumerate(columns):
            for row in range(firsts[0], firsts[-1] + along.shape[2]):
                _read_row(sheet, c, row, first, straight, work[1][row])
            for m in range(len(firsts)):
                _add_rows(sheet, c, (firsts[m], along[m]), point, work, out[n, m, k])
                out[n, m, k, BY_VARIANCE] *= slopes[m]


@compiled
def read_sheet(sheet: Sheet, columns: Indices, points: Floats, variances: Floats) -> Floats:
    """(columns, variances, points, `FOUND`), at rising variances and each y of `points`."""
    rows, count = sheet.values.shape[2], len(variances)
    out, numbers = np.empty((len(columns), count, len(points), _COUNT)), np.empty(rows)
    firsts, slopes = np.empty(count, np.int64), np.empty(count)
    along, across = np.empty((count, 3, min(POINTS, rows))), np.empty((2, 3, POINTS))
    for j in range(rows):
        numbers[j] = j
    for m in range(count):
        number, slopes[m] = mapped_with_slope(sheet.row_clusters, variances[m])
        firsts[m] = stencil_start(rows, int(number))
        derivative_weights(numbers, firsts[m], number, along[m])
    work = exp_of(sheet.nodes), np.empty((rows + 1, _COUNT)), np.empty(POINTS + 1), across[0]
    _read_points(sheet, columns, points, (firsts, along, slopes), work, across[1], out)
    return out
