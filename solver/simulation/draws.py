"""The random numbers of a block of paths: scrambled Sobol points, laid out by a Brownian bridge.

Path p belongs to the replicate p mod `REPLICATES`. Each replicate scrambles the points in its own
way, so the replicates' means are independent, and their spread is the standard error.
"""

import functools
import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from solver.compiled import Floats, Indices, compiled, compiled_in_place, inlined
from solver.memos import memo

Bits = NDArray[np.uint32]

REPLICATES = 32
# Sobol points drive the count of jumps, the first jumps, and the broad shape of both Brownian
# paths. Finer details gain nothing from them, and are pseudo-random.
SOBOL_JUMPS, SOBOL_NODES = 2, 16
PER_JUMP = 3  # Uniforms: one for its time, and two for its sizes.
DIGITS = 16  # After 2 to this power of points, a replicate goes on with a fresh scramble.
_FOR_JUMPS = 1 + PER_JUMP * SOBOL_JUMPS
_DIMENSIONS = _FOR_JUMPS + 2 * SOBOL_NODES

# The normal quantile is smooth in the fourth root of a tail's chance, so that straight lines
# between this many points give it to about 1e-7.
_CELLS = 4096
_PER_ROOT = _CELLS / 0.5**0.25
_QUANTILES = ndtri(np.maximum(np.arange(_CELLS + 2) / _PER_ROOT, 1e-4) ** 4)
_UNIT = 2.0**-32


class Bridge(NamedTuple):
    """The order in which a Brownian path's nodes are filled: the last, the middle, and so on."""

    nodes: Indices  # (steps, 3): each node, and those on either side that are filled by then.
    weights: Floats  # (steps, 2): the weight of the later of those, and the deviation that is left.


def bridge_over(times: Floats) -> Bridge:
    """The bridge over rising `times`, of which the first is 0."""
    nodes = _bisections(len(times) - 1)
    at, early, late = times[nodes[1:]].T
    share = (at - early) / (late - early)
    inner = np.column_stack((share, np.sqrt(share * (late - at))))
    return Bridge(nodes, np.vstack(([0.0, math.sqrt(times[-1])], inner)))


@memo(16)
def _bisections(steps: int) -> Indices:
    nodes, spans = [(steps, 0, 0)], deque([(0, steps)])
    while spans:
        early, late = spans.popleft()
        if late - early > 1:
            nodes.append((middle := (early + late) // 2, early, late))
            spans += (early, middle), (middle, late)
    return np.array(nodes)


@functools.cache
def _directions() -> Bits:
    """(dimensions, digits): Joe and Kuo's direction numbers, with their bits reversed."""
    from scipy.stats import qmc  # It is slow to import, and only a simulation needs it.

    points, found = qmc.Sobol(_DIMENSIONS, scramble=False), []
    for digit in range(DIGITS):  # In Gray's order, the point 2^(k+1) - 1 is the direction k.
        points.fast_forward(2 ** (digit + 1) - 1 - points.num_generated)
        found.append([int(f"{int(x / _UNIT):032b}"[::-1], 2) for x in points.random()[0]])
    return np.ascontiguousarray(np.array(found, np.uint32).T)


@inlined
def _scrambled(reverse: int, shift: int, factor: int) -> int:
    """Owen's scramble of a point whose bits are reversed, in the usual order of bits.

    It is a hash in which a bit changes only those above it: Burley, "Practical hash-based Owen
    scrambling" (2020), with Vegdahl's constants.
    """
    x = (reverse ^ (reverse * 0x3D20ADEA)) & 0xFFFFFFFF
    x = ((x + shift) * (factor | 1)) & 0xFFFFFFFF
    x = (x ^ (x * 0x05526C56)) & 0xFFFFFFFF
    x = (x ^ (x * 0x53A22864)) & 0xFFFFFFFF
    x = ((x >> 1) & 0x55555555) | ((x & 0x55555555) << 1)
    x = ((x >> 2) & 0x33333333) | ((x & 0x33333333) << 2)
    x = ((x >> 4) & 0x0F0F0F0F) | ((x & 0x0F0F0F0F) << 4)
    x = ((x >> 8) & 0x00FF00FF) | ((x & 0x00FF00FF) << 8)
    return (x >> 16) | ((x & 0xFFFF) << 16)


@compiled_in_place
def _fill_with_sobol(directions: Bits, keys: Indices, first: int, out: Bits) -> None:
    """Fill (dimensions, paths) from the point `first` on. `keys` is (dimensions, 2, replicates)."""
    for d in range(len(out)):
        for k in range(out.shape[1] // REPLICATES):
            point = 0
            for digit in range(DIGITS):
                point ^= directions[d, digit] * (((first + k) >> digit) & 1)
            row = out[d, k * REPLICATES :]
            for r in range(REPLICATES):
                row[r] = _scrambled(point, keys[d, 0, r], keys[d, 1, r])


@compiled
def _brownian(bits: Bits, bridge: Bridge, quantiles: Floats) -> Floats:
    """(factors, nodes, paths): Brownian paths, which take the rows of `bits` in turn."""
    count, factors = bits.shape[1], len(bits) // len(bridge.nodes)
    out, places = np.empty((factors, len(bridge.nodes) + 1, count)), np.empty(count)
    out[:, 0] = 0.0
    for row in range(len(bits)):
        path, k, own = out[row % factors], row // factors, bits[row]
        at, early, late = path[bridge.nodes[k, 0]], bridge.nodes[k, 1], bridge.nodes[k, 2]
        share, deviation = bridge.weights[k, 0], bridge.weights[k, 1]
        for p in range(count):
            signed = (np.int32(own[p]) + 0.5) * _UNIT  # A tail's chance, and which tail.
            places[p] = math.copysign(_PER_ROOT * math.sqrt(math.sqrt(abs(signed))), signed)
        for p in range(count):
            cell = np.uint32(abs(places[p]))
            low, high = quantiles[cell], quantiles[cell + np.uint32(1)]
            at[p] = math.copysign(low + (abs(places[p]) - cell) * (high - low), -places[p])
        before, after = path[early], path[late]
        for p in range(count):
            at[p] = before[p] + share * (after[p] - before[p]) + deviation * at[p]
    return out


@memo(8)
def _keys(seed: int, scramble: int) -> Indices:
    shape = _DIMENSIONS, 2, REPLICATES
    return np.random.default_rng((seed, 0, scramble)).integers(2**32, size=shape)


class Draws:
    """Those of `count` paths from the path `first` on. Both are multiples of `REPLICATES`.

    They depend on the arguments alone. `brownian` is (factors, nodes, paths): the spot's own noise,
    if there are two factors, and lastly the variance's. A block must not straddle two scrambles.
    """

    def __init__(self, seed: int, first: int, count: int, bridge: Bridge, factors: int = 2) -> None:
        self._generator, self.count = np.random.PCG64((seed, 1, first)), count
        scramble, self._point = divmod(first // REPLICATES, 2**DIGITS)
        self._keys = _keys(seed, scramble)
        bits = self._bits(factors * len(bridge.nodes))
        self._put_sobol(bits[: 2 * SOBOL_NODES], _FOR_JUMPS)
        self.brownian = _brownian(bits, bridge, _QUANTILES)
        self._for_jumps = np.empty((0, count))

    def for_jumps(self, most: int) -> tuple[Floats, Floats]:
        """Uniforms: (paths,) for the count of jumps, and (`most`, 3, paths) for each of them."""
        rows = 1 + PER_JUMP * most
        if (more := max(rows, _FOR_JUMPS) - len(self._for_jumps)) > 0:
            bits = self._bits(more)
            if not len(self._for_jumps):
                self._put_sobol(bits[:_FOR_JUMPS], 0)
            self._for_jumps = np.vstack((self._for_jumps, (bits + 0.5) * _UNIT))
        return self._for_jumps[0], self._for_jumps[1:rows].reshape(most, PER_JUMP, self.count)

    def _bits(self, rows: int) -> Bits:
        return self._generator.random_raw(rows * self.count // 2).view(np.uint32).reshape(rows, -1)

    def _put_sobol(self, out: Bits, dimension: int) -> None:
        _fill_with_sobol(_directions()[dimension:], self._keys[dimension:], self._point, out)
