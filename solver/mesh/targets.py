"""The error that each Greek may have, and the sizes at the money that it is measured against."""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, compiled
from solver.memos import memo
from solver.models.heston import (
    Model,
    diffusive_variance,
    integrated_variance,
    memory,
    total_variance,
)
from solver.models.periods import averaged, pieces_of
from solver.pde.problem import LEAST_DEVIATION
from solver.reading.reading import BARS, VALUES

# The error of delta, and of the other Greeks, as a share of its size. Delta's size is at least 1,
# and any Greek's at least this share of its size at the money, since it may pass through 0.
DELTA_SHARE, GREEK_SHARE, LEAST_SIZE = 0.002, 0.02, 0.25
LOOSEST = 1e-4  # Past this tolerance the shares grow with its root, as the Greeks' errors do.
_GREEKS, _BARS = tuple(VALUES[1:]), tuple(BARS[1:])


class AtTheMoney(NamedTuple):
    """The usual sizes of a call's price and Greeks at the money, for a strike of 1, by Black."""

    price: float
    delta: float
    gamma: float
    theta: float
    by_variance: float

    @property
    def deviation(self) -> float:
        """The standard deviation of the log of the spot, from diffusion alone."""
        return self.price / self.delta

    def spread(self, errors: Floats | float, width: float) -> Floats:
        """(quantities, ...): what errors in the price mean for it and its Greeks.

        The errors change over this `width` in the log of the spot. By the pricing equation, those
        in theta and vega follow that in gamma. Delta and gamma are for a spot of 1.
        """
        sharpness = self.deviation / width
        bend = sharpness * sharpness / self.price
        per_error = 1.0, 1.0 / width, self.gamma * bend, self.theta * bend, self.by_variance * bend
        return np.asarray(np.multiply.outer(per_error, errors))


@memo(32)
def at_the_money(model: Model, maturity: float) -> AtTheMoney:
    """Those under a model. Jumps add to none of them, so that none is overstated."""
    years = max(maturity, LEAST_DEVIATION**2)
    typical = averaged(pieces_of(model, years))
    variance = max(diffusive_variance(typical, years), LEAST_DEVIATION**2)
    deviation, total = math.sqrt(variance), max(total_variance(typical, years), variance)
    density = math.exp(-min(total / 8.0, 1.0)) / math.sqrt(2.0 * math.pi)
    leverage_squared = variance / max(integrated_variance(typical, years), LEAST_DEVIATION**2)
    by_variance = 0.5 * density * leverage_squared * memory(typical, years) / math.sqrt(total)
    price = density * deviation
    return AtTheMoney(price, density, density / deviation, 0.5 * price / years, by_variance)


class Targets(NamedTuple):
    """Each Greek's error may be one of `shares` of its size, which is at least one of `least`."""

    shares: tuple[float, ...]
    least: tuple[float, ...]

    @classmethod
    def of(cls, sizes: AtTheMoney, tolerance: float, step: float) -> "Targets":
        """Those of a payoff that steps by `step`, as a digital's does by 1."""
        looser = math.sqrt(max(tolerance / LOOSEST, 1.0))
        delta, *others = (LEAST_SIZE * size * (1.0 + step / sizes.deviation) for size in sizes[1:])
        shares = DELTA_SHARE * looser, *[GREEK_SHARE * looser] * len(others)
        return cls(shares, (max(delta, 1.0), *others))

    def allowed(self, greeks: Floats) -> Floats:
        """The errors that some (4, ...) Greeks may have."""
        return np.asarray((np.maximum(np.abs(greeks).T, self.least) * self.shares).T)

    def misses(self, readings: Floats) -> Floats:
        """(4, spots): each Greek's bar over what it may be. It is infinite for a broken one."""
        return _misses(np.ascontiguousarray(readings), self.shares, self.least)


@compiled
def _misses(readings: Floats, shares: tuple[float, ...], least: tuple[float, ...]) -> Floats:
    out = np.empty((len(shares), readings.shape[1]))
    for q in range(len(out)):
        for k in range(out.shape[1]):
            size, bar = abs(readings[_GREEKS[q], k]), readings[_BARS[q], k]
            ratio = bar / (max(size, least[q]) * shares[q])
            out[q, k] = math.inf if math.isnan(size + ratio) else ratio
    return out
