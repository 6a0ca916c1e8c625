"""A contract's life: its maturity, the curves and dividends until then, and its exercise rights."""

import bisect
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.contracts.option import Option
from solver.errors import InputError
from solver.limits import RANGES, SAME_TIME
from solver.market.curve import Rate, accrued, knots, simplest
from solver.market.market import Market, drops_by

LARGEST_FRACTION = 1.0 - 1e-9  # Of the spot, for all the dividends of one time together.


class Payout(NamedTuple):
    """All the dividends of one time. The spot loses `fraction` of itself, and then `amount`."""

    time: float
    amount: float  # In strikes.
    fraction: float


class Life(NamedTuple):
    """What every kind of contract has. Times are in years, sorted and distinct, and lie after 0."""

    maturity: float
    rate: Rate
    dividend_yield: Rate
    dividends: tuple[Payout, ...] = ()
    exercise_times: tuple[float, ...] = ()  # A Bermudan's, with its maturity.
    american_from: float | None = None
    exercisable_now: bool = False

    @property
    def is_over(self) -> bool:
        """Whether maturity is too near to solve for."""
        return self.maturity <= SAME_TIME

    @property
    def is_european(self) -> bool:
        return self.american_from is None and not self.exercise_times

    @property
    def has_cash_dividends(self) -> bool:
        return any(payout.amount for payout in self.dividends)

    @property
    def curves(self) -> tuple[Rate, Rate]:
        return self.rate, self.dividend_yield

    @property
    def bends(self) -> list[float]:
        """The times at which a forward rate changes."""
        return [time for curve in self.curves for time, _ in knots(curve, self.maturity)]

    @property
    def discount(self) -> float:
        """The discount factor to maturity."""
        return math.exp(-accrued(self.rate, self.maturity))

    @property
    def carry(self) -> float:
        """The log of the forward over the spot, before cash dividends."""
        growth = accrued(self.rate, self.maturity) - accrued(self.dividend_yield, self.maturity)
        return growth + sum(math.log1p(-payout.fraction) for payout in self.dividends)

    def largest_discount(self, rate: Rate) -> float:
        """The largest discount factor by `rate` to any time up to maturity."""
        times = 0.0, self.maturity, *(time for time, _ in knots(rate, self.maturity))
        return math.exp(-min(accrued(rate, time) for time in times))

    def dividend_losses(self) -> tuple[Floats, Floats]:
        """Before the first dividend and after each: the share of the spot kept, and the cash lost.

        With no volatility, a spot of S is then worth S kept - cash, before growth at the rates.
        """
        kept, cash = [1.0], [0.0]
        for time, amount, fraction in self.dividends:
            worth = math.exp(accrued(self.dividend_yield, time) - accrued(self.rate, time))
            kept.append(kept[-1] * (1.0 - fraction))
            cash.append(cash[-1] * (1.0 - fraction) + amount * worth)
        return np.array(kept), np.array(cash)

    def can_exercise_at(self, time: float) -> bool:
        """Whether early exercise is allowed at one of the contract's own times."""
        if self.american_from is not None:
            return time >= self.american_from
        at = bisect.bisect_left(self.exercise_times, time)
        return self.exercise_times[at : at + 1] == (time,)

    def european(self) -> "Life":
        """The same with no early exercise."""
        return self._replace(exercise_times=(), american_from=None, exercisable_now=False)

    def with_dividends_times(self, factor: float) -> "Life":
        """The same for a strike that is `factor` times smaller."""
        scaled = tuple(each._replace(amount=factor * each.amount) for each in self.dividends)
        return self._replace(dividends=scaled)


class Events:
    """The times that a contract's events are moved to, so that no two are within `SAME_TIME`."""

    def __init__(self, times: Iterable[float], maturity: float) -> None:
        kept = [maturity]
        for time in sorted(times, reverse=True):
            if time > SAME_TIME and kept[-1] - time > SAME_TIME:
                kept.append(time)
        self._times = kept[::-1]

    def time_of(self, time: float) -> float:
        """Where an event is moved to. One that is now or past is at 0."""
        if time <= SAME_TIME:
            return 0.0
        return self._times[min(bisect.bisect_left(self._times, time), len(self._times) - 1)]

    def with_maturity(self, times: Iterable[float]) -> tuple[float, ...]:
        """Those of `times` that are still to come, and maturity."""
        return tuple(sorted({*map(self.time_of, times), self._times[-1]} - {0.0})) or (0.0,)


def check_curves(market: Market, maturity: float) -> None:
    """Raise if a curve, continued to `maturity`, gives a discount factor that no rate could."""
    for name in ("rate", "dividend_yield"):
        most = RANGES["rate"][1] * RANGES["maturity"][1]
        if abs(accrued(getattr(market, name), maturity)) > most:
            raise InputError(
                f"market.{name}_curve",
                "Its last forward rate, continued to maturity, gives an absurd discount factor.",
                "Add a point at or after maturity.",
            )


def life_of(market: Market, option: Option, other_times: Iterable[float]) -> tuple[Life, Events]:
    """An option's life, and its events: dividends, exercise rights and `other_times`.

    Events that are past or after expiry are dropped, and those that coincide are merged.
    """
    maturity, rights = option.maturity, option.exercise_times or ()
    paid = drops_by(market, maturity)
    start = option.earliest_exercise_time or 0.0
    events = Events([*(each.time for each in paid), *rights, *other_times, start], maturity)
    payouts: dict[float, Payout] = {}
    for dividend in paid:
        time = events.time_of(dividend.time)
        _, amount, fraction = payouts.get(time, (time, 0.0, 0.0))
        fraction = min(fraction + (1.0 - fraction) * dividend.fraction, LARGEST_FRACTION)
        payouts[time] = Payout(time, amount + dividend.amount / option.strike, fraction)
    american_from = events.time_of(start) if option.exercise == "american" else None
    life = Life(
        maturity=maturity,
        rate=simplest(market.rate, maturity),
        dividend_yield=simplest(market.dividend_yield, maturity),
        dividends=tuple(payouts.values()),
        exercise_times=events.with_maturity(rights) if option.exercise == "bermudan" else (),
        american_from=american_from,
        exercisable_now=american_from == 0.0 or any(abs(time) <= SAME_TIME for time in rights),
    )
    return life, events
