"""One step of the modified Craig-Sneyd scheme (in 't Hout and Welfert, 2009).

Fields are (variances, spots). Differences have three points along the spot and five along the
variance. The mixed derivative is explicit.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

THETA = 1.0 / 3.0  # The least weight at which the scheme is stable at any correlation.
WIDTH = 5

kernel: Any = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


class Operator(NamedTuple):
    """The parts of the pricing equation, less its jumps."""

    slope: Array  # (3, spots): S d/dS
    diffusion: Array  # (3, spots): L² S² d²/dS² / 2
    leverage: Array  # (spots,)
    variances: Array
    along_variance: Array  # (variances, variances): drift and diffusion
    mixed: Array  # (variances, variances): ρσv d/dv


def derivative_row(nodes: Array, at: float, order: int) -> Array:
    """The weights of `nodes` for a derivative of this order, exact on polynomials."""
    scale = nodes[-1] - nodes[0]
    powers = np.vander((nodes - at) / scale, increasing=True).T
    wanted = np.eye(len(nodes))[order] * math.factorial(order) / scale**order
    return np.asarray(np.linalg.solve(powers, wanted), np.float64)


def operator_of(model: dict[str, Any], spots: Array, variances: Array, leverage: Array) -> Operator:
    """The price is linear in the spot at both ends, and the variance only drifts at its top."""
    below, above, middle = np.diff(spots)[:-1], np.diff(spots)[1:], spots[1:-1]
    slope, diffusion = np.zeros((2, 3, len(spots)))
    lower, upper = middle / (below * (below + above)), middle / (above * (below + above))
    slope[:, 1:-1] = -lower * above, lower * above - upper * below, upper * below
    slope[1:, 0] = np.array([-1.0, 1.0]) * spots[0] / below[0]
    slope[:2, -1] = np.array([-1.0, 1.0]) * spots[-1] / above[-1]
    diffusion[:, 1:-1] = lower * middle, -(lower + upper) * middle, upper * middle
    count = len(variances)
    first, second = np.zeros((2, count, count))
    for j, variance in enumerate(variances):
        start = min(max(j - 2, 0), count - WIDTH)
        near = slice(start, start + WIDTH) if j < count - 2 else slice(count - 3, count)
        first[j, near], second[j, near] = (
            derivative_row(variances[near], variance, order) for order in (1, 2)
        )
    sigma = np.where(variances < variances[-1], model["sigma"], 0.0)
    drift = model["kappa"] * (model["theta"] - variances)
    along = drift[:, None] * first + (0.5 * sigma**2 * variances)[:, None] * second
    mixed = (model["rho"] * sigma * variances)[:, None] * first
    return Operator(slope, diffusion * leverage**2, leverage, variances, along, mixed)


@kernel  # type: ignore[untyped-decorator]
def _apply(op: Operator, u: Array, drift: float, decay: float, mixed: float, out: Array) -> None:
    """`out` = A u, with the mixed term weighted by `mixed`."""
    rows, count = u.shape
    by_v = np.empty(count)
    for j in range(rows):
        start, row, own, v = min(max(j - 2, 0), rows - WIDTH), out[j], u[j], op.variances[j]
        for i in range(count):
            by_v[i] = 0.0
            row[i] = (v * op.diffusion[1, i] + drift * op.slope[1, i] - decay) * own[i]
        for k in range(start, start + WIDTH):
            along, cross, other = op.along_variance[j, k], mixed * op.mixed[j, k], u[k]
            for i in range(count):
                row[i] += along * other[i]
                by_v[i] += cross * other[i]
        for i in range(count):
            row[i] += op.leverage[i] * op.slope[1, i] * by_v[i]
        for i in range(count - 1):
            weight = v * op.diffusion[2, i] + drift * op.slope[2, i]
            row[i] += weight * own[i + 1] + op.leverage[i] * op.slope[2, i] * by_v[i + 1]
        for i in range(count - 1):
            weight = v * op.diffusion[0, i + 1] + drift * op.slope[0, i + 1]
            row[i + 1] += weight * own[i] + op.leverage[i + 1] * op.slope[0, i + 1] * by_v[i]


@kernel  # type: ignore[untyped-decorator]
def _spot_factors(op: Operator, drift: float, decay: float, dt: float, free: Array) -> Array:
    """Thomas's factors of I - dt A along the spot, as (spots, 3, variances).

    They are the lower diagonal, the inverse pivot and the upper diagonal over the pivot. Rows that
    are not `free` are identities.
    """
    v, count = op.variances, len(free)
    factors, above = np.empty((count, 3, len(v))), np.zeros(len(v))
    for i in range(count):
        h, lower, inverse, upper = dt * free[i], factors[i, 0], factors[i, 1], factors[i, 2]
        d0, d1, d2 = h * op.diffusion[0, i], h * op.diffusion[1, i], h * op.diffusion[2, i]
        s0, s2 = h * drift * op.slope[0, i], h * drift * op.slope[2, i]
        s1 = h * (drift * op.slope[1, i] - decay)
        for j in range(len(v)):
            lower[j] = -(v[j] * d0 + s0)
            inverse[j] = 1.0 / (1.0 - v[j] * d1 - s1 - lower[j] * above[j])
            upper[j] = -(v[j] * d2 + s2) * inverse[j]
        above = upper
    return factors


@kernel  # type: ignore[untyped-decorator]
def _solve_spot(factors: Array, x: Array) -> None:
    """Solve in place with `_spot_factors`, for all variances at once."""
    rows, count = x.shape
    by_spot = np.zeros((count + 2, rows))
    for i in range(count):
        before, own, lower, inverse = by_spot[i], by_spot[i + 1], factors[i, 0], factors[i, 1]
        for j in range(rows):
            own[j] = (x[j, i] - lower[j] * before[j]) * inverse[j]
    for i in range(count - 1, -1, -1):
        own, after, upper = by_spot[i + 1], by_spot[i + 2], factors[i, 2]
        for j in range(rows):
            own[j] -= upper[j] * after[j]
    for j in range(rows):
        for i in range(count):
            x[j, i] = by_spot[i + 1, j]


@kernel  # type: ignore[untyped-decorator]
def _solve_variance(op: Operator, dt: float, x: Array) -> None:
    """Gaussian elimination for I - dt A along the variance."""
    rows, count = x.shape
    matrix = -dt * op.along_variance
    for j in range(rows):
        matrix[j, j] += 1.0
    for j in range(rows):
        for k in range(j + 1, min(j + WIDTH, rows)):
            factor = matrix[k, j] / matrix[j, j]
            if factor != 0.0:
                for n in range(j, min(j + WIDTH, rows)):
                    matrix[k, n] -= factor * matrix[j, n]
                target, source = x[k], x[j]
                for i in range(count):
                    target[i] -= factor * source[i]
    for j in range(rows - 1, -1, -1):
        target = x[j]
        for k in range(j + 1, min(j + WIDTH, rows)):
            factor = matrix[j, k]
            if factor != 0.0:
                source = x[k]
                for i in range(count):
                    target[i] -= factor * source[i]
        scale = 1.0 / matrix[j, j]
        for i in range(count):
            target[i] *= scale


@kernel  # type: ignore[untyped-decorator]
def step(
    op: Operator, u: Array, source: Array, rates: Array, dt: float, free: Array, pinned: Array
) -> Array:
    """`u` after `dt`, with a `source` term. Where a spot is not `free`, it ends at `pinned`.

    `rates` holds the spot's drift and the rate at which value decays.
    """
    (rows, count), drift, decay = u.shape, rates[0], rates[1]
    first, change = np.empty_like(u), np.empty_like(u)
    factors = _spot_factors(op, drift, decay, THETA * dt, free)
    _apply(op, u, drift, decay, 1.0, first)
    correction = np.zeros_like(u)
    for stage in range(2):
        if stage:
            _apply(op, change, drift, decay, 0.5 / (0.5 - THETA), correction)
        for j in range(rows):
            for i in range(count):
                explicit = dt * (first[j, i] + source[j, i] + (0.5 - THETA) * correction[j, i])
                change[j, i] = free[i] * explicit + (1.0 - free[i]) * (pinned[j, i] - u[j, i])
        _solve_spot(factors, change)
        _solve_variance(op, THETA * dt, change)
    for j in range(rows):
        for i in range(count):
            change[j, i] = free[i] * (u[j, i] + change[j, i]) + (1.0 - free[i]) * pinned[j, i]
    return change
