"""Exact integrals of a table's polynomials against exp(iux).

The integral of the Legendre polynomial P_n(t) against exp(iwt) over [-1, 1] is 2 iⁿ j_n(w), with
j_n the spherical Bessel function.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from solver.compiled import Complexes, Floats, compiled, inlined


def legendre_analysis(degrees: int) -> tuple[Floats, Floats]:
    """Gauss points on [-1, 1], and the (points, degrees) matrix from values to coefficients."""
    points, weights = legendre.leggauss(degrees)
    scales = np.outer(weights, np.arange(degrees) + 0.5)
    return points, np.asarray(legendre.legvander(points, degrees - 1) * scales, np.float64)


@inlined
def spherical_bessel(w: float, out: Floats) -> None:
    """Fill `out` with j_0(w), j_1(w), and so on. SciPy's cannot be called from compiled code."""
    if abs(w) < 1e-9:
        for n in range(len(out)):
            out[n] = 0.0
        out[0], out[1] = 1.0, w / 3.0
        return
    inverse = 1.0 / w
    first = math.sin(w) * inverse
    second = (first - math.cos(w)) * inverse
    if abs(w) > len(out):
        out[0], out[1] = first, second
        for n in range(2, len(out)):
            out[n] = (2 * n - 1) * inverse * out[n - 1] - out[n - 2]
        return
    above, value = 0.0, 1e-200  # Upward recurrence is unstable here, so come down and rescale.
    for n in range(len(out) + 8 + int(abs(w)), 0, -1):
        above, value = value, (2 * n + 1) * inverse * value - above
        if n <= len(out):
            out[n - 1] = value
    scale = first / out[0] if abs(first) > abs(second) else second / out[1]
    for n in range(len(out)):
        out[n] *= scale


@compiled
def integrate(
    centres: Floats, half_widths: Floats, slopes: Floats, coefficients: Complexes, x: float
) -> Floats:
    """1/π times the real part of the integral of each column against exp((1/2 + iu) x)."""
    _, columns, degrees = coefficients.shape
    totals, bessel = np.zeros(columns), np.empty(degrees)
    for p in range(len(centres)):
        spherical_bessel((x + slopes[p]) * half_widths[p], bessel)
        turn = 2.0 * half_widths[p] * complex(math.cos(centres[p] * x), math.sin(centres[p] * x))
        for c in range(columns):
            even, odd = 0j, 0j
            for n in range(degrees - 2, -1, -2):
                even = coefficients[p, c, n] * bessel[n] - even
                odd = coefficients[p, c, n + 1] * bessel[n + 1] - odd
            totals[c] += (turn * (even + 1j * odd)).real
    return totals * (math.exp(0.5 * x) / math.pi)
