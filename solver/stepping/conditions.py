"""What happens between steps: the payoff, exercise on a date, and a cash dividend.

The unknown is the price over the strike, not discounted, and less the forward for a call. It is
bounded for Europeans. Its coordinate y is the log of the forward less `frame` times the time to
maturity.

Sampling a kink at nodes misstates its area by an amount of second order that depends on where
it falls between them. Each new kink has that amount put back, which keeps fourth order.
"""

from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, compiled, inlined
from solver.linalg.products import apply_rows
from solver.lrpi.assembly import EDGE
from solver.lrpi.interpolation import cell_of, spot_rows
from solver.products.contract import Contract


class Lines(NamedTuple):
    """At some times: multiples of exp(y), and the payoff as `level` + `slope` exp(y)."""

    spot: Floats
    forward: Floats
    level: Floats
    slope: Floats


def lines_at(contract: Contract, frame: float, times: Floats) -> Lines:
    """How the unknown and its coordinate relate to money at each calendar time."""
    rate, dividend_yield = contract.to_maturity(times)
    forward = np.exp(frame * (contract.maturity - times))
    spot = forward * np.exp(dividend_yield - rate)
    if contract.sign > 0:
        return Lines(spot, forward, -np.expm1(rate), forward * np.expm1(dividend_yield))
    return Lines(spot, forward, np.exp(rate), -forward * np.exp(dividend_yield))


@inlined
def _restore_area(values: Floats, cell: int, j: int, share: float, bend: float) -> None:
    """For a kink at `share` of the way through `cell`, whose slope grows by `bend` a cell."""
    if EDGE <= cell < len(values) - EDGE - 1:
        area = 0.5 * bend * (share * share - share + 1.0 / 6.0)
        moment = bend * share * (share - 0.5) * (share - 1.0) / 3.0
        values[cell, j] += (1.0 - share) * area - moment
        values[cell + 1, j] += share * area + moment


@compiled
def take_larger(values: Floats, payoff: Floats) -> Floats:
    """The larger of (columns, rows) `values` and `payoff`, which is the same in every row."""
    out = np.empty_like(values)
    for i in range(len(values)):
        for j in range(values.shape[1]):
            out[i, j] = max(values[i, j], payoff[i])
    for i in range(len(values) - 1):
        for j in range(values.shape[1]):
            here, there = values[i, j] - payoff[i], values[i + 1, j] - payoff[i + 1]
            if (here > 0.0) != (there > 0.0):
                _restore_area(out, i, j, here / (here - there), abs(here - there))
    return out


@compiled
def _floor_kink(values: Floats, spots: Floats, amount: float, slopes: Floats) -> None:
    """Below the dividend the spot drops to 0, so the price stops changing with it."""
    cell = cell_of(spots, amount)
    if 0 <= cell < len(spots) - 1:
        width = spots[cell + 1] - spots[cell]
        for j in range(values.shape[1]):
            _restore_area(values, cell, j, (amount - spots[cell]) / width, slopes[j] * width)


def terminal_values(contract: Contract, y: Floats, rows: int, dividend: float) -> Floats:
    """The payoff after a `dividend` that is paid at maturity."""
    spots = np.exp(y)
    taken = np.minimum(spots, dividend)
    put = np.repeat((1.0 - (spots - taken))[:, None], rows, axis=1)
    values = take_larger(put, np.zeros(len(y)))
    if contract.sign > 0:
        return values - taken[:, None]
    _floor_kink(values, spots, dividend, np.full(rows, -1.0))
    return values


def before_dividend(
    contract: Contract, y: Floats, values: Floats, amount: float, at: Lines
) -> Floats:
    """From values just after the spot drops by `amount` to values just before."""
    spots, drop = np.exp(y), amount / at.spot[0]
    taken = np.minimum(spots, drop)
    with np.errstate(divide="ignore"):
        before = apply_rows(spot_rows(y, np.log(spots - taken)), values)
    slopes = (values[1] - values[0]) / (spots[1] - spots[0])
    if contract.sign > 0:
        before, slopes = before - at.forward[0] * taken[:, None], slopes + at.forward[0]
    _floor_kink(before, spots, drop, slopes)
    return before
