"""Products of a field with a matrix along either axis.

A field is a flat array of lines, `width` numbers each. A product writes whole blocks of lines and
whole vectors along them, so its output needs `SPARE_LINES` lines and a vector of slack at its end.
The last vector of a line spills into the next line, which is written later.
"""

import functools
from typing import NamedTuple

import numpy as np

from solver.compiled import (
    DOUBLE,
    Floats,
    Indices,
    Precision,
    Reals,
    compiled,
    compiled_in_place,
    inlined,
)
from solver.linalg.registers import BLOCK_BYTES, add_multiples, empty_block, store_block
from solver.linalg.simd import LANES, aligned_empty, load

SPARE_LINES = BLOCK_BYTES // 4


class Rows(NamedTuple):
    """A matrix whose row r has one run of entries, from column `first[r]` on."""

    first: Indices
    start: Indices  # (rows + 1,): where each run starts in `values`
    values: Floats


class RowBlocks(NamedTuple):
    """The same, packed for products: the rows of a block share one run, and are interleaved."""

    first: Indices
    start: Indices  # (blocks + 1,)
    values: Reals  # (entries of all runs, rows in a block)


class RightProduct(NamedTuple):
    """Several matrices along a line, each to be applied to its own field, and summed."""

    values: Reals  # (terms, inputs, padded outputs)
    spans: Indices  # (vectors, 2): the inputs that each vector of outputs needs


@compiled_in_place
def _lay_out_blocks(matrix: Rows, height: int, first: Indices, start: Indices) -> None:
    start[0] = 0
    for block in range(len(first)):
        low = high = matrix.first[block * height]
        for r in range(block * height, min((block + 1) * height, len(matrix.first))):
            low = min(low, matrix.first[r])
            high = max(high, matrix.first[r] + matrix.start[r + 1] - matrix.start[r])
        first[block], start[block + 1] = low, start[block] + high - low


@compiled_in_place
def _fill_blocks(matrix: Rows, blocks: RowBlocks) -> None:
    height = blocks.values.shape[1]
    for r in range(len(matrix.first)):
        block, place = r // height, np.uint64(r % height)
        shift = blocks.start[block] + matrix.first[r] - blocks.first[block] - matrix.start[r]
        for k in range(matrix.start[r], matrix.start[r + 1]):
            blocks.values[np.uint64(k + shift), place] = matrix.values[np.uint64(k)]


@functools.cache
def _no_blocks(precision: Precision) -> RowBlocks:
    return RowBlocks(np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros((0, 0), precision))


def row_blocks_of(matrix: Rows, precision: Precision) -> RowBlocks:
    """A matrix, packed for `left_multiply` in a precision."""
    height = BLOCK_BYTES // precision.itemsize
    if not (count := -(-len(matrix.first) // height)):
        return _no_blocks(precision)
    first, start = np.empty(count, np.int64), np.empty(count + 1, np.int64)
    _lay_out_blocks(matrix, height, first, start)
    blocks = RowBlocks(first, start, np.zeros((start[-1], height), precision))
    _fill_blocks(matrix, blocks)
    return blocks


def right_product_of(matrices: Reals, precision: Precision = DOUBLE) -> RightProduct:
    """From dense matrices, (terms, outputs, inputs)."""
    terms, width, _ = matrices.shape
    vectors = -(-width // LANES)
    values = aligned_empty(terms * width * vectors * LANES, precision)
    values = values.reshape(terms, width, vectors * LANES)
    values[..., :width], values[..., width:] = matrices.transpose(0, 2, 1), 0.0
    is_used = np.asarray(values.reshape(terms, width, vectors, LANES).any(axis=(0, 3)))
    spans = np.empty((vectors, 2), np.int64)
    spans[:, 0], spans[:, 1] = is_used.argmax(axis=0), width - is_used[::-1].argmax(axis=0)
    return RightProduct(values, spans)


@inlined
def left_multiply(matrix: RowBlocks, field: Reals, width: int, out: Reals, pitch: int) -> None:
    """Line r of `out` becomes the sum of the lines of `field`, weighted by row r.

    The lines of `out` start `pitch` apart, which is at least their width.
    """
    height = len(empty_block(field))
    for block in range(len(matrix.first)):
        for lane in range((width - 1) // LANES * LANES, -1, -LANES):
            sums, at = empty_block(field), matrix.first[block] * width + lane
            for k in range(matrix.start[block], matrix.start[block + 1]):
                sums = add_multiples(sums, load(field, at), matrix.values, k * height, 1)
                at += width
            store_block(out, block * height * pitch + lane, pitch, sums)


@inlined
def right_multiply(
    product: RightProduct, fields: Reals, lines: int, pitch: int, apart: int, out: Reals
) -> None:
    """`fields` holds a field of `lines` lines for each term, each `apart` after the last.

    Their lines start `pitch` apart, and those of `out` follow one another.
    """
    terms, width, wide = product.values.shape
    for line in range(0, lines, len(empty_block(fields))):
        for vector in range(len(product.spans) - 1, -1, -1):
            sums = empty_block(fields)
            for t in range(terms):
                for k in range(product.spans[vector, 0], product.spans[vector, 1]):
                    weights = load(product.values, (t * width + k) * wide + vector * LANES)
                    sums = add_multiples(sums, weights, fields, t * apart + line * pitch + k, pitch)
            store_block(out, line * width + vector * LANES, width, sums)


@compiled
def apply_rows(matrix: Rows, table: Floats) -> Floats:
    """The product of a matrix with an ordinary two-dimensional array."""
    out = np.empty((len(matrix.first), table.shape[1]))
    for r in range(len(out)):
        shift = matrix.first[r] - matrix.start[r]
        for j in range(table.shape[1]):
            total = 0.0
            for k in range(matrix.start[r], matrix.start[r + 1]):
                total += matrix.values[np.uint64(k)] * table[np.uint64(k + shift), j]
            out[r, j] = total
    return out
