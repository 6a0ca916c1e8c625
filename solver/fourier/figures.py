"""Payoffs on a product of fixings, such as a geometric mean or a forward start's return.

The log of such a figure is a sum of the moves in the log of the spot, each with a weight. So its
transform is the model's own, with z times that weight in each period.
"""

import math

import numpy as np

from solver.compiled import Floats
from solver.contracts.figure import Figure
from solver.contracts.life import Life
from solver.market.curve import accrued_at
from solver.models.heston import Model
from solver.models.periods import pieces_of
from solver.models.transform import BESIDE_ONE, Exposure, transform_of
from solver.pde.lines import Line
from solver.reading.reading import BARS, Reading


def exposures_of(figure: Figure, powers: Floats) -> tuple[Exposure, ...]:
    """Up to each fixing, the weights of a move in the figure, and in a unit with these powers."""
    later = np.cumsum(np.array([figure.weights, powers])[:, ::-1], axis=1)[:, ::-1].round(14)
    return tuple(map(Exposure, figure.times, *later.tolist()))


def at_forwards(figure: Figure, life: Life, spots: Floats) -> tuple[Floats, Floats]:
    """The figure and (units, spots) its units, if every fixing were at its forward."""
    times = np.array(figure.times)
    paid = [(each.time, math.log1p(-each.fraction)) for each in life.dividends]
    dates, losses = np.array([(0.0, 0.0), *paid]).T
    carries = accrued_at(life.rate, times) - accrued_at(life.dividend_yield, times)
    carries += np.cumsum(losses)[np.searchsorted(dates, times, side="right") - 1]
    powers = np.vstack((figure.weights, figure.powers))
    scales = np.exp(powers @ carries) * [figure.known, *(unit.amount for unit in figure.units)]
    found = scales[:, None] * spots ** powers.sum(axis=1)[:, None]
    return found[0], found[1:]


def add_line(
    readings: Floats, model: Model, exposures: tuple[Exposure, ...], line: Line, figures: Floats
) -> None:
    """Add a line in the figure to readings in it. Geometric means are worth less than forwards."""
    found, at = Reading(*readings), transform_of(model, np.array([0j, 1.0]), exposures)
    worths = np.exp(at.logs.real)[:, None] * [
        np.full(len(figures), line.cash),
        line.asset * figures,
    ]
    found.price[:] += worths.sum(axis=0)
    found.delta[:] += worths[1] / figures
    found.theta[:] -= at.by_time.real @ worths
    found.by_variance[:] += at.by_variance.real @ worths
    if any(piece.model.rho > 0.0 for piece in pieces_of(model, exposures[-1].end)):
        readings[BARS] += 10.0 * BESIDE_ONE * np.maximum(figures, 1.0)


def in_the_spot(
    readings: Floats, today: Exposure, spots: Floats, figures: Floats, rate: float, growth: float
) -> Floats:
    """From readings in a figure, with no rates, to those in the spot, for each unit paid."""
    found, (_, a, b) = Reading(*readings), today
    # The weights of the price, delta and gamma in the spot's own delta and gamma.
    first = np.array([b, a, 0.0])
    second = np.array([b * b, a * (a + 2.0 * b), a * a]) - first
    scales = figures ** np.arange(3)[:, None]
    values = scales * [found.price, found.delta, found.gamma]
    bars = scales * [found.error, found.delta_error, found.gamma_error]
    slope, slope_error = first @ values, np.abs(first) @ bars
    own = found._replace(
        delta=slope / spots,
        gamma=second @ values / spots**2,
        theta=found.theta + rate * found.price - growth * slope,
        delta_error=slope_error / spots,
        gamma_error=np.abs(second) @ bars / spots**2,
        theta_error=found.theta_error + abs(rate) * found.error + abs(growth) * slope_error,
    )
    return np.array(own)
