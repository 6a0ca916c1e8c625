"""Whether a solve may use single precision, and how often it must then go back to double.

Rounding enters in two places. The band solves are
off by a share of what the values have moved since the last anchored step, and that share is
measured for each factorization. The jump term is off by a share of the values, less their base.

The constants bound what was measured on the tuning seeds, by about four times in a typical solve.
`python -m benchmarks.rounding` checks them on others.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import (
    DOUBLE,
    SINGLE,
    Floats,
    Precision,
    Reals,
    compiled,
    inlined,
)
from solver.linalg.band import BandFactors, solve_in_place
from solver.linalg.simd import clear
from solver.memos import memo
from solver.models.heston import jump_law
from solver.pde.problem import Problem
from solver.stepping.mesh import Mesh

# With every step anchored, band solves move the values by at most this share of their travel:
#     (LEAST_DEFECT + defect) DEFECT_SHARE / √steps, and AT_A_STEP more if the values have a step.
# Errors at different nodes are unrelated, and more steps average over more of them.
LEAST_DEFECT, DEFECT_SHARE, AT_A_STEP = 1e-6, 0.75, 1e-7
USUAL_DEFECT = 1e-6
JUMP_ROUNDING = 1e-7  # Of the values less their base, for each expected jump.
JUMP_SHARE = 0.3  # The most of the allowance that goes to the jump term.
LONGEST_GAP = 32  # In steps. Anchoring less often would save nothing that can be measured.
NEVER = 2**62


class TooCoarseError(Exception):
    """Single precision would round by more than is allowed."""


@inlined
def measure_defects(factors: BandFactors, size: int, ones: Reals, defects: Floats) -> None:
    """Write the largest relative error, at each variance node, of a solve with a step's factors.

    Each row of a step matrix sums to 1, so a right side of ones should come back unchanged.
    """
    clear(ones, 0, size)
    for k in range(size):
        ones[k] = 1.0
    solve_in_place(factors, ones, 1, 0)
    for line in range(0, size, len(defects)):
        for j in range(len(defects)):
            error = abs(ones[np.uint64(line + j)] - 1.0)
            before = defects[j] if line else 0.0
            defects[j] = max(before, error if error < 1.0 else 1.0)  # A NaN counts as 1.


@compiled
def _felt(defects: Floats, variances: Floats, usual: float) -> Floats:
    """A matrix is stiffest at high variances, but paths spend little time above the `usual` one."""
    out = np.zeros(len(defects))
    for k in range(len(defects)):
        for j, variance in enumerate(variances):
            out[k] = max(out[k], defects[k, j] * (usual / max(variance, usual)) ** 2)
    return out


class _Sizes(NamedTuple):
    """What a problem's rounding depends on."""

    spread: float  # About how far a value with a slope of 1 moves by the horizon.
    height: float  # Of its highest step.
    jumps: float  # Expected by the horizon.
    variance: float  # Paths spend little time above it.


@memo(8)
def _sizes_of(problem: Problem) -> _Sizes:
    growth = abs(problem.scale.interest[0]) + abs(problem.scale.carry[0])
    laws = ((jump_law(model), end - start) for start, end, model in problem.pieces)
    jumps = sum(law.intensity * length for law, length in laws if law)
    return _Sizes(
        problem.deviation + min(problem.total_deviation - problem.deviation, jumps) + growth,
        max(kink.height for kink in problem.known.kinks),
        jumps,
        max(problem.band[1], problem.deviation**2 / problem.horizon),
    )


class Allowance:
    """The rounding that each pass of a solve may have, in the units of the unknown."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self._rounding, self._steps = mesh.rounding / mesh.scheme.gain, sum(mesh.steps)
        self._sizes, self._variance = _sizes_of(problem), mesh.space.variance

    @property
    def may_suffice(self) -> bool:
        """Whether single precision is worth trying: it would do for usual values and factors."""
        return bool(self._rounding) and self._between_anchors(USUAL_DEFECT, 1.0) >= 1.0

    @property
    def eliminations(self) -> tuple[Precision, ...]:
        """The precisions to work out single factors in, in the order in which they are tried.

        In double that takes twice as long, and leaves a stiff matrix's factors several times truer
        once they are rounded. But beside a step, a stiff matrix also makes the right side too large
        to round, and only the defects of single elimination warn of that.
        """
        return (SINGLE,) if self._sizes.height else (SINGLE, DOUBLE)

    def felt(self, defects: Floats) -> list[float]:
        """Each slot's worst of (slots, variance nodes) defects, as far as that reaches a price."""
        return list(_felt(defects, self._variance.nodes, self._sizes.variance).tolist())

    def anchor_every(self, defect: float, magnitude: float) -> int:
        """The steps from one anchored step to the next, for values of this magnitude."""
        return _whole(self._between_anchors(defect, magnitude))

    def rebase_every(self, magnitude: float) -> int:
        """The steps from one move of the jump term's base to the next, or `NEVER`."""
        allowed, per_value = JUMP_SHARE * self._rounding, JUMP_ROUNDING * self._sizes.jumps
        if per_value * magnitude <= allowed:
            return NEVER
        return _whole(2.0 * allowed * self._steps / (per_value * self._travel(magnitude)))

    def _travel(self, magnitude: float) -> float:
        """About how far values move over the whole solve: beside a step, by its height."""
        return min(max(magnitude, 1.0) * self._sizes.spread + self._sizes.height, magnitude)

    def _between_anchors(self, defect: float, magnitude: float) -> float:
        """With n steps between anchors, the error is (n + 1)/2 times that with one.

        Beside a step it is n times, since the values there move most in the first few steps.
        """
        for_jumps = min(JUMP_ROUNDING * self._sizes.jumps * magnitude, JUMP_SHARE * self._rounding)
        has_step = self._sizes.height > 0.0
        share = (LEAST_DEFECT + defect) * DEFECT_SHARE / math.sqrt(self._steps)
        if not (each := (share + AT_A_STEP * has_step) * self._travel(magnitude)):
            return LONGEST_GAP
        times = (self._rounding - for_jumps) / each
        return times if has_step else 2.0 * times - 1.0


def _whole(steps: float) -> int:
    if not steps >= 1.0:
        raise TooCoarseError
    return int(min(steps, LONGEST_GAP))
