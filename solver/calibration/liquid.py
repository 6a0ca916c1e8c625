"""The rules of `select="liquid"`."""

import math
from collections.abc import Sequence

from solver.calibration.quotes import Quote, sides_of, value_of
from solver.calibration.targets import grouped
from solver.contracts.groups import Group
from solver.implied.black import implied_deviation
from solver.implied.black_scholes import black_scholes_of
from solver.market.market import Market
from solver.protocols import Deadline

# The least life of a liquid quote, in days. In their last week, options trade on events that only a
# leverage can follow. One that expires tomorrow may have a little under a day left.
A_WEEK, OVERNIGHT = 7.0, 0.5
WIDEST_SPREAD = 0.25  # Of the middle price. A wider quote is a few ticks, or has gone stale.
# In deviations at its own volatility, from the forward: a delta of about 5%. Further out a price
# is a few ticks, and its volatility would outweigh all the rest in a root mean square.
FARTHEST = 1.65


def illiquid(
    quotes: Sequence[Quote],
    market: Market,
    left_out: dict[int, str],
    days: float,
    deadline: Deadline,
) -> dict[int, str]:
    """By place, the reason against each further quote that is not liquid.

    A liquid quote has `days` left, or else is of the chain's last expiry. It is out of the money
    against its forward, by at most `FARTHEST`. If it has a bid or an ask it has both, at most
    a quarter of its price apart.
    """
    groups, reasons = grouped(quotes, market, left_out, deadline), {}
    last = max((group.option.maturity for group in groups), default=0.0)
    shortest, span = min(days / 365 - 1e-6, last), "a week" if days == A_WEEK else "half a day"
    for group in groups:
        deadline.check()
        log_forwards = black_scholes_of(group, deadline).log_forward.tolist()
        for k, log_forward in zip(group.places.tolist(), log_forwards, strict=True):
            (bid, ask), quote = sides_of(quotes[k]), quotes[k]
            has_sides = quote.bid is not None or quote.ask is not None
            if group.option.maturity < shortest:
                reasons[k] = f"it is not liquid: it has less than {span} left"
            elif group.contract.sign * log_forward > 0.0:
                reasons[k] = "it is not liquid: it is in the money"
            elif has_sides and not (bid > 0.0 and ask < math.inf):
                reasons[k] = "it is not liquid: it is one-sided"
            elif has_sides and ask - bid > WIDEST_SPREAD * value_of(quote)[0]:
                reasons[k] = "it is not liquid: its spread is over a quarter of its price"
            elif abs(log_forward) > FARTHEST * _deviation(quote, group, log_forward):
                reasons[k] = "it is not liquid: it is too far out of the money"
    return reasons


def _deviation(quote: Quote, group: Group, log_forward: float) -> float:
    """An out-of-the-money quote's volatility times the root of its maturity, were it a European."""
    if quote.implied_volatility is not None:
        return quote.implied_volatility * math.sqrt(group.option.maturity)
    value = value_of(quote)[0] / (quote.option.strike * group.contract.life.discount)
    return implied_deviation(log_forward, value)
