"""The matrices of one time step: the mass matrix M, and the factors of M - gamma A."""

import functools

import numpy as np

from solver.compiled import Floats, Indices, compiled
from solver.linalg.band import BandFactors, factorize
from solver.linalg.multiply import RightProduct, right_product_of
from solver.lrpi.discs import disc_tables, places
from solver.lrpi.shapes import EDGE, ENTRIES, WIDTH, Basis

# The stencil next to a wall reaches one node past it. There it takes the cubic through the wall's
# node and the three inside, since the value itself has a kink at the wall.
PAST_A_WALL = (4.0, -6.0, 4.0, -1.0)


@functools.lru_cache(maxsize=64)
def stencil_offsets(rows: int) -> Indices:
    """(rows, 25): how far each entry's unknown is from the row's own."""
    across, along = np.divmod(np.arange(ENTRIES), WIDTH)
    return np.asarray((across - 2) * rows + along - places(rows)[:, None])


@functools.lru_cache(maxsize=64)
def mass_product(basis: Basis, rows: int) -> RightProduct:
    """M, as matrices along variance for a column, its neighbours' sum, and the next pair's."""
    mass, place = disc_tables(basis).mass.reshape(WIDTH, WIDTH, WIDTH), places(rows)
    matrices = np.zeros((3, rows, rows))
    for j, own in enumerate(place):
        matrices[:, j, j - own : j - own + WIDTH] = mass[own, 2:]
    return right_product_of(matrices)


@compiled
def _factorize_step(
    stiffness: Floats,
    mass: Floats,
    place: Indices,
    offsets: Indices,
    gamma: float,
    walls: tuple[int, int],
) -> BandFactors:
    columns, rows, _ = stiffness.shape
    entries = np.empty_like(stiffness)
    for i in range(columns):
        is_free = 1.0 if walls[0] < i < walls[1] else 0.0
        has_stencil = is_free if EDGE <= i < columns - EDGE else 0.0
        for j in range(rows):
            own = place[j]
            for n in range(ENTRIES):
                entries[i, j, n] = has_stencil * mass[own, n] - is_free * gamma * stiffness[i, j, n]
            entries[i, j, 2 * WIDTH + own] += 1.0 - has_stencil
    for wall, inward in ((walls[0], 1), (walls[1], -1)):
        for j in range(rows if 0 <= wall < columns else 0):
            row, ghost = entries[wall + inward, j], (2 - 2 * inward) * WIDTH
            for b in range(WIDTH):
                for a in range(len(PAST_A_WALL)):
                    row[ghost + inward * (a + 1) * WIDTH + b] += PAST_A_WALL[a] * row[ghost + b]
                row[ghost + b] = 0.0
    return factorize(entries.reshape(-1, ENTRIES), offsets, 2 * rows + WIDTH - 1)


def factorize_step(
    stiffness: Floats, basis: Basis, gamma: float, walls: tuple[int, int]
) -> BandFactors:
    """The factors of M - gamma A. At and beyond the spot nodes `walls`, rows are the identity's.

    A side with no wall has a number beyond the axis.
    """
    rows = stiffness.shape[1]
    mass = disc_tables(basis).mass
    return _factorize_step(stiffness, mass, places(rows), stencil_offsets(rows), gamma, walls)
