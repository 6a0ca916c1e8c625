"""What the spot and the value are measured in.

The unknown u is the value carried forward to the horizon, less a baseline that is linear in the
forward F. Its coordinate y is log F less the frame's drift from then to the horizon. In these terms
rates drop out of the equation, so that a whole curve costs no more than a flat rate.
"""

from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, compiled
from solver.lrpi.interpolation import cell_of
from solver.pde.lines import Line


class Units(NamedTuple):
    """What things are worth at one time, in the units of u. The last two multiply exp(y)."""

    cash: float
    asset: float
    forward: float

    @property
    def spot(self) -> float:
        """The spot over exp(y)."""
        return self.asset / self.cash

    def unknown(self, line: Line, baseline: Line) -> Line:
        """The u of a payment made at this time, as a line in exp(y)."""
        return Line(
            line.cash * self.cash - baseline.cash,
            line.asset * self.asset - baseline.asset * self.forward,
        )


class Scale(NamedTuple):
    """Integrals from each of `times` to the horizon, which are linear between those times."""

    times: tuple[float, ...]  # From 0 to the horizon.
    interest: tuple[float, ...]  # Of the interest rate.
    carry: tuple[float, ...]  # Of the spot's expected growth.
    frame: tuple[float, ...]  # Of the frame's drift.

    @property
    def offset(self) -> float:
        """Today's y less the log of the spot."""
        return self.carry[0] - self.frame[0]

    def rates_today(self) -> tuple[float, float, float]:
        """The interest rate, the spot's growth and the frame's drift, a year."""
        interest, carry, frame = ((part[0] - part[1]) / self.times[1] for part in self[1:])
        return interest, carry, frame


@compiled
def units_at(scale: Floats, times: Floats) -> Floats:
    """(times, 3): the `Units` at each time, from a `Scale` as a (4, knots) array."""
    out, knots = np.empty((len(times), 3)), scale[0]
    for n, time in enumerate(times):
        k = min(max(cell_of(knots, time) + 1, 1), len(knots) - 1)
        share = (knots[k] - time) / (knots[k] - knots[k - 1])
        interest = scale[1, k] + share * (scale[1, k - 1] - scale[1, k])
        carry = scale[2, k] + share * (scale[2, k - 1] - scale[2, k])
        frame = scale[3, k] + share * (scale[3, k - 1] - scale[3, k])
        out[n, 0], out[n, 1] = np.exp(interest), np.exp(interest - carry + frame)
        out[n, 2] = np.exp(frame)
    return out
