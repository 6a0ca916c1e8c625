"""What one solution is for: a problem, a tolerance and a window of spots.

The mesh depends on these alone, never on the exact spot or `v0`. So a small move in either finds
the same solution, and a value does not depend on what was asked before it.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.lrpi.shapes import Basis
from solver.memos import memo
from solver.mesh.targets import Targets
from solver.models.heston import Model
from solver.pde.problem import Problem
from solver.protocols import cache_key
from solver.stepping.schemes import BDF2, TimeScheme

BAND_RATIO = 1.25  # From the bottom of a band of `v0` to its top.
# Bands are even in the log of `v0` plus this share of what reversion will add, and a little more.
BAND_FLOOR, LEAST_FLOOR = 0.1, 1e-7
# An exercise boundary crosses many cells within a band, and spoils the Greeks' bars in them all.
PARTS_OF_BAND = 4
NARROW_BAND = 0.02  # Of that sum, either side of `v0`, for a solution that serves no other.
# The wide window reaches this many deviations from a spot of 1, and a little over a factor 2.
WINDOW_DEVIATIONS, WIDEST_WINDOW = 10.0, 0.75
CELL = 0.9  # The width of a narrow window, in the asinh of deviations from a spot of 1.
WIDEST_CELL_UNIT = 0.3  # A deviation counts as at most this, so that no narrow window is wide.


class Scheme(NamedTuple):
    """How a problem is discretised. `grid` is spot intervals, variance intervals and steps."""

    basis: Basis = Basis()
    time: TimeScheme = BDF2
    grid: tuple[int, int, int] | None = None


@memo(64)
def _key_of(*parts: object) -> str:
    return cache_key("solution", *parts)


class Goal(NamedTuple):
    """What one solution is for: a problem, a tolerance, a scheme and a window of spots.

    `span` is the window, in logs of spots, if it is not the usual wide one. A wide goal gets one
    solution, which is good enough at many spots. A narrow one is refined to the tolerance, and to
    any `targets` for the Greeks.
    """

    problem: Problem
    tolerance: float
    scheme: Scheme = Scheme()
    span: tuple[float, float] | None = None
    is_narrow: bool = False
    targets: Targets | None = None

    @property
    def key(self) -> str:
        return _key_of(self.problem.digest, *self[1:])

    @property
    def allowed(self) -> float:
        """The tolerance, in the units of the unknown."""
        return self.tolerance * self.problem.today.cash

    def greek_misses(self, readings: Floats) -> Floats:
        """For each of some readings, the largest of its Greeks' bars over their targets."""
        if self.targets is None:
            return np.zeros(readings.shape[1])
        return np.asarray(self.targets.misses(readings).max(axis=0))

    @property
    def window(self) -> tuple[float, float]:
        """The logs of the lowest and highest spot that may be read."""
        if self.span:
            return self.span
        half = min(WIDEST_WINDOW, WINDOW_DEVIATIONS * self.problem.total_deviation)
        return -half, half

    @property
    def cell_unit(self) -> float:
        return min(self.problem.deviation, WIDEST_CELL_UNIT)

    def cell_of(self, log_spot: float) -> int:
        """The number of the narrow window that holds a spot."""
        return round(math.asinh(log_spot / self.cell_unit) / CELL)

    def in_cell(self, cell: int) -> "Goal":
        """The same goal, for the narrow window with this number."""
        low, high = (self.cell_unit * math.sinh(CELL * (cell + side)) for side in (-0.5, 0.5))
        return self._replace(span=(low, high), is_narrow=True)

    def in_part_of_band(self, variance: float) -> "Goal":
        """The same goal, for only that part of its band which holds a variance."""
        low, high = self.problem.band
        width = (high - low) / PARTS_OF_BAND
        bottom = low + width * min(max((variance - low) // width, 0.0), PARTS_OF_BAND - 1)
        return self._replace(problem=_with_band(self.problem, (bottom, bottom + width)))


@memo(8)
def _with_band(problem: Problem, band: tuple[float, float]) -> Problem:
    return dataclasses.replace(problem, band=band)


def _floor(model: Model, horizon: float) -> float:
    return BAND_FLOOR * model.theta * min(model.kappa * horizon, 1.0) + LEAST_FLOOR


def band_of(model: Model, horizon: float) -> tuple[float, float]:
    """The one of a fixed ladder of bands of variance that holds `model.v0`."""
    floor = _floor(model, horizon)
    number = round(math.log((model.v0 + floor) / floor, BAND_RATIO))
    low, high = (max(floor * (BAND_RATIO ** (number + side) - 1.0), 0.0) for side in (-0.5, 0.5))
    return low, high


def band_around(model: Model, horizon: float) -> tuple[float, float]:
    """A narrow band with `model.v0` in its middle."""
    half = NARROW_BAND * (model.v0 + _floor(model, horizon))
    return max(model.v0 - half, 0.0), model.v0 + half
