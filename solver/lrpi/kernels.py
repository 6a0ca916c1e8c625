"""Wendland's compactly supported kernels, as functions of the distance r over the support."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from solver.compiled import Floats

KernelName = Literal["C2", "C4", "C6"]


class Kernel(NamedTuple):
    """(1 - r)^power times a polynomial in r, and 0 beyond r = 1."""

    power: int
    factor: Polynomial

    def value(self, r: Floats) -> Floats:
        return np.asarray(np.maximum(1.0 - r, 0.0) ** self.power * self.factor(r))

    def slope_over_r(self, r: Floats) -> Floats:
        """The derivative divided by r, which is smooth at 0."""
        slope = Polynomial([1, -1]) * self.factor.deriv() - self.power * self.factor
        over_r = slope // Polynomial([0, 1])
        return np.asarray(np.maximum(1.0 - r, 0.0) ** (self.power - 1) * over_r(r))


KERNELS: dict[KernelName, Kernel] = {
    "C2": Kernel(4, Polynomial([1, 4])),
    "C4": Kernel(6, Polynomial([3, 18, 35])),
    "C6": Kernel(8, Polynomial([1, 8, 25, 32])),
}
