"""A value with its error and its derivatives, as any pricer gives it."""

from typing import Generic, NamedTuple, TypeVar

Number = TypeVar("Number")

ON_THE_PAYOFF = 1e-12  # A price that is no further from its payoff has been exercised.


class Reading(NamedTuple, Generic[Number]):
    """Floats, or arrays with an entry for each spot. `by_variance` is the derivative in `v0`."""

    price: Number
    error: Number
    delta: Number
    gamma: Number
    theta: Number
    by_variance: Number
