"""The European volatilities of all quotes at once, and their derivatives in the parameters.

Each maturity has one set of points on the Fourier axis, and each quote a row of Filon weights on
them, so a price is one short sum. The rule is coarser than the pricer's own. `anchor` fits it to a
model and adds what it misses there, which makes it exact at that model and close nearby.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.compiled import Complexes, Floats, Indices, compiled
from solver.fourier.filon import integrate, legendre_analysis, spherical_bessel
from solver.fourier.table import tabulate
from solver.models.heston import Model
from solver.models.riccati import Riccati
from solver.models.transform import exponent, variance_path
from solver.outputs.black import implied_spread, time_value
from solver.protocols import Deadline

DEGREES = 8
MOST_PANELS = 60
STEP = 1e-6  # Of the coordinates, for differences of the transform's exponent.

_POINTS, _ANALYSIS = legendre_analysis(DEGREES)


class _Rule(NamedTuple):
    z: Complexes
    maturities: Floats  # Of each point.
    weights: Complexes  # Each quote's, one run after another.
    spans: Indices  # (quotes, 2): the points from and to which a quote's run reaches


@compiled
def _weights(
    panels: Floats, spans: Indices, x: Floats, points: Floats, analysis: Floats
) -> Complexes:
    """`panels` has rows of centre, half width and phase slope. `spans` counts panels here."""
    out = np.empty(DEGREES * (spans[:, 1] - spans[:, 0]).sum(), np.complex128)
    bessel, at = np.empty(DEGREES), 0
    for q in range(len(x)):
        for p in range(spans[q, 0], spans[q, 1]):
            centre, half, slope = panels[p, 0], panels[p, 1], panels[p, 2]
            spherical_bessel((x[q] + slope) * half, bessel)
            size = 2.0 * half * math.exp(0.5 * x[q]) / math.pi
            for k in range(DEGREES):
                total, u = 0j, centre + half * points[k]
                for n in range(DEGREES - 1, -1, -1):
                    total = analysis[k, n] * bessel[n] + 1j * total
                turn = centre * x[q] - slope * half * points[k]
                out[at] = total * complex(math.cos(turn), math.sin(turn)) * (size / (u * u + 0.25))
                at += 1
    return out


@compiled
def _sums(weights: Complexes, spans: Indices, columns: Complexes) -> Floats:
    """(quotes, columns): the real parts."""
    out, at = np.zeros((len(spans), len(columns))), 0
    for q in range(len(spans)):
        first, last = spans[q, 0], spans[q, 1]
        for c in range(len(columns)):
            for k in range(last - first):
                out[q, c] += (weights[at + k] * columns[c, first + k]).real
        at += last - first
    return out


@compiled
def _volatilities(
    x: Floats, values: Floats, floors: Floats, roots: Floats
) -> tuple[Floats, Floats]:
    """With their derivatives in the time value. Both continue linearly where it is too extreme."""
    out, slopes = np.empty(len(x)), np.empty(len(x))
    for q in range(len(x)):
        inside = min(max(values[q], floors[q]), 0.9999 * math.exp(min(x[q], 0.0)))
        spread = implied_spread(x[q], inside)
        slopes[q] = 1.0 / (time_value(x[q], spread)[1] * roots[q])
        out[q] = spread / roots[q] + (values[q] - inside) * slopes[q]
    return out, slopes


class Smiles:
    """`x` is the log of each quote's forward over its strike."""

    def __init__(self, x: Floats, maturities: Floats, volatilities: Floats) -> None:
        self._x, self._roots = x, np.sqrt(maturities)
        self._maturities, self._which = np.unique(maturities, return_inverse=True)
        self._cap = np.exp(np.minimum(x, 0.0))
        spreads = volatilities * self._roots
        quoted = [time_value(*pair)[0] for pair in zip(x.tolist(), spreads.tolist(), strict=True)]
        self._floors = np.maximum(0.01 * np.array(quoted), 1e-16)
        self._missed = np.zeros(len(x))
        self._plain_panels = [
            _plain_panels(16.0 / spreads[self._which == k].min())
            for k in range(len(self._maturities))
        ]
        self._rule = self._rule_of(self._plain_panels)
        self._last: tuple[Model, Riccati, Complexes, Complexes, Floats] | None = None

    def anchor(self, model: Model, deadline: Deadline) -> None:
        panels, exact = [], np.empty(len(self._x))
        for k, maturity in enumerate(self._maturities.tolist()):
            table = tabulate(model, maturity, deadline)
            few = len(table.centres) <= MOST_PANELS
            panels.append(np.column_stack(table[:3]) if few else self._plain_panels[k])
            for q in np.flatnonzero(self._which == k).tolist():
                exact[q] = integrate(*table[:4], self._x[q])[0]
        self._missed, self._last = exact - self._capped(self._transform(model)[2][None])[:, 0], None
        if np.any(np.abs(self._missed) > 1e-3 * self._floors):
            self._rule = self._rule_of(panels)
            self._missed = exact - self._capped(self._transform(model)[2][None])[:, 0]

    def volatilities(self, model: Model) -> Floats:
        path, logs, transform = self._transform(model)
        values = self._cap - self._capped(transform[None])[:, 0] - self._missed
        volatilities, slopes = _volatilities(self._x, values, self._floors, self._roots)
        self._last = model, path, logs, transform, slopes
        return volatilities

    def derivatives(self, model: Model, bumped: Sequence[Model]) -> Floats:
        """(quotes, bumped): each model of `bumped` is `STEP` along one coordinate."""
        if self._last is None or self._last[0] != model:
            self.volatilities(model)
        assert self._last is not None
        (_, shared, logs, transform, slopes), (z, maturities, _, _) = self._last, self._rule
        columns = np.empty((len(bumped), len(z)), np.complex128)
        for column, other in zip(columns, bumped, strict=True):
            is_same = (other.kappa, other.sigma, other.rho) == (model.kappa, model.sigma, model.rho)
            path = shared if is_same else variance_path(other, z, maturities)
            np.subtract(exponent(other, z, path), logs, out=column)
        columns *= transform
        return self._capped(columns) * (slopes / -STEP)[:, None]

    def _transform(self, model: Model) -> tuple[Riccati, Complexes, Complexes]:
        path = variance_path(model, self._rule.z, self._rule.maturities)
        logs = exponent(model, self._rule.z, path)
        return path, logs, np.exp(logs)

    def _capped(self, columns: Complexes) -> Floats:
        return _sums(self._rule.weights, self._rule.spans, columns)

    def _rule_of(self, panels: list[Floats]) -> _Rule:
        counts, joined = np.array([len(part) for part in panels]), np.concatenate(panels)
        spans = np.column_stack((np.cumsum(counts) - counts, np.cumsum(counts)))[self._which]
        return _Rule(
            0.5 + 1j * (joined[:, :1] + joined[:, 1:2] * _POINTS).ravel(),
            np.repeat(self._maturities, DEGREES * counts),
            _weights(joined, spans, self._x, _POINTS, _ANALYSIS),
            DEGREES * spans,
        )


def _plain_panels(reach: float) -> Floats:
    """Panels that suit no model in particular."""
    highs = 0.8 * 3.0 ** np.arange(max(math.ceil(math.log(reach / 0.8, 3.0)), 3) + 1)
    lows = np.concatenate(([0.0], highs[:-1]))
    return np.column_stack((0.5 * (lows + highs), 0.5 * (highs - lows), np.zeros(len(lows))))
