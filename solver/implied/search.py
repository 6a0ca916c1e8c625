"""Prices and implied volatilities on the lattice, refined until they are within a tolerance."""

import math
from typing import NamedTuple

from solver.implied.lattice import Schedule, lattice_price
from solver.protocols import Deadline

LOWEST, HIGHEST = 1e-3, 10.0  # The volatilities that are searched.
FINEST_LEVEL = 5
BUMP = 1e-2  # Of the volatility, for vega. It is wide enough to average over the nodes.
QUICK_ROUNDS, REFINED_ROUNDS = 60, 30
# A search ends when its step is this share of the volatility, or its bracket is this narrow.
QUICK_STEP, QUICK_BRACKET = 1e-4, 1e-6
REFINED_STEP, REFINED_BRACKET = 2e-3, 1e-5


class Refined(NamedTuple):
    """A price, its error and its vega; and what the two coarsest levels give."""

    price: float
    error: float
    vega: float
    quick: float


class Lattice(NamedTuple):
    """One option on the lattice: at a spot, with `size` times its contract's cash dividends."""

    schedule: Schedule
    spot: float
    size: float
    tolerance: float
    deadline: Deadline

    def _at(self, volatility: float, level: int) -> float:
        return lattice_price(
            self.schedule, (self.spot, self.size, volatility, level), self.deadline
        )

    def _quick(self, volatility: float) -> float:
        """The price from the two coarsest levels, extrapolated."""
        return (4.0 * self._at(volatility, 1) - self._at(volatility, 0)) / 3.0

    def refined(self, volatility: float) -> Refined:
        """The price at a volatility."""
        coarse, fine = self._at(volatility, 0), self._at(volatility, 1)
        quick = price = (4.0 * fine - coarse) / 3.0
        vega = (self._at((1.0 + BUMP) * volatility, 1) - fine) / (BUMP * volatility)
        for level in range(2, FINEST_LEVEL + 1):
            coarse, fine, last = fine, self._at(volatility, level), price
            price = (4.0 * fine - coarse) / 3.0
            error = max(abs(price - last), 0.1 * abs(price - fine))  # Two may agree by chance.
            if error <= self.tolerance:
                break
        return Refined(price, error, vega, quick)

    def _quick_root(self, price: float, start: float, slope: float) -> float:
        """The volatility at which `_quick` gives `price`, by secants in a bracket; or NaN."""
        low, high, volatility = 0.0, math.inf, start
        last, last_miss = start, math.nan
        for _ in range(QUICK_ROUNDS):
            miss = price - self._quick(volatility)
            low, high = (volatility, high) if miss > 0.0 else (low, volatility)
            if volatility != last:
                slope = (last_miss - miss) / (volatility - last)
            step = miss / slope if slope > 0.0 else math.copysign(math.inf, miss)
            if abs(step) < QUICK_STEP * volatility or high - low < QUICK_BRACKET:
                return min(max(volatility + step, low), high)
            last, last_miss = volatility, miss
            volatility = min(max(volatility + step, 0.5 * volatility), 1.6 * volatility)
            if not low < volatility < high:
                volatility = 0.5 * (low + high)
            if not LOWEST < volatility < HIGHEST:
                break
        return math.nan

    def implied(self, price: float, start: float) -> tuple[float, float, float]:
        """The volatility that gives a price, its vega, and the price's error; or NaNs.

        The root is found on the quick prices, corrected by what the refined one adds near it.
        """
        volatility, low, high = self._quick_root(price, start, 0.0), 0.0, math.inf
        volatility = start if math.isnan(volatility) else volatility
        for _ in range(REFINED_ROUNDS):
            found, error, vega, quick = self.refined(volatility)
            miss = price - found
            low, high = (volatility, high) if miss > 0.0 else (low, volatility)
            if abs(miss) < REFINED_STEP * volatility * vega or high - low < REFINED_BRACKET:
                step = miss / vega if vega > 0.0 else 0.0
                return min(max(volatility + step, low), high), vega, error
            volatility = self._quick_root(quick + miss, volatility, vega)
            if not low < volatility < high:
                volatility = 0.5 * (low + high) if high < math.inf else 2.0 * low
            if not LOWEST < volatility < HIGHEST:
                break
        return math.nan, math.nan, math.nan
