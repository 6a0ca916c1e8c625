"""The volatilities and weights that are fitted in place of the quotes."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from solver.calibration.quotes import Quote, sides_of, value_of
from solver.compiled import Flags, Floats, Indices
from solver.contracts.groups import Group, groups_of
from solver.errors import InputError
from solver.implied.black_scholes import QUOTE_ERROR, black_scholes_of
from solver.market.market import Market
from solver.protocols import Deadline
from solver.valuation.groups import side_by_side

LOOSEST = 0.01  # A quote is left out if the pricer's error is worth this much volatility.
# Residuals come from differences of prices. The volatility of a quoted price only says how steep
# the price is there, so the lattice need be no finer than this.
BASE_TOLERANCE = 3e-4
NARROWEST = 1e-4  # A spread counts as at least this much volatility.


class Targets(NamedTuple):
    """Arrays over the quotes that can be fitted. Prices and vegas are for a strike of 1."""

    numbers: Indices  # Their places among all the quotes.
    groups: list[Group]  # Whose `places` count these alone.
    log_forward: Floats  # Over the strike.
    maturity: Floats
    strike: Floats
    sign: Floats  # 1 for a call, and -1 for a put.
    volatility: Floats
    price: Floats
    vega: Floats
    side: Floats  # 1 where the volatility is only a ceiling, -1 a floor, and else 0.
    spread: Floats  # From the bid to the ask, in volatility; NaN where there is none.
    weight: Floats
    scale: Floats  # Multiplies the residual. The squares average 1.
    resolution: Floats  # The least change in volatility that the pricer can tell.
    is_solved: Flags  # Whether the model's price needs LRPI.

    def misses(self, differences: Floats) -> Floats:
        """The residuals: the model's volatilities less the quotes'. A bound that holds has 0."""
        return np.where(self.side * differences >= 0.0, differences, 0.0)

    def as_europeans(self, chosen: Flags) -> "Targets":
        """Some of the targets, each with its volatility taken for a European's, and no groups."""
        arrays = {n: v[chosen] for n, v in self._asdict().items() if isinstance(v, np.ndarray)}
        part = self._replace(**arrays, groups=[])
        scale = part.scale / math.sqrt(np.mean(part.scale**2))
        return part._replace(scale=scale, is_solved=np.zeros(len(scale), bool))

    def by_expiry(self) -> Iterator[tuple[float, Indices]]:
        """Each maturity, earliest first, with the places of its targets."""
        order = np.argsort(self.maturity, kind="stable")
        maturities, firsts = np.unique(self.maturity[order], return_index=True)
        return zip(maturities.tolist(), np.split(order, firsts[1:]), strict=True)


def grouped(
    quotes: Sequence[Quote], market: Market, left_out: dict[int, str], deadline: Deadline
) -> list[Group]:
    """The groups of the quotes that are not `left_out`. Raises for an invalid option."""
    deadline.check()
    groups, errors = groups_of(
        market, [None if k in left_out else q.option for k, q in enumerate(quotes)]
    )
    for error in errors.values():
        if error.field != "market.spot":
            raise error
    left_out |= dict.fromkeys(errors, "its strike is nowhere near the spot")
    return groups


def _points(
    group: Group, quotes: Sequence[Quote], deadline: Deadline
) -> tuple[Floats, list[str | None]]:
    """(5, quotes): log forward, volatility, price, vega and has-a-formula; and reasons."""
    deadline.check()
    listed, pricer = [quotes[k] for k in group.places], black_scholes_of(group, deadline)
    values = np.array([value_of(quote)[0] for quote in listed])
    is_volatility = np.array([quote.implied_volatility is not None for quote in listed])
    found, reasons = np.full((5, len(listed)), np.nan), np.full(len(listed), None)
    found[0], found[4] = pricer.log_forward, pricer.has_formula
    if pricer.reason:
        return found, [pricer.reason] * len(listed)
    if len(chosen := np.flatnonzero(is_volatility)):
        found[1:4, chosen] = black_scholes_of(group.part(chosen), deadline).at(values[chosen])[:3]
    if len(chosen := np.flatnonzero(~is_volatility)):
        part = group.part(chosen)
        points = black_scholes_of(part, deadline, BASE_TOLERANCE).implied(
            values[chosen] / part.strikes, QUOTE_ERROR
        )
        found[1:4, chosen], reasons[chosen] = points[:3], points.reasons
    return found, reasons.tolist()


def _spread(quote: Quote, vega: float) -> float:
    """The gap between bid and ask, in volatility; NaN if there is no ask, or no gap.

    A bid that equals its ask is stale rather than exact, and must not outweigh the whole chain.
    """
    bid, ask = sides_of(quote)
    if ask in (math.inf, bid) or (quote.bid is None and value_of(quote)[1] == 0):
        return math.nan
    unit = quote.option.strike * vega if quote.implied_volatility is None else 1.0
    return max((ask - bid) / unit, NARROWEST)


def targets_of(
    quotes: Sequence[Quote],
    market: Market,
    left_out: dict[int, str],
    tolerance: float,
    threads: int,
    deadline: Deadline,
) -> Targets:
    """Adds to `left_out` the quotes that fix no volatility. One with no spread gets the median."""
    table, groups = np.full((5, len(quotes)), np.nan), grouped(quotes, market, left_out, deadline)
    results = side_by_side(lambda group: _points(group, quotes, deadline), groups, threads)
    for group, (found, reasons) in zip(groups, results, strict=True):
        table[:, group.places] = found
        left_out |= {k: r for k, r in zip(group.places.tolist(), reasons, strict=True) if r}
    resolution = np.where(table[4] == 1.0, QUOTE_ERROR, tolerance) / np.maximum(table[3], 1e-290)
    for k in np.flatnonzero(resolution > LOOSEST).tolist():
        left_out.setdefault(k, "the price hardly depends on the volatility")
    numbers = np.array([k for k in range(len(quotes)) if k not in left_out], np.int64)
    used = [quotes[k] for k in numbers]
    log_forward, volatility, price, vega, has_formula = table[:, numbers]
    spreads = np.array(
        [_spread(quote, slope) for quote, slope in zip(used, vega.tolist(), strict=True)]
    )
    known = spreads[np.isfinite(spreads)]
    weights = np.array([quote.weight for quote in used])
    scale = np.sqrt(weights) / np.nan_to_num(spreads, nan=np.median(known) if len(known) else 1.0)
    return Targets(
        numbers=numbers,
        groups=groups_of(market, [quote.option for quote in used])[0],
        log_forward=np.ascontiguousarray(log_forward),
        maturity=np.array([quote.option.maturity for quote in used]),
        strike=np.array([quote.option.strike for quote in used]),
        sign=np.array([1.0 if quote.option.type == "call" else -1.0 for quote in used]),
        volatility=volatility,
        price=price,
        vega=vega,
        side=np.array([value_of(quote)[1] for quote in used], float),
        spread=spreads,
        weight=weights,
        scale=scale / math.sqrt(np.mean(scale**2)) if used else scale,
        resolution=resolution[numbers],
        is_solved=has_formula == 0.0,
    )


def require_enough(targets: Targets, needed: int, left_out: dict[int, str]) -> None:
    """Raise unless there is a pair of strike and maturity for each free parameter."""
    usable = len(set(zip(targets.maturity.tolist(), targets.strike.tolist(), strict=True)))
    if usable < needed:
        firsts = list({reason: k for k, reason in sorted(left_out.items(), reverse=True)}.items())
        lost = "".join(f" Quote {k} was left out, since {reason}." for reason, k in firsts[-3:])
        raise InputError(
            "quotes",
            f"Too few: {usable} usable pairs of strike and maturity, for {needed} free parameters."
            + lost,
            "Add quotes, fix some parameters, or give a prior.",
        )
