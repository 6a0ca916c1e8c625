"""The differential part of the pricing equation, in flux form on the mapped plane.

With y the log of the spot in a frame that may move, τ the time to maturity and L the leverage,

    u_τ = L²v (u_yy - u_y)/2 + ρσvL u_yv + σ²v u_vv/2 + drift u_y + κ(θ - v) u_v + jumps.

With p = dξ/dy and s = dη/dv, the right side is a divergence plus first derivatives:

    ∂ξ(v L²p² u_ξ/2 + ρσv s Lp u_η) + ∂η(σ²v s² u_η/2)
    + (p drift - v ((L²p²)_ξ - L²p p_ξ + L²p)/2) u_ξ
    + (κ(θ - v) s - σ²(1 + v s_η) s/2 - ρσv s (Lp)_ξ) u_η.

Over a test disc the divergence becomes an integral around the rim. The equation holds as it is
at v = 0. On the top row, whatever has σ in it is dropped: the variance only drifts down there.

An L that depends on the spot is read at exp(y), so the frame must then follow the spot's growth.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from solver.compiled import Floats
from solver.lrpi.axis import Axis
from solver.lrpi.discs import AREA_DV, AREA_DX, RIM_V_DV, RIM_X_DV, RIM_X_DX, SAMPLES
from solver.models.coefficients import Diffusion


class FluxTerms(NamedTuple):
    """Each term is one of the spot factors, times a variance factor, times a disc integral."""

    spot_factors: Floats  # (factors, columns, SAMPLES)
    variance_factors: Floats  # (terms, rows, SAMPLES)
    uses: tuple[tuple[int, int], ...]  # For each term, its spot factor and its integral.


@functools.lru_cache(maxsize=8)
def _differentiation(radius: float) -> Floats:
    """(SAMPLES, SAMPLES): from samples across a disc to the slopes of their polynomial there."""
    across = np.linspace(-radius, radius, SAMPLES)
    cardinal = np.linalg.inv(polynomial.polyvander(across, SAMPLES - 1))
    return np.asarray(polynomial.polyval(across, polynomial.polyder(cardinal)))


def _spot_factors(leverage: Floats | float, p: Floats, p_x: Floats, radius: float) -> list[Floats]:
    """1, p, Lp and L²p²; then (Lp)_ξ, and the factor of -v u_ξ/2."""
    lp = leverage * p
    if isinstance(leverage, float):
        lp_x = leverage * p_x
        return [np.ones_like(p), p, lp, lp * lp, lp_x, lp * (lp_x + leverage)]
    # The slopes are those of the polynomials that the rim's integrals see. The rim and the area
    # then cancel as they should even where L bends within a disc.
    lp_x, square_x = (factor @ _differentiation(radius) for factor in (lp, lp * lp))
    return [np.ones_like(p), p, lp, lp * lp, lp_x, square_x + lp * leverage * (1.0 - p_x)]


def flux_terms(diffusion: Diffusion, spot: Floats, variance: Floats, radius: float) -> FluxTerms:
    """`spot` and `variance` are `Axis.sample` across each node's disc, which has this `radius`."""
    (y, p, p_x), (v, s, s_v) = spot, variance
    rates, below_top = diffusion.along_variance(v), np.ones((len(v), 1))
    below_top[-1] = 0.0
    along_spot, mixed = 0.5 * rates.spot_variance, below_top * rates.covariance * s
    half_s = 0.5 * below_top * s
    by_flux_form = half_s * (rates.own_variance_slope + rates.own_variance * s_v)
    one, by_p, by_lp, by_lp_squared, by_lp_x, by_convection = range(6)
    terms = [
        (by_lp_squared, along_spot, RIM_X_DX),
        (by_lp, mixed, RIM_X_DV),
        (one, half_s * rates.own_variance * s, RIM_V_DV),
        (by_p, np.full(v.shape, diffusion.drift), AREA_DX),
        (by_convection, -along_spot, AREA_DX),
        (one, rates.drift * s - by_flux_form, AREA_DV),
        (by_lp_x, -mixed, AREA_DV),
    ]
    return FluxTerms(
        np.array(_spot_factors(diffusion.along_spot(y), p, p_x, radius)),
        np.array([factor for _, factor, _ in terms]),
        tuple((spot_factor, integral) for spot_factor, _, integral in terms),
    )


@functools.lru_cache(maxsize=4)  # Every slice of a leverage asks for the same.
def transport(kappa: float, theta: float, sigma: float, variance: Axis) -> Floats:
    """(2, rows): the drift and diffusion along variance, in node spacings a year."""
    v, s, _ = variance.at_nodes
    return np.array([kappa * np.abs(theta - v) * s, 0.5 * sigma**2 * v * s * s])
