"""Whether a solve may use single precision, and how often it must then go back to double.

Rounding enters in two places. The band solves are
off by a share of what the values have moved since the last anchored step, and that share is
measured for each factorization. The jump term is off by a share of the values, less their base.

The factors here bound what `python -m benchmarks.rounding` measures.
"""

import functools
import math

import numpy as np

from solver.compiled import DOUBLE, SINGLE, Reals, compiled_in_place
from solver.linalg.band import BandFactors, solve_in_place
from solver.linalg.simd import LANES
from solver.models.heston import jump_law
from solver.pde.problem import Problem
from solver.stepping.mesh import Mesh

# With every step anchored, band solves move the values by at most their travel times the sum of
# this and of a share of the factors' defect. That share falls with the root of the number of steps,
# since errors at different nodes are unrelated, and more steps average over more of them.
LEAST_ROUNDING, DEFECT_SHARE = 7e-8, 0.15
JUMP_ROUNDING = 1e-7  # Of the values less their base, for each expected jump.
JUMP_SHARE = 0.3  # The most of the allowance that goes to the jump term.
USUAL_DEFECT = 3e-6
LONGEST_GAP = 32  # In steps. Anchoring less often would save nothing that can be measured.
NEVER = 2**62


class TooCoarseError(Exception):
    """Single precision would round by more than is allowed."""


@compiled_in_place
def _distance_from_ones(factors: BandFactors, ones: Reals) -> float:
    solve_in_place(factors, ones, 0, 1, 1)
    worst = 0.0
    for value in ones:
        error = abs(value - 1.0)
        worst = max(worst, error if error < 1.0 else 1.0)  # A NaN counts as 1.
    return worst


def defect_of(factors: BandFactors, size: int) -> float:
    """The relative error that rounding gives a solve with the factors of a step matrix.

    Each row of such a matrix sums to 1, so a right side of ones should come back unchanged.
    """
    if factors.lower.dtype == DOUBLE:
        return 0.0
    return _distance_from_ones(factors, np.ones(size + -size % LANES, SINGLE))


@functools.lru_cache(maxsize=8)
def _sizes_of(problem: Problem) -> tuple[float, float, float]:
    """The share by which smooth values move, the highest step, and the expected jumps."""
    growth = abs(problem.scale.interest[0]) + abs(problem.scale.carry[0])
    laws = ((jump_law(model), end - start) for start, end, model in problem.pieces)
    jumps = sum(law.intensity * length for law, length in laws if law)
    return problem.total_deviation + growth, max(kink.height for kink in problem.known.kinks), jumps


class Allowance:
    """The rounding that one solve of `steps` steps may have, in the units of the unknown."""

    def __init__(self, problem: Problem, steps: int, rounding: float) -> None:
        self._rounding, self._steps = rounding, steps
        self._spread, self._height, self._jumps = _sizes_of(problem)

    @property
    def may_suffice(self) -> bool:
        """Whether single precision is worth trying: it would do for usual values and factors."""
        return self._between_anchors(USUAL_DEFECT, 1.0) >= 1.0

    def anchor_every(self, defect: float, magnitude: float) -> int:
        """The steps from one anchored step to the next, for values of this magnitude."""
        return _whole(self._between_anchors(defect, magnitude))

    def rebase_every(self, magnitude: float) -> int:
        """The steps from one move of the jump term's base to the next, or `NEVER`."""
        allowed, per_value = JUMP_SHARE * self._rounding, JUMP_ROUNDING * self._jumps
        if per_value * magnitude <= allowed:
            return NEVER
        return _whole(2.0 * allowed * self._steps / (per_value * self._travel(magnitude)))

    def _travel(self, magnitude: float) -> float:
        """About how far values move over the whole solve: beside a step, by its height."""
        return min(magnitude * self._spread + self._height, magnitude)

    def _between_anchors(self, defect: float, magnitude: float) -> float:
        """On average a step is half this many from its anchor, and half a step more."""
        for_jumps = min(JUMP_ROUNDING * self._jumps * magnitude, JUMP_SHARE * self._rounding)
        share = LEAST_ROUNDING + DEFECT_SHARE * defect / math.sqrt(self._steps)
        each = share * self._travel(magnitude)
        return 2.0 * (self._rounding - for_jumps) / each - 1.0 if each else LONGEST_GAP


def allowance_of(problem: Problem, mesh: Mesh) -> Allowance | None:
    """That of each pass of a solve; None if single precision is not worth trying."""
    allowance = Allowance(problem, sum(mesh.steps), mesh.rounding / mesh.scheme.gain)
    return allowance if mesh.rounding and allowance.may_suffice else None


def _whole(steps: float) -> int:
    if not steps >= 1.0:
        raise TooCoarseError
    return int(min(steps, LONGEST_GAP))
