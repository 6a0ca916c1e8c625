"""The one kernel that makes paths, under any model.

The variance takes the quadratic-exponential step of Andersen, "Simple and efficient simulation of
the Heston stochastic volatility model" (2008), and the spot his martingale correction. Both are
written in u, the variance's surprise over σ, so that nothing is divided by σ. A leverage adds the
terms of Platen's explicit scheme of weak order 2, which needs none of its derivatives.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from solver.compiled import Flags, Floats, Indices, compiled, inlined

DIFFUSION, JUMPS, DATE, DROP = range(4)  # The kinds of move. At a `DATE` nothing moves.

SWITCH = 1.5  # Andersen's ψ, past which the next variance is 0 or exponential.
# Over σ times a step, the most that the log of the spot takes of u. More could make its mean
# infinite. Only a very long step is held to it, and the spot's own noise then makes up the rest.
STRONGEST_PULL = 0.4
TINY = 1e-100

# The standard exponential that goes with each standard normal, on an even grid.
_FARTHEST, _PER_NORMAL = 8.0, 256.0
_EXPONENTIALS = -log_ndtr(_FARTHEST - np.arange(2.0 * _FARTHEST * _PER_NORMAL) / _PER_NORMAL)


class Moves(NamedTuple):
    """What happens to every path, in order. Each array has an entry for each move."""

    kinds: Indices
    is_kept: Flags  # Whether the paths are recorded after it.
    pieces: Indices  # Of the model.
    years: Floats
    growths: Floats  # What it adds to the log of the spot, besides any martingale.
    amounts: Floats  # Of a cash dividend.
    nodes: Indices  # (moves, 2): of the Brownian paths, at its start and its end.
    scales: Floats  # What makes a standard normal of their change.
    is_blurred: Flags  # Whether the spot's own noise is left out, to be integrated exactly.


class Pieces(NamedTuple):
    """The constant models that hold in turn. L is tabulated evenly in the log of the spot."""

    parameters: Floats  # (pieces, 4): kappa, theta, sigma and rho.
    starts: Indices  # (pieces + 1,): where each table starts in `leverages`. A constant has one.
    grids: Floats  # (pieces, 2): each table's first log, and its points for each unit.
    leverages: Floats


class Jumps(NamedTuple):
    """All those of a block, in any order."""

    moves: Indices
    paths: Indices
    of_spot: Floats  # In its log.
    of_variance: Floats


class Paths(NamedTuple):
    """(kept moves, paths) arrays. The last two describe the latest step of diffusion."""

    logs: Floats  # Of the spot.
    variances: Floats
    spreads: Floats  # The integral of L²v.
    tilts: Floats  # Its slope in the log of the spot, since both L and v move with that.
    blurs: Floats  # (paths,): the variance of the noise that was left out.


class _Step(NamedTuple):
    """A step's constants. `memory` is what a unit of variance at its start adds to the integral."""

    years: float
    theta: float
    sigma: float
    rho: float
    decay: float
    memory: float
    reverted: float  # What the variance would reach from 0.
    growth: float


# The rows of the kernel's scratch, each with an entry for each path.
_LOG, _VARIANCE, _SPREAD, _TILT, _BLUR, _LEVEL, _BEND, _PSI, _SURPRISE, _EXCESS = range(10)


@inlined
def _read(table: Floats, place: float) -> float:
    """A table's value between two of its entries. It is flat beyond its ends."""
    place = min(max(place, 0.0), len(table) - 1.000001)
    cell = np.uint32(place)
    return float(table[cell] + (place - cell) * (table[cell + np.uint32(1)] - table[cell]))


@inlined
def _read_leverage(state: Floats, step: _Step, table: Floats, low: float, density: float) -> None:
    """Each path's mean L over a step, and its bend, which is about half the slope of log L."""
    from_theta = step.theta * (step.years - step.memory) + TINY
    for p in range(state.shape[1]):
        root = math.sqrt(from_theta + step.memory * state[_VARIANCE, p])
        place = (state[_LOG, p] + 0.5 * step.growth - low) * density
        middle = _read(table, place)
        reach = middle * root * density
        below, above = _read(table, place - reach), _read(table, place + reach)
        mean, rise = 0.25 * (below + above) + 0.5 * middle, 0.25 * (above - below)
        state[_LEVEL, p] = mean * max(1.0 - 1.5 * rise * root, 0.5)
        state[_BEND, p] = rise / (root * mean * mean)


@inlined
def _moments(step: _Step, variance: float) -> tuple[float, float]:
    """The mean of the next variance, and the variance of u."""
    kept = variance * step.decay
    return kept + step.reverted + TINY, (kept + 0.5 * step.reverted) * step.memory


@inlined
def _pulls(step: _Step, level: float) -> tuple[float, float]:
    """What the log of the spot takes of u: by correlation, and with its convexity too."""
    most = STRONGEST_PULL / (step.sigma * step.memory + TINY)
    pull = min(max(level * step.rho * (2.0 / (1.0 + step.decay)), -most), most)
    return pull, pull * (1.0 - pull * (0.125 * step.sigma * step.memory * (1.0 + step.decay)))


@inlined
def _log_near_one(x: float) -> float:
    """Good to 1e-10 from 2/3 to 3/2. Unlike the library's, it lets a loop use vectors."""
    t = (x - 1.0) / (x + 1.0)
    s = t * t
    return 2.0 * t * (1.0 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * (1 / 11))))))


@inlined
def _quadratic(state: Floats, step: _Step, before: Floats, after: Floats, scale: float) -> None:
    """Each path's u, and the log of the mean growth that it gives the spot."""
    for p in range(state.shape[1]):
        z, (mean, spread) = scale * (after[p] - before[p]), _moments(step, state[_VARIANCE, p])
        inverse = step.sigma / mean
        psi = spread * inverse * inverse
        root = math.sqrt(1.0 - 0.5 * min(psi, SWITCH))
        shared = spread / (1.0 + root)
        linear, curved = math.sqrt(2.0 * root * shared), inverse * shared
        _, weight = _pulls(step, state[_LEVEL, p])
        room, pulled = 1.0 - weight * curved, weight * linear
        state[_PSI, p], state[_SURPRISE, p] = psi, linear * z + 0.5 * curved * (z * z - 1.0)
        state[_EXCESS, p] = 0.5 * (pulled * pulled / room + room - 1.0 - _log_near_one(room))


@inlined
def _exponential(
    state: Floats, step: _Step, before: Floats, after: Floats, scale: float, chosen: Indices
) -> None:
    """The same, for the paths whose variance is too near 0 for that. `chosen` is scratch."""
    count, by_sigma = 0, 1.0 / (step.sigma + TINY)
    for p in range(state.shape[1]):
        chosen[count] = p
        count += state[_PSI, p] > SWITCH
    for p in chosen[:count]:
        mean = by_sigma * _moments(step, state[_VARIANCE, p])[0]
        odds = 0.5 * (state[_PSI, p] + 1.0)  # One path in so many has any variance.
        drawn = _read(_EXPONENTIALS, _PER_NORMAL * (scale * (after[p] - before[p]) + _FARTHEST))
        state[_SURPRISE, p] = mean * (odds * max(drawn - math.log(odds), 0.0) - 1.0)
        pulled = mean * _pulls(step, state[_LEVEL, p])[1]
        state[_EXCESS, p] = _log_near_one(1.0 + pulled / (1.0 - pulled * odds)) - pulled


@inlined
def _advance(
    state: Floats, step: _Step, before: Floats, after: Floats, scale: float, shown: float
) -> None:
    """Move the variance by u, and the spot by that and, if `shown` is 1, by its own noise."""
    from_theta, rho = step.theta * (step.years - step.memory), step.rho
    by_surprise = step.sigma * step.memory / (1.0 + step.decay)
    for p in range(state.shape[1]):
        level, bend, surprise = state[_LEVEL, p], state[_BEND, p], state[_SURPRISE, p]
        (mean, spread), (pull, weight) = _moments(step, state[_VARIANCE, p]), _pulls(step, level)
        expected = level * level * (from_theta + step.memory * state[_VARIANCE, p])
        realised = max(expected + level * level * by_surprise * surprise, 0.0)
        own = (1.0 - rho * rho) * realised + max(rho * rho * expected - pull * pull * spread, 0.0)
        noise = shown * math.sqrt(own) * scale * (after[p] - before[p])
        whole, lean = pull * surprise + noise, level * rho * step.sigma * step.memory
        bent = min(max(bend * whole, -0.5), 0.5) * whole - bend * realised
        bent -= bend * expected * (expected * (1.0 + bend) + lean)
        by_variance = weight * surprise - state[_EXCESS, p]
        state[_LOG, p] += step.growth + by_variance + noise - 0.5 * shown * own + bent
        state[_VARIANCE, p] = max(mean + step.sigma * surprise, 0.0)
        state[_SPREAD, p], state[_TILT, p] = realised, lean + 4.0 * bend * realised
        state[_BLUR, p] += (1.0 - shown) * own


@inlined
def _diffuse(
    state: Floats, moves: Moves, k: int, pieces: Pieces, brownian: Floats, chosen: Indices
) -> None:
    piece, years, scale = moves.pieces[k], moves.years[k], moves.scales[k]
    own = pieces.parameters[piece]
    kappa, theta, sigma, rho = own[0], own[1], own[2], own[3]
    lost = -math.expm1(-kappa * years)
    memory = min(lost / kappa, years) if lost > TINY else years
    step = _Step(years, theta, sigma, rho, 1.0 - lost, memory, theta * lost, moves.growths[k])
    table = pieces.leverages[pieces.starts[piece] : pieces.starts[piece + 1]]
    if len(table) > 1:
        _read_leverage(state, step, table, pieces.grids[piece, 0], pieces.grids[piece, 1])
    else:
        level = table[0]
        for p in range(state.shape[1]):
            state[_LEVEL, p], state[_BEND, p] = level, 0.0
    early, late = moves.nodes[k, 0], moves.nodes[k, 1]
    _quadratic(state, step, brownian[-1, early], brownian[-1, late], scale)
    _exponential(state, step, brownian[-1, early], brownian[-1, late], scale, chosen)
    shown = 0.0 if moves.is_blurred[k] else 1.0
    _advance(state, step, brownian[0, early], brownian[0, late], scale, shown)


@compiled
def walk(
    log_spot: float, variance: float, moves: Moves, pieces: Pieces, brownian: Floats, jumps: Jumps
) -> Paths:
    """The paths of a block, from the log of a spot and a variance."""
    count, kept = brownian.shape[2], 0
    latest, earlier = np.full(len(moves.kinds), -1), np.empty(len(jumps.moves), np.int64)
    for j in range(len(jumps.moves)):  # Each move's jumps, as a linked list.
        earlier[j], latest[jumps.moves[j]] = latest[jumps.moves[j]], j
    state, out = np.zeros((_EXCESS + 1, count)), np.empty((_BLUR, moves.is_kept.sum(), count))
    chosen = np.empty(count, np.int64)
    for p in range(count):
        state[_LOG, p], state[_VARIANCE, p] = log_spot, variance
    for k in range(len(moves.kinds)):
        if moves.kinds[k] == DIFFUSION:
            _diffuse(state, moves, k, pieces, brownian, chosen)
        elif moves.kinds[k] == DROP:
            for p in range(count):
                state[_LOG, p] += moves.growths[k]
                if moves.amounts[k]:
                    left = math.exp(state[_LOG, p]) - moves.amounts[k]
                    state[_LOG, p] = math.log(max(left, TINY))
        j = latest[k]
        while j >= 0:
            state[_LOG, jumps.paths[j]] += jumps.of_spot[j]
            state[_VARIANCE, jumps.paths[j]] += jumps.of_variance[j]
            j = earlier[j]
        if moves.is_kept[k]:
            for row in range(_BLUR):
                for p in range(count):
                    out[row, kept, p] = state[row, p]
            kept += 1
    return Paths(out[_LOG], out[_VARIANCE], out[_SPREAD], out[_TILT], state[_BLUR])
