"""The matrices of one time step: the mass matrix M, the stiffness A, and M - γA."""

import functools

import numpy as np

from solver.compiled import Floats, Indices, Precision, Reals, inlined
from solver.linalg.multiply import RightProduct, right_multiply, right_product_of
from solver.linalg.simd import LANES, fma, lane_sum, load, store
from solver.lrpi.discs import disc_tables, places
from solver.lrpi.shapes import EDGE, ENTRIES, WIDTH, Basis

# The stencil next to a wall reaches one node past it. There it takes the cubic through the wall's
# node and the three inside, since the value itself has a kink at the wall.
PAST_A_WALL = (4.0, -6.0, 4.0, -1.0)
# A product with A goes along so many lines at a time, and keeps the stencil's values in registers.
LINES_TOGETHER = 8
_STENCIL_LANES = np.array([1.0] * WIDTH + [0.0] * (LANES - WIDTH))


def bandwidth_of(rows: int) -> int:
    """How far the matrices reach from the diagonal, on `rows` variance nodes."""
    return EDGE * rows + WIDTH - 1


@functools.lru_cache(maxsize=64)
def stencil_offsets(rows: int) -> Indices:
    """(rows, 25): how far each entry's unknown is from the row's own."""
    across, along = np.divmod(np.arange(ENTRIES), WIDTH)
    return np.asarray((across - 2) * rows + along - places(rows)[:, None])


@functools.lru_cache(maxsize=128)
def mass_product(
    basis: Basis, rows: int, precision: Precision, *, is_transposed: bool = False
) -> RightProduct:
    """M, as matrices along variance for a line, its neighbours' sum, and the next pair's."""
    mass, place = disc_tables(basis).mass.reshape(WIDTH, WIDTH, WIDTH), places(rows)
    matrices = np.zeros((3, rows, rows))
    for j, own in enumerate(place):
        matrices[:, j, j - own : j - own + WIDTH] = mass[own, 2:]
    return right_product_of(matrices.swapaxes(1, 2) if is_transposed else matrices, precision)


@inlined
def apply_mass(mass: RightProduct, sums: Reals, count: int, out: Reals) -> None:
    """Write M times a field to `out`. `sums` starts with that field, and has room for three.

    The discs are symmetric along the spot, so neighbouring lines are added first.
    """
    rows, apart = mass.values.shape[1], len(sums) // 3
    size, edge = count * rows, EDGE * rows
    for k in range(edge, size - edge, LANES):
        store(sums, apart + k, load(sums, k - rows) + load(sums, k + rows))
        store(sums, 2 * apart + k, load(sums, k - edge) + load(sums, k + edge))
    right_multiply(mass, sums, count - EDGE, rows, apart, out)
    for k in range(np.uint64(edge)):
        out[k], out[np.uint64(size - edge) + k] = sums[k], sums[np.uint64(size - edge) + k]
    store(out, size, 0.0)


@inlined
def add_stiffness_product(stiffness: Floats, field: Floats, weight: float, out: Reals) -> None:
    """Add `weight` A u to `out`, summing in double precision.

    `field` holds u after `EDGE` lines of zeros, and as many and a vector follow it.
    """
    count, rows, _ = stiffness.shape
    used = load(_STENCIL_LANES, 0)
    for begin in range(0, count, LINES_TOGETHER):
        for j in range(rows):
            at = begin * rows + min(max(j - EDGE, 0), rows - WIDTH)
            b, c = load(field, at) * used, load(field, at + rows) * used
            d, e = load(field, at + 2 * rows) * used, load(field, at + 3 * rows) * used
            end = min((begin + LINES_TOGETHER) * rows, count * rows - 1)
            for node in range(begin * rows + j, end, rows):
                a, b, c, d, e = b, c, d, e, load(field, at + 4 * rows) * used
                n, at = node * ENTRIES, at + rows
                total = fma(load(stiffness, n + WIDTH), b, load(stiffness, n) * a)
                total = fma(load(stiffness, n + 2 * WIDTH), c, total)
                rest = fma(load(stiffness, n + 4 * WIDTH), e, load(stiffness, n + 3 * WIDTH) * d)
                out[np.uint64(node)] += weight * lane_sum(total + rest)
    for n in range(ENTRIES):  # A vector would read past the end of the last row.
        there = field[(count + n // WIDTH) * rows - WIDTH + n % WIDTH]
        out[count * rows - 1] += weight * stiffness[count - 1, rows - 1, n] * there


@inlined
def fill_step_matrix(
    stiffness: Floats,
    mass: Floats,
    place: Indices,
    gamma: float,
    walls: tuple[int, int],
    entries: Reals,
) -> None:
    """Write M - γA to the (nodes, 25) `entries`.

    At and beyond the spot nodes `walls`, rows are the identity's. A side with no wall has a number
    beyond the axis.
    """
    count, rows, _ = stiffness.shape
    for i in range(count):
        is_free = 1.0 if walls[0] < i < walls[1] else 0.0
        has_stencil = is_free if EDGE <= i < count - EDGE else 0.0
        for j in range(rows):
            at, own = (i * rows + j) * ENTRIES, place[j] * ENTRIES
            for n in (0, LANES, 2 * LANES, ENTRIES - LANES):
                implicit = load(stiffness, at + n) * (is_free * gamma)
                store(entries, at + n, load(mass, own + n) * has_stencil - implicit)
            if not has_stencil:
                entries[i * rows + j, 2 * WIDTH + place[j]] += 1.0
    for side in range(2):
        wall, inward = walls[side], 1 - 2 * side
        for j in range(rows if 0 <= wall < count else 0):
            row, ghost = (wall + inward) * rows + j, (2 - 2 * inward) * WIDTH
            for b in range(ghost, ghost + WIDTH):
                for a in range(len(PAST_A_WALL)):
                    entries[row, b + inward * (a + 1) * WIDTH] += PAST_A_WALL[a] * entries[row, b]
                entries[row, b] = 0.0
