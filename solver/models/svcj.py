"""SVCJ (Duffie, Pan and Singleton, 2000): the spot and the variance jump together."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from solver.compiled import Complexes, Floats, compiled
from solver.errors import InputError
from solver.models.bates import Intensity, JumpMean, JumpStd, LognormalJumps
from solver.models.heston import Model
from solver.models.jump_law import JumpLaw, Shift
from solver.models.parameter import Parameter
from solver.models.riccati import Riccati, log_defect

REACH = 26.0  # Means of the exponential; the mass beyond is 5e-12.
LARGEST_COUPLING = 0.99  # At 1 the expected spot after a jump is infinite.


@compiled
def _laguerre_densities(points: Floats, mean: float, terms: int) -> Floats:
    """The exponential density with this signed mean, times each of its orthonormal polynomials."""
    out = np.empty((terms, len(points)))
    for k in range(len(points)):
        t = points[k] / mean
        last, value = 0.0, math.exp(-t) / abs(mean)
        for n in range(terms):
            out[n, k] = value
            last, value = value, ((2 * n + 1 - t) * value - n * last) * (1.0 / (n + 1))
    return out


def _exponential_shift(mean: float, terms: int, growth: Floats) -> Shift:
    low, high = sorted((0.0, REACH * mean))
    mass = np.zeros(terms)
    mass[0] = 1.0
    scale = 2.0 * abs(mean)
    return Shift(
        low,
        high,
        scale,
        lambda at: _laguerre_densities(at, mean, terms),
        mass,
        growth,
        is_laguerre=True,
    )


@compiled
def _integrated_reciprocal(z: Complexes, path: Riccati, mean: float, coupling: float) -> Complexes:
    """The integral over time of 1/(1 - coupling z - mean B(t))."""
    out = np.empty(len(z), np.complex128)
    for k in range(len(z)):
        c = 1.0 - coupling * z[k] - mean * path.start[k]
        elapsed, end = path.elapsed[k], mean * path.limit[k]
        first, second = 0.5 * path.pull[k] * elapsed, -mean * (path.value[k] - path.start[k]) / c
        x = first + second + first * second
        if abs(x) < 0.25:
            ratio = 1.0 - log_defect(x)
        else:  # Each factor of 1 + x stays off the branch cut; their product may not.
            ratio = (first * (1.0 - log_defect(first)) + second * (1.0 - log_defect(second))) / x
        out[k] = (path.maturity[k] - end / c * elapsed * ratio) / (c - end)
    return out


@dataclass(frozen=True)
class ContemporaneousJumps:
    """Y is exponential, and Z is a normal plus `correlation` times Y."""

    own: LognormalJumps
    variance_mean: float
    correlation: float

    @property
    def intensity(self) -> float:
        return self.own.intensity

    @property
    def coupling(self) -> float:
        """The mean of the part of Z that comes with Y."""
        return self.variance_mean * self.correlation

    @property
    def compensator(self) -> float:
        return (self.own.compensator + self.coupling) / (1.0 - self.coupling)

    @property
    def spot_moments(self) -> tuple[float, float]:
        return self.own.mean + self.coupling, math.hypot(self.own.std, self.coupling)

    def transform(self, z: Complexes, b: Complexes) -> Complexes:
        room = 1.0 - self.coupling * z - self.variance_mean * b
        finite = (room.real > 0.0) & (self.coupling * z.real < 1.0)
        return np.where(finite, self.own.transform(z, b) / room, np.inf)

    def integrated_transform(self, z: Complexes, path: Riccati) -> Complexes:
        reciprocal = _integrated_reciprocal(z, path, self.variance_mean, self.coupling)
        return self.own.transform(z, path.value) * reciprocal

    def sample(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        of_variance = -self.variance_mean * np.log(second)
        return self.own.sample(first, second)[0] + self.correlation * of_variance, of_variance

    def own_shift(self) -> Shift:
        return self.own.own_shift()

    def coupled_shifts(self, terms: int) -> tuple[Shift, Shift]:
        """Expand in Laguerre polynomials of Y, once for each axis.

        By Parseval's identity the expected value after both moves is the sum of the products of
        the two sets of coefficients. It converges fast because prices are smooth in variance.
        """
        terms = terms if self.coupling else 1
        growth = (self.coupling / (self.coupling - 1.0)) ** np.arange(terms) / (1.0 - self.coupling)
        return (
            _exponential_shift(self.coupling, terms, growth),
            _exponential_shift(self.variance_mean, terms, np.full(terms, np.nan)),
        )


@dataclass(frozen=True, eq=False, repr=False)
class SVCJ(Model):
    """As `Bates`, and each jump adds an exponential amount Y to the variance.

    Y has mean `variance_jump_mean`, and adds `jump_correlation` times Y to the log jump.
    """

    name: ClassVar[str] = "svcj"

    jump_intensity: Intensity
    jump_mean: JumpMean
    jump_std: JumpStd
    variance_jump_mean: Annotated[
        float, Parameter((0.0, 10.0), 0.02, (0.0, 0.9), (0.04, 0.01, 0.12))
    ]
    jump_correlation: Annotated[float, Parameter((-100.0, 100.0), 0.5, (-5.0, 1.0), (-0.4,))]

    def _check_together(self, path: str) -> None:
        if self.variance_jump_mean * self.jump_correlation > LARGEST_COUPLING:
            raise InputError(
                f"{path}.jump_correlation",
                "The expected spot after a jump grows without bound as jump_correlation times "
                "variance_jump_mean nears 1.",
                f"Keep their product at or below {LARGEST_COUPLING}.",
            )

    def _jump_law(self) -> JumpLaw:
        own = LognormalJumps(self.jump_intensity, self.jump_mean, self.jump_std)
        if self.variance_jump_mean < 1e-14:
            return own
        return ContemporaneousJumps(own, self.variance_jump_mean, self.jump_correlation)
