"""Each expiry's forward and discount factor, from put-call parity.

A European call less its put is DF (F - K). An American's early exercise is valued by Black-Scholes
at its own implied volatility and taken off, which depends on the forward, so that is repeated.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.calibration.quotes import Quote, sides_of, value_of
from solver.compiled import Floats
from solver.contracts.groups import group_of
from solver.contracts.kinds import contract_of, is_listed
from solver.errors import InputError
from solver.implied.black_scholes import QUOTE_ERROR, black_scholes_of
from solver.limits import RANGES
from solver.market.curve import Curve, accrued
from solver.market.market import Market
from solver.protocols import Deadline

SHORTEST = 1e-4  # Years, or about an hour. A shorter expiry's forward is the spot.
NEAREST = 6  # Strikes. The forward comes from those nearest to it, whose quotes are tightest.
ROUNDS, SETTLED = 4, 2e-4  # They end once no log of a forward moves by more than this.
# Of the lattice, whose errors in the American and the European largely cancel.
PREMIUM_TOLERANCE = 1e-4
SUREST_RATE = 2e-3  # A discount factor is implied if its rate has no larger a standard error.
FEWEST_FOR_DISCOUNT = 4  # Strikes.
OUTLIER = 4.0  # In median residuals. A stale pair is dropped.
LEAST_SPREAD, LEAST_TIME_VALUE = 1e-6, 5e-4  # Of the spot.
# An expiry gets no point on the yield curve if its neighbours give its forward to within this share
# of its spread. Noise would otherwise leave a jagged curve, which is slow to price Americans on.
NOISE = 0.1
# Black-Scholes values early exercise only roughly, so this share of it widens a pair's spread.
PREMIUM_DOUBT = 0.3
# If the first forward needs a yield this far from the given one, the spot is stale.
STALE_YIELD = 0.1


class _Pairs(NamedTuple):
    """One expiry's strikes that have both a call and a put."""

    maturity: float
    strikes: Floats
    calls: list[Quote]
    puts: list[Quote]
    gaps: Floats  # The call less the put, in currency.
    spreads: Floats

    @property
    def is_european(self) -> bool:
        return all(quote.option.exercise == "european" for quote in (*self.calls, *self.puts))

    def nearest(self, spot: float) -> "_Pairs":
        """Those nearest to the forward. An American that is worth its payoff obeys no parity."""
        order = np.argsort(np.abs(self.gaps) + self.spreads, kind="stable")
        dearer = np.where(spot > self.strikes, *(_prices(side) for side in (self.calls, self.puts)))
        time_value = dearer - np.abs(spot - self.strikes)
        is_held = time_value > 2.0 * self.spreads + LEAST_TIME_VALUE * spot
        chosen = (order if self.is_european or not is_held.any() else order[is_held[order]])[
            :NEAREST
        ]
        calls, puts = ([side[k] for k in chosen] for side in (self.calls, self.puts))
        strikes, gaps, spreads = (each[chosen] for each in (self.strikes, self.gaps, self.spreads))
        return _Pairs(self.maturity, strikes, calls, puts, gaps, spreads)


def _prices(quotes: list[Quote]) -> Floats:
    return np.array([value_of(quote)[0] for quote in quotes])


def _width(quote: Quote) -> float:
    bid, ask = sides_of(quote)
    return ask - bid if ask < math.inf else 0.0


def _pairs_of(quotes: Sequence[Quote], spot: float, deadline: Deadline) -> list[_Pairs]:
    """Of several quotes of one option, the tightest counts."""
    sides: dict[float, dict[float, dict[str, Quote]]] = {}
    for quote in sorted(quotes, key=_width, reverse=True):
        option, (value, side) = quote.option, value_of(quote)
        is_plain = is_listed(option)
        if (
            is_plain
            and quote.implied_volatility is None
            and value > 0.0
            and not side
            and option.maturity > SHORTEST
        ):
            sides.setdefault(option.maturity, {}).setdefault(option.strike, {})[option.type] = quote
    found = []
    for maturity, by_strike in sorted(sides.items()):
        deadline.check()
        if strikes := sorted(strike for strike, both in by_strike.items() if len(both) == 2):
            calls, puts = (
                [by_strike[strike][kind] for strike in strikes] for kind in ("call", "put")
            )
            gaps = [
                value_of(call)[0] - value_of(put)[0] for call, put in zip(calls, puts, strict=True)
            ]
            widths = [
                math.hypot(_width(c), _width(p), LEAST_SPREAD * spot)
                for c, p in zip(calls, puts, strict=True)
            ]
            found.append(
                _Pairs(maturity, np.array(strikes), calls, puts, np.array(gaps), np.array(widths))
            )
    return found


def _zero_rate(pairs: _Pairs) -> float | None:
    """From the slope of parity in the strike, if the quotes fix it. Americans' do not."""
    if not pairs.is_european or len(pairs.strikes) < FEWEST_FOR_DISCOUNT:
        return None
    rows = np.column_stack(
        (np.ones(len(pairs.strikes)), pairs.strikes / pairs.strikes.mean() - 1.0)
    )
    rows, gaps, kept = (
        rows / pairs.spreads[:, None],
        pairs.gaps / pairs.spreads,
        np.ones(len(rows), bool),
    )
    for _ in range(3):
        line = np.linalg.lstsq(rows[kept], gaps[kept], rcond=None)[0]
        misses = np.abs(rows @ line - gaps)
        kept = misses <= OUTLIER * np.median(misses) + 1e-9
    noise = math.sqrt((misses[kept] ** 2).sum() / max(kept.sum() - 2, 1))
    error = noise * math.sqrt(np.linalg.pinv(rows[kept].T @ rows[kept])[1, 1])
    if not 0.0 < error + 1e-300 < -SUREST_RATE * pairs.maturity * line[1]:
        return None
    rate = -math.log(-line[1] / pairs.strikes.mean()) / pairs.maturity
    return rate if abs(rate) < RANGES["rate"][1] else None


def _early_exercise(quotes: list[Quote], market: Market, deadline: Deadline) -> Floats:
    """What each quote is worth over its European, in currency."""
    premiums = np.zeros(len(quotes))
    if chosen := [k for k, quote in enumerate(quotes) if quote.option.exercise == "american"]:
        group = group_of(
            market, quotes[chosen[0]].option, chosen, [quotes[k].option.strike for k in chosen]
        )
        prices = np.array([value_of(quotes[k])[0] for k in chosen]) / group.strikes
        volatilities = (
            black_scholes_of(group, deadline, PREMIUM_TOLERANCE)
            .implied(prices, QUOTE_ERROR)
            .volatility
        )
        european = black_scholes_of(group.european(), deadline, PREMIUM_TOLERANCE)
        # A price that no volatility gives is all but its payoff, as it is at a low volatility.
        premiums[chosen] = group.strikes * (
            prices - european.at(np.nan_to_num(volatilities, nan=0.01)).price
        )
    return premiums


def _log_forward_gap(pairs: _Pairs, market: Market, deadline: Deadline) -> float:
    """How far the log of the spot would have to rise, for the market to give parity's forward."""
    deadline.check()
    contract = contract_of(market, dataclasses.replace(pairs.calls[0].option, strike=1.0))
    calls, puts = (_early_exercise(side, market, deadline) for side in (pairs.calls, pairs.puts))
    forwards = pairs.strikes + (pairs.gaps - calls + puts) / contract.life.discount
    spreads = np.hypot(pairs.spreads, PREMIUM_DOUBT * np.hypot(calls, puts))
    apart = np.abs(forwards - np.median(forwards))
    weights = (apart <= OUTLIER * np.median(apart) + spreads) / spreads**2
    kept, cash = contract.life.dividend_losses()
    spot = (
        float(np.average(forwards, weights=weights)) * math.exp(-contract.life.carry)
        + cash[-1] / kept[-1]
    )
    return math.log(max(spot / market.spot, 1e-3))


def _without_noise(market: Market, expiries: list[_Pairs], deadline: Deadline) -> Market:
    """The market with only those points of its yield curve that the quotes call for."""
    times = np.array([0.0, *(pairs.maturity for pairs in expiries)])
    paid = np.array([accrued(market.dividend_yield, time) for time in times])
    noise = NOISE / market.spot * np.array([1.0, *(np.median(each.spreads) for each in expiries)])
    kept = [0, len(times) - 1]
    while (misses := np.abs(np.interp(times, times[kept], paid[kept]) - paid) / noise).max() > 1.0:
        deadline.check()
        kept = sorted([*kept, int(misses.argmax())])
    times, paid = times[kept[1:]], paid[kept[1:]]
    curve = Curve(times.tolist(), (paid / times).tolist())
    return dataclasses.replace(market, dividend_yield=curve)


def implied_market(
    quotes: Sequence[Quote], market: Market, deadline: Deadline
) -> tuple[Market, list[str]]:
    """The market whose curves give parity's forwards and discount factors, and warnings."""
    if not (expiries := _pairs_of(quotes, market.spot, deadline)):
        return market, [
            "imply_forwards: ignored, since no strike has prices of both a call and a put."
        ]
    warnings, rates, times = [], {}, np.array([pairs.maturity for pairs in expiries])
    for k, pairs in enumerate(expiries):
        deadline.check()
        if (rate := _zero_rate(pairs)) is not None:
            rates[pairs.maturity] = rate
        expiries[k] = pairs.nearest(market.spot)
    try:
        if rates:
            market = dataclasses.replace(market, rate=Curve(list(rates), list(rates.values())))
        if abs(gap := _log_forward_gap(expiries[0], market, deadline)) > STALE_YIELD * times[0]:
            given = market.spot
            market = dataclasses.replace(market, spot=market.spot * math.exp(gap))
            warnings.append(
                f"market.spot: the first forward implies {market.spot:.6g}, which is used "
                f"in place of {given:.6g}."
            )
        for _ in range(ROUNDS):
            gaps = np.array([_log_forward_gap(pairs, market, deadline) for pairs in expiries])
            paid = np.array([accrued(market.dividend_yield, time) for time in times])
            market = dataclasses.replace(
                market, dividend_yield=Curve(times.tolist(), ((paid - gaps) / times).tolist())
            )
            if np.abs(gaps).max() < SETTLED:
                break
    except InputError:
        raise InputError(
            "imply_forwards",
            "Parity gives forwards that no sensible curve has.",
            "Check that the quotes are of one underlying and one moment, or turn it off.",
        ) from None
    return _without_noise(market, expiries, deadline), warnings
