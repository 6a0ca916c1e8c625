"""A figure that is made of the spots on several dates, such as their mean."""

from typing import NamedTuple

from solver.pde.lines import Piecewise


class Figure(NamedTuple):
    """`known` times the spots at `times` to the powers `weights`.

    If it `is_sum`, it is `known` plus the spots times their `weights`. A payoff on it is
    multiplied by `unit`, and by the spots to any `unit_powers`. Each spot is that after any
    dividend of its time.
    """

    times: tuple[float, ...]
    weights: tuple[float, ...]
    known: float = 1.0
    is_sum: bool = False
    unit: float = 1.0
    unit_powers: tuple[float, ...] = ()

    def envelope(self, payoff: Piecewise) -> tuple[float, list[float]]:
        """Some cash, and an amount of each spot, which together are never less than is paid."""
        cash, slope = (self.unit * each for each in payoff.line_above())
        if self.unit_powers:  # A forward start, which pays in its first spot.
            return 0.0, [cash, slope * self.known]
        if self.is_sum:
            return cash + slope * self.known, [slope * weight for weight in self.weights]
        # A geometric mean is at most the arithmetic one, here of the spots and of 1.
        amounts = [slope * self.known * weight for weight in self.weights]
        return cash + slope * self.known * max(1.0 - sum(self.weights), 0.0), amounts
