"""The European volatilities of all quotes at once, and their derivatives in the parameters.

Each maturity has one set of points on the Fourier axis, and each quote a row of Filon weights on
them, so a price is one short sum. The rule is coarser than the pricer's own. `anchor` fits it to a
model and adds what it misses there, which makes it exact at that model and close nearby.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.calibration.exponents import Exponents
from solver.compiled import Complexes, Floats, compiled
from solver.fourier.filon import integrate, legendre_analysis, spherical_bessel
from solver.fourier.table import tabulate
from solver.implied.black import implied_deviation, time_value, time_values
from solver.models.heston import Model
from solver.protocols import Deadline

DEGREES = 8
MOST_PANELS = 60
REACH = 16.0  # Of the rule that suits no model in particular, in inverse deviations.
STEP = 1e-6  # Of the coordinates, for differences of the transform's exponent.

_POINTS, _ANALYSIS = legendre_analysis(DEGREES)


class _Rule(NamedTuple):
    z: Complexes
    maturities: Floats  # Of each point.
    # For each maturity: its points, and a real matrix from the transform there to its prices.
    blocks: list[tuple[slice, Floats]]


@compiled
def _weights(panels: Floats, x: Floats, points: Floats, analysis: Floats) -> Complexes:
    """(quotes, points): the conjugates of Filon's weights. `panels` are those of a `Table`."""
    out, bessel = np.empty((len(x), DEGREES * len(panels)), np.complex128), np.empty(DEGREES)
    for q in range(len(x)):
        for p in range(len(panels)):
            centre, half, slope = panels[p, 0], panels[p, 1], panels[p, 2]
            spherical_bessel((x[q] + slope) * half, bessel)
            size = 2.0 * half * math.exp(0.5 * x[q]) / math.pi
            for k in range(DEGREES):
                total, u = 0j, centre + half * points[k]
                for n in range(DEGREES - 1, -1, -1):
                    total = analysis[k, n] * bessel[n] + 1j * total
                turn = centre * x[q] - slope * half * points[k]
                weight = total * complex(math.cos(turn), math.sin(turn)) * (size / (u * u + 0.25))
                out[q, p * DEGREES + k] = weight.conjugate()
    return out


@compiled
def _volatilities(
    x: Floats, values: Floats, floors: Floats, roots: Floats
) -> tuple[Floats, Floats]:
    """With their derivatives in the time value. Both continue linearly where it is too extreme."""
    out, slopes = np.empty(len(x)), np.empty(len(x))
    for q in range(len(x)):
        inside = min(max(values[q], floors[q]), 0.9999 * math.exp(min(x[q], 0.0)))
        deviation = implied_deviation(x[q], inside)
        slopes[q] = 1.0 / (time_value(x[q], deviation)[1] * roots[q])
        out[q] = deviation / roots[q] + (values[q] - inside) * slopes[q]
    return out, slopes


class Smiles:
    """`x` is the log of each quote's forward over its strike."""

    def __init__(
        self, x: Floats, maturities: Floats, volatilities: Floats, deadline: Deadline
    ) -> None:
        self._deadline = deadline
        self._x, self._roots = x, np.sqrt(maturities)
        self._maturities, which = np.unique(maturities, return_inverse=True)
        self._members = np.split(
            np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1]
        )
        self._cap, deviations = np.exp(np.minimum(x, 0.0)), volatilities * self._roots
        self._floors = np.maximum(0.01 * time_values(x, deviations)[0], 1e-16)
        self._missed = np.zeros(len(x))
        self._plain_panels = []
        for members in self._members:
            deadline.check()
            self._plain_panels.append(_plain_panels(REACH / deviations[members].min()))
        self._rule = self._rule_of(self._plain_panels)
        self._last: tuple[Model, Exponents, Complexes, Floats] | None = None

    def anchor(self, model: Model) -> None:
        """Make the rule exact at this model."""
        panels, exact = [], np.empty(len(self._x))
        for maturity, members, plain in zip(
            self._maturities.tolist(), self._members, self._plain_panels, strict=True
        ):
            table = tabulate(model, maturity, self._deadline)
            panels.append(table.panels if len(table.panels) <= MOST_PANELS else plain)
            exact[members] = integrate(table.panels, table.coefficients, self._x[members])[0]
        self._missed, self._last = exact - self._capped(self._transform(model)[1][None])[:, 0], None
        if np.any(np.abs(self._missed) > 1e-3 * self._floors):
            self._rule = self._rule_of(panels)
            self._missed = exact - self._capped(self._transform(model)[1][None])[:, 0]

    def volatilities(self, model: Model) -> Floats:
        """The model's European volatility of each quote."""
        exponents, transform = self._transform(model)
        values = self._cap - self._capped(transform[None])[:, 0] - self._missed
        volatilities, slopes = _volatilities(self._x, values, self._floors, self._roots)
        self._last = model, exponents, transform, slopes
        return volatilities

    def derivatives(self, model: Model, bumped: Sequence[Model]) -> Floats:
        """(quotes, bumped): each model of `bumped` is `STEP` along one coordinate."""
        if self._last is None or self._last[0] != model:
            self.volatilities(model)
        assert self._last is not None
        _, exponents, transform, slopes = self._last
        columns = np.empty((len(bumped), len(transform)), np.complex128)
        for column, other in zip(columns, bumped, strict=True):
            self._deadline.check()
            column[:] = exponents.change_to(other) * transform
        return self._capped(columns) * (slopes / -STEP)[:, None]

    def _transform(self, model: Model) -> tuple[Exponents, Complexes]:
        exponents = Exponents(model, self._rule.z, self._rule.maturities)
        return exponents, np.exp(exponents.logs)

    def _capped(self, columns: Complexes) -> Floats:
        """(quotes, columns): E[min(S/K, 1)], were each column the transform."""
        out, real = np.empty((len(self._x), len(columns))), columns.view(np.float64)
        for members, (points, weights) in zip(self._members, self._rule.blocks, strict=True):
            out[members] = weights @ real[:, points].T
        return out

    def _rule_of(self, panels: list[Floats]) -> _Rule:
        counts, joined = DEGREES * np.array([len(part) for part in panels]), np.concatenate(panels)
        ends = (2 * np.cumsum(counts)).tolist()
        blocks = []
        for part, members, count, end in zip(
            panels, self._members, counts.tolist(), ends, strict=True
        ):
            self._deadline.check()
            weights = _weights(part, self._x[members], _POINTS, _ANALYSIS)
            blocks.append((slice(end - 2 * count, end), weights.view(np.float64)))
        z = 0.5 + 1j * (joined[:, :1] + joined[:, 1:2] * _POINTS).ravel()
        return _Rule(z, np.repeat(self._maturities, counts), blocks)


def _plain_panels(reach: float) -> Floats:
    """Panels that suit no model in particular."""
    highs = 0.8 * 3.0 ** np.arange(max(math.ceil(math.log(reach / 0.8, 3.0)), 3) + 1)
    lows = np.concatenate(([0.0], highs[:-1]))
    return np.column_stack((0.5 * (lows + highs), 0.5 * (highs - lows), np.zeros(len(lows))))
