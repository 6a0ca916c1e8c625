"""A curve of interest rates or dividend yields."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.compiled import Floats
from solver.errors import InputError, checked, within_length
from solver.limits import RANGES

STEEPEST_FORWARD = 5.0


@dataclass(frozen=True)
class Curve:
    """Continuously compounded zero `rates` at `times` in years, in any order.

    Discount factors are log-linear between the times, and the last forward rate continues.
    """

    times: Sequence[float]
    rates: Sequence[float]

    def __post_init__(self) -> None:
        within_length("curve", self.times)
        if not 0 < len(self.times) == len(self.rates):
            raise InputError(
                "curve", "It has no points, or a point has no rate.", "Give one rate for each time."
            )
        points: dict[float, float] = {}
        for k, (time, rate) in enumerate(zip(self.times, self.rates, strict=True)):
            time = checked(f"curve[{k}].time", time, (0.0, RANGES["time"][1]))
            rate = checked(f"curve[{k}].rate", rate, RANGES["rate"])
            if points.setdefault(time, rate) != rate:
                raise InputError(f"curve[{k}].time", "It has two different rates.", "Remove one.")
        vars(self).update(times=tuple(sorted(points)), rates=tuple(map(points.get, sorted(points))))
        if max(map(abs, self._pieces[2])) > STEEPEST_FORWARD:
            raise InputError(
                "curve",
                f"It implies a forward rate beyond {STEEPEST_FORWARD:.0%}.",
                "Look for two close times with very different rates.",
            )

    @cached_property
    def _pieces(self) -> tuple[list[float], list[float], list[float]]:
        """Where each piece starts, the integral up to there, and its forward rate."""
        starts, integrals, forwards = [0.0], [0.0], []
        for time, rate in zip(self.times, self.rates, strict=True):
            if time > 0.0:
                forward = (time * rate - integrals[-1]) / (time - starts[-1])
                forwards.append(rate if len(starts) == 1 else forward)
                starts.append(time)
                integrals.append(time * rate)
        forwards.append(forwards[-1] if forwards else self.rates[0])
        return starts, integrals, forwards


Rate = float | Curve


def accrued(rate: Rate, time: float) -> float:
    """The integral of the forward rate up to `time`: minus the log of the discount factor."""
    if not isinstance(rate, Curve):
        return rate * time
    starts, integrals, forwards = rate._pieces
    k = max(bisect_right(starts, time) - 1, 0)
    return integrals[k] + forwards[k] * (time - starts[k])


def accrued_at(rate: Rate, times: Floats) -> Floats:
    """`accrued`, at many times."""
    if not isinstance(rate, Curve):
        return rate * times
    starts, integrals, forwards = (np.array(part) for part in rate._pieces)
    k = np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
    return np.asarray(integrals[k] + forwards[k] * (times - starts[k]))


def forward_rate(rate: Rate, time: float) -> float:
    """The instantaneous rate just after `time`."""
    if not isinstance(rate, Curve):
        return rate
    starts, _, forwards = rate._pieces
    return forwards[max(bisect_right(starts, time) - 1, 0)]


def knots(rate: Rate, maturity: float) -> list[tuple[float, float]]:
    """Each time before `maturity` at which the forward rate changes, and by how much."""
    if not isinstance(rate, Curve):
        return []
    starts, _, forwards = rate._pieces
    changes = zip(starts[1:], forwards, forwards[1:], strict=False)
    return [(t, abs(b - a)) for t, a, b in changes if t < maturity and abs(b - a) > 1e-12]


def simplest(rate: Rate, maturity: float) -> Rate:
    """A number in place of a curve that is flat until `maturity`, so that both share a solve."""
    return rate if knots(rate, maturity) else forward_rate(rate, 0.0)


def shifted(rate: Rate, by: float) -> Rate:
    """Every zero rate moved by the same amount. A bump may pass the limits on input."""
    if not isinstance(rate, Curve):
        return rate + by
    moved = object.__new__(Curve)
    vars(moved).update(times=rate.times, rates=tuple(r + by for r in rate.rates))
    return moved
