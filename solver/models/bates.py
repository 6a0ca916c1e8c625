"""Bates's model: Heston's, with lognormal jumps in the spot."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solver.compiled import Complexes, Floats
from solver.models.heston import Model
from solver.models.jump_law import JumpLaw, Shift
from solver.models.riccati import Riccati

REACH = 7.0  # Standard deviations; the mass beyond is 1e-12.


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

    def own_shift(self) -> Shift:
        def density(points: Floats) -> Floats:
            scores = (points - self.mean) / self.std
            return np.exp(-0.5 * scores * scores)[None] / (self.std * math.sqrt(2.0 * math.pi))

        # Weighting by exp moves a normal density up by its variance.
        low, high = self.mean - REACH * self.std, self.mean + (REACH + self.std) * self.std
        return Shift(low, high, self.std, density, np.ones(1), np.array([1.0 + self.compensator]))

    def coupled_shifts(self, terms: int) -> tuple[Shift, ...]:
        return ()


@dataclass(frozen=True)
class Bates(Model):
    """`jump_intensity` jumps a year; the log of each has `jump_mean` and `jump_std`."""

    name: ClassVar[str] = "bates"

    jump_intensity: float
    jump_mean: float
    jump_std: float

    def _jump_law(self) -> JumpLaw:
        return LognormalJumps(self.jump_intensity, self.jump_mean, self.jump_std)
