"""The stiffness matrix A of M u' = A u, as 25 entries for each node.

Unknowns are numbered with variance changing fastest. In the two outer columns on either side
the price is linear in the spot, so those rows say just that and need no boundary data.
"""

import functools
import math

import numpy as np

from solver.compiled import Floats, Indices, compiled, inlined
from solver.linalg.simd import LANES, aligned_zeros, broadcast, clear, fma, load, splat, store
from solver.lrpi.axis import Axis
from solver.lrpi.discs import SAMPLES, Discs, disc_tables, places
from solver.lrpi.equation import (
    SPOT_FACTORS,
    USES,
    differentiation,
    transport,
    write_spot_factors,
    write_variance_factors,
)
from solver.lrpi.interpolation import WIDEST_EXACT_CELL
from solver.lrpi.shapes import EDGE, ENTRIES, WIDTH, Basis
from solver.models.coefficients import Diffusion, diffusion_of
from solver.models.heston import Model

# The sawtooth along an axis is damped by this share of the drift, and by half as much where the
# square of the cell's Péclet number is the second figure.
DAMPING, DAMPING_FADES = 0.06, 10.0
# The one-sided stencils at a wall and at variance 0 meet in a corner, where a strong drift in the
# variance would make a mode grow. This share in the next row stops that.
DAMPING_WITH_WALLS = 0.35
_PADDED = 4 * LANES


@inlined
def _contract(
    spot_factors: Floats,
    variance_factors: Floats,
    integrals: Floats,
    place: Indices,
    partial: Floats,
    flat: Floats,
) -> None:
    """Sum samples against tables: along variance once for each row, then along spot.

    A row is done at a time, so that its table stays in the processor's nearest cache. The 25
    entries are three vectors and one number.
    """
    (factors, columns, _), rows, last = spot_factors.shape, len(place), ENTRIES - 1
    for j in range(rows):
        clear(partial, 0, len(partial))
        for t in range(len(USES)):
            table = (place[j] * integrals.shape[1] + USES[t, 1]) * SAMPLES * SAMPLES
            for q in range(SAMPLES):
                weight = variance_factors[t, j, q]
                for p in range(SAMPLES):
                    at = (USES[t, 0] * SAMPLES + p) * _PADDED
                    of = (table + q * SAMPLES + p) * ENTRIES
                    for n in range(0, last, LANES):
                        total = fma(weight, load(integrals, of + n), load(partial, at + n))
                        store(partial, at + n, total)
                    partial[at + last] += weight * integrals[place[j], USES[t, 1], q, p, last]
        for i in range(EDGE, columns - EDGE):
            a = b = c = splat(0.0)
            d = 0.0
            for f in range(factors):
                for p in range(SAMPLES):
                    at = (f * SAMPLES + p) * _PADDED
                    w = broadcast(spot_factors, (f * columns + i) * SAMPLES + p)
                    a, b = fma(load(partial, at), w, a), fma(load(partial, at + LANES), w, b)
                    c = fma(load(partial, at + 2 * LANES), w, c)
                    d += partial[np.uint64(at + last)] * spot_factors[np.uint64(f), np.uint64(i), p]
            at = (i * rows + j) * ENTRIES
            store(flat, at, a)
            store(flat, at + LANES, b)
            store(flat, at + 2 * LANES, c)
            flat[at + last] = d


@inlined
def _carry_the_spot(
    stiffness: Floats, mass: Floats, place: Indices, y: Floats, drift: float, frame: float
) -> None:
    """Make every row exact on exp(y), as it is on 1, so that forwards and parity are exact."""
    columns, rows, _ = stiffness.shape
    for i in range(EDGE, columns - EDGE):
        if y[i + 1] - y[i - 1] > 2.0 * WIDEST_EXACT_CELL:
            continue
        below = math.expm1(y[i - 2] - y[i]), math.expm1(y[i - 1] - y[i])
        growth = *below, 0.0, math.expm1(y[i + 1] - y[i]), math.expm1(y[i + 2] - y[i])
        for j in range(rows):
            defect, own = drift, place[j]
            for a in range(WIDTH):
                total = 0.0
                for n in range(a * WIDTH, (a + 1) * WIDTH):
                    total += drift * mass[own, n] - stiffness[i, j, n]
                defect += total * growth[a]
            stiffness[i, j, 3 * WIDTH + own] += defect / (growth[3] - growth[1])
            stiffness[i, j, WIDTH + own] -= defect / (growth[3] - growth[1])
    for i, side in ((0, 1), (1, -1), (columns - 2, 1), (columns - 1, -1)):
        rate = frame / math.expm1(y[i + side] - y[i])
        for j in range(rows):
            stiffness[i, j, (2 + side) * WIDTH + place[j]] = rate
            stiffness[i, j, 2 * WIDTH + place[j]] = -rate


@inlined
def _carry_the_variance(
    stiffness: Floats, mass: Floats, place: Indices, v: Floats, kappa: float, theta: float
) -> None:
    """Make every row exact on v too. It keeps coarse, strongly stretched grids in hand."""
    columns, rows, _ = stiffness.shape
    for j in range(rows):
        own, defect = place[j], 0.0
        for n in range(ENTRIES):
            there = v[j - own + n % WIDTH]
            defect += mass[own, n] * kappa * (theta - there)
            defect -= stiffness[columns // 2, j, n] * (there - v[j])
        below = min(max(own - 1, 0), WIDTH - 3)
        defect /= v[j - own + below + 2] - v[j - own + below]
        for i in range(EDGE, columns - EDGE):
            stiffness[i, j, 2 * WIDTH + below + 2] += defect
            stiffness[i, j, 2 * WIDTH + below] -= defect


@inlined
def _lean_upwind(stiffness: Floats, transport: Floats, at_bottom: float) -> None:
    """Damp the sawtooth along variance where drift outruns diffusion.

    A centred stencil carries it upstream from the edge of the box, at no loss. The damping is a
    fourth difference that fades with the square of the cell's Péclet number, so order is kept.
    Its strength is `at_bottom` in the lowest row that it fits.
    """
    columns, rows, _ = stiffness.shape
    for j in range(2, rows - 2):
        drift, diffusion = transport[0, j], transport[1, j]
        damping = drift**3 / (drift**2 + DAMPING_FADES * diffusion**2 + 1e-300)
        damping *= at_bottom if j == 2 else DAMPING
        for i in range(EDGE, columns - EDGE):
            for b, weight in enumerate((1.0, -4.0, 6.0, -4.0, 1.0)):
                stiffness[i, j, 2 * WIDTH + b] -= damping * weight


@inlined
def _lean_along_spot(stiffness: Floats, place: Indices, transport: Floats, v: Floats) -> None:
    """The same along the spot, where `transport` has the diffusion at a variance of 1.

    Nodes that stand still, as they do for a wall, see the jumps' compensator as a drift. At a low
    variance it sends a step's sawtooth to the wall, which reflects it as an error of either sign.
    """
    columns, rows, _ = stiffness.shape
    for i in range(EDGE, columns - EDGE):
        for j in range(rows):
            drift, diffusion = transport[0, i], transport[1, i] * v[j]
            damping = DAMPING * drift**3 / (drift**2 + DAMPING_FADES * diffusion**2 + 1e-300)
            for a, weight in enumerate((1.0, -4.0, 6.0, -4.0, 1.0)):
                stiffness[i, j, a * WIDTH + place[j]] -= damping * weight


@functools.lru_cache(maxsize=256)
def _disc_numbers(size: int, basis: Basis, is_variance: bool) -> Floats:
    """(nodes, SAMPLES): the fractional node numbers across each node's disc."""
    samples = disc_tables(basis).samples[places(size) if is_variance else WIDTH // 2]
    return np.asarray(np.arange(size)[:, None] + samples)


@functools.lru_cache(maxsize=8)
def _across_discs(axis: Axis, basis: Basis, is_variance: bool) -> Floats:
    """`Axis.sample` there. It is kept for the next period, and for meshes that share the axis."""
    return axis.sample(_disc_numbers(axis.size, basis, is_variance))


@compiled
def _assembled(
    discs: Discs,
    place: Indices,
    along_spot: tuple[Floats, Floats, Floats],
    along_variance: tuple[Floats, Floats, Floats],
    leverage: tuple[Floats, Floats],
    terms: tuple[float, ...],
    frame: float,
) -> Floats:
    """Along each axis come its nodes, its samples across the discs, and its transport.

    That along the spot is empty unless there are walls.
    """
    (y, spot_samples, by_spot), (v, variance_samples, by_variance) = along_spot, along_variance
    spot_factors = np.empty((len(SPOT_FACTORS), len(y), SAMPLES))
    variance_factors = np.empty((len(USES), len(v), SAMPLES))
    write_spot_factors(spot_samples, leverage[0], leverage[1], spot_factors)
    write_variance_factors(variance_samples, terms, variance_factors)
    partial = aligned_zeros(len(SPOT_FACTORS) * SAMPLES * _PADDED)
    flat = aligned_zeros(len(y) * len(v) * ENTRIES)
    _contract(spot_factors, variance_factors, discs.integrals, place, partial, flat)
    stiffness = flat.reshape(len(y), len(v), ENTRIES)
    if by_spot.size:
        _lean_along_spot(stiffness, place, by_spot, v)
    _carry_the_spot(stiffness, discs.mass, place, y, terms[-1], frame)
    _lean_upwind(stiffness, by_variance, DAMPING_WITH_WALLS if by_spot.size else DAMPING)
    _carry_the_variance(stiffness, discs.mass, place, v, terms[0], terms[1])
    return stiffness


def stiffness_matrix(
    diffusion: Diffusion,
    frame: float,
    spot: Axis,
    variance: Axis,
    basis: Basis,
    *,
    has_walls: bool = False,
) -> Floats:
    """(columns, rows, 25). `frame` is the drift of the frame alone, with no compensator."""
    terms, by_spot = tuple(map(float, diffusion[:-1])), np.zeros((2, 0))
    if has_walls:
        y, p, _ = spot.at_nodes
        by_spot = np.array([abs(diffusion.drift) * p, 0.5 * (p * diffusion.along_spot(y)) ** 2])
    samples, by_variance = _across_discs(spot, basis, False), transport(*terms[:3], variance)
    return _assembled(
        disc_tables(basis),
        places(variance.size),
        (spot.nodes, samples, by_spot),
        (variance.nodes, _across_discs(variance, basis, True), by_variance),
        (np.array(diffusion.along_spot(samples[0]), ndmin=2), differentiation(basis.radius)),
        terms,
        frame,
    )


def stiffness_of(
    model: Model, frame: float, spot: Axis, variance: Axis, basis: Basis, *, has_walls: bool = False
) -> Floats:
    """The stiffness matrix of a constant model, in a frame that drifts by `frame` a year."""
    return stiffness_matrix(
        diffusion_of(model, frame), frame, spot, variance, basis, has_walls=has_walls
    )
