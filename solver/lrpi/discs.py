"""Gauss integrals of the shape functions over a node's test disc and around its rim.

Nodes are evenly spaced in the mapped coordinates (ξ, η), so five tables serve every node: one
for the interior, and one for each of the two rows next to either variance edge. A node on an edge
has a half disc; nothing flows through its straight side.

Each coefficient of the equation is a function of ξ times one of η. A table holds the integrals
against the polynomials that interpolate five samples of each factor across the disc.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from solver.compiled import Floats, Indices
from solver.lrpi.shapes import WIDTH, Basis, shape_functions

SAMPLES = 5
RADIAL_POINTS, POINTS_PER_HALF_TURN = 6, 20
# At variance 0 the equation has no diffusion. A half disc of full size takes some in through a
# one-sided stencil, which is unstable if the Feller condition fails badly and rho is near -1.
BOTTOM_SHARE = 0.05

# The integrals, named by where they are taken and by the derivative of the shape function.
RIM_X_DX, RIM_X_DV, RIM_V_DV, AREA_DX, AREA_DV = range(5)


class Discs(NamedTuple):
    """The first axis of each array is the node's place in its stencil along variance."""

    samples: Floats  # (5, SAMPLES): offsets in η; those of the middle place also serve ξ
    mass: Floats  # (5, 25)
    integrals: Floats  # (5, 5 integrals, SAMPLES in η, SAMPLES in ξ, 25)


@functools.lru_cache(maxsize=64)
def places(rows: int) -> Indices:
    """The place of each variance row in its stencil, which shifts to stay inside the box."""
    row = np.arange(rows)
    return row - np.clip(row - 2, 0, rows - WIDTH)


def _cardinal(samples: Floats, points: Floats) -> Floats:
    """(points, SAMPLES): the polynomials that are 1 at one sample and 0 at the others."""
    inverse = np.linalg.inv(polynomial.polyvander(samples, SAMPLES - 1))
    return np.asarray(polynomial.polyvander(points, SAMPLES - 1) @ inverse)


def _disc(basis: Basis, place: int) -> tuple[Floats, Floats, Floats]:
    radius, has_lower, has_upper = basis.radius, place > 0, place < WIDTH - 1
    across = np.linspace(-radius, radius, SAMPLES)
    samples = np.linspace(-radius * has_lower, radius * has_upper, SAMPLES)
    radius *= 1.0 if has_lower else BOTTOM_SHARE
    t, t_weights = legendre.leggauss(POINTS_PER_HALF_TURN)
    halves = [0.5 * np.pi * (t + shift) for shift, on in ((1, has_upper), (3, has_lower)) if on]
    angles, arcs = np.concatenate(halves), np.tile(0.5 * np.pi * t_weights, len(halves))
    normals = np.column_stack((np.cos(angles), np.sin(angles)))
    s, s_weights = legendre.leggauss(RADIAL_POINTS)
    radii = 0.5 * radius * (s + 1.0)
    areas = np.outer(0.5 * radius * s_weights * radii, arcs).ravel()
    inside, rim = (radii[:, None, None] * normals).reshape(-1, 2), radius * normals

    def integral(points: Floats, weights: Floats, derivative: int) -> Floats:
        shapes = shape_functions(basis, points + np.array([0.0, place - 2.0]))[derivative]
        factors = _cardinal(samples, points[:, 1]), _cardinal(across, points[:, 0])
        return np.asarray(np.einsum("g,gq,gp,gn->qpn", weights / areas.sum(), *factors, shapes))

    flux = radius * arcs * normals.T
    integrals = [
        integral(rim, flux[0], 1),
        integral(rim, flux[0], 2),
        integral(rim, flux[1], 2),
        integral(inside, areas, 1),
        integral(inside, areas, 2),
    ]
    return samples, integral(inside, areas, 0).sum(axis=(0, 1)), np.array(integrals)


@functools.lru_cache(maxsize=32)
def disc_tables(basis: Basis) -> Discs:
    """Every integral is divided by the area of its disc."""
    return Discs(*map(np.array, zip(*(_disc(basis, p) for p in range(WIDTH)), strict=True)))
