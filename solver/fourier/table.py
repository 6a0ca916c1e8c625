"""The integrand of Lewis's formula as piecewise polynomials, good for every strike.

With x the log of the forward over the strike, z = 1/2 + iu and φ the transform,

    E[min(S_T/K, 1)] = 1/π ∫ Re[exp(zx) φ(z)] / (u² + 1/4) du  over u > 0.

Only φ(z)/(u² + 1/4) is approximated, after its own linear phase is taken out of each panel. What
is left out of it bounds the error at any x, however fast exp(iux) turns.
"""

from typing import NamedTuple

import numpy as np

from solver.compiled import Complexes, Floats, compiled
from solver.fourier.filon import legendre_analysis
from solver.models.heston import Model, dynamics
from solver.models.transform import diffusive_exponent, exponent, exponent_slope, variance_path
from solver.protocols import Arrays, Cache, Deadline, cache_key

DEGREES = 20
COLUMNS = 5  # The value; its derivative in x; second less first derivative; in v0; in maturity.
PANEL_ERROR = 2e-13
MOST_PANELS = 3000
# A little variance makes every transform decay. It moves a price by at most 0.4 of its root.
BLUR = 1e-22

_POINTS, _ANALYSIS = legendre_analysis(DEGREES)
_OCTAVES = 2.0 ** np.arange(-1, 43)


class Table(NamedTuple):
    """Legendre coefficients on each panel of u."""

    centres: Floats
    half_widths: Floats
    phase_slopes: Floats
    coefficients: Complexes  # (panels, COLUMNS, DEGREES)
    error: float  # Bounds the integral of what was left out.


@compiled
def _fit(
    z: Complexes, logs: Complexes, by_v0: Complexes, by_time: Complexes, analysis: Floats
) -> tuple[Floats, Complexes, Floats]:
    """Phase slopes, coefficients, and the size of the last coefficients, for each panel."""
    panels = len(z) // DEGREES
    slopes, tails = np.empty(panels), np.empty(panels)
    out = np.zeros((panels, COLUMNS, DEGREES), np.complex128)
    for p in range(panels):
        first, last = p * DEGREES, (p + 1) * DEGREES - 1
        slopes[p] = (logs[last] - logs[first]).imag / (z[last] - z[first]).imag
        centre, noise = 0.5 * (z[first] + z[last]).imag, 0.0
        for k in range(first, last + 1):
            u = z[k].imag
            f = np.exp(logs[k] - 0.5 * BLUR * u * u - 1j * slopes[p] * (u - centre)) / (
                u * u + 0.25
            )
            noise = max(noise, 2e-16 * abs(f) * abs(logs[k]))
            columns = (f, f * z[k], -f * (u * u + 0.25), f * by_v0[k], f * by_time[k])
            for c in range(COLUMNS):
                for n in range(DEGREES):
                    weight = analysis[k - first, n]
                    out[p, c, n] += complex(columns[c].real * weight, columns[c].imag * weight)
        tails[p] = abs(out[p, 0, -1]) + abs(out[p, 0, -2]) + noise
    return slopes, out, tails


def table_for(model: Model, maturity: float, cache: Cache, deadline: Deadline) -> Table:
    """`tabulate`, through a cache."""

    def build() -> Arrays:
        table = tabulate(model, maturity, deadline)
        return (*table[:3], table.coefficients.view(np.float64), np.array([table.error]))

    key = cache_key("transform", model.v0, dynamics(model), maturity)
    centres, half_widths, slopes, coefficients, error = cache.fetch(key, build)
    return Table(centres, half_widths, slopes, coefficients.view(np.complex128), float(error[0]))


def tabulate(model: Model, maturity: float, deadline: Deadline) -> Table:
    """Panels start as octaves, and are halved until each is within `PANEL_ERROR`."""
    # Jumps only shrink the transform, so its diffusive part says where the integral may end.
    z: Complexes = np.asarray(0.5 + 1j * _OCTAVES, np.complex128)
    sizes = diffusive_exponent(model, variance_path(model, z, maturity)).real
    count = int(np.count_nonzero(sizes - 0.5 * BLUR * _OCTAVES**2 > -32.0)) + 1
    highs = _OCTAVES[:count]
    lows = np.concatenate(([0.0], highs[:-1]))
    parts, error, used = [], 1e-13 + 1.3 * BLUR**0.5, 0
    while len(lows):
        deadline.check()
        centres, halves = 0.5 * (lows + highs), 0.5 * (highs - lows)
        z = 0.5 + 1j * (centres[:, None] + halves[:, None] * _POINTS).ravel()
        path = variance_path(model, z, maturity)
        logs, by_time = exponent(model, z, path), exponent_slope(model, z, path)
        slopes, coefficients, tails = _fit(z, logs, path.value, by_time, _ANALYSIS)
        errors = 2.0 * halves * tails
        split = errors > PANEL_ERROR
        if used + len(lows) + np.count_nonzero(split) > MOST_PANELS:
            # The last coefficients of an unresolved panel understate it, so count it whole.
            whole = 4.0 * halves * np.abs(coefficients[:, 0]).sum(axis=1)
            errors = np.where(tails > 1e-4 * np.abs(coefficients[:, 0, 0]), whole, 10.0 * errors)
            split[:] = False
        keep = ~split
        parts.append((centres[keep], halves[keep], slopes[keep], coefficients[keep]))
        error, used = error + float(errors[keep].sum()), used + int(np.count_nonzero(keep))
        lows = np.concatenate((lows[split], centres[split]))
        highs = np.concatenate((centres[split], highs[split]))
    centres, halves, slopes, coefficients = map(np.concatenate, zip(*parts, strict=True))
    return Table(centres, halves, slopes, coefficients, error)
