"""The expected values of European payoffs, at many strikes."""

import numpy as np

from solver.compiled import Floats, compiled
from solver.lrpi.axis import Axis
from solver.pde.kinks import step_weights
from solver.pde.lines import Piecewise

STEP_REACH = 3  # Nodes on either side of a step whose weights are not 0 or 1.


@compiled
def _sums_above(weights: Floats, spots: Floats, numbers: Floats) -> tuple[Floats, Floats]:
    """The cash and the asset that are paid above each fractional node number."""
    (fields, count), size = weights.shape, len(numbers)
    cash_from, asset_from = np.zeros((fields, count + 1)), np.zeros((fields, count + 1))
    for f in range(fields):
        for i in range(count - 1, -1, -1):
            cash_from[f, i] = cash_from[f, i + 1] + weights[f, i]
            asset_from[f, i] = asset_from[f, i + 1] + weights[f, i] * spots[i]
    cash, asset = np.empty((fields, size)), np.empty((fields, size))
    for k in range(size):
        shares, nearest = step_weights(count, numbers[k]), int(min(max(numbers[k], 0.0), count))
        first, last = max(nearest - STEP_REACH, 0), min(nearest + STEP_REACH + 1, count)
        for f in range(fields):
            cash[f, k], asset[f, k] = cash_from[f, last], asset_from[f, last]
            for i in range(first, last):
                cash[f, k] += shares[i] * weights[f, i]
                asset[f, k] += shares[i] * weights[f, i] * spots[i]
    return cash, asset


def expected_payoffs(weights: Floats, spot: Axis, payoff: Piecewise, strikes: Floats) -> Floats:
    """(fields, strikes), for (fields, spot nodes) `weights`. `payoff` is in each one's strikes."""
    spots, weights, line = np.exp(spot.nodes), np.ascontiguousarray(weights), payoff.lines[0]
    total = line.cash * weights.sum(axis=1)[:, None] + np.outer(
        weights @ spots, line.asset / strikes
    )
    for level, below, above in zip(payoff.breaks, payoff.lines, payoff.lines[1:], strict=False):
        cash, asset = _sums_above(weights, spots, spot.numbers(np.log(level * strikes)))
        total += (above.cash - below.cash) * cash + (above.asset - below.asset) * asset / strikes
    return np.asarray(total)
