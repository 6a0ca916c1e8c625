"""The fit of each slice of a leverage to one smile, by Gauss-Newton on the forward march.

L is today's, averaged over the span, times a smooth factor. The unknowns are that factor's logs at
knots which move with the forward, and a residual is about a relative error in volatility. Nothing
here switches between rules for a small move, so the result is smooth in it. Where a fit is given
the freedom, the log of a factor on the jumps' intensity is one more unknown, the last.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from solver.calibration.slice_march import across, vanilla_values, with_derivatives
from solver.compiled import Floats
from solver.implied.black import time_values
from solver.models.slices import Slice
from solver.models.spline import FlatEndedSpline
from solver.refit.spans import Span
from solver.stepping.mesh import Space
from solver.stepping.operators import Context

# The knots, as the asinh of deviations from the forward. Falls have the fatter tail.
KNOTS = np.linspace(-2.9, 2.4, 31)
UNKNOWNS = len(KNOTS) + 1
SPOTS_PER_KNOT = 3  # Of the slice, which has today's detail too.
LARGEST_LOG = math.log(40.0)  # Of the factor, or of its inverse.
# A span with no variance to add, such as a weekend after a fall in volatility, ends where prices
# no longer answer to L. The next must not start from there.
LOWEST_START = math.log(1 / 3)
WING = 0.05  # Of the vega at the money: further out, errors count in price and not in volatility.
FADING = 8.0  # How fast a strike ceases to count beyond the knots.
# What a change of 1 in a log costs: in the second difference along the knots, and from the factor
# of the span before.
CURVATURE_COST, CHANGE_COST = 2e-3, 2e-3
JUMP_COST = (
    1e-2  # The same for the jumps' factor, from 1. It is dearer, so that L does what it can.
)
JUMP_BUMP = 1e-3  # Of its log, for a derivative.
LARGEST_MOVE = 0.7  # Of a log, in one step.
FRESH = 0.4  # Derivatives are used again until a log has moved by this much.
LEEWAY = 0.01  # Of the cost. Old derivatives end a little way from its least.
MOST_MOVES, MOST_HALVINGS = 12, 3
DEVIATIONS = 1e-5, 5.0

_SPOTS = np.linspace(KNOTS[0], KNOTS[-1], SPOTS_PER_KNOT * (len(KNOTS) - 1) + 1)
_SHAPES = FlatEndedSpline(KNOTS, np.eye(len(KNOTS)))
_AT_SPOTS = _SHAPES(_SPOTS)
_LOGS = np.eye(UNKNOWNS)
_PENALTY = np.vstack(
    (
        CHANGE_COST * _LOGS[:-1],
        CURVATURE_COST * np.diff(_LOGS[:-1], 2, axis=0),
        JUMP_COST * _LOGS[-1],
    )
)

Smile = Callable[[Floats], Floats]  # From the logs of strikes to volatility times root maturity.


class Refitted(NamedTuple):
    """A slice, the factor on its jumps' intensity, the unknowns, and the march's weights after it.

    `miss` is the largest error in a vanilla, and `scale` the price at the money, over the forward.
    `errors` are those of the vanillas that are struck at each node, over their strikes.
    """

    leverage: Slice
    jump_factor: float
    logs: Floats
    weights: Floats
    miss: float
    scale: float
    errors: Floats


def mean_leverage(slices: Sequence[Slice], start: float, end: float, log_spots: Floats) -> Floats:
    """The root mean square of L from `start` to `end`, at each spot."""
    squares, since = np.zeros(len(log_spots)), start
    for k, each in enumerate(slices, 1):
        if (until := min(each.time, end) if k < len(slices) else end) > since:
            squares, since = squares + (until - since) * each.at(log_spots) ** 2, until
    return np.sqrt(squares / (end - start)) if slices else np.ones(len(log_spots))


def _least_squares(jacobian: Floats, residuals: Floats) -> Floats:
    """Gauss-Newton's move."""
    return np.asarray(np.linalg.solve(jacobian.T @ jacobian, -jacobian.T @ residuals))


class SliceFit:
    """One span's problem, from the `weights` at its start. `today` has the slices of today's L.

    `freedom` is from 0, which holds the jumps' intensity still, to 1.
    """

    def __init__(
        self,
        span: Span,
        smile: Smile,
        today: Sequence[Slice],
        space: Space,
        weights: Floats,
        context: Context,
        freedom: float,
    ) -> None:
        self._freedom = freedom
        self._span, self._space, self._weights, self._context = span, space, weights, context
        centre, nodes = math.log(span.forward), space.spot.nodes
        deviation = float(np.clip(smile(np.array([centre]))[0], *DEVIATIONS))
        self._log_spots = centre + deviation * np.sinh(_SPOTS)
        self._today = mean_leverage(today, span.start, span.end, self._log_spots)
        places = np.arcsinh((nodes - centre) / deviation)
        self._shapes, self._x = _SHAPES(places).T, centre - nodes
        deviations = np.maximum(smile(nodes), DEVIATIONS[0])
        self._wanted, slopes = time_values(self._x, deviations)
        self._scale = deviation / math.sqrt(2.0 * math.pi)
        shares = np.sqrt(np.gradient(places) / (KNOTS[1] - KNOTS[0]))
        shares *= np.exp(-FADING * np.abs(places - np.clip(places, KNOTS[0], KNOTS[-1])))
        self._per_price = shares / (
            deviations * slopes + WING * self._scale * np.exp(0.5 * self._x)
        )

    def solved(self, before: Floats, precision: float) -> Refitted:
        """From the logs of the span before, until a move would change the residuals by little."""
        before = np.maximum(before, LOWEST_START) if self._span.start else self._first_logs()
        centre = np.append(CHANGE_COST * before[:-1], np.zeros(len(KNOTS) - 1))

        def residuals_at(logs: Floats, values: Floats) -> Floats:
            return np.append((values[0] - self._wanted) * self._per_price, _PENALTY @ logs - centre)

        logs = derived_at = before
        weights, values = self._march(logs, with_slopes=True)
        jacobian = self._jacobian(values)
        for _ in range(MOST_MOVES):
            residuals = residuals_at(logs, values)
            move = _least_squares(jacobian, residuals)
            if not np.linalg.norm(jacobian @ move) > precision:
                break
            if np.abs(logs - derived_at).max() > FRESH:
                derived_at, jacobian = logs, self._jacobian(self._march(logs, with_slopes=True)[1])
                move = _least_squares(jacobian, residuals)
            move *= min(LARGEST_MOVE / np.abs(move).max(), 1.0)
            for _ in range(MOST_HALVINGS):
                tried = self._march(logs + move, with_slopes=False)
                after = residuals_at(logs + move, tried[1])
                if after @ after < (1.0 + LEEWAY) * (residuals @ residuals):
                    break
                move *= 0.5
            else:
                break
            logs, (weights, values) = logs + move, tried
        errors = values[0] - self._wanted
        miss = np.abs(errors * np.exp(-np.maximum(self._x, 0.0))).max()
        factors = self._slice(logs), math.exp(self._freedom * logs[-1])
        return Refitted(*factors, logs, weights[:1], float(miss), self._scale, errors)

    def _first_logs(self) -> Floats:
        """An even factor that about meets the first span's price at the money.

        After a large move that may be ten times today's, and from 1 most knots would not be felt.
        """
        money, logs = np.abs(self._x).argmin(), np.zeros(UNKNOWNS)
        found = self._march(logs, with_slopes=False)[1][0, money]
        if min(found, self._wanted[money]) > 0.0:
            logs[:-1] = np.clip(math.log(self._wanted[money] / found), LOWEST_START, LARGEST_LOG)
        return logs

    def _jacobian(self, values: Floats) -> Floats:
        return np.vstack(((values[1:] * self._per_price).T, _PENALTY))

    def _slice(self, logs: Floats) -> Slice:
        levels = self._today * np.exp(np.clip(_AT_SPOTS @ logs[:-1], -LARGEST_LOG, LARGEST_LOG))
        return Slice.of(self._span.end, np.exp(self._log_spots).tolist(), levels.tolist())

    def _march(self, logs: Floats, *, with_slopes: bool) -> tuple[Floats, Floats]:
        """The weights at the span's end, and (fields, strikes) the time values that they give."""
        space, legs, leverage = self._space, self._span.legs, self._slice(logs)

        def marched(weights: Floats, shapes: Floats | None = None, bump: float = 0.0) -> Floats:
            factor = math.exp(self._freedom * logs[-1] + bump)
            return across(legs, leverage, space, weights, shapes, self._context, factor)

        if with_slopes:
            weights = marched(with_derivatives(self._weights, len(KNOTS)), self._shapes)
            bumped = marched(self._weights, bump=JUMP_BUMP) if self._freedom else weights[:1]
            by_jumps = self._freedom * (bumped - weights[:1]) / JUMP_BUMP
            weights = np.concatenate((weights, by_jumps))
        else:
            weights = marched(self._weights)
        return weights, vanilla_values(weights, space.spot, np.exp(space.spot.nodes), self._x < 0.0)
