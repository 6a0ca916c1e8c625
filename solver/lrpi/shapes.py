"""Radial point interpolation on a stencil of 5 x 5 nodes, one unit apart."""

from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.lrpi.kernels import KERNELS, KernelName

WIDTH = 5
ENTRIES = WIDTH * WIDTH
EDGE = 2  # Spot nodes on each side that have no full stencil.

# (25, 2), about the stencil's centre. The second coordinate, variance, changes fastest.
STENCIL = np.array([(a - 2.0, b - 2.0) for a in range(WIDTH) for b in range(WIDTH)])
# The monomials to degree 5 that the stencil can tell apart, and one of degree 6. With fewer, a
# sawtooth along the spot leaks into the one-sided derivatives at variance 0, and can grow there.
POWERS = np.array([(a, b) for a in range(WIDTH) for b in range(WIDTH) if a + b <= 5] + [(4, 2)])


class Basis(NamedTuple):
    """The kernel, its support, and the radius of the test discs, both in node spacings."""

    kernel: KernelName = "C4"
    support: float = 12.0
    radius: float = 0.5


def _functions(basis: Basis, points: Floats) -> Floats:
    """(3, points, 45): kernels and monomials, then their derivatives along each axis."""
    kernel, apart = KERNELS[basis.kernel], (points[:, None] - STENCIL) / basis.support
    r = np.linalg.norm(apart, axis=2)
    rows = [np.hstack((kernel.value(r), np.prod(points[:, None] ** POWERS, axis=2)))]
    for axis in range(2):
        lowered = np.maximum(POWERS - np.eye(2, dtype=int)[axis], 0)
        monomials = POWERS[:, axis] * np.prod(points[:, None] ** lowered, axis=2)
        radial = kernel.slope_over_r(r) * apart[:, :, axis] / basis.support
        rows.append(np.hstack((radial, monomials)))
    return np.array(rows)


def shape_functions(basis: Basis, points: Floats) -> Floats:
    """(3, points, 25): each node's shape function, then its derivatives along each axis."""
    at_nodes, nodes = _functions(basis, STENCIL)[0], len(STENCIL)
    moments = np.zeros((at_nodes.shape[1],) * 2)
    moments[:nodes] = at_nodes
    moments[nodes:, :nodes] = at_nodes[:, nodes:].T
    functions = _functions(basis, points)
    solved = np.linalg.solve(moments, functions.reshape(-1, len(moments)).T)
    return np.asarray(solved[:nodes].T.reshape(3, len(points), nodes))
