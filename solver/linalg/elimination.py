"""Gaussian elimination of a band matrix in 8 x 8 tiles, with threshold partial pivoting.

Eight columns, a panel, are eliminated together. Only the tiles that are still being updated are
held, in a window that stays in the nearest cache. Its rows and columns of tiles are rings.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.compiled import Indices, Precision, Reals, inlined
from solver.linalg.registers import (
    TILE,
    flush_denormals,
    load_tile,
    restore_denormals,
    tile_times,
)
from solver.linalg.simd import (
    LANES,
    aligned_empty,
    clear,
    fma,
    lane_max,
    like,
    load,
    maximum,
    store,
)

# Rows are swapped when the diagonal is under this share of its column's largest entry. Every
# swap widens the upper factor, so, as in sparse LU codes, near ties are left alone.
PIVOT_THRESHOLD = 0.1
_IDENTITY = np.eye(LANES)


class Window(NamedTuple):
    """The tiles that are being updated, and where each row and each column of them starts.

    The columns number a power of two, so that a mask wraps round them. Each row has one tile more,
    or all would fall in the same sets of the cache. The panel comes after the last row.
    """

    tiles: Reals
    row_at: Indices
    column_at: Indices


def window_for(bandwidth: int, precision: Precision) -> Window:
    """One for matrices that reach so far from the diagonal."""
    below = -(-bandwidth // LANES)
    wide = 1 << (2 * below).bit_length()
    tiles = aligned_empty((below + 1) * (wide + 2) * TILE, precision)
    return Window(tiles, np.empty(below + 1, np.int64), np.empty(wide, np.int64))


@inlined
def _largest_square(tiles: Reals, at: int) -> float:
    """The square of the largest entry of a tile."""
    squares = like(tiles, 0.0)
    for k in range(0, TILE, LANES):
        squares = maximum(squares, load(tiles, at + k) * load(tiles, at + k))
    return float(lane_max(squares))


@inlined
def _pivot_row(panel: Reals, tall: int, c: int) -> int:
    """The row of the panel that should be the pivot of its column `c`."""
    column, best = c * LANES, c
    squares = load(panel, column) * load(panel, column)
    for s in range(1, tall):
        entries = load(panel, column + s * TILE)
        squares = maximum(squares, entries * entries)
    diagonal = panel[column + c]
    if diagonal * diagonal >= PIVOT_THRESHOLD**2 * lane_max(squares):
        return c
    largest = abs(diagonal) / PIVOT_THRESHOLD
    for r in range(c + 1, tall * LANES):
        size = abs(panel[column + r // LANES * TILE + r % LANES])
        if size > largest:
            best, largest = r, size
    return best


@inlined
def _jordan_step(panel: Reals, tall: int, c: int) -> None:
    """One Gauss-Jordan step on the columns of a panel. Eight turn its top tile D into -D⁻¹."""
    scale = like(panel, -1.0 / panel[c * LANES + c])
    pivot_row = (
        panel[c],
        panel[c + 8],
        panel[c + 16],
        panel[c + 24],
        panel[c + 32],
        panel[c + 40],
        panel[c + 48],
        panel[c + 56],
    )
    # Lanes are masked, since a vector that is loaded over a freshly stored number stalls.
    unit = like(panel, load(_IDENTITY, c * LANES))
    scaled, kept = fma(load(panel, c * LANES), 1.0 - unit, unit) * scale, 1.0 - unit
    for other in range(LANES):
        at = other * LANES
        store(panel, at, fma(scaled, pivot_row[other], load(panel, at) * kept))
    store(panel, c * LANES, scaled)
    for s in range(1, tall):
        scaled = load(panel, s * TILE + c * LANES) * scale
        for other in range(LANES):
            at = s * TILE + other * LANES
            store(panel, at, fma(scaled, pivot_row[other], load(panel, at)))
        store(panel, s * TILE + c * LANES, scaled)


@inlined
def _swap_rows(tiles: Reals, first: int, second: int) -> None:
    """Exchange two rows of tiles, given by where they start."""
    for k in range(0, TILE, LANES):
        tiles[first + k], tiles[second + k] = tiles[second + k], tiles[first + k]


@inlined
def _rotate(ring: Indices) -> None:
    first = ring[0]
    for k in range(len(ring) - 1):
        ring[k] = ring[k + 1]
    ring[-1] = first


@inlined
def eliminate(
    entries: Reals,
    offsets: Indices,
    negligible: float,
    room: Window,
    tiles: Reals,
    places: NDArray[np.int32],
    swaps: Indices,
) -> tuple[int, int, int]:
    """Fill `tiles` and `places` with the lower factor from the front and the upper from the back.

    The matrix has `entries[r, k]` in row r, column r + `offsets[r % len(offsets), k]`. An entry
    that would fall outside it must be zero. A singular one gives factors that are not finite.

    Returns where the lower factor ends and the upper begins, and the number of `swaps`; or zeros,
    if `tiles` is too short.
    """
    (window, row_at, column_at), size = room, len(entries)
    below, tall, wide = len(row_at) - 1, len(row_at), len(column_at)
    panels, panel = (size + LANES - 1) // LANES, window[tall * (wide + 1) * TILE :]
    ring = wide * TILE - 1
    for k in range(wide):
        row_at[k % tall], column_at[k] = k % tall * (wide + 1) * TILE, k * TILE
    clear(window, 0, len(window))
    lower, upper, swap_count, loaded, pattern, last_column = 0, len(places), 0, 0, 0, 0
    mode = flush_denormals()

    for p in range(panels):
        if upper - lower < tall + 2 * below:
            lower = upper = swap_count = 0
            break
        while loaded < min(p + tall, panels) * LANES:
            local = loaded - p * LANES
            row = row_at[local >> 3] + (local & 7)
            if loaded >= size:  # The last panel is padded with rows of the identity.
                window[row + (loaded * LANES & ring)] = 1.0
            for k in range(entries.shape[1] if loaded < size else 0):
                column = (loaded + offsets[np.uint64(pattern), k]) * LANES & ring
                window[np.uint64(row + column)] = entries[np.uint64(loaded), k]
            loaded, pattern = loaded + 1, pattern + 1 if pattern + 1 < len(offsets) else 0

        height = min(tall, panels - p)
        for s in range(height):
            at = row_at[s] + column_at[0]
            for k in range(0, TILE, LANES):
                store(panel, s * TILE + k, load(window, at + k))
                store(window, at + k, 0.0)

        last_column = max(last_column, p + below)
        for c in range(LANES):
            r = _pivot_row(panel, height, c)
            if r != c:
                swaps[swap_count, 0] = lower
                swaps[swap_count, 1], swaps[swap_count, 2] = p * LANES + c, p * LANES + r
                swap_count, last_column = swap_count + 1, max(last_column, p + (r >> 3) + below)
                _swap_rows(panel, c, (r >> 3) * TILE + (r & 7))
                for t in range(1, 2 * below + 1):
                    other = column_at[t] + row_at[r >> 3] + (r & 7)
                    _swap_rows(window, column_at[t] + row_at[0] + c, other)
            _jordan_step(panel, height, c)

        first_upper, tile = upper, load_tile(panel, 0)
        for t in range(1, min(last_column, panels - 1) - p + 1):
            top, at = row_at[0] + column_at[t], (upper - 1) * TILE
            for k in range(0, TILE, LANES):
                store(tiles, at + k, tile_times(tile, window, top + k))
            if _largest_square(tiles, at) > negligible * negligible:
                upper -= 1
                places[upper, 0], places[upper, 1] = p * LANES, (p + t) * LANES

        for s in range(1, height):
            if _largest_square(panel, s * TILE) > negligible * negligible:
                for k in range(0, TILE, LANES):
                    store(tiles, lower * TILE + k, load(panel, s * TILE + k))
                places[lower, 0], places[lower, 1] = (p + s) * LANES, p * LANES
                lower, tile = lower + 1, load_tile(panel, s * TILE)
                for n in range(upper, first_upper):
                    column = column_at[np.uint64((places[np.uint64(n), 1] >> 3) - p)]
                    top, at = row_at[0] + column, row_at[s] + column
                    for k in range(0, TILE, LANES):
                        update = tile_times(tile, window, top + k)
                        store(window, at + k, load(window, at + k) + update)

        for k in range(0, TILE, LANES):
            store(tiles, lower * TILE + k, 0.0 - load(panel, k))
        places[lower, 0] = places[lower, 1] = p * LANES
        lower += 1
        for t in range(1, min(last_column, panels - 1) - p + 1):
            for k in range(0, TILE, LANES):
                store(window, row_at[0] + column_at[t] + k, 0.0)
        _rotate(row_at)
        _rotate(column_at)

    restore_denormals(mode)
    return lower, upper, swap_count
