"""Heston's model with Kou's (2002) double-exponential jumps in the log of the spot."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from solver.compiled import Complexes, Floats
from solver.models.bates import Intensity
from solver.models.heston import Model
from solver.models.jump_law import JumpLaw, Shift, Tails
from solver.models.parameter import Parameter
from solver.models.riccati import Riccati

LARGEST_UP_MEAN = 0.99  # At 1 the expected spot after a jump is infinite.
SMALLEST_MEAN = 1e-9


@dataclass(frozen=True)
class DoubleExponentialJumps:
    """Z is exponential, upwards with probability `up_share`. The variance does not jump."""

    intensity: float
    up_share: float
    up_mean: float
    down_mean: float

    @property
    def compensator(self) -> float:
        up, down = self.up_mean / (1.0 - self.up_mean), self.down_mean / (1.0 + self.down_mean)
        return self.up_share * up - (1.0 - self.up_share) * down

    @property
    def spot_moments(self) -> tuple[float, float]:
        up, down = self.up_share * self.up_mean, (1.0 - self.up_share) * self.down_mean
        square = 2.0 * (up * self.up_mean + down * self.down_mean)
        return up - down, math.sqrt(max(square - (up - down) ** 2, 0.0))

    @property
    def variance_mean(self) -> float:
        return 0.0

    def transform(self, z: Complexes, b: Complexes) -> Complexes:
        up, down = 1.0 - self.up_mean * z, 1.0 + self.down_mean * z
        value = self.up_share / up + (1.0 - self.up_share) / down
        return np.where((up.real > 0.0) & (down.real > 0.0), value, np.inf)

    def integrated_transform(self, z: Complexes, path: Riccati) -> Complexes:
        return path.maturity * self.transform(z, path.value)

    def sample(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        is_up = first > 1.0 - self.up_share
        tails = np.where(is_up, 1.0 - first, first)
        tails /= np.where(is_up, self.up_share, 1.0 - self.up_share)
        return np.where(is_up, -self.up_mean, self.down_mean) * np.log(tails), np.zeros(len(first))

    def own_shift(self) -> Tails:
        return Tails(self.up_share, self.up_mean, self.down_mean)

    def coupled_shifts(self, terms: int) -> tuple[Shift, ...]:
        return ()


@dataclass(frozen=True, eq=False, repr=False)
class Kou(Model):
    """Heston's model with `jump_intensity` double-exponential jumps a year.

    The log of a jump is upwards with `jump_up_probability`, and its size is exponential with the
    mean `jump_up_mean` or `jump_down_mean`. Both are positive, and the first is below 1.
    """

    name: ClassVar[str] = "kou"

    jump_intensity: Intensity
    jump_up_probability: Annotated[float, Parameter((0.0, 1.0), 0.3, (0.0, 1.0), (0.3, 0.5, 0.1))]
    jump_up_mean: Annotated[
        float, Parameter((SMALLEST_MEAN, LARGEST_UP_MEAN), 0.05, (0.002, 0.6), (0.06, 0.02))
    ]
    jump_down_mean: Annotated[
        float, Parameter((SMALLEST_MEAN, 5.0), 0.05, (0.002, 2.0), (0.2, 0.08, 0.45, 0.03))
    ]

    def _jump_law(self) -> JumpLaw:
        return DoubleExponentialJumps(
            self.jump_intensity, self.jump_up_probability, self.jump_up_mean, self.jump_down_mean
        )
