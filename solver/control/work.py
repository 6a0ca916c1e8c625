"""What a solve will cost, in bytes of factors streamed. It does not depend on any clock."""

from solver.control.problem import Problem
from solver.errors import InputError
from solver.limits import EXPECTED_JUMPS
from solver.models.heston import jump_law
from solver.stepping.schedule import segments_of
from solver.stepping.schemes import fewest_steps, level_count
from solver.stepping.solve import Mesh

PER_SOLVE, PER_SEGMENT = 1.6e7, 4e6


def work_of(problem: Problem, mesh: Mesh) -> float:
    """A factorization costs as much as a number of steps that grows with the band."""
    law, segments = jump_law(problem.model), segments_of(problem.contract)
    kinds = {
        (round(segment.late - segment.early, 11), count, segment.graded)
        for segment, count in zip(segments, mesh.steps, strict=True)
    }
    if mesh.scheme == "richardson":
        steps, factorizations = 3 * sum(mesh.steps), 2 * len(kinds)
    else:
        steps, factorizations = sum(mesh.steps), sum(level_count(*kind[1:]) for kind in kinds)
    per_step = 1.0 if law is None else 2.0 if law.variance_mean else 1.3
    passes = steps * per_step + factorizations * (10.0 + 0.5 * mesh.space.variance.size)
    return passes * mesh.space.factor_bytes + PER_SOLVE + PER_SEGMENT * len(segments)


def stable_steps(problem: Problem) -> list[int]:
    """The fewest steps that each segment can be crossed in."""
    law = jump_law(problem.model)
    intensity = law.intensity if law else 0.0
    if intensity * problem.contract.maturity > EXPECTED_JUMPS:
        raise InputError(
            "model.jump_intensity",
            f"It gives {intensity * problem.contract.maturity:.0f} expected jumps by maturity.",
            f"LRPI takes up to {EXPECTED_JUMPS:.0f}; fold the smallest jumps into the variance.",
        )
    return [
        fewest_steps(problem.scheme, intensity * (segment.late - segment.early), segment.graded)
        for segment in segments_of(problem.contract)
    ]
