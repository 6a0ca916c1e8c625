"""A contract's life: its maturity, the curves and dividends until then, and its exercise rights."""

import bisect
import math
from collections.abc import Iterable
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats
from solver.contracts.option import Option
from solver.errors import InputError
from solver.limits import RANGES, SAME_TIME
from solver.market.curve import Rate, accrued, knots, simplest
from solver.market.dividends import JUST_AFTER, Drop
from solver.market.market import Market, drops_by

LARGEST_FRACTION = 1.0 - 1e-9  # Of the spot, for all the dividends of one time together.
LARGEST_SHARE = 0.2  # Of the spot, for one dividend of a control variate.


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
    # The nights before ex-dates. An American may be exercised at their two ends, but not between.
    closures: tuple[tuple[float, float], ...] = ()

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
            before = bisect.bisect_left(self.closures, (time,))
            is_shut = before > 0 and time < min(self.closures[before - 1][1], self.maturity)
            return time >= self.american_from and not is_shut
        at = bisect.bisect_left(self.exercise_times, time)
        return self.exercise_times[at : at + 1] == (time,)

    def european(self) -> "Life":
        """The same with no early exercise."""
        return self._replace(
            exercise_times=(), american_from=None, exercisable_now=False, closures=()
        )

    def with_no_cash_dividends(self) -> "Life":
        """The same with each as the share of the spot that it is at the strike."""
        dividends = tuple(
            Payout(time, 0.0, 1.0 - (1.0 - fraction) * (1.0 - min(amount, LARGEST_SHARE)))
            for time, amount, fraction in self.dividends
        )
        return self._replace(dividends=dividends)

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


def _drop_time(drop: Drop, fixings: list[float]) -> float:
    """Just after the last of the rising `fixings` in its night, since those see no drop."""
    if drop.night is None:
        return drop.time
    first, last = (bisect.bisect(fixings, time) for time in (drop.time, drop.night.reopens))
    earlier = [time for time in fixings[first:last] if not drop.is_paid_by(time)]
    return earlier[-1] + JUST_AFTER if earlier else drop.time


def _closures(paid: Iterable[Drop], events: Events) -> tuple[tuple[float, float], ...]:
    """The drops' nights, in order and apart. One that has begun starts before 0."""
    closures: list[tuple[float, float]] = []
    for start, end in sorted(
        (night.close if night.is_shut_now else events.time_of(time), events.time_of(night.reopens))
        for time, _, _, night in paid
        if night
    ):
        if closures and start < closures[-1][1]:
            start, before = closures.pop()
            end = max(end, before)
        if start < end:
            closures.append((start, end))
    return tuple(closures)


def life_of(market: Market, option: Option, other_times: Iterable[float]) -> tuple[Life, Events]:
    """An option's life, and its events: dividends, exercise rights and `other_times`.

    Events that are past or after expiry are dropped, and those that coincide are merged.
    """
    maturity, rights = option.maturity, option.exercise_times or ()
    paid, fixings = drops_by(market, maturity), sorted((*rights, *other_times))
    drops = sorted(((_drop_time(each, fixings), each) for each in paid), key=itemgetter(0))
    start, is_american = option.earliest_exercise_time or 0.0, option.exercise == "american"
    nights = [t for d in paid if d.night and is_american for t in (d.time, d.night.reopens)]
    events = Events([*(time for time, _ in drops), *fixings, *nights, start], maturity)
    payouts: dict[float, Payout] = {}
    for years, dividend in drops:
        time = events.time_of(years)
        _, amount, fraction = payouts.get(time, (time, 0.0, 0.0))
        fraction = min(fraction + (1.0 - fraction) * dividend.fraction, LARGEST_FRACTION)
        payouts[time] = Payout(time, amount + dividend.amount / option.strike, fraction)
    life = Life(
        maturity=maturity,
        rate=simplest(market.rate, maturity),
        dividend_yield=simplest(market.dividend_yield, maturity),
        dividends=tuple(payouts.values()),
        exercise_times=events.with_maturity(rights) if option.exercise == "bermudan" else (),
        american_from=events.time_of(start) if is_american else None,
        closures=_closures(paid, events) if is_american else (),
    )
    is_due = any(abs(time) <= SAME_TIME for time in rights)
    return life._replace(
        exercisable_now=life.can_exercise_at(0.0) if is_american else is_due
    ), events
