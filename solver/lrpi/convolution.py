"""Matrices that take the expected value of a field after a random move along one axis."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from solver.compiled import Floats, Indices, compiled
from solver.linalg.multiply import Rows
from solver.lrpi.axis import Axis
from solver.lrpi.interpolation import (
    POINTS,
    cell_of,
    exp_of,
    match_moments,
    spot_rows,
    spot_weights,
    stencil_start,
    variance_weights,
)
from solver.models.jump_law import Shift

SURE = 1e-7  # A move that is spread less than this is taken as certain.
GAUSS = 3
GAUSS_POINTS = 0.5 + 0.5 * legendre.leggauss(GAUSS)[0]  # On [0, 1].
GAUSS_WEIGHTS = 0.5 * legendre.leggauss(GAUSS)[1]


@compiled
def _pieces(
    nodes: Floats, origins: Floats, ranges: Floats, longest: float
) -> tuple[Indices, Indices, Floats, Floats]:
    """Cut each origin's range of moves at the nodes, then into pieces no longer than `longest`.

    Returns where each origin's pieces start, and each piece's cell, length and Gauss points as
    moves from its origin. So a narrow density gets enough points, and a wide one gets every cell.
    """
    room = 0
    for r, y in enumerate(origins):
        low, high = ranges[r, 0], ranges[r, 1]
        room += cell_of(nodes, y + high) - cell_of(nodes, y + low) + int((high - low) / longest) + 3
    start, cells = np.zeros(len(origins) + 1, np.int64), np.empty(room, np.int64)
    lengths, moves, n = np.empty(room), np.empty((room, GAUSS)), 0
    for r, y in enumerate(origins):
        low, high = ranges[r, 0], ranges[r, 1]
        for cell in range(cell_of(nodes, y + low), cell_of(nodes, y + high) + 1):
            left = max(nodes[cell] - y, low) if cell >= 0 else low
            right = min(nodes[cell + 1] - y, high) if cell + 1 < len(nodes) else high
            count = max(math.ceil((right - left) / longest), 1)
            for k in range(count):
                cells[n], lengths[n] = cell, (right - left) / count
                for g in range(GAUSS):
                    moves[n, g] = left + (k + GAUSS_POINTS[g]) * lengths[n]
                n += 1
        start[r + 1] = n
    return start, cells[:n], lengths[:n], moves[:n]


@compiled
def _spot_integrals(
    nodes: Floats,
    origins: Floats,
    pieces: tuple[Indices, Indices, Floats, Floats],
    densities: Floats,
    moments: tuple[Floats, Floats],
) -> Rows:
    """`moments` are what each row must give on 1 and on exp(y): (terms, origins) each."""
    (begin, cells, lengths, moves), (mass, moment) = pieces, moments
    (terms, count), spots = mass.shape, exp_of(nodes)
    whole = np.empty((len(nodes) - 1, GAUSS, POINTS))  # Most pieces are whole cells.
    for cell in range(len(nodes) - 1):
        for g in range(GAUSS):
            y = nodes[cell] + GAUSS_POINTS[g] * (nodes[cell + 1] - nodes[cell])
            spot_weights(nodes, cell, y, whole[cell, g])
    first, start = np.empty(terms * count, np.int64), np.zeros(terms * count + 1, np.int64)
    for row in range(terms * count):
        first[row] = stencil_start(len(nodes), cells[begin[row % count]])
        last = stencil_start(len(nodes), cells[begin[row % count + 1] - 1]) + POINTS
        start[row + 1] = start[row] + last - first[row]
    values, weights = np.zeros(start[-1]), np.empty(POINTS)
    for r, y in enumerate(origins):
        for n in range(begin[r], begin[r + 1]):
            cell = cells[n]
            inside = 0 <= cell < len(nodes) - 1
            is_whole = inside and lengths[n] > (1.0 - 1e-10) * (nodes[cell + 1] - nodes[cell])
            offset = stencil_start(len(nodes), cell) - first[r]
            for g in range(GAUSS):
                if is_whole:
                    for a in range(POINTS):
                        weights[a] = whole[cell, g, a]
                else:
                    spot_weights(nodes, cell, y + moves[n, g], weights)
                for t in range(terms):
                    share = GAUSS_WEIGHTS[g] * lengths[n] * densities[t, n * GAUSS + g]
                    at = np.uint64(start[t * count + r] + offset)
                    for a in range(POINTS):
                        values[at + np.uint64(a)] += share * weights[a]
        centre = cell_of(nodes, math.log(moment[0, r] / mass[0, r]))
        for t in range(terms):
            run = values[start[t * count + r] : start[t * count + r + 1]]
            match_moments(run, first[r], nodes, spots, centre, mass[t, r], moment[t, r])
    return Rows(first, start, values)


def along_spot(nodes: Floats, origins: Floats, shift: Shift, piece: float) -> Rows:
    """One row for each term and origin. Pieces are at most `piece` times the shift's scale."""
    if shift.scale < SURE:
        sure = spot_rows(nodes, np.tile(origins + math.log(shift.growth[0]), len(shift.mass)))
        return sure._replace(values=sure.values * np.repeat(shift.mass, len(origins) * POINTS))
    moments = _moments(shift, origins)
    return _integrals(nodes, origins, shift, _ranges(shift, origins), piece, moments)


def _ranges(shift: Shift, origins: Floats) -> Floats:
    """(origins, 2): the lowest and the highest move."""
    ranges = np.empty((len(origins), 2))
    ranges[:] = shift.low, shift.high
    return ranges


def _moments(shift: Shift, origins: Floats) -> tuple[Floats, Floats]:
    return shift.mass[:, None].repeat(len(origins), 1), shift.growth[:, None] * np.exp(origins)


def _integrals(
    nodes: Floats,
    origins: Floats,
    shift: Shift,
    ranges: Floats,
    piece: float,
    moments: tuple[Floats, Floats],
) -> Rows:
    pieces = _pieces(nodes, origins, ranges, piece * shift.scale)
    return _spot_integrals(nodes, origins, pieces, shift.densities(pieces[3].ravel()), moments)


class Recursion(NamedTuple):
    """How each node's terms take in those of the node before it in `order`. It may be empty.

    Term t gains `weights[k, t - s]` times that node's term s, for each s up to t.
    """

    order: Indices
    weights: Floats  # (nodes, terms)


NO_RECURSION = Recursion(np.zeros(0, np.int64), np.zeros((0, 0)))


@compiled
def _passing_weights(densities: Floats) -> Floats:
    """A `Recursion`'s weights, from the (terms, nodes) densities at 0 and then across each gap."""
    terms, count = densities.shape
    weights = np.empty((count, terms))
    for k in range(count):
        for t in range(terms):
            lower = densities[t - 1, k] if t else 0.0
            weights[k, t] = (densities[t, k] - lower) / densities[0, 0]
    return weights


@compiled
def _within_cells(recursion: Recursion, whole: Floats) -> Floats:
    """What is left of (terms, nodes) moments, without what the recursion brings from further on."""
    (order, weights), left = recursion, whole.copy()
    for k in range(1, len(order)):
        for t in range(len(whole)):
            for s in range(t + 1):
                left[t, order[k]] -= weights[k, t - s] * whole[s, order[k - 1]]
    return left


def along_spot_by_recursion(nodes: Floats, shift: Shift, piece: float) -> tuple[Rows, Recursion]:
    """`along_spot` from the nodes themselves, as short rows and then a recursion if that can be.

    An exponential move that passes the next node starts afresh there, and a shifted Laguerre
    polynomial is a sum of those up to its degree. So a row needs to cover only one cell.
    """
    if shift.scale < SURE or not shift.is_laguerre:
        return along_spot(nodes, nodes, shift, piece), NO_RECURSION
    is_upward, ranges = shift.high > 0.0, _ranges(shift, nodes)
    order = np.arange(len(nodes))[:: -1 if is_upward else 1].copy()
    gaps = nodes[order[:-1]] - nodes[order[1:]]
    ranges[order[1:], int(is_upward)] = np.minimum(np.maximum(gaps, shift.low), shift.high)
    densities = shift.densities(np.concatenate(([0.0], gaps)))
    recursion = Recursion(order, _passing_weights(densities))
    mass, moment = (_within_cells(recursion, whole) for whole in _moments(shift, nodes))
    return _integrals(nodes, nodes, shift, ranges, piece, (mass, moment)), recursion


@compiled
def _variance_integrals(
    begin: Indices, lengths: Floats, numbers: Floats, densities: Floats, mass: Floats
) -> Floats:
    rows = len(begin) - 1
    out = np.zeros((len(mass), rows, rows))
    for j in range(rows):
        weights = variance_weights(rows, numbers[begin[j] * GAUSS : begin[j + 1] * GAUSS])
        for t in range(len(mass)):
            for k in range(len(weights)):
                point = begin[j] * GAUSS + k
                share = GAUSS_WEIGHTS[point % GAUSS] * lengths[point // GAUSS] * densities[t, point]
                for column in range(rows):
                    out[t, j, column] += share * weights[k, column]
            out[t, j, j] += mass[t] - out[t, j].sum()
    return out


def along_variance(axis: Axis, shift: Shift, piece: float) -> Floats:
    """(terms, rows, rows), dense."""
    nodes = axis.nodes
    begin, _, lengths, moves = _pieces(nodes, nodes, _ranges(shift, nodes), piece * shift.scale)
    numbers = axis.numbers((np.repeat(nodes, np.diff(begin))[:, None] + moves).ravel())
    return _variance_integrals(begin, lengths, numbers, shift.densities(moves.ravel()), shift.mass)
