"""The knots of one slice of a fitted leverage, and the linear problem that gives their values.

The unknowns are the logs of L at the knots. Residuals are in half-spreads.
"""

import math

import numpy as np
from scipy.optimize import lsq_linear

from solver.compiled import Floats

FEWEST_KNOTS, MOST_KNOTS = 3, 11
LEAST_REACH = 1.0  # In deviations: how far the knots go on either side of the forward.
# L is flat at its outer knots, which lie this far beyond the strikes, in the asinh of deviations.
MARGIN = 0.25
LOG_BOUNDS = math.log(0.1), math.log(8.0)  # A day of earnings may need five times the volatility.
LARGEST_MOVE = 0.6  # Of a log, in one step of Gauss-Newton.
# What a change of 1 in a log costs, in half-spreads: in the second difference along the knots; from
# the slice before, apart from a change of level, since weekends are quiet; and from 0.
CURVATURE_COST, CHANGE_COST, LEVEL_COST = 4.0, 1.5, 0.3
OUTLIER = 2.0  # In half-spreads, or in the noise if that is more. A larger miss pulls no harder.
REWEIGHINGS = 4
MEDIAN_MISS = 0.67  # Of normal noise, in its deviations.


def knots_for(log_strikes: Floats, log_forward: float, deviation: float) -> Floats:
    """The logs of spots that span the strikes, and are closest near the forward."""
    places = np.arcsinh((log_strikes - log_forward) / deviation)
    reach = math.asinh(LEAST_REACH)
    low, high = min(places.min() - MARGIN, -reach), max(places.max() + MARGIN, reach)
    count = min(max(len(np.unique(log_strikes)) + 2, FEWEST_KNOTS), MOST_KNOTS)
    return np.asarray(log_forward + deviation * np.sinh(np.linspace(low, high, count)))


class SliceCost:
    """What is minimised for one slice. `before` is log L of the slice before, at these knots.

    A `side` of 1 marks a quote that is only a ceiling, and -1 a floor.
    """

    def __init__(self, before: Floats, sides: Floats, weights: Floats) -> None:
        same = np.eye(len(before))
        change = CHANGE_COST * (same - 1.0 / len(before))
        curvature = CURVATURE_COST * np.diff(same, 2, axis=0)
        self._penalty = np.vstack((change, curvature, LEVEL_COST * same))
        self._centre = np.append(change @ before, np.zeros(len(curvature) + len(same)))
        self._sides, self._weights = sides, weights
        # Quotes that no smooth L can meet are noisier than their spreads say. Were they taken at
        # their word, the penalty would count for nothing, and L would zigzag after them.
        self._noise = 1.0

    def of(self, logs: Floats, residuals: Floats) -> float:
        """The cost of values of the knots, with the residuals that they give."""
        losses = 2.0 * OUTLIER**2 * (np.hypot(1.0, self._in_noise(residuals) / OUTLIER) - 1.0)
        return float(self._weights @ losses + np.sum((self._penalty @ logs - self._centre) ** 2))

    def move_from(self, logs: Floats, residuals: Floats, slopes: Floats) -> Floats:
        """The move within the bounds that would be best, if residuals were linear in it."""
        low = np.maximum(LOG_BOUNDS[0] - logs, -LARGEST_MOVE)
        high = np.minimum(LOG_BOUNDS[1] - logs, LARGEST_MOVE)
        expected, pulls = residuals, self._weights
        for _ in range(REWEIGHINGS):
            scales = np.sqrt(pulls * (self._sides * expected >= 0.0)) / self._noise
            matrix = np.vstack((scales[:, None] * slopes, self._penalty))
            wanted = np.append(-scales * residuals, self._centre - self._penalty @ logs)
            move = np.linalg.solve(matrix.T @ matrix, matrix.T @ wanted)
            expected = residuals + slopes @ move
            self._noise = max(self._typical_miss(expected) / MEDIAN_MISS, 1.0)
            pulls = self._weights / np.hypot(1.0, self._in_noise(expected) / OUTLIER)
        if np.any((move < low) | (move > high)):
            move = lsq_linear(matrix, wanted, (low, high), method="bvls").x
        return np.asarray(move)

    def _in_noise(self, residuals: Floats) -> Floats:
        return np.where(self._sides * residuals >= 0.0, residuals, 0.0) / self._noise

    def _typical_miss(self, residuals: Floats) -> float:
        """The weighted median of the misses."""
        misses = np.abs(self._noise * self._in_noise(residuals))
        order = np.argsort(misses)
        totals = np.cumsum(self._weights[order])
        return float(misses[order[np.searchsorted(totals, 0.5 * totals[-1])]])
