"""From market prices to Black-Scholes volatilities."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from solver.arguments import of_type
from solver.implied.black_scholes import implied_in
from solver.market.market import Market
from solver.pricing.arrays import listing_of_arrays
from solver.protocols import Deadline, deadline_of


def implied_volatility(
    price: float | Iterable[float],
    market: Market,
    type: str | Iterable[str],
    exercise: str | Iterable[str],
    strike: float | Iterable[float],
    maturity: float | Iterable[float],
    *,
    reasons: bool = False,
    deadline: Deadline | float | None = None,
) -> Any:
    """An array of the Black-Scholes volatilities that give each `price`; NaN where there is none.

    `price`, `type` ("call" or "put"), `exercise` ("european" or "american"), `strike` and
    `maturity` in years broadcast against each other. The volatility is that of the very contract,
    with its early exercise and the market's curves and dividends. It gives the price to about 2e-6
    of the strike, and to rounding for a European without cash dividends.

    With `reasons`, the result is a pair, whose second array says why each NaN is one.
    """
    of_type("market", market, Market, "Market(spot, rate)")
    stop = deadline_of(deadline)
    options = listing_of_arrays(market, type, exercise, strike, maturity, price, deadline=stop)
    volatilities, why = np.full(len(options.errors), np.nan), options.errors.copy()
    for group in options.groups:
        found = implied_in(group, options.prices[group.places], stop)
        volatilities[group.places], why[group.places] = found.volatility, found.reasons
    volatilities, why = volatilities.reshape(options.shape), why.reshape(options.shape)
    return (volatilities, why) if reasons else volatilities
