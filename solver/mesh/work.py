"""What a solve will cost. It does not depend on any clock.

The unit of work is the time in which the machine of the benchmarks streams a byte of factors.
"""

import math
import operator
from typing import NamedTuple

from solver.errors import InputError
from solver.limits import EXPECTED_JUMPS, WORK
from solver.memos import memo
from solver.models.heston import jump_law
from solver.pde.problem import Problem
from solver.stepping.mesh import Mesh
from solver.stepping.precision import Allowance
from solver.stepping.schedule import segments_of
from solver.stepping.schemes import TimeScheme

WORK_PER_NANOSECOND = 30.0
CHEAP = 3e9  # The work of a solve that is worth taking on the side: about a tenth of a second.


class Tally(NamedTuple):
    """What a solve's time is made of. An update is of one node in one step."""

    solves: float
    segments: float
    factorizations: float
    assembled_nodes: float  # Once for each period.
    jump_nodes: float  # For building the jump operator.
    factorized_band: float  # Nodes times rows, for each factorization.
    streamed_band: float  # Updates times rows: reading the factors.
    column_band: float  # The same for each column: the arithmetic of the band solve.
    column_updates: float
    jump_updates: float  # Those of a model with jumps.
    variance_jump_updates: float  # Those of one whose variance jumps too.


# The time for one of each in single precision. `python -m benchmarks.work` measures them again.
NANOSECONDS = Tally(
    solves=2.5e5,
    segments=7e4,
    factorizations=1e5,
    assembled_nodes=250.0,
    jump_nodes=400.0,
    factorized_band=7.0,
    streamed_band=0.08,
    column_band=0.19,
    column_updates=3.0,
    jump_updates=1.8,
    variance_jump_updates=6.0,
)
DOUBLE_OVER_SINGLE = 1.8  # For the band and the updates.


def budget_of(problem: Problem) -> float:
    """The work that all the solves for one window may take."""
    return WORK * math.sqrt(problem.value_columns)


def tally_of(problem: Problem, mesh: Mesh) -> Tally:
    """The counts that set the time of one solve."""
    law, segments, scheme = jump_law(problem.typical_model), segments_of(problem), mesh.scheme
    kinds = set(zip(_kinds_of(problem), mesh.steps, strict=True))
    factorizations = sum(scheme.factorizations(count, kind.is_graded) for kind, count in kinds)
    rows, steps = mesh.space.variance.size, sum(mesh.steps)
    nodes, passes = mesh.space.spot.size * rows, len(scheme.passes)
    weighted_nodes = nodes * (1.0 if Allowance(problem, mesh).may_suffice else DOUBLE_OVER_SINGLE)
    updates = weighted_nodes * scheme.band_solves(steps)
    column_updates = updates * len(problem.columns)
    return Tally(
        solves=passes,
        segments=passes * len(segments),
        factorizations=factorizations,
        assembled_nodes=passes * nodes * len(problem.periods),
        jump_nodes=nodes if law else 0.0,
        factorized_band=factorizations * weighted_nodes * rows,
        streamed_band=updates * rows,
        column_band=column_updates * rows,
        column_updates=column_updates,
        jump_updates=column_updates if law else 0.0,
        variance_jump_updates=column_updates if law and law.variance_mean else 0.0,
    )


class _SegmentKind(NamedTuple):
    """Segments of one kind share their factors, if they take as many steps."""

    length: str  # To two figures.
    period_end: float
    is_graded: bool


@memo(8)
def _kinds_of(problem: Problem) -> list[_SegmentKind]:
    segments = segments_of(problem)
    return [_SegmentKind(f"{s.length:.1e}", s.period.end, s.is_graded) for s in segments]


def work_of(problem: Problem, mesh: Mesh) -> float:
    """The work of one solve."""
    nanoseconds: float = sum(map(operator.mul, tally_of(problem, mesh), NANOSECONDS))
    return WORK_PER_NANOSECOND * nanoseconds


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
