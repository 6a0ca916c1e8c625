"""A matrix as the product of two thinner ones, where its rows are smooth across many columns."""

from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, compiled_in_place
from solver.linalg.multiply import Rows

PANEL = 64  # Columns that are approximated together.
WORTHWHILE = 0.6  # The product is taken only if it has at most this share of the entries.


class Product(NamedTuple):
    """The matrix `outer` times the matrix `inner`."""

    outer: Rows
    inner: Rows


@compiled_in_place
def _take_crosses(
    matrix: Rows, top: int, left: int, rest: Floats, tolerance: float, tall: Floats, wide: Floats
) -> int:
    """Approximate the part of `matrix` from row `top` and column `left`, of the shape of `rest`.

    Elimination with complete pivoting takes off one cross at a time: a column, which goes to a row
    of `tall`, times a row of `wide`. Returns how many it took, or -1 if those have too few rows.
    """
    height, width = rest.shape
    for r in range(height):
        begin, end, first = matrix.start[top + r], matrix.start[top + r + 1], matrix.first[top + r]
        for c in range(width):
            k = begin + left + c - first
            rest[r, c] = matrix.values[k] if begin <= k < end else 0.0
    for rank in range(len(wide)):
        row, column, largest = -1, -1, tolerance
        for r in range(height):
            for c in range(width):
                if abs(rest[r, c]) > largest:
                    row, column, largest = r, c, abs(rest[r, c])
        if row < 0:
            return rank
        for c in range(width):
            wide[rank, c] = rest[row, c] / rest[row, column]
        for r in range(height):
            tall[rank, r] = weight = rest[r, column]
            for c in range(width):
                rest[r, c] -= weight * wide[rank, c]
    return -1


def _rows_of(dense: Floats) -> Rows:
    """Each row's run goes from its first entry that is not zero to its last."""
    is_used, columns = dense != 0.0, np.arange(dense.shape[1])
    first, end = is_used.argmax(axis=1), len(columns) - is_used[:, ::-1].argmax(axis=1)
    start = np.concatenate(([0], np.cumsum(end - first)))
    return Rows(first, start, dense[(first[:, None] <= columns) & (columns < end[:, None])])


def as_product(matrix: Rows, tolerance: float) -> Product | None:
    """The matrix to within `tolerance` in each entry; None if that would save too little."""
    ends = matrix.first + np.diff(matrix.start)
    count, room = int(ends.max()), WORTHWHILE * len(matrix.values)
    outer, inner, firsts, lengths = [], [], [], []
    for left in range(0, count, PANEL):
        reaching = np.flatnonzero((matrix.first < left + PANEL) & (ends > left))
        if not len(reaching):
            continue
        top, height = int(reaching[0]), int(reaching[-1] + 1 - reaching[0])
        width = min(PANEL, count - left)
        most = min(int(room // (height + width)), width + 1)
        rest, tall, wide = (
            np.empty((height, width)),
            np.empty((most, height)),
            np.empty((most, width)),
        )
        if (rank := _take_crosses(matrix, top, left, rest, tolerance, tall, wide)) < 0:
            return None
        room -= rank * (height + width)
        outer.append(np.zeros((len(ends), rank)))
        outer[-1][top : top + height] = tall[:rank].T
        inner.append(wide[:rank].ravel())
        firsts += [left] * rank
        lengths += [width] * rank
    start = np.cumsum([0, *lengths])
    return Product(_rows_of(np.hstack(outer)), Rows(np.array(firsts), start, np.concatenate(inner)))
