"""The LU factors of a band matrix K, and solves with them.

LAPACK's band solve finds one unknown at a time, and each waits for the last. Here the unknowns come
in panels of eight, and the factors are a list of 8 x 8 tiles in the order of their use. Each tile
adds its product with one panel to another. So a solve streams through the factors once, and every
right-hand side uses a tile while it is in registers.

Only this module and `elimination` know that form.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.compiled import (
    DOUBLE,
    SINGLE,
    Floats,
    Indices,
    Precision,
    Reals,
    compiled,
    compiled_in_place,
    inlined,
)
from solver.linalg.elimination import eliminate
from solver.linalg.registers import TILE, load_tile, prefetch, tile_times
from solver.linalg.simd import (
    LANES,
    aligned_empty,
    aligned_zeros,
    fma,
    like,
    load,
    padded,
    store,
)

# A tile is left out if none of its entries reaches this. They are measured against the pivots, so
# it is about what rounding does. In a wide band, up to half the fill-in is that small.
NEGLIGIBLE = {SINGLE: 3e-8, DOUBLE: 1e-17}
TILES_AHEAD = 8  # Of the one in use, for prefetching.


class BandFactors(NamedTuple):
    """The factors of one matrix, as plain arrays that a cache can keep.

    With D a panel's diagonal tile after pivoting, and A the tiles below and beside it, `lower`
    holds each -A D⁻¹ and then D⁻¹, panel by panel. `upper` holds each -D⁻¹ A, last panel first.
    """

    lower: Reals
    lower_places: NDArray[
        np.int32
    ]  # (tiles, 2): the first unknown that it writes, and that it reads
    upper: Reals
    upper_places: NDArray[np.int32]
    swaps: Indices  # (swaps, 3): how many tiles of `lower` come before it, and its two rows

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self)


def factor_bytes(size: int, bandwidth: int, precision: Precision = DOUBLE) -> int:
    """The size of the factors when no rows are swapped and no tile is negligible."""
    tiles = -(-size // LANES) * (2 * -(-bandwidth // LANES) + 1)
    return tiles * (TILE * precision.itemsize + 8)


def factorize(
    entries: Reals, offsets: Indices, bandwidth: int, precision: Precision = DOUBLE
) -> BandFactors:
    """Factorize the matrix that has `entries[r, k]` in row r, column r + `offsets[r % m, k]`.

    The factors are worked out in the precision of `entries`, and kept in `precision`. `offsets` has
    shape (m, k) and stays within `bandwidth`. An entry that would fall outside the matrix must be
    zero. A singular matrix gives factors that are not finite.
    """
    panels, below = -(-len(entries) // LANES), -(-bandwidth // LANES)
    window = aligned_empty((below + 2) * (2 * below + 1) * TILE, entries.dtype)
    swaps, lower_room = np.empty((panels * LANES, 3), np.int64), panels * (below + 1)
    for widening in (1, 2):  # Swaps can double the width of the upper factor, but seldom do.
        room = lower_room + widening * (panels + 2) * below
        tiles, places = aligned_empty(room * TILE, precision), np.empty((room, 2), np.int32)
        lower_end, upper_begin, swap_count = eliminate(
            entries, offsets, below, NEGLIGIBLE[precision], window, tiles, places, swaps
        )
        if lower_end:
            break
    return BandFactors(
        tiles[: lower_end * TILE],
        places[:lower_end],
        tiles[upper_begin * TILE :],
        places[upper_begin:],
        swaps[:swap_count].copy(),
    )


@inlined
def solve_in_place(factors: BandFactors, x: Reals, begin: int, end: int, stride: int) -> None:
    """Overwrite right-hand sides with their solutions, in the precision of the factors.

    They start in `x` at `begin`, and then every `stride` before `end`. Each is padded with zeros to
    whole vectors.
    """
    tiles, places, swaps, done = factors.lower, factors.lower_places, factors.swaps, 0
    for part in range(len(swaps) + 2):  # The lower factor up to each swap and on; then the upper.
        if part > len(swaps):
            tiles, places, done = factors.upper, factors.upper_places, 0
        stop = swaps[part, 0] if part < len(swaps) else len(places)
        for n in range(done, stop):
            prefetch(tiles, (n + TILES_AHEAD) * TILE)
            tile, to, of = load_tile(tiles, n * TILE), places[n, 0], places[n, 1]
            kept, side = like(x, to != of), begin
            while side < end:
                store(x, side + to, fma(kept, load(x, side + to), tile_times(tile, x, side + of)))
                side += stride
        done, side = stop, begin
        while part < len(swaps) and side < end:
            a, b = side + swaps[part, 1], side + swaps[part, 2]
            x[a], x[b] = x[b], x[a]
            side += stride


@inlined
def _copy(source: Floats, out: Floats, size: int) -> None:
    for c in range(len(source)):
        for k in range(size):
            out[c, k] = source[c, k]


@compiled
def solve(factors: BandFactors, sides: Floats) -> Floats:
    """The x with K x = b, for each b in `sides`. Both are (right-hand sides, size).

    The factors must be of double precision.
    """
    (count, size), out = sides.shape, np.empty_like(sides)
    x = aligned_zeros(count * padded(size))
    _copy(sides, x.reshape(count, padded(size)), size)
    solve_in_place(factors, x, 0, len(x), padded(size))
    _copy(x.reshape(count, padded(size)), out, size)
    return out


@compiled_in_place
def _transpose_backwards(tiles: Reals, out: Reals) -> None:
    for at in range(0, len(tiles), TILE):
        to = len(tiles) - TILE - at
        for row in range(LANES):
            for column in range(LANES):
                entry = tiles[np.uint64(at + column * LANES + row)]
                out[np.uint64(to + row * LANES + column)] = entry


def transposed(factors: BandFactors) -> BandFactors:
    """The factors of the transpose of K: each tile transposed, and all in the opposite order.

    Swaps can come only among the first list of tiles, so that has them all.
    """
    lower, lower_places, upper, upper_places, swaps = factors
    tiles = aligned_empty(len(lower) + len(upper), lower.dtype)
    _transpose_backwards(upper, tiles[: len(upper)])
    _transpose_backwards(lower, tiles[len(upper) :])
    places = np.concatenate((upper_places[::-1, ::-1], lower_places[::-1, ::-1]))
    swaps = swaps[::-1].copy()
    swaps[:, 0] = len(places) - swaps[:, 0]
    return BandFactors(tiles, places, tiles[:0], places[:0], swaps)
