"""A figure that is made of the spots on several dates, such as their mean."""

from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.pde.lines import Piecewise


class Unit(NamedTuple):
    """An `amount`, times a figure's spots to some `powers`. With none, it is cash."""

    amount: float = 1.0
    powers: tuple[float, ...] = ()


class Figure(NamedTuple):
    """`known` times the spots at `times` to the powers `weights`.

    If it `is_sum`, it is `known` plus the spots times their `weights`. A payoff on it is paid in
    the sum of its `units`. Each spot is that after any dividend of its time.
    """

    times: tuple[float, ...]
    weights: tuple[float, ...]
    known: float = 1.0
    is_sum: bool = False
    units: tuple[Unit, ...] = (Unit(),)

    @property
    def powers(self) -> Floats:
        """(units, times)."""
        return np.array([each.powers or (0.0,) * len(self.times) for each in self.units])

    def envelope(self, payoff: Piecewise) -> tuple[float, Floats]:
        """Some cash, and an amount of each spot, which together are never less than is paid."""
        (cash, slope), weights = payoff.line_above(), np.array(self.weights)
        if self.is_sum:
            return cash + slope * self.known, slope * weights
        # A geometric mean is at most the arithmetic one, here of the spots and of 1.
        amounts = np.outer([cash, slope * self.known], [max(u.amount, 0.0) for u in self.units])
        shares = amounts[..., None] * np.array([self.powers, self.powers + weights])
        return max(float(amounts.sum() - shares.sum()), 0.0), shares.sum(axis=(0, 1))
