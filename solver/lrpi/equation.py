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

import numpy as np
from numpy.polynomial import polynomial

from solver.compiled import Floats, inlined
from solver.lrpi.axis import Axis
from solver.lrpi.discs import AREA_DV, AREA_DX, RIM_V_DV, RIM_X_DV, RIM_X_DX, SAMPLES

# The spot factors: 1, p, Lp and L²p²; then (Lp)_ξ, and the factor of -v u_ξ/2.
ONE, BY_P, BY_LP, BY_LP_SQUARED, BY_LP_X, BY_CONVECTION = SPOT_FACTORS = tuple(range(6))
# Each term is a spot factor, times a variance factor, times a disc integral. These are the first
# and the last, in the order of `write_variance_factors`.
USES = np.array(
    [
        (BY_LP_SQUARED, RIM_X_DX),
        (BY_LP, RIM_X_DV),
        (ONE, RIM_V_DV),
        (BY_P, AREA_DX),
        (BY_CONVECTION, AREA_DX),
        (ONE, AREA_DV),
        (BY_LP_X, AREA_DV),
    ]
)


@functools.lru_cache(maxsize=8)
def differentiation(radius: float) -> Floats:
    """(SAMPLES, SAMPLES): from samples across a disc to the slopes of their polynomial there."""
    across = np.linspace(-radius, radius, SAMPLES)
    cardinal = np.linalg.inv(polynomial.polyvander(across, SAMPLES - 1))
    return np.ascontiguousarray(polynomial.polyval(across, polynomial.polyder(cardinal)))


@inlined
def write_spot_factors(samples: Floats, levels: Floats, slopes: Floats, out: Floats) -> None:
    """(factors, columns, SAMPLES), from `Axis.sample` across each node's disc.

    `levels` has L at each sample, or one number for all. `slopes` is from `differentiation`.

    Where L varies, the slopes are those of the polynomials that the rim's integrals see. The rim
    and the area then cancel as they should even where L bends within a disc.
    """
    is_flat = levels.size == 1
    for i in range(samples.shape[1]):
        for q in range(SAMPLES):
            level = levels[0, 0] if is_flat else levels[i, q]
            p, p_x = samples[1, i, q], samples[2, i, q]
            lp, lp_x = level * p, level * p_x
            square_x = 2.0 * lp * lp_x
            if not is_flat:
                lp_x = square_x = 0.0
                for r in range(SAMPLES):
                    there = levels[i, r] * samples[1, i, r]
                    lp_x += there * slopes[r, q]
                    square_x += there * there * slopes[r, q]
            factors = 1.0, p, lp, lp * lp, lp_x, square_x + lp * level * (1.0 - p_x)
            for f in range(len(factors)):
                out[f, i, q] = factors[f]


@inlined
def write_variance_factors(samples: Floats, terms: tuple[float, ...], out: Floats) -> None:
    """(terms, rows, SAMPLES). `terms` are the numbers of a `Diffusion`."""
    (kappa, theta, sigma, rho, drift), rows = terms, samples.shape[1]
    for j in range(rows):
        noise = sigma if j < rows - 1 else 0.0
        for q in range(SAMPLES):
            v, s, s_v = samples[0, j, q], samples[1, j, q], samples[2, j, q]
            mixed, own = rho * noise * v * s, 0.5 * noise * noise * s
            reversion = kappa * (theta - v) * s - own * (1.0 + v * s_v)
            factors = 0.5 * v, mixed, own * v * s, drift, -0.5 * v, reversion, -mixed
            for t in range(len(factors)):
                out[t, j, q] = factors[t]


@functools.lru_cache(maxsize=4)  # Every slice of a leverage asks for the same.
def transport(kappa: float, theta: float, sigma: float, variance: Axis) -> Floats:
    """(3, rows): the drift and diffusion along variance, in node spacings a year.

    The last is how fast that diffusion grows, as the drift carries a low variance up.
    """
    v, s, _ = variance.at_nodes
    drift, diffusion = kappa * (theta - v), 0.5 * sigma**2 * s * s
    return np.array([np.abs(drift) * s, diffusion * v, diffusion * np.maximum(drift, 0.0)])
