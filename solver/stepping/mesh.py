"""The whole discretisation of a problem: its nodes, and its steps in each segment."""

from typing import NamedTuple

from solver.compiled import DOUBLE, Precision
from solver.linalg.band import factor_bytes
from solver.lrpi.axis import Axis
from solver.lrpi.shapes import Basis
from solver.lrpi.step_matrix import bandwidth_of
from solver.stepping.patterns import Pattern
from solver.stepping.schedule import Segment
from solver.stepping.schemes import TimeScheme

AN_INSTANT = 1e-7  # Years. A shorter segment takes one step.
SAME_LENGTH = 1e-10  # Segments whose lengths differ by a smaller share take the same steps.


class Space(NamedTuple):
    """The nodes, and the shape functions on them."""

    spot: Axis
    variance: Axis
    basis: Basis

    @property
    def factor_bytes(self) -> int:
        """The most that one factorization takes in double precision, if no rows are swapped."""
        return self.factor_bytes_in(DOUBLE)

    def factor_bytes_in(self, precision: Precision) -> int:
        """The same in either precision."""
        rows = self.variance.size
        return factor_bytes(self.spot.size * rows, bandwidth_of(rows), precision)


class Mesh(NamedTuple):
    """`steps` has a count for each segment.

    A mesh that checks one with `graded_as` times its steps takes that one's levels of step size.
    `rounding` is how far rounding may move a value, in the units of the unknown. A solve takes
    single precision where that keeps within it, so with 0 it always takes double.
    """

    space: Space
    scheme: TimeScheme
    steps: tuple[int, ...]
    graded_as: int = 1
    rounding: float = 0.0


class Crossing(NamedTuple):
    """A segment's steps, and the γ in years of each run of them."""

    pattern: Pattern
    gammas: tuple[float, ...]


def crossings_of(
    segments: tuple[Segment, ...], scheme: TimeScheme, steps: tuple[int, ...], graded_as: int
) -> list[Crossing]:
    """The steps of each segment. The last three arguments are as in a `Mesh`."""
    found: dict[int, Crossing] = {}
    longest: dict[tuple[int, int], tuple[float, Crossing]] = {}
    for k in sorted(range(len(segments)), key=lambda k: -segments[k].length):
        count, length = steps[k], segments[k].length
        kind = count, scheme.levels(count * graded_as, segments[k].is_graded)
        if kind in longest:
            longer, crossing = longest[kind]
            if length > (1.0 - SAME_LENGTH) * longer:
                found[k] = crossing
                continue
            if shortened := scheme.shortened(*kind, length / longer):
                found[k] = crossing._replace(pattern=shortened)
                continue
        pattern = scheme.pattern(*kind)
        found[k] = Crossing(pattern, tuple(length * gamma for gamma in pattern.gammas))
        longest[kind] = length, found[k]
    return [found[k] for k in range(len(segments))]
