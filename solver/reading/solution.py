"""A solved problem as plain arrays, and values with their derivatives and bars read from it."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, Indices, compiled, compiled_in_place, inlined
from solver.lrpi.axis import mapped_with_slope
from solver.lrpi.interpolation import cell_of
from solver.pde.problem import Problem
from solver.reading.reading import QUANTITIES, Reading
from solver.reading.region import edges_at
from solver.reading.sheet import (
    BY_VARIANCE,
    BY_Y,
    CONTACT,
    CONVEXITY,
    RATE,
    VALUE,
    Sheet,
    read_sheet,
)

# The (fields, spots) true readings of a control variate, at spots and a variance.
KnownValues = Callable[[Floats, float], Floats]
Scale = tuple[float, float, float, float, float, float]  # `Units` today, and `Scale.rates_today`.

ROUNDING = 1e-12  # Of the larger of a value and the strike.
ALL_ROWS = 1e-9  # A point is exercised if the rows in contact weigh 1 to within this.
SURE_SHARE = (
    0.5  # Of a spot's distance from the exercise boundary: the rest may be the mesh's error.
)
_ROWS = len(Reading._fields)
_NO_CONTROL = np.zeros((_ROWS, 0))


class Errors(NamedTuple):
    """What coarser solves showed of a solve's errors, at some `points` in y.

    Delta and gamma are times the spot and its square.
    """

    points: Floats
    bars: Floats  # (quantities and then the `shared_error`, columns, points)
    changes: Floats  # (axes, columns, 3, points): in the price, across the band of `v0`
    extrapolation: Floats  # (axes,): the share of each change that is added to the price


@functools.lru_cache(maxsize=16)
def no_errors(columns: int) -> Errors:
    """Those of a solve that was compared with no other."""
    bars, changes = np.zeros((len(QUANTITIES) + 1, columns, 2)), np.zeros((3, columns, 3, 2))
    return Errors(np.arange(2.0), bars, changes, np.zeros(3))


class Solution(NamedTuple):
    """Today's unknown on one mesh, and its errors."""

    sheet: Sheet
    errors: Errors


@compiled_in_place
def _to_quantities(
    found: Floats, columns: Indices, y: Floats, baselines: Floats, scale: Scale
) -> None:
    cash, _, forward, interest, growth, drift = scale
    for k in range(len(y)):
        exp_y = math.exp(y[k])
        for n, c in enumerate(columns):
            linear = baselines[c, 1] * forward * exp_y
            for m in range(found.shape[1]):
                at = found[n, m, k]
                value, by_y = at[VALUE] + baselines[c, 0] + linear, at[BY_Y]
                theta = interest * value - at[RATE] + (drift - growth) * by_y - growth * linear
                quantities = value, by_y + linear, at[CONVEXITY], theta, at[BY_VARIANCE]
                for q in range(len(quantities)):
                    at[q] = quantities[q] / cash


def sampled(sheet: Sheet, problem: Problem, columns: Indices, y: Floats, v: Floats) -> Floats:
    """(columns, variances, points, 6): the quantities as solved, and then the `CONTACT`.

    Delta and gamma are times the spot and its square.
    """
    found = read_sheet(sheet, columns, y, v)
    _to_quantities(found, columns, y, problem.baselines, problem.scale_today)
    return found


def across_band(sheets: Sequence[Sheet], problem: Problem, y: Floats) -> Floats:
    """Each sheet's columns, `sampled` at both ends of the band of `v0` and in its middle."""
    (low, high), columns = problem.band, np.arange(len(problem.columns))
    variances = np.array([low, 0.5 * (low + high), high])
    return np.array([sampled(sheet, problem, columns, y, variances) for sheet in sheets])


@inlined
def _between(table: Floats, cell: int, along: float, across: float) -> float:
    """From (3, points): a line `along` a cell, and a parabola `across` the band, from -1 to 1."""
    low = table[0, cell] + along * (table[0, cell + 1] - table[0, cell])
    middle = table[1, cell] + along * (table[1, cell + 1] - table[1, cell])
    high = table[2, cell] + along * (table[2, cell + 1] - table[2, cell])
    return float(middle + 0.5 * across * (high - low + across * (high - 2.0 * middle + low)))


@inlined
def _take_obstacle(
    reading: Floats, spot: float, payment: Floats, contact: float, edge: tuple[float, float]
) -> None:
    """Where the value is on its obstacle to within its error, make it exactly that payment.

    Gamma steps to 0 at the exercise boundary. Where the price's bar leaves it open which side of
    that a spot is on, gamma's bar spans the step. Within a cell of it so do the others', since
    they may turn within that. Further in, the Greeks are exact. `edge` is the distance to it in y,
    and the width of the cell.
    """
    price, error, greeks, bars = reading[0], reading[1], reading[2:6], reading[6:10]
    (cash, asset), (distance, cell), gamma = (payment[0], payment[1]), edge, abs(greeks[1])
    if price - cash - asset * spot > error:
        return
    is_exact = contact > 0.5 and 0.5 * gamma * (SURE_SHARE * spot * distance) ** 2 > error
    for q, exercised in enumerate((asset, 0.0, 0.0, 0.0)):
        if q == 1:
            bars[q] += gamma
        elif distance < cell:
            bars[q] = max(bars[q], abs(greeks[q] - exercised))
        bars[q] = 0.0 if is_exact else bars[q]
        greeks[q] = exercised if contact > 0.5 else greeks[q]
    reading[0] = cash + asset * spot if contact > 0.5 else price


@compiled
def _read(
    solution: Solution,
    column: int,
    found: Floats,
    places: tuple[Floats, Floats],
    variance: tuple[float, float],
    control: Floats,
    payment: Floats,
) -> Floats:
    """`read`, from what was `sampled` of the column and of any control, at spots and their y.

    `variance` is `v0`, and its place in the band. The true readings of the `control`, and the
    obstacle's `payment`, are empty if there is none.
    """
    (sheet, (points, bars, changes, extrapolation)), (v0, across) = solution, variance
    (spots, y), change, one = places, np.empty(len(extrapolation)), np.empty(_ROWS)
    low, high = edges_at(sheet.edges[column], mapped_with_slope(sheet.row_clusters, v0)[0])
    nodes, bar = 1.0 + abs(sheet.nodes.sum()) + sheet.row_clusters.sum(), np.empty(len(bars))
    out = np.empty((_ROWS, len(spots)))
    for k, spot in enumerate(spots):
        cell, at = min(max(cell_of(points, y[k]), 0), len(points) - 2), found[0, 0, k]
        width, price = points[cell + 1] - points[cell], at[0]
        along = min(max((y[k] - points[cell]) / width, 0.0), 1.0)
        for axis in range(len(change)):
            change[axis] = _between(changes[axis, column], cell, along, across)
            price += extrapolation[axis] * change[axis]
        for q in range(len(bar)):
            bar[q] = max(bars[q, column, cell], bars[q, column, cell + 1])
        # The bars are of the difference from a control already. Its true value's are added.
        is_controlled = control.size > 0 and abs(at[CONTACT] - 1.0) > ALL_ROWS
        at[0] = price
        for q in range(CONTACT if is_controlled else 0):
            at[q] -= found[1, 0, k, q]
        reading = Reading(
            price=at[0],
            error=bar[0] + ROUNDING * max(abs(price), 1.0),
            delta=at[1] / spot,
            gamma=at[2] / spot**2,
            theta=at[3],
            by_variance=at[4],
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
            one[row] = reading[row] + (control[row, k] if is_controlled else 0.0)
        if len(payment):
            distance = min(abs(y[k] - low), abs(y[k] - high))
            _take_obstacle(one, spot, payment, at[CONTACT], (distance, width))
        for row in range(_ROWS):
            out[row, k] = one[row]
    return out


def read(
    solution: Solution,
    problem: Problem,
    column: int,
    spots: Floats,
    variance: float,
    known: KnownValues,
) -> Floats:
    """(fields, spots): a `Reading` of one column, at spots and a variance in the box."""
    (low, high), sheet, today = problem.band, solution.sheet, problem.today
    across = min(max(2.0 * (variance - low) / (high - low) - 1.0, -1.0), 1.0) if high > low else 0.0
    columns = np.array([column, len(problem.columns) - 1][: 1 + problem.has_control])
    y = np.log(spots * (today.cash / today.asset))
    found = sampled(sheet, problem, columns, y, np.array([variance]))
    control = known(spots, variance) if problem.has_control else _NO_CONTROL
    obstacle = problem.columns[column].obstacle
    payment = tuple(obstacle.line) if obstacle and any(sheet.obstacles[column].tolist()) else ()
    asked = column, found, (spots, y), (variance, across), control, np.array(payment, float)
    return _read(solution, *asked)


def read_one(
    solution: Solution, problem: Problem, spot: float, variance: float, known: KnownValues
) -> Reading[float]:
    """The last column but any control, at one spot."""
    found = read(solution, problem, problem.value_columns - 1, np.full(1, spot), variance, known)
    return Reading(*found[:, 0].tolist())
