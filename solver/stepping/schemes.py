"""The time schemes. Each declares its order and its cost, and lays out its own steps."""

import math
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

from solver.stepping import patterns
from solver.stepping.patterns import Pattern

SchemeName = Literal["bdf2", "richardson"]


class Pass(NamedTuple):
    """One march from the horizon to today, and its weight in the scheme's result."""

    refinement: int  # It takes this many times the mesh's steps.
    weight: float


class TimeScheme(ABC):
    """A way to step through time. The controller knows a scheme only by what is declared here."""

    name: SchemeName
    order: float  # Of convergence, on a smooth solution.
    order_with_obstacle: float  # What can be relied on at a free boundary.
    check_ratio: int  # With this many times fewer steps, the error is about four times as large.
    steps_factor: float  # The steps that it needs for an error, over those that `bdf2` needs.
    passes: tuple[Pass, ...]  # The finest is last.

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> str:
        return self.name.upper()

    @property
    def gain(self) -> float:
        """The most by which combining the passes magnifies an error in each."""
        return sum(abs(each.weight) for each in self.passes)

    def band_solves(self, steps: int) -> int:
        """How many band solves a column takes for so many steps of a mesh."""
        return steps * sum(each.refinement for each in self.passes)

    def factorizations(self, steps: int, is_graded: bool) -> int:
        """How many factorizations a segment of so many steps takes."""
        return sum(self.levels(each.refinement * steps, is_graded) for each in self.passes)

    @abstractmethod
    def levels(self, steps: int, is_graded: bool) -> int:
        """How many step sizes one pass uses in a segment."""

    @abstractmethod
    def fewest_steps(self, jumps: float, is_graded: bool) -> int:
        """The fewest steps that are stable over a segment in which `jumps` are expected."""

    @abstractmethod
    def pattern(self, steps: int, levels: int) -> Pattern:
        """The steps of one pass through a segment."""

    def shortened(self, steps: int, levels: int, share: float) -> Pattern | None:
        """Steps that cover only `share` of a segment with the same factors, if there are such."""
        return None


class _Bdf2(TimeScheme):
    """A blend of BDF2 and BDF3 whose steps start small after a kink, with operator splitting."""

    name = "bdf2"
    order, order_with_obstacle = 2.0, 1.7
    check_ratio, steps_factor = 2, 1.0
    passes = (Pass(1, 1.0),)

    # The explicit jump term is stable with this many steps for each expected jump.
    STEPS_PER_JUMP, GRADED_STEPS_PER_JUMP = 3.0, 4.2
    # A segment takes the factors of one that is up to this much longer: 89 days those of 92.
    NEARLY_AS_LONG = 0.96
    FEWEST_TO_SHRINK = 4  # The first two steps cannot shrink, so there must be others that can.

    def levels(self, steps: int, is_graded: bool) -> int:
        return patterns.level_count(steps, is_graded)

    def fewest_steps(self, jumps: float, is_graded: bool) -> int:
        per_jump = self.GRADED_STEPS_PER_JUMP if is_graded else self.STEPS_PER_JUMP
        return math.ceil(jumps * per_jump + 0.9)

    def pattern(self, steps: int, levels: int) -> Pattern:
        return patterns.bdf2(steps, levels)

    def shortened(self, steps: int, levels: int, share: float) -> Pattern | None:
        can_shrink = steps >= self.FEWEST_TO_SHRINK and share > self.NEARLY_AS_LONG
        return patterns.bdf2(steps, levels, share) if can_shrink else None


class _Richardson(TimeScheme):
    """The paper's scheme: implicit Euler with projection, at two step sizes, extrapolated."""

    name = "richardson"
    order, order_with_obstacle = 2.0, 1.0
    check_ratio, steps_factor = 3, 4.0
    passes = (Pass(1, -1.0), Pass(2, 2.0))

    def levels(self, steps: int, is_graded: bool) -> int:
        return 1

    def fewest_steps(self, jumps: float, is_graded: bool) -> int:
        return max(math.ceil(jumps), 1)

    def pattern(self, steps: int, levels: int) -> Pattern:
        return patterns.euler(steps)


BDF2, RICHARDSON = _Bdf2(), _Richardson()
SCHEMES: dict[SchemeName, TimeScheme] = {scheme.name: scheme for scheme in (BDF2, RICHARDSON)}
