"""Market quotes, and which of them can be fitted."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from solver.arguments import of_type
from solver.contracts.option import Option
from solver.errors import InputError, checked
from solver.limits import RANGES

HIGHEST_VOLATILITY, LOWEST_VOLATILITY = 5.0, 1e-4


@dataclass(frozen=True)
class Quote:
    """A `price`, or an `implied_volatility` as `price` defines it, or just `bid` and `ask`.

    `bid` and `ask` are in the quote's own unit, and are prices if they stand alone. Their middle is
    then fitted; but if one of them is 0 or missing, the other is only a bound. A quote's squared
    residual counts by `weight`, and by the inverse square of its spread in volatility.
    """

    option: Option
    price: float | None = None
    implied_volatility: float | None = None
    bid: float | None = None
    ask: float | None = None
    weight: float = 1.0

    def __post_init__(self) -> None:
        values = vars(self)
        of_type("option", self.option, Option, 'one such as Option("put", "european", 100, 0.5)')
        if self.option.average or self.option.forward_start:
            cause = "A fit takes no Asian or forward start."
            raise InputError("option", cause, "Leave it out, and price it on the fit.")
        for name in ("price", "implied_volatility", "bid", "ask", "weight"):
            if values[name] is not None:
                values[name] = checked(name, values[name], RANGES.get(name, RANGES["price"]))
        if self.price is not None and self.implied_volatility is not None:
            raise InputError("implied_volatility", "It comes with a price.", "Give one of the two.")
        if all(each is None for each in (self.price, self.implied_volatility, self.bid, self.ask)):
            raise InputError(
                "price", "It is missing.", "Give price, implied_volatility, or bid and ask."
            )


class Excluded(NamedTuple):
    """A quote that was left out, by its place in the list."""

    quote: int
    reason: str


def sides_of(quote: Quote) -> tuple[float, float]:
    """The bid and the ask. A missing bid is 0, and an ask that is 0 or missing is infinite."""
    return max(quote.bid or 0.0, 0.0), quote.ask if quote.ask and quote.ask > 0.0 else math.inf


def value_of(quote: Quote) -> tuple[float, int]:
    """What is fitted, in the quote's unit; and 1 if that is only a ceiling, -1 a floor, or 0."""
    bid, ask = sides_of(quote)
    if (
        given := quote.price if quote.implied_volatility is None else quote.implied_volatility
    ) is not None:
        return given, 0
    if ask == math.inf:
        return bid, -1
    return (0.5 * (bid + ask), 0) if bid else (ask, 1)


def fault_of(quote: Quote) -> str | None:
    """Why a quote cannot be fitted under any market, if it cannot."""
    (bid, ask), volatility = sides_of(quote), quote.implied_volatility
    if not quote.weight:
        return "its weight is 0"
    if bid > ask:
        return "its bid is above its ask"
    if volatility is not None and volatility > HIGHEST_VOLATILITY:
        return f"its volatility is above {HIGHEST_VOLATILITY:g}, and it is a decimal: 20% is 0.2"
    if volatility is not None and volatility < LOWEST_VOLATILITY:
        return "its volatility is zero, or nearly"
    return "it has no bid and no ask" if value_of(quote) == (0.0, -1) else None
