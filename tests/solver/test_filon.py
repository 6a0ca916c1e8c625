"""The integrals of a table's polynomials, which take points side by side in lanes."""

import numpy as np
import pytest
from scipy.special import spherical_jn

from solver.fourier.filon import integrate

RNG = np.random.default_rng(0)
PANELS = np.array([[0.25, 0.25, 0.0], [12.0, 4.0, 0.1], [900.0, 300.0, -0.02]])
COEFFICIENTS = RNG.standard_normal((3, 5, 20)) + 1j * RNG.standard_normal((3, 5, 20))
POINTS = np.array([0.0, 1e-12, 5e-9, -0.1, 0.02, 4.9, 4.91, -6.0, *RNG.uniform(-1, 1, 13)])


def test_integrals_match_scipy_s_bessel_functions_on_either_side_of_each_switch():
    exact, degrees = np.zeros((5, len(POINTS))), np.arange(20)[:, None]
    for (centre, half, slope), terms in zip(PANELS, COEFFICIENTS, strict=True):
        moments = 2.0 * half * 1j**degrees * spherical_jn(degrees, (POINTS + slope) * half)
        exact += (terms @ moments * np.exp((0.5 + 1j * centre) * POINTS)).real / np.pi
    assert integrate(PANELS, COEFFICIENTS, POINTS) == pytest.approx(exact, rel=1e-10, abs=1e-10)


def test_a_point_gets_the_same_bits_whatever_is_beside_it():
    alone = [integrate(PANELS, COEFFICIENTS, np.array([x])) for x in POINTS]
    assert np.array_equal(np.hstack(alone), integrate(PANELS, COEFFICIENTS, POINTS))
