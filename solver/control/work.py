"""What a solve will cost, in bytes of factors streamed. It does not depend on any clock."""

import math

from solver.errors import InputError
from solver.limits import EXPECTED_JUMPS, WORK
from solver.models.heston import jump_law
from solver.pde.problem import Problem
from solver.stepping.mesh import Mesh
from solver.stepping.schedule import segments_of
from solver.stepping.schemes import TimeScheme

# Profiled on one core that streams about 3e10 bytes a second.
PER_SOLVE, PER_SEGMENT = 1e7, 2e6
STEP_WITH_JUMPS, STEP_WITH_VARIANCE_JUMPS = 1.3, 2.0  # In steps without jumps.
FURTHER_COLUMN = 0.7  # Against the first, which brings the factors into the cache.
FACTORIZATION, FACTORIZATION_PER_ROW = 10.0, 0.5  # In steps, and more for each variance node.


def budget_of(problem: Problem) -> float:
    """The work that all the solves for one window may take."""
    return WORK * math.sqrt(problem.value_columns)


def work_of(problem: Problem, mesh: Mesh) -> float:
    """The work of one solve."""
    law, segments = jump_law(problem.typical_model), segments_of(problem)
    kinds = {
        (f"{segment.length:.1e}", segment.period.end, count, segment.is_graded)
        for segment, count in zip(segments, mesh.steps, strict=True)
    }
    scheme = mesh.scheme
    steps = scheme.band_solves(sum(mesh.steps))
    factorizations = sum(scheme.factorizations(*kind[2:]) for kind in kinds)
    per_step = (
        STEP_WITH_VARIANCE_JUMPS if law and law.variance_mean else STEP_WITH_JUMPS if law else 1
    )
    passes = steps * per_step * (1.0 + FURTHER_COLUMN * (len(problem.columns) - 1))
    passes += factorizations * (FACTORIZATION + FACTORIZATION_PER_ROW * mesh.space.variance.size)
    return passes * mesh.space.factor_bytes + PER_SOLVE + PER_SEGMENT * len(segments)


def stable_steps(problem: Problem, scheme: TimeScheme) -> list[int]:
    """The fewest steps that each segment can be crossed in."""
    segments = segments_of(problem)
    laws = [jump_law(segment.period.model) for segment in segments]
    jumps = [
        law.intensity * s.length if law else 0.0 for law, s in zip(laws, segments, strict=True)
    ]
    if sum(jumps) > EXPECTED_JUMPS:
        raise InputError(
            "model.jump_intensity",
            f"It gives {sum(jumps):.0f} expected jumps by maturity.",
            f"LRPI takes up to {EXPECTED_JUMPS:.0f}; fold the smallest jumps into the variance.",
        )
    return [scheme.fewest_steps(n, s.is_graded) for n, s in zip(jumps, segments, strict=True)]
