"""The times at which a refitted leverage changes, and the forward at each.

They are fewer than a fit's own slices, since every solve under a refit pays for each. Spots are
over the market's own.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.contracts.kinds import contract_of
from solver.contracts.life import Life
from solver.contracts.option import Option
from solver.leveraged.legs import LEAST_KEPT, Leg, legs_of
from solver.market.curve import Curve, Rate, accrued, knots
from solver.market.market import Market
from solver.models.heston import Model, periods_of, with_values
from solver.models.records import PeriodValues

# Each time is at most this multiple of the one before, so that the march crosses it in one step;
# or this one before such a share of the next maturity, which has little of its variance so early.
RATIO, EARLY_RATIO, EARLY = 4 / 3, 2.0, 1 / 4
FIRST = 1 / 16  # Of the first maturity.
FARTHEST = 1.5  # In logs from the forward. Dividends gear a further strike no more.
CLOSEST = 1e-3  # Of a maturity. One that is nearer to the next is met well enough by that.


def span_ends(maturities: Sequence[float]) -> list[float]:
    """The times for some rising maturities, which are among them."""
    ends = [FIRST * maturities[0]]

    def extend(time: float, ratio: float) -> None:
        count = math.ceil(math.log(time / ends[-1]) / math.log(ratio) - 1e-9)
        ends.extend((*np.geomspace(ends[-1], time, count + 1)[1:-1].tolist(), time))

    for maturity, after in itertools.pairwise([*maturities, math.inf]):
        if EARLY * maturity > RATIO * ends[-1]:
            extend(EARLY * maturity, EARLY_RATIO)
        if after > (1.0 + CLOSEST) * maturity or maturity > RATIO * ends[-1]:
            extend(maturity, RATIO)
    return ends


def with_even_rates(market: Market, ends: Sequence[float]) -> Market:
    """The market with the same discount factors and forwards at `ends`, and no bends between them.

    A solve factorizes anew at each bend, and a fit's yield curve has one at most expiries.
    """

    def evened(rate: Rate) -> Rate:
        if not (isinstance(rate, Curve) and knots(rate, ends[-1])):
            return rate
        curve = object.__new__(Curve)  # A moved or aged curve may pass the limits on input.
        vars(curve).update(times=tuple(ends), rates=tuple(accrued(rate, t) / t for t in ends))
        return curve

    return replace(market, rate=evened(market.rate), dividend_yield=evened(market.dividend_yield))


def with_jumps_scaled(model: Model, ends: Floats, factors: Floats) -> Model:
    """The model whose jumps come so many times as often, up to each of the spans' ends."""
    if np.all(factors == 1.0):
        return model
    own, periods = periods_of(model), []
    for time in sorted({*ends.tolist(), *(each["time"] for each in own)}):
        held = next((dict(each) for each in own if each["time"] >= time), {})
        intensity = held.get("jump_intensity", vars(model)["jump_intensity"])
        factor = float(np.append(factors, 1.0)[np.searchsorted(ends, time)])
        periods.append(PeriodValues({**held, "time": time, "jump_intensity": factor * intensity}))
    return with_values(model, periods=tuple(periods))


def life_of(market: Market, horizon: float) -> Life:
    """A market's curves and dividends up to `horizon`."""
    return contract_of(market, Option("call", "european", market.spot, horizon)).life


class Span(NamedTuple):
    """The legs from one time to the next, and the forward at their end.

    For each leg since today, `lengths` has its years, and `cash` the cash dividends that are paid
    from its end to the span's, over the forward.
    """

    legs: list[Leg]
    forward: float
    lengths: Floats
    cash: Floats

    def deviation_per_volatility(self, log_strikes: Floats) -> Floats:
        """Black's deviation of the forward at the span's end, for a spot whose volatility is 1.

        Cash that is still to be paid moves with the spot, and gears the rest. That is averaged
        along the straight path in logs from the forward to each strike.
        """
        along = (np.cumsum(self.lengths) - 0.5 * self.lengths) / self.end
        x = np.clip(math.log(self.forward) - log_strikes, -FARTHEST, FARTHEST)
        gearing = 1.0 + self.cash * np.exp(x[:, None] * along)
        return np.asarray(np.sqrt(gearing**2 @ self.lengths))

    @property
    def start(self) -> float:
        return self.legs[0].start

    @property
    def end(self) -> float:
        return self.legs[-1].end


def spans_of(model: Model, life: Life, ends: Sequence[float]) -> Iterator[Span]:
    """The spans of a model without its leverage. Each grows at one rate, to the right forward."""
    still = life._replace(rate=0.0, dividend_yield=0.0)
    legs = legs_of(with_values(model, leverage=()), still, ends)
    forward, lengths, drops = 1.0, list[float](), list[float]()
    for _, grouped in itertools.groupby(legs, lambda leg: leg.maturity):
        own = list(grouped)
        start, end = own[0].start, own[-1].end
        rate, paid = (accrued(curve, end) - accrued(curve, start) for curve in life.curves)
        growth = (rate - paid) / (end - start)
        for leg in own:
            forward, drop = forward * math.exp(growth * leg.length), 1.0
            for _, amount, fraction in leg.payouts:
                forward *= 1.0 - fraction
                kept = max(1.0 - amount / forward, LEAST_KEPT)
                forward, drop = forward * kept, drop * kept
            lengths.append(leg.length)
            drops.append(drop)
        cash = 1.0 / np.cumprod(drops[::-1])[::-1] - 1.0
        yield Span([leg._replace(growth=growth) for leg in own], forward, np.array(lengths), cash)
