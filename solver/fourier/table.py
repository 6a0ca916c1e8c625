"""The integrand of Lewis's formula as piecewise polynomials, good for every strike.

With x the log of the forward over the strike, z = 1/2 + iu and φ the transform,

    E[min(S_T/K, 1)] = 1/π ∫ Re[exp(zx) φ(z)] / (u² + 1/4) du  over u > 0.

With a factor z in the integrand it is E[S_T/K if S_T < K], and with 1 - z the chance that S_T > K.

Only the part without exp(zx) is approximated, after its own linear phase is taken out of each
panel. What is left out of it bounds the error at any x, however fast exp(iux) turns.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Complexes, Floats, compiled
from solver.fourier.filon import legendre_analysis
from solver.memos import memo
from solver.models.heston import Model, dynamics
from solver.models.periods import pieces_of
from solver.models.transform import Horizon, diffusive_logs, transform_of
from solver.protocols import Arrays, Cache, Deadline, cache_key

DEGREES = 20
COLUMNS = 5  # The value; its derivative in x; second less first derivative; in v0; in maturity.
PANEL_ERROR = 2e-13
MOST_PANELS = 3000
# A little variance makes every transform decay. It moves a price by at most 0.4 of its root.
BLUR = 1e-22

LEAST_ERROR = 1e-13 + 1.3 * BLUR**0.5  # Of any table: its tail, and that blur.
NEGLIGIBLE = -32.0  # The log of a transform that is too small to count.

# The claims that a table can hold, by the factor a + bz in their integrands.
Claim = tuple[float, float]
CAPPED, ASSET_BELOW, CASH_ABOVE = (1.0, 0.0), (0.0, 1.0), (1.0, -1.0)

_POINTS, _ANALYSIS = legendre_analysis(DEGREES)
_OCTAVES = 2.0 ** np.arange(-1, 43)
_Z_AT_OCTAVES = np.asarray(0.5 + 1j * _OCTAVES, np.complex128)
_LEAST_LOGS = NEGLIGIBLE + 0.5 * BLUR * _OCTAVES**2  # That count at each octave.


class Table(NamedTuple):
    """Legendre coefficients on each panel of u."""

    panels: Floats  # (panels, 3): centre, half width and phase slope
    coefficients: Complexes  # (panels, COLUMNS, DEGREES)
    error: float  # Bounds the integral of what was left out.


@compiled
def _fit(
    bounds: Floats,
    z: Complexes,
    logs: Complexes,
    by_v0: Complexes,
    by_time: Complexes,
    claim: Claim,
    analysis: Floats,
) -> tuple[Floats, Complexes, Floats]:
    """A table's panels and coefficients; and each panel's error, from its last coefficients."""
    panels, errors = np.empty((len(bounds), 3)), np.empty(len(bounds))
    out = np.zeros((len(bounds), COLUMNS, DEGREES), np.complex128)
    for p in range(len(bounds)):
        first, last = p * DEGREES, (p + 1) * DEGREES - 1
        slope = (logs[last] - logs[first]).imag / (z[last] - z[first]).imag
        centre, noise = 0.5 * (z[first] + z[last]).imag, 0.0
        for k in range(first, last + 1):
            u = z[k].imag
            f = np.exp(logs[k] - 0.5 * BLUR * u * u - 1j * slope * (u - centre)) / (u * u + 0.25)
            f *= claim[0] + claim[1] * z[k]
            noise = max(noise, 2e-16 * abs(f) * abs(logs[k]))
            columns = (f, f * z[k], -f * (u * u + 0.25), f * by_v0[k], f * by_time[k])
            for c in range(COLUMNS):
                for n in range(DEGREES):
                    weight = analysis[np.uint64(k - first), n]
                    out[p, c, n] += complex(columns[c].real * weight, columns[c].imag * weight)
        low, high = bounds[p, 0], bounds[p, 1]
        panels[p, 0], panels[p, 1], panels[p, 2] = 0.5 * (low + high), 0.5 * (high - low), slope
        errors[p] = (high - low) * (abs(out[p, 0, -1]) + abs(out[p, 0, -2]) + noise)
    return panels, out, errors


@memo(64)
def _key_of(model: Model, horizon: Horizon, claim: Claim, panel_error: float) -> str:
    maturity, exposures = (
        (horizon[-1].end, horizon) if isinstance(horizon, tuple) else (horizon, ())
    )
    periods = [(end, dynamics(constant)) for _, end, constant in pieces_of(model, maturity)]
    return cache_key("transform", model.v0, periods, claim, panel_error, *exposures)


def table_for(
    model: Model,
    horizon: Horizon,
    claim: Claim,
    panel_error: float,
    cache: Cache | None,
    deadline: Deadline,
) -> Table:
    """`tabulate`, through a cache."""
    if cache is None:
        return tabulate(model, horizon, deadline, claim, panel_error)

    def build() -> Arrays:
        table = tabulate(model, horizon, deadline, claim, panel_error)
        return table.panels, table.coefficients.view(np.float64), np.array([table.error])

    panels, coefficients, error = cache.fetch(_key_of(model, horizon, claim, panel_error), build)
    return Table(panels, coefficients.view(np.complex128), float(error[0]))


def _points_in(bounds: Floats) -> Complexes:
    """The z at the Gauss points of some panels, which are given as (panels, 2) bounds in u."""
    lows, highs = bounds.T[:, :, None]
    return np.asarray(0.5 + 0.5j * (lows + highs + (highs - lows) * _POINTS).ravel())


@functools.cache
def _first_octaves(count: int) -> tuple[Floats, Complexes]:
    """The bounds of so many panels, and their points."""
    bounds = np.array(list(itertools.pairwise([0.0, *_OCTAVES[:count]])))
    return bounds, _points_in(bounds)


def tabulate(
    model: Model,
    horizon: Horizon,
    deadline: Deadline,
    claim: Claim = CAPPED,
    panel_error: float = PANEL_ERROR,
) -> Table:
    """Panels start as octaves, and are halved until each is within `panel_error`."""
    sizes = diffusive_logs(model, _Z_AT_OCTAVES, horizon)
    count = int(np.count_nonzero(sizes > _LEAST_LOGS)) + 1
    (bounds, z), parts, error, used = _first_octaves(count), [], LEAST_ERROR, 0
    if claim != CAPPED and sizes[count - 1] > NEGLIGIBLE:  # A point mass may lie on the step.
        error = math.pi
    while True:
        deadline.check()
        transform = transform_of(model, z, horizon)
        panels, coefficients, errors = _fit(bounds, z, *transform, claim, _ANALYSIS)
        splits = int(np.count_nonzero(split := errors > panel_error))
        if used + len(bounds) + splits > MOST_PANELS:
            # The last coefficients of an unresolved panel understate it, so count it whole.
            widths = 2.0 * panels[:, 1]
            whole = 2.0 * widths * np.abs(coefficients[:, 0]).sum(axis=1)
            is_unresolved = errors > 1e-4 * widths * np.abs(coefficients[:, 0, 0])
            errors, splits = np.where(is_unresolved, whole, 10.0 * errors), 0
        if not splits:
            break
        parts.append((panels[~split], coefficients[~split]))
        error, used = error + float(errors[~split].sum()), used + len(bounds) - splits
        (lows, highs), centres = bounds[split].T, panels[split, 0]
        bounds = np.column_stack((np.append(lows, centres), np.append(centres, highs)))
        z = _points_in(bounds)
    if parts:
        panels, coefficients = map(np.concatenate, zip(*parts, (panels, coefficients), strict=True))
    return Table(panels, coefficients, error + sum(errors.tolist()))
