"""Exact integrals of a table's polynomials against exp(iux).

The integral of the Legendre polynomial P_n(t) against exp(iwt) over [-1, 1] is 2 iⁿ j_n(w), with
j_n the spherical Bessel function.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from solver.compiled import Complexes, Floats, compiled, inlined
from solver.linalg.simd import LANES, aligned_zeros, broadcast, clear, fma, load, splat, store

TINY = 1e-9  # Below this, j_0 and j_1 are the first terms of their series, and the others 0.
# The downward recurrence starts from this value, so many degrees above both the last one and |w|.
SEED, EXTRA_DEGREES = 1e-200, 8


def legendre_analysis(degrees: int) -> tuple[Floats, Floats]:
    """Gauss points on [-1, 1], and the (points, degrees) matrix from values to coefficients."""
    points, weights = legendre.leggauss(degrees)
    scales = np.outer(weights, np.arange(degrees) + 0.5)
    return points, np.asarray(legendre.legvander(points, degrees - 1) * scales, np.float64)


@inlined
def spherical_bessel(w: float, out: Floats) -> None:
    """Fill `out` with j_0(w), j_1(w), and so on. SciPy's cannot be called from compiled code."""
    if abs(w) < TINY:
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
    above, value = 0.0, SEED  # Upward recurrence is unstable here, so come down and rescale.
    for n in range(len(out) + EXTRA_DEGREES + int(abs(w)), 0, -1):
        above, value = value, (2 * n + 1) * inverse * value - above
        if n <= len(out):
            out[n - 1] = value
    scale = first / out[0] if abs(first) > abs(second) else second / out[1]
    for n in range(len(out)):
        out[n] *= scale


@inlined
def _bessel_in_lanes(ws: Floats, seeds: Floats, one: Floats, out: Floats) -> None:
    """`spherical_bessel` for the first of two vectors in `ws`: `out` gets a vector for each n.

    Each lane joins the downward recurrence at its own degree, so that it does not depend on the
    others. `seeds` is all zeros before and after, and `ws` and `one` are overwritten.
    """
    degrees, top = len(one), 0
    for lane in range(LANES):
        w = ws[LANES + lane] = ws[lane]
        ws[lane] = 0.0
        if TINY <= abs(w) <= degrees:
            start = degrees + EXTRA_DEGREES + int(abs(w))
            ws[lane], seeds[start * LANES + lane], top = 1.0 / w, SEED, max(top, start)
    above, value, inverse = splat(0.0), load(seeds, top * LANES), load(ws, 0)
    for n in range(top, 0, -1):
        store(seeds, n * LANES, 0.0)
        seed = load(seeds, (n - 1) * LANES)
        above, value = value, fma(inverse * (2.0 * n + 1.0), value, seed - above)
        store(out, min(n - 1, degrees) * LANES, value)
    for lane in range(LANES):
        w, reciprocal = ws[LANES + lane], ws[lane]
        if reciprocal:
            first = math.sin(w) * reciprocal
            second = (first - math.cos(w)) * reciprocal
            ws[lane] = first / out[lane] if abs(first) > abs(second) else second / out[LANES + lane]
        else:
            spherical_bessel(w, one)
            for n in range(degrees):
                out[n * LANES + lane] = one[n]
            ws[lane] = 1.0
    for n in range(degrees):
        store(out, n * LANES, load(out, n * LANES) * load(ws, 0))


@compiled
def integrate(panels: Floats, coefficients: Complexes, points: Floats) -> Floats:
    """(columns, points): 1/π times the real part of each integral against exp((1/2 + iu) x).

    `panels` has rows of centre, half width and phase slope. Points go side by side in lanes.
    """
    (_, columns, degrees), count = coefficients.shape, len(points)
    room = (count + LANES - 1) // LANES * LANES
    sums, turned = aligned_zeros(columns * room), aligned_zeros(2 * columns * degrees)
    bessel, one = aligned_zeros((degrees + 1) * LANES), aligned_zeros(degrees)
    ws, phases = aligned_zeros(2 * LANES), aligned_zeros(2 * LANES)
    seeds = aligned_zeros((2 * degrees + EXTRA_DEGREES + 1) * LANES)
    for p in range(len(panels)):
        centre, half, slope = panels[p, 0], panels[p, 1], panels[p, 2]
        power = complex(2.0 * half / math.pi, 0.0)
        for n in range(degrees):  # The real and imaginary part of each coefficient times iⁿ.
            for c in range(columns):
                term, at = power * coefficients[p, c, n], 2 * (c * degrees + n)
                turned[at], turned[at + 1] = term.real, term.imag
            power *= 1j
        for first in range(0, count, LANES):
            clear(ws, 0, LANES)
            for lane in range(min(count - first, LANES)):
                x = points[first + lane]
                ws[lane] = (x + slope) * half
                phases[lane], phases[LANES + lane] = math.cos(centre * x), -math.sin(centre * x)
            _bessel_in_lanes(ws, seeds, one, bessel)
            for c in range(columns):
                real = imaginary = splat(0.0)
                for n in range(degrees):
                    weights, at = load(bessel, n * LANES), 2 * (c * degrees + n)
                    real = fma(broadcast(turned, at), weights, real)
                    imaginary = fma(broadcast(turned, at + 1), weights, imaginary)
                total = fma(real, load(phases, 0), load(sums, c * room + first))
                store(sums, c * room + first, fma(imaginary, load(phases, LANES), total))
    totals = np.empty((columns, count))
    for k in range(count):
        root = math.exp(0.5 * points[k])
        for c in range(columns):
            totals[c, k] = sums[c * room + k] * root
    return totals
