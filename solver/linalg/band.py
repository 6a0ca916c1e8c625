"""The LU factors of a band matrix K, and solves with them.

LAPACK's band solve finds one unknown at a time, and each waits for the last. Here the unknowns come
in panels of eight, and the factors are a list of 8 x 8 tiles in the order of their use. Each tile
adds its product with one panel to another. So a solve streams through the factors once, and every
right-hand side uses a tile while it is in registers.

`elimination` writes that form, and only this module reads it.
"""

from typing import NamedTuple, cast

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
USUAL_SIDES = 2  # A value and its control. The loop over so many is unrolled, which saves a sixth.


class BandFactors(NamedTuple):
    """The factors of one matrix, as plain arrays that a cache can keep.

    With D a panel's diagonal tile after pivoting, and A the tiles below and beside it, `lower`
    holds each -A D⁻¹ and then D⁻¹, panel by panel. `upper` holds each -D⁻¹ A, last panel first.
    """

    lower: Reals
    lower_places: NDArray[np.int32]  # (tiles, 2): the first unknown that it writes, and reads
    upper: Reals
    upper_places: NDArray[np.int32]
    swaps: Indices  # (swaps, 3): how many tiles of `lower` come before it, and its two rows


class Slots(NamedTuple):
    """Room for the `BandFactors` of several matrices of one shape, as `eliminate` leaves them."""

    tiles: Reals  # (slots, entries)
    places: NDArray[np.int32]  # (slots, tiles, 2)
    swaps: Indices  # (slots, unknowns, 3)
    ends: Indices  # (slots, 3): what `eliminate` returned


def factor_bytes(size: int, bandwidth: int, precision: Precision = DOUBLE) -> int:
    """The size of the factors when no rows are swapped and no tile is negligible."""
    tiles = -(-size // LANES) * (2 * -(-bandwidth // LANES) + 1)
    return tiles * (TILE * precision.itemsize + 8)


def empty_slots(
    count: int, size: int, bandwidth: int, precision: Precision, *, is_wide: bool = False
) -> Slots:
    """Swaps can double the width of an upper factor, but seldom do. Only wide slots allow that."""
    panels, below = -(-size // LANES), -(-bandwidth // LANES)
    room = panels * (below + 1) + (1 + is_wide) * (panels + 2) * below
    return Slots(
        aligned_empty(count * room * TILE, precision).reshape(count, -1),
        np.empty((count, room, 2), np.int32),
        np.empty((count, panels * LANES, 3), np.int64),
        np.empty((count, 3), np.int64),
    )


@inlined
def factors_in(slots: Slots, k: int) -> BandFactors:
    """Views of those in one slot."""
    tiles, places, ends = slots.tiles[k], slots.places[k], slots.ends[k]
    lower, upper, swaps = ends[0], ends[1], slots.swaps[k][: ends[2]]
    return BandFactors(
        tiles[: lower * TILE], places[:lower], tiles[upper * TILE :], places[upper:], swaps
    )


def put_in(slots: Slots, k: int, factors: BandFactors) -> None:
    """Copy factors into a slot that is wide enough for them."""
    upper = slots.places.shape[1] - len(factors.upper_places)
    slots.ends[k] = len(factors.lower_places), upper, len(factors.swaps)
    for room, part in zip(factors_in(slots, k), factors, strict=True):
        np.copyto(cast(Reals, room), cast(Reals, part))


@inlined
def _apply_tiles(
    tiles: Reals, places: NDArray[np.int32], span: tuple[int, int], x: Reals, count: int, apart: int
) -> None:
    for n in range(*span):
        prefetch(tiles, (n + TILES_AHEAD) * TILE)
        tile, to, of = load_tile(tiles, n * TILE), places[np.uint64(n), 0], places[np.uint64(n), 1]
        kept = like(x, to != of)
        for c in range(count):
            side = c * apart
            store(x, side + to, fma(kept, load(x, side + to), tile_times(tile, x, side + of)))


@inlined
def solve_in_place(factors: BandFactors, x: Reals, count: int, apart: int) -> None:
    """Overwrite right-hand sides with their solutions, in the precision of the factors.

    `x` has `count` of them, which start so far `apart`. Zeros pad each to whole vectors.
    """
    tiles, places, swaps, done = factors.lower, factors.lower_places, factors.swaps, 0
    for part in range(len(swaps) + 2):  # The lower factor up to each swap and on; then the upper.
        if part > len(swaps):
            tiles, places, done = factors.upper, factors.upper_places, 0
        stop = swaps[part, 0] if part < len(swaps) else len(places)
        if count == USUAL_SIDES:
            _apply_tiles(tiles, places, (done, stop), x, USUAL_SIDES, apart)
        else:
            _apply_tiles(tiles, places, (done, stop), x, count, apart)
        for c in range(count if part < len(swaps) else 0):
            a, b = c * apart + swaps[part, 1], c * apart + swaps[part, 2]
            x[a], x[b] = x[b], x[a]
        done = stop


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
    solve_in_place(factors, x, count, padded(size))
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
