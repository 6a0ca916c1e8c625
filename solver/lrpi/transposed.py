"""Products with the transposes of the operators, which carry a density forward in time.

Each takes and returns `fields` of shape (fields, spot nodes, variance nodes).
"""

import numpy as np

from solver.compiled import Floats, compiled, inlined
from solver.linalg.multiply import Rows
from solver.linalg.simd import LANES, aligned_zeros, clear, fma, load, store
from solver.lrpi.discs import disc_tables, places
from solver.lrpi.jumps import JumpOperator
from solver.lrpi.shapes import EDGE, ENTRIES, WIDTH, Basis


def mass_entries(basis: Basis, count: int, rows: int) -> Floats:
    """The mass matrix M with no walls, in the form of the stiffness matrix: (count, rows, 25)."""
    entries, place = np.zeros((count, rows, ENTRIES)), places(rows)
    entries[:, np.arange(rows), EDGE * WIDTH + place] = 1.0
    entries[EDGE:-EDGE] = disc_tables(basis).mass[place]
    return entries


@compiled
def stencil_transposed(entries: Floats, fields: Floats) -> Floats:
    """The product with the transpose of a matrix of 25 entries for each node, such as A or M.

    Eight fields go at a time, one in each lane of a vector.
    """
    (size, count, rows), out = fields.shape, np.empty(fields.shape)
    values, sums = aligned_zeros(count * rows * LANES), aligned_zeros(count * rows * LANES)
    for begin in range(0, size, LANES):
        chosen = range(begin, min(begin + LANES, size))
        for f in chosen:
            for i in range(count):
                for j in range(rows):
                    values[np.uint64((i * rows + j) * LANES + f - begin)] = fields[f, i, j]
        clear(sums, 0, len(sums))
        for i in range(count):
            for j in range(rows):
                first = min(max(j - EDGE, 0), rows - WIDTH)
                value = load(values, (i * rows + j) * LANES)
                for a in range(max(EDGE - i, 0), min(count + EDGE - i, WIDTH)):
                    for b in range(WIDTH):
                        weight = entries[np.uint64(i), np.uint64(j), np.uint64(a * WIDTH + b)]
                        to = ((i + a - EDGE) * rows + first + b) * LANES
                        store(sums, to, fma(weight, value, load(sums, to)))
        for f in chosen:
            for i in range(count):
                for j in range(rows):
                    out[f, i, j] = sums[np.uint64((i * rows + j) * LANES + f - begin)]
    return out


@inlined
def _add_rows_transposed(matrix: Rows, lines: Floats, out: Floats) -> None:
    for r in range(len(matrix.first)):
        for k in range(matrix.start[r], matrix.start[r + 1]):
            weight, to = matrix.values[k], np.uint64(matrix.first[r] + k - matrix.start[r])
            for j in range(np.uint64(lines.shape[1])):
                out[to, j] += weight * lines[r, j]


@compiled
def _tails_transposed(decays: Floats, lines: Floats) -> Floats:
    count, width = lines.shape
    out = np.empty((2 * count, width))
    for step in range(count):
        up, down = step, count - 1 - step
        for j in range(width):
            out[up, j], out[count + down, j] = lines[up, j], lines[down, j]
            if step:
                out[up, j] += decays[0, up - 1] * out[up - 1, j]
                out[count + down, j] += decays[1, down + 1] * out[count + down + 1, j]
    return out


@compiled
def _coupling_transposed(jumps: JumpOperator, lines: Floats, rows: int) -> Floats:
    (targets, width), lift = lines.shape, jumps.lift.values
    terms, out = np.zeros((len(lift) * targets, width)), np.zeros((targets, width))
    for t in range(len(lift)):
        for r in range(targets):
            for at in range(0, width, rows):
                for k in range(rows):
                    total = 0.0
                    for j in range(rows):
                        total += lift[t, k, j] * lines[r, at + j]
                    terms[t * targets + r, at + k] = total
    order, weights = jumps.recursion
    for k in range(len(order) - 1, 0, -1):
        for t in range(len(lift)):
            for s in range(t + 1):
                here, before = t * targets + order[k], s * targets + order[k - 1]
                for j in range(width):
                    terms[before, j] += weights[k, t - s] * terms[here, j]
    _add_rows_transposed(jumps.couple, terms, out)
    return out


@compiled
def jumps_transposed(jumps: JumpOperator, fields: Floats) -> Floats:
    """The product with the transpose of J, the expected value after one jump.

    A march takes J as the identity on the two outer spot nodes of each side, and so does this.
    """
    size, count, rows = fields.shape
    lines, spread = np.zeros((count, size * rows)), np.zeros((count, size * rows))
    for f in range(size):
        for i in range(count):
            for j in range(rows):
                (lines if EDGE <= i < count - EDGE else spread)[i, f * rows + j] = fields[f, i, j]
    if jumps.decays.size:
        lines = _tails_transposed(jumps.decays, lines)
    if len(jumps.scatter.first):
        at_targets = np.zeros((len(jumps.gather.first), size * rows))
        _add_rows_transposed(jumps.scatter, lines, at_targets)
        lines = at_targets
    if len(jumps.couple.first):
        lines = _coupling_transposed(jumps, lines, rows)
    _add_rows_transposed(jumps.gather, lines, spread)
    out = np.empty((size, count, rows))
    for f in range(size):
        for i in range(count):
            for j in range(rows):
                out[f, i, j] = spread[i, f * rows + j]
    return out
