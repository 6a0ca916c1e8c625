"""What the pricers need to know about jumps: Z in the log of the spot, and Y in the variance."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from solver.compiled import Complexes, Floats
from solver.models.riccati import Riccati


class Shift(NamedTuple):
    """One or more smooth, signed densities of a move along one axis. With no width, a sure move."""

    low: float
    high: float
    scale: float  # The length over which the densities change.
    densities: Callable[[Floats], Floats]  # (points,) → (terms, points)
    mass: Floats  # (terms,): the integral of each density
    growth: Floats  # (terms,): its integral against exp
    # The densities are an exponential times each Laguerre polynomial, which a recursion can sum.
    is_laguerre: bool = False


class Tails(NamedTuple):
    """A move that is exponential on each side of 0, where its density has a step.

    A `Shift` must be smooth, since its result is computed at few nodes. This one is not, but it has
    no memory, so a recursion along the axis gives its result at every node.
    """

    up_share: float
    up_mean: float
    down_mean: float


class JumpLaw(Protocol):
    """Z is the sum of a part of its own and a part that comes with Y."""

    @property
    def intensity(self) -> float:
        """Jumps a year."""

    @property
    def compensator(self) -> float:
        """E[exp(Z)] - 1."""

    @property
    def spot_moments(self) -> tuple[float, float]:
        """The mean and standard deviation of Z."""

    @property
    def variance_mean(self) -> float:
        """E[Y]."""

    def transform(self, z: Complexes, b: Complexes) -> Complexes:
        """E[exp(zZ + bY)], or infinity where that diverges."""

    def integrated_transform(self, z: Complexes, path: Riccati) -> Complexes:
        """The integral over time of `transform(z, B(t))`."""

    def sample(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """Z and Y of some jumps, from two independent uniforms for each."""

    def own_shift(self) -> Shift | Tails:
        """The law of Z's own part."""

    def coupled_shifts(self, terms: int) -> tuple[Shift, ...]:
        """The joint law of the rest of Z and of Y, as a sum of `terms` products; none without Y."""
