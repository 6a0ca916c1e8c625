"""Band LU with partial pivoting, in 8 x 8 tiles.

LAPACK's band solve finds one unknown at a time, and each waits for the last. Here eight
columns are eliminated together and the diagonal tile is kept inverted, so a solve is a chain
of small dense products that streams through the factors once.

A tile is 64 numbers, column by column. With D the diagonal tile of panel p after pivoting, and
A the tiles below and beside it, `lower[p]` holds D⁻¹ and then each -A D⁻¹, and `upper` holds
each -D⁻¹ A.
"""

from typing import Any, NamedTuple

import numpy as np

from solver.compiled import Floats, Indices, compiled, inlined
from solver.linalg.simd import (
    LANES,
    aligned,
    aligned_zeros,
    broadcast,
    fma,
    lane_sum,
    load,
    maximum,
    splat,
    store,
)

TILE = LANES * LANES

# Rows are swapped when the diagonal is under this share of its column's largest entry. Every
# swap widens the upper factor, so, as in sparse LU codes, near ties are left alone.
PIVOT_THRESHOLD = 0.1


class BandFactors(NamedTuple):
    """The factors of one matrix. Its size is padded with identity rows to whole panels."""

    lower: Floats
    upper: Floats
    upper_start: Indices  # (panels + 1,): where each panel's tiles start in `upper`, in tiles
    swaps: Indices  # (count, 2): the rows exchanged, in order


@compiled
def tiles_below(bandwidth: int) -> int:
    """How many tiles the band reaches below the diagonal one."""
    return (bandwidth + LANES - 1) // LANES


@inlined
def _multiply_add(left: Floats, at: int, right: Floats, to: int, total: Any) -> Any:
    """total + (the tile of `left` at `at`) x (the eight numbers of `right` at `to`)."""
    even = fma(load(left, at), broadcast(right, to), total)
    odd = load(left, at + LANES) * broadcast(right, to + 1)
    for c in range(2, LANES, 2):
        even = fma(load(left, at + c * LANES), broadcast(right, to + c), even)
        odd = fma(load(left, at + (c + 1) * LANES), broadcast(right, to + c + 1), odd)
    return even + odd


@inlined
def _tile_product_add(left: Floats, at: int, right: Floats, to: int, out: Floats, on: int) -> None:
    """Add the product of two tiles to a third, with the left one held in registers."""
    a0, a1, a2, a3 = load(left, at), load(left, at + 8), load(left, at + 16), load(left, at + 24)
    a4, a5 = load(left, at + 32), load(left, at + 40)
    a6, a7 = load(left, at + 48), load(left, at + 56)
    for c in range(0, TILE, LANES):
        k = to + c
        total = fma(a1, broadcast(right, k + 1), fma(a0, broadcast(right, k), load(out, on + c)))
        total = fma(a3, broadcast(right, k + 3), fma(a2, broadcast(right, k + 2), total))
        total = fma(a5, broadcast(right, k + 5), fma(a4, broadcast(right, k + 4), total))
        total = fma(a7, broadcast(right, k + 7), fma(a6, broadcast(right, k + 6), total))
        store(out, on + c, total)


@inlined
def _pivot_row(lower: Floats, at: int, tiles: int, c: int, scratch: Floats) -> int:
    """The row of the panel at `at` that should be the pivot of column `c`."""
    column = at + c * LANES
    squares = splat(0.0)
    for s in range(1, tiles):
        entries = load(lower, column + s * TILE)
        squares = maximum(squares, entries * entries)
    store(scratch, 0, squares)
    largest = 0.0
    for r in range(LANES):
        largest = max(largest, scratch[r], lower[column + r] ** 2 if r > c else 0.0)
    if lower[column + c] ** 2 >= PIVOT_THRESHOLD**2 * largest:
        return c
    for r in range(c + 1, tiles * LANES):
        if lower[column + r // LANES * TILE + r % LANES] ** 2 == largest:
            return r
    return c


@inlined
def _eliminate(lower: Floats, at: int, tiles: int, c: int, scratch: Floats) -> None:
    """One Gauss-Jordan step on the columns of a panel, which inverts its top tile in place."""
    column = at + c * LANES
    inverse = 1.0 / lower[column + c]
    for other in range(LANES):
        scratch[other] = lower[at + other * LANES + c]
        lower[at + other * LANES + c] = 0.0
    lower[column + c] = 1.0
    for s in range(tiles):
        tile = at + s * TILE
        scaled = load(lower, tile + c * LANES) * splat(-inverse)
        for other in range(LANES):
            entries = load(lower, tile + other * LANES)
            store(lower, tile + other * LANES, fma(scaled, broadcast(scratch, other), entries))
        store(lower, tile + c * LANES, scaled)


@compiled
def factorize(entries: Floats, offsets: Indices, bandwidth: int) -> BandFactors:
    """Factorize the matrix that has `entries[r, k]` in row r, column r + `offsets[r % m, k]`.

    `offsets` has shape (m, k) and stays within `bandwidth`. An entry that would fall outside the
    matrix must be zero. A singular matrix gives factors that are not finite.
    """
    size, below = len(entries), tiles_below(bandwidth)
    panels, tall, wide = (size + LANES - 1) // LANES, below + 1, 2 * below + 1
    lower, upper = aligned(panels * tall * TILE), aligned((panels + 2) * below * TILE)
    upper_start = np.zeros(panels + 1, np.int64)
    swaps, swap_count = np.empty((panels * LANES, 2), np.int64), 0
    # Only the tiles that are still being updated are held, in a ring that stays in the L1 cache.
    window, scratch = aligned_zeros(tall * wide * TILE), aligned(LANES)
    row_at, column_at = np.arange(tall) * TILE, np.arange(wide) * tall * TILE
    zero, loaded, last_column = splat(0.0), 0, 0

    for p in range(panels):
        while loaded < (p + tall) * LANES:
            local = loaded - p * LANES
            row, pattern = row_at[local >> 3] + (local & 7), loaded % len(offsets)
            if loaded >= size:
                window[row + column_at[local >> 3] + (local & 7) * LANES] = 1.0
            else:
                for k in range(entries.shape[1]):
                    to = np.uint64(max(local + offsets[pattern, k], 0))
                    place = column_at[to >> np.uint64(3)] + np.int64(to & np.uint64(7)) * LANES
                    window[np.uint64(row + place)] += entries[np.uint64(loaded), k]
            loaded += 1

        at = p * tall * TILE
        for s in range(tall):
            for c in range(0, TILE, LANES):
                store(lower, at + s * TILE + c, load(window, row_at[s] + column_at[0] + c))
                store(window, row_at[s] + column_at[0] + c, zero)

        last_column = max(last_column, p + below)
        for c in range(LANES):
            r = _pivot_row(lower, at, tall, c, scratch)
            if r != c:
                swaps[swap_count, 0], swaps[swap_count, 1] = p * LANES + c, p * LANES + r
                swap_count += 1
                last_column = max(last_column, p + r // LANES + below)
                for k in range(0, TILE, LANES):
                    a, b = at + k + c, at + k + r // LANES * TILE + r % LANES
                    lower[a], lower[b] = lower[b], lower[a]
                    for t in range(1, wide):
                        a = column_at[t] + k + row_at[0] + c
                        b = column_at[t] + k + row_at[r // LANES] + r % LANES
                        window[a], window[b] = window[b], window[a]
            _eliminate(lower, at, tall, c, scratch)

        beside = min(last_column, panels - 1) - p
        upper_start[p + 1] = upper_start[p] + beside
        if upper_start[p + 1] * TILE > len(upper):
            grown = aligned(len(upper) + len(upper) // 4 + wide * TILE)
            for k in range(0, len(upper), LANES):
                store(grown, k, load(upper, k))
            upper = grown
        for t in range(1, wide):
            top, on = row_at[0] + column_at[t], (upper_start[p] + t - 1) * TILE
            if t <= beside:
                for c in range(0, TILE, LANES):
                    store(upper, on + c, zero)
                _tile_product_add(lower, at, window, top, upper, on)
                for s in range(1, tall):
                    below_top = row_at[s] + column_at[t]
                    _tile_product_add(lower, at + s * TILE, window, top, window, below_top)
                for c in range(0, TILE, LANES):
                    store(window, top + c, zero)
        for c in range(0, TILE, LANES):  # The eliminations left -D⁻¹.
            store(lower, at + c, zero - load(lower, at + c))
        _rotate(row_at)
        _rotate(column_at)

    return BandFactors(
        lower, upper[: upper_start[-1] * TILE], upper_start, swaps[:swap_count].copy()
    )


@inlined
def _rotate(ring: Indices) -> None:
    first = ring[0]
    for k in range(len(ring) - 1):
        ring[k] = ring[k + 1]
    ring[-1] = first


@compiled
def workspace_size(factors: BandFactors) -> int:
    """How long the array that `solve_in_place` works in must be."""
    panels = len(factors.upper_start) - 1
    return (panels + len(factors.lower) // (panels * TILE)) * LANES


@compiled
def solve_in_place(factors: BandFactors, x: Floats, begin: int, end: int, stride: int) -> None:
    """Overwrite right-hand sides with their solutions.

    They start in `x` at `begin`, and then every `stride` before `end`. Each is `workspace_size`
    long. All of them use a panel while it is in the nearest cache.
    """
    lower, upper, upper_start, swaps = factors
    panels = len(upper_start) - 1
    tall, swap = len(lower) // (panels * TILE), 0
    for p in range(panels):
        at = p * tall * TILE
        while swap < len(swaps) and swaps[swap, 0] < (p + 1) * LANES:
            for side in range(begin, end, stride):
                a, b = side + swaps[swap, 0], side + swaps[swap, 1]
                x[a], x[b] = x[b], x[a]
            swap += 1
        here = begin + p * LANES
        while here < end:
            for s in range(1, tall):
                on = here + s * LANES
                store(x, on, _multiply_add(lower, at + s * TILE, x, here, load(x, on)))
            store(x, here, _multiply_add(lower, at, x, here, splat(0.0)))
            here += stride
    for p in range(panels - 1, -1, -1):
        first, here = upper_start[p], begin + p * LANES
        while here < end:
            total = load(x, here)
            for t in range(upper_start[p + 1] - first, 0, -1):  # The newest unknowns come last.
                total = _multiply_add(upper, (first + t - 1) * TILE, x, here + t * LANES, total)
            store(x, here, total)
            here += stride


@compiled
def solve(factors: BandFactors, sides: Floats) -> Floats:
    """The x with K x = b, for each b in `sides`. Both are (right-hand sides, size)."""
    (count, size), stride = sides.shape, workspace_size(factors)
    x, out = aligned_zeros(count * stride), np.empty((count, size))
    for c in range(count):
        for k in range(size):
            x[c * stride + k] = sides[c, k]
    solve_in_place(factors, x, 0, len(x), stride)
    for c in range(count):
        for k in range(size):
            out[c, k] = x[c * stride + k]
    return out


@compiled
def solve_transposed(factors: BandFactors, sides: Floats) -> Floats:
    """As `solve`, with the transpose of K."""
    lower, upper, upper_start, swaps = factors
    (count, size), panels = sides.shape, len(upper_start) - 1
    tall, out = len(lower) // (panels * TILE), np.empty((count, size))
    x, total = aligned(workspace_size(factors)), aligned(LANES)
    for c in range(count):
        for k in range(len(x)):
            x[k] = sides[c, k] if k < size else 0.0
        for p in range(panels):
            here = load(x, p * LANES)
            for k in range((upper_start[p + 1] - upper_start[p]) * LANES):
                x[(p + 1) * LANES + k] += lane_sum(
                    load(upper, upper_start[p] * TILE + k * LANES) * here
                )
        swap = len(swaps) - 1
        for p in range(panels - 1, -1, -1):
            for k in range(LANES):
                products = splat(0.0)
                for s in range(tall):
                    at = (p * tall + s) * TILE + k * LANES
                    products = fma(load(lower, at), load(x, (p + s) * LANES), products)
                total[k] = lane_sum(products)
            store(x, p * LANES, load(total, 0))
            while swap >= 0 and swaps[swap, 0] >= p * LANES:
                a, b = swaps[swap, 0], swaps[swap, 1]
                x[a], x[b], swap = x[b], x[a], swap - 1
        for k in range(size):
            out[c, k] = x[k]
    return out


def factor_bytes(size: int, bandwidth: int) -> int:
    """The size of the factors when no rows are swapped."""
    return 8 * size * LANES * (2 * -(-bandwidth // LANES) + 1)
