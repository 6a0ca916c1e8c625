"""The cubic spline that has zero slope at both ends, and is flat beyond them.

SciPy's `CubicSpline` takes ten times as long to build, and a price under a fitted leverage builds
one for each slice.
"""

import numpy as np
from scipy.linalg.lapack import dgtsv

from solver.compiled import Floats


class FlatEndedSpline:
    """Through `values`, (knots, ...), at two or more rising `knots`."""

    def __init__(self, knots: Floats, values: Floats) -> None:
        self._knots, self._shape = knots, values.shape[1:]
        values = values.reshape(len(knots), -1)
        self._widths = widths = knots[1:] - knots[:-1]
        rises = values[1:] - values[:-1]
        # The slopes that make the second derivative continuous. The first and last rows say "0".
        weights, right = 1.0 / widths, np.zeros_like(values)
        pulls = 3.0 * rises * (weights * weights)[:, None]
        right[1:-1] = pulls[:-1] + pulls[1:]
        below, diagonal, above = weights.copy(), np.ones(len(knots)), weights.copy()
        diagonal[1:-1], above[0], below[-1] = 2.0 * (weights[:-1] + weights[1:]), 0.0, 0.0
        slopes = dgtsv(below, diagonal, above, right)[3]
        first, last = slopes[:-1] * widths[:, None], slopes[1:] * widths[:, None]
        # (4, intervals, splines): the coefficients of 1, t, t² and t³, for t from 0 to 1.
        self._powers = np.array(
            [values[:-1], first, 3.0 * rises - 2.0 * first - last, first + last - 2.0 * rises]
        )

    def __call__(self, points: Floats) -> Floats:
        """The values at `points`, followed by the axes that `values` has after its first."""
        inside = np.minimum(np.maximum(points.ravel(), self._knots[0]), self._knots[-1])
        interval = np.searchsorted(self._knots[1:-1], inside)
        t = ((inside - self._knots[interval]) / self._widths[interval])[:, None]
        a, b, c, d = self._powers.take(interval, axis=1)
        return np.asarray(a + t * (b + t * (c + t * d))).reshape(*points.shape, *self._shape)
