"""Bates's model: Heston's, with lognormal jumps in the spot."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from scipy.special import ndtri

from solver.compiled import Complexes, Floats
from solver.models.heston import Model
from solver.models.jump_law import JumpLaw, Shift
from solver.models.parameter import Parameter
from solver.models.riccati import Riccati

REACH = 7.0  # Standard deviations; the mass beyond is 1e-12.

Intensity = Annotated[float, Parameter((0.0, 1000.0), 0.1, (0.0, 20.0), (0.3, 2.0, 0.1, 1.5, 0.7))]
JumpMean = Annotated[
    float, Parameter((-5.0, 5.0), 0.2, (-1.5, 1.0), (-0.2, -0.1, -0.45, -0.4, 0.08, -0.25, 0.0))
]
JumpStd = Annotated[float, Parameter((0.0, 3.0), 0.1, (0.005, 1.5), (0.2, 0.1, 0.25, 0.06))]


@dataclass(frozen=True)
class LognormalJumps:
    """Z is normal, and the variance does not jump."""

    intensity: float
    mean: float
    std: float

    @property
    def compensator(self) -> float:
        return math.expm1(self.mean + 0.5 * self.std**2)

    @property
    def spot_moments(self) -> tuple[float, float]:
        return self.mean, self.std

    @property
    def variance_mean(self) -> float:
        return 0.0

    def transform(self, z: Complexes, b: Complexes) -> Complexes:
        return np.exp(z * (self.mean + 0.5 * self.std**2 * z))

    def integrated_transform(self, z: Complexes, path: Riccati) -> Complexes:
        return path.maturity * self.transform(z, path.value)

    def sample(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        return self.mean + self.std * ndtri(first), np.zeros(len(first))

    def own_shift(self) -> Shift:
        def density(points: Floats) -> Floats:
            scores = (points - self.mean) / self.std
            return np.exp(-0.5 * scores * scores)[None] / (self.std * math.sqrt(2.0 * math.pi))

        # Weighting by exp moves a normal density up by its variance.
        low, high = self.mean - REACH * self.std, self.mean + (REACH + self.std) * self.std
        return Shift(low, high, self.std, density, np.ones(1), np.array([1.0 + self.compensator]))

    def coupled_shifts(self, terms: int) -> tuple[Shift, ...]:
        return ()


@dataclass(frozen=True, eq=False, repr=False)
class Bates(Model):
    """Heston's model with `jump_intensity` lognormal jumps a year.

    The log of each jump has the mean `jump_mean` and the standard deviation `jump_std`.
    """

    name: ClassVar[str] = "bates"

    jump_intensity: Intensity
    jump_mean: JumpMean
    jump_std: JumpStd

    def _jump_law(self) -> JumpLaw:
        return LognormalJumps(self.jump_intensity, self.jump_mean, self.jump_std)
