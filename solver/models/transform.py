"""log E[exp(zX)], where X is the log of the spot at maturity over its forward."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.compiled import Complexes, Floats
from solver.models.heston import Model, jump_law, typical_leverage
from solver.models.leverage import is_affine
from solver.models.periods import pieces_of
from solver.models.riccati import Riccati, explodes, solve_riccati

# At z = 1 the Riccati solution may be 0/0 if `rho` is positive, so it is taken this far below.
BESIDE_ONE = 1e-8


class Transform(NamedTuple):
    """The log of the transform at each z, and its derivatives."""

    logs: Complexes
    by_variance: Complexes  # In `v0`.
    by_time: Complexes  # In the time to maturity, as today moves back.


class Exposure(NamedTuple):
    """Up to the time `end`, a move in X is weighted by `slope` times z, plus `power`."""

    end: float
    slope: float = 1.0
    power: float = 0.0


Horizon = float | tuple[Exposure, ...]  # A maturity stands for one exposure up to it.


def _periods(
    model: Model, z: Complexes, horizon: Horizon
) -> Iterator[tuple[Model, Complexes, Riccati]]:
    """From the last period to today's: its constant model, its own z, and the Riccati solution."""
    left = list(horizon) if isinstance(horizon, tuple) else [Exposure(horizon)]
    value = None
    for start, end, constant in reversed(pieces_of(model, left[-1].end)):
        while True:
            _, slope, power = left[-1]
            since = max(start, left[-2].end if len(left) > 1 else start)
            own = z if (slope, power) == (1.0, 0.0) else slope * z + power
            if constant.rho > 0.0:
                own = np.where(own == 1.0, 1.0 - BESIDE_ONE, own)
            path = variance_path(constant, own, end - since, value)
            yield constant, own, path
            value, end = path.value, since
            if len(left) > 1 and left[-2].end == since:
                left.pop()
            if since == start:
                break


def variance_path(
    model: Model, z: Complexes, maturity: Floats | float, start: Complexes | None = None
) -> Riccati:
    """The part of a constant model's transform that depends on `kappa`, `sigma`, `rho` and L.

    `start` is the Riccati solution at the end of the period, from the periods after it.
    """
    maturities = np.full(len(z), maturity) if isinstance(maturity, float) else maturity
    start = np.zeros(len(z), np.complex128) if start is None else start
    if not is_affine(model):
        raise ValueError("A model whose leverage depends on the spot has no transform.")
    if (level := typical_leverage(model)) == 1.0:
        return solve_riccati(z, maturities, start, model.kappa, model.sigma, model.rho)
    # L²v is the variance of a model with no leverage and L times the `sigma`.
    square = level * level
    path = solve_riccati(z, maturities, start / square, model.kappa, level * model.sigma, model.rho)
    return path._replace(
        start=start,
        value=square * path.value,
        slope=square * path.slope,
        integral=square * path.integral,
        limit=square * path.limit,
    )


def period_exponent(model: Model, z: Complexes, path: Riccati) -> Complexes:
    """What one period adds to the log of the transform, apart from the term in `v0`."""
    total, law = model.kappa * model.theta * path.integral, jump_law(model)
    if law:
        compensated = path.maturity * (1.0 + law.compensator * z)
        total += law.intensity * (law.integrated_transform(z, path) - compensated)
    return total


def exponent(model: Model, z: Complexes, path: Riccati) -> Complexes:
    """The log of a constant model's transform."""
    return period_exponent(model, z, path) + model.v0 * path.value


def transform_of(model: Model, z: Complexes, horizon: Horizon) -> Transform:
    """That of X at a maturity, or of a weighted sum of its moves."""
    logs = np.zeros(len(z), np.complex128)
    for constant, own, path in _periods(model, z, horizon):
        logs = logs + period_exponent(constant, own, path)
    by_time = constant.kappa * constant.theta * path.value + model.v0 * path.slope
    if law := jump_law(constant):
        by_time += law.intensity * (law.transform(own, path.value) - 1.0 - law.compensator * own)
    return Transform(logs + model.v0 * path.value, path.value, by_time)


def diffusive_logs(model: Model, z: Complexes, horizon: Horizon) -> Floats:
    """The log of the transform's size with no jumps. Jumps only make it smaller."""
    logs = np.zeros(len(z))
    for constant, _, path in _periods(model, z, horizon):
        logs = logs + constant.kappa * constant.theta * path.integral.real
    return logs + model.v0 * path.value.real


def log_moments(model: Model, powers: Floats, maturity: float) -> Floats:
    """A constant model's `exponent` at real powers outside [0, 1]; infinite where the moment is."""
    z, law = powers.astype(np.complex128), jump_law(model)
    path = variance_path(model, z, maturity)
    with np.errstate(all="ignore"):
        moments = exponent(model, z, path).real
        sigma = typical_leverage(model) * model.sigma
        finite = explodes(powers, maturity, model.kappa, sigma, model.rho) == 0.0
        if law:
            finite &= np.isfinite(law.transform(z, path.value))
    return np.where(finite & (moments >= -1e-9), moments, np.inf)
