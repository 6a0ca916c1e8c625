"""A price with its Greeks, as either pricer gives it."""

from typing import NamedTuple


class Reading(NamedTuple):
    """For a strike of 1. `by_variance` is the derivative in `v0`."""

    price: float
    error: float
    delta: float
    gamma: float
    theta: float
    by_variance: float


def exercised(sign: float, moneyness: float, error: float = 0.0) -> Reading:
    """The payoff, taken now. At the strike, delta is halfway between its two values."""
    gain = sign * (moneyness - 1.0)
    delta = sign if gain > 0.0 else 0.0 if gain < 0.0 else 0.5 * sign
    return Reading(max(gain, 0.0), error, delta, 0.0, 0.0, 0.0)
