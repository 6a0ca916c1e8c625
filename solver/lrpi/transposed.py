"""Products with the transposes of the operators, which carry a density forward in time.

Fields are of shape (fields, spot nodes, variance nodes).
"""

import numpy as np

from solver.compiled import Floats, compiled, inlined
from solver.linalg.multiply import SPARE_LINES, RightProduct, Rows
from solver.linalg.simd import LANES, aligned_zeros
from solver.lrpi.jumps import JumpOperator
from solver.lrpi.shapes import EDGE, WIDTH
from solver.lrpi.step_matrix import apply_mass


@compiled
def mass_transposed(product: RightProduct, fields: Floats) -> Floats:
    """The product with the transpose of M, from its transposed `mass_product`.

    M is symmetric along the spot, but for the identity's rows on the two outer nodes of each side.
    """
    (size, count, rows), out = fields.shape, np.empty(fields.shape)
    nodes, edge = count * rows, EDGE * rows
    room = (count + 2 * EDGE + SPARE_LINES) * rows + LANES
    sums, found = aligned_zeros(3 * room), aligned_zeros(room)
    for f in range(size):
        field, own = fields[f].ravel(), out[f].ravel()
        for k in range(np.uint64(edge), np.uint64(nodes - edge)):
            sums[k + np.uint64(edge)] = field[k]
        apply_mass(product, sums, count + 2 * EDGE, found)
        for k in range(np.uint64(nodes)):
            own[k] = found[k + np.uint64(edge)]
        for k in range(edge):
            own[k] += field[k]
            own[nodes - edge + k] += field[nodes - edge + k]
    return out


@compiled
def stencil_transposed(entries: Floats, field: Floats, shapes: Floats) -> Floats:
    """The products with the transpose of a matrix of 25 entries for each node, such as A.

    Each is of the one `field`, times one of the (fields, spot nodes) `shapes`.
    """
    count, rows = field.shape
    out, lines = np.zeros((len(shapes), count, rows)), np.zeros((count, WIDTH, rows))
    for i in range(count):
        for j in range(rows):
            first = min(max(j - EDGE, 0), rows - WIDTH)
            for a in range(WIDTH):
                for b in range(WIDTH):
                    weight = entries[i, j, np.uint64(a * WIDTH + b)]
                    lines[i, a, np.uint64(first + b)] += weight * field[i, j]
    sums, spread = out.ravel(), lines.ravel()
    for f in range(len(shapes)):
        for i in range(count):
            first, last, weight = max(i - EDGE, 0), min(i + EDGE + 1, count), shapes[f, i]
            to = np.uint64((f * count + first) * rows)
            of = np.uint64((i * WIDTH + first - i + EDGE) * rows)
            for k in range(np.uint64((last - first) * rows)):
                sums[to + k] += weight * spread[of + k]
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
