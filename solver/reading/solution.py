"""A solved problem as plain arrays, and values with their derivatives and bars read from it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, compiled, inlined
from solver.lrpi.axis import mapped_with_slope
from solver.lrpi.interpolation import cell_of
from solver.pde.problem import Problem
from solver.reading.reading import BARS, VALUES, Reading
from solver.reading.region import edges_at
from solver.reading.sheet import BY_VARIANCE, BY_Y, CONTACT, FIELDS, VALUE, Sheet, read_sheet

# The (fields, spots) true readings of a control variate, at spots and a variance.
KnownValues = Callable[[Floats, float], Floats]
Scale = tuple[float, float, float, float, float, float]  # `Units` today, and `Scale.rates_today`.

ROUNDING = 1e-12  # Of the larger of a value and the strike.
IN_CONTACT = 5  # The row of `sampled` that follows the quantities.
_ROWS = len(Reading._fields)


class Errors(NamedTuple):
    """What coarser solves showed of a solve's errors, at some `points` in y.

    Delta and gamma are times the spot and its square.
    """

    points: Floats
    bars: Floats  # (columns, quantities and then the `shared_error`, points)
    changes: Floats  # (columns, axes, 3, points): in the price, across the band of `v0`
    extrapolation: Floats  # (axes,): the share of each change that is added to the price

    @classmethod
    def none(cls, columns: int) -> "Errors":
        """Those of a solve that was compared with no other."""
        changes = np.zeros((columns, 3, 3, 2))
        return cls(np.arange(2.0), np.zeros((columns, len(BARS) + 1, 2)), changes, np.zeros(3))


class Solution(NamedTuple):
    """Today's unknown on one mesh."""

    sheet: Sheet
    fields: Floats  # (columns, 2, spot nodes, variance nodes): the rate in time, and the convexity
    errors: Errors


@compiled
def _sampled(
    sheet: Sheet,
    fields: Floats,
    column: int,
    y: Floats,
    variances: Floats,
    baseline: tuple[float, float],
    scale: Scale,
) -> Floats:
    cash, _, forward, interest, growth, drift = scale
    found = read_sheet(sheet, column, fields[column], y, variances)
    out = np.empty((IN_CONTACT + 1, len(variances), len(y)))
    for k in range(len(y)):
        linear = baseline[1] * forward * math.exp(y[k])
        for m in range(len(variances)):
            value, by_y = found[m, k, VALUE] + baseline[0] + linear, found[m, k, BY_Y]
            theta = interest * value - found[m, k, FIELDS] + (drift - growth) * by_y
            out[0, m, k] = value / cash
            out[1, m, k] = (by_y + linear) / cash
            out[2, m, k] = found[m, k, FIELDS + 1] / cash
            out[3, m, k] = (theta - growth * linear) / cash
            out[4, m, k] = found[m, k, BY_VARIANCE] / cash
            out[IN_CONTACT, m, k] = found[m, k, CONTACT]
    return out


def sampled(solution: Solution, problem: Problem, y: Floats, variances: Floats) -> Floats:
    """(columns, 6, variances, points): the quantities as solved, and the weight of exercised rows.

    Delta and gamma are times the spot and its square.
    """
    scale, (sheet, fields, _) = (*problem.today, *problem.scale.rates_today()), solution
    return np.array(
        [
            _sampled(sheet, fields, c, y, variances, (cash, asset), scale)
            for c, (cash, asset) in enumerate(column.baseline for column in problem.columns)
        ]
    )


@inlined
def _between(table: Floats, cell: int, along: float, across: float) -> float:
    """From (3, points): a line `along` a cell, and a parabola `across` the band, from -1 to 1."""
    low = table[0, cell] + along * (table[0, cell + 1] - table[0, cell])
    middle = table[1, cell] + along * (table[1, cell + 1] - table[1, cell])
    high = table[2, cell] + along * (table[2, cell + 1] - table[2, cell])
    return float(middle + 0.5 * across * (high - low + across * (high - 2.0 * middle + low)))


@compiled
def _read(
    solution: Solution,
    column: int,
    spots: Floats,
    variance: tuple[float, float],
    baseline: tuple[float, float],
    scale: Scale,
) -> Floats:
    """A `Reading` at each spot; the weight of exercised rows; and the distance to their edge, in y
    and in cells.

    `variance` is `v0`, and its place in the band.
    """
    (sheet, fields, (points, bars, changes, extrapolation)), (v0, across) = solution, variance
    y, out = np.log(spots * (scale[0] / scale[1])), np.empty((_ROWS + 3, len(spots)))
    found = _sampled(sheet, fields, column, y, np.full(1, v0), baseline, scale)[:, 0]
    low, high = edges_at(sheet.edges[column], mapped_with_slope(sheet.row_clusters, v0)[0])
    nodes, bar = 1.0 + abs(sheet.nodes.sum()) + sheet.row_clusters.sum(), np.empty(bars.shape[1])
    change = np.empty(len(extrapolation))
    for k, spot in enumerate(spots):
        cell, price = min(max(cell_of(points, y[k]), 0), len(points) - 2), found[0, k]
        along = min(max((y[k] - points[cell]) / (points[cell + 1] - points[cell]), 0.0), 1.0)
        for axis in range(len(change)):
            change[axis] = _between(changes[column, axis], cell, along, across)
            price += extrapolation[axis] * change[axis]
        for q in range(len(bar)):
            bar[q] = max(bars[column, q, cell], bars[column, q, cell + 1])
        reading = Reading(
            price=price,
            error=bar[0] + ROUNDING * max(abs(price), 1.0),
            delta=found[1, k] / spot,
            gamma=found[2, k] / spot**2,
            theta=found[3, k],
            by_variance=found[4, k],
            delta_error=bar[1] / spot,
            gamma_error=bar[2] / spot**2,
            theta_error=bar[3],
            by_variance_error=bar[4],
            spot_change=change[0],
            variance_change=change[1],
            time_change=change[2],
            shared_error=bar[5],
            nodes=nodes,
        )
        for row in range(_ROWS):
            out[row, k] = reading[row]
        out[_ROWS, k] = found[IN_CONTACT, k]
        out[_ROWS + 1, k] = min(abs(y[k] - low), abs(y[k] - high))
        out[_ROWS + 2, k] = out[_ROWS + 1, k] / (points[cell + 1] - points[cell])
    return out


@compiled
def _take_obstacle(found: Floats, spots: Floats, cash: float, asset: float) -> None:
    """Where the value is on its obstacle to within its error, make it exactly that payment.

    Gamma steps to 0 at the exercise boundary. Where the price's bar leaves it open which side of
    that a spot is on, gamma's bar spans the step. Within a cell of it so do the others', since
    they may turn within that. Further in, the Greeks are exact.
    """
    price, error, delta, gamma, theta, by_variance = found[:6]
    bars, contact, distance, cells = found[6:10], found[_ROWS], found[_ROWS + 1], found[_ROWS + 2]
    for k, spot in enumerate(spots):
        if price[k] - cash - asset * spot > error[k]:
            continue
        bars[1, k] += abs(gamma[k])
        if cells[k] < 1.0:
            bars[0, k] = max(bars[0, k], abs(delta[k] - asset))
            bars[2, k] = max(bars[2, k], abs(theta[k]))
            bars[3, k] = max(bars[3, k], abs(by_variance[k]))
        if contact[k] > 0.5:
            if 0.5 * abs(gamma[k]) * (spot * distance[k]) ** 2 > error[k]:
                bars[:, k] = 0.0
            price[k], delta[k] = cash + asset * spot, asset
            gamma[k] = theta[k] = by_variance[k] = 0.0


def read(
    solution: Solution,
    problem: Problem,
    column: int,
    spots: Floats,
    variance: float,
    known: KnownValues,
) -> Floats:
    """(fields, spots): a `Reading` of one column, at spots and a variance in the box."""
    scale, (low, high) = (*problem.today, *problem.scale.rates_today()), problem.band
    across = min(max(2.0 * (variance - low) / (high - low) - 1.0, -1.0), 1.0) if high > low else 0.0

    def of(number: int) -> Floats:
        cash, asset = problem.columns[number].baseline
        return _read(solution, number, spots, (variance, across), (cash, asset), scale)

    found = of(column)
    if problem.has_control:  # The bars are of the difference already. The true value's are added.
        true = known(spots, variance).copy()
        true[VALUES] -= of(len(problem.columns) - 1)[VALUES]
        found[:_ROWS] += true * (np.abs(found[_ROWS] - 1.0) > 1e-9)
    if (obstacle := problem.columns[column].obstacle) and solution.sheet.obstacles[column].any():
        _take_obstacle(found, spots, *obstacle.line)
    return found[:_ROWS]


def read_one(
    solution: Solution, problem: Problem, spot: float, variance: float, known: KnownValues
) -> Reading[float]:
    """The last column but any control, at one spot."""
    found = read(solution, problem, problem.value_columns - 1, np.full(1, spot), variance, known)
    return Reading(*found[:, 0].tolist())
