"""Market data on the valuation date."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple, Self, cast, get_args

from solver.arguments import as_tuple, of_type
from solver.errors import InputError, checked, one_of
from solver.limits import RANGES, SAME_TIME
from solver.market.curve import Curve
from solver.market.timeline import JUST_AFTER, ExDividend, Timeline

DAY = 1 / 365

_TIME = attrgetter("time")


class _CashDividend(NamedTuple):
    time: float
    amount: float


class Dividend(_CashDividend):
    """At `time`, in years, the spot drops by `amount` in currency, to no less than 0.

    With `fraction` in place of `amount`, it drops by that share of itself. A dividend unpacks as
    the pair (time, amount).
    """

    fraction: float = 0.0

    def __new__(cls, time: float, amount: float = 0.0, fraction: float = 0.0) -> Self:
        dividend = super().__new__(cls, time, amount)
        dividend.fraction = fraction
        return dividend

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and self.fraction == getattr(other, "fraction", 0.0)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        name = "fraction" if self.fraction else "amount"
        return f"Dividend(time={self.time!r}, {name}={getattr(self, name)!r})"

    def _replace(self, **changes: float) -> Self:
        return type(self)(**self._asdict() | {"fraction": self.fraction} | changes)


class _Drops(NamedTuple):
    """Dividends in the order of the spot's drops, each at the time of its drop."""

    every: tuple[Dividend, ...]
    coming: tuple[Dividend, ...]  # Those that are after now, and are not 0.

    @classmethod
    def of(cls, dividends: Sequence[Dividend]) -> Self:
        every = tuple(sorted(dividends))
        return cls(
            every, tuple(d for d in every if d.time > SAME_TIME and (d.amount or d.fraction))
        )


class _CheckedDividends(tuple[Dividend, ...]):
    """A market's dividends. They are checked and sorted once, however often the market is moved."""

    @cached_property
    def same_day(self) -> _Drops:
        return _Drops.of(self)

    @cached_property
    def overnight(self) -> _Drops:
        return _Drops.of([Dividend(overnight_before(d.time), d.amount, d.fraction) for d in self])


@dataclass(frozen=True)
class Market:
    """The spot, in the currency of the strike, and what moves its forward.

    `rate` and `dividend_yield` are continuously compounded decimals, or a `Curve` of them.
    `ex_dividend` says when the spot drops. With `same_day`, exercise at a dividend's time comes
    before the drop. With `overnight`, as for listed options, that exercise is a day earlier.
    A `timeline` says what time each date has, for the calls that take dates or let days pass.
    """

    spot: float
    rate: float | Curve
    dividend_yield: float | Curve = 0.0
    dividends: Sequence[Dividend] = ()
    ex_dividend: ExDividend = "same_day"
    timeline: Timeline | None = field(default=None, repr=False, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        one_of("market.ex_dividend", self.ex_dividend, get_args(ExDividend))
        values = vars(self)
        values["spot"] = checked("market.spot", self.spot, RANGES["spot"])
        for name in ("rate", "dividend_yield"):
            if not isinstance(values[name], Curve):
                values[name] = checked(f"market.{name}", values[name], RANGES["rate"])
        if self.timeline is not None:
            of_type("market.timeline", self.timeline, Timeline, "Timeline(valuation_date)")
        if not isinstance(self.dividends, _CheckedDividends):
            values["dividends"] = _CheckedDividends(
                _dividend(f"market.dividends[{k}]", each)
                for k, each in enumerate(as_tuple("market.dividends", self.dividends))
            )


def _drops(market: Market) -> _Drops:
    dividends = cast(_CheckedDividends, market.dividends)
    return dividends.same_day if market.ex_dividend == "same_day" else dividends.overnight


def drops_of(market: Market) -> Sequence[Dividend]:
    """All the dividends in order, each at the time at which the spot drops."""
    return _drops(market).every


def drops_by(market: Market, horizon: float) -> Sequence[Dividend]:
    """Those of `drops_of` that move the spot after now, up to and at `horizon`."""
    coming = _drops(market).coming
    return coming[: bisect_right(coming, horizon + SAME_TIME, key=_TIME)]


def overnight_before(time: float) -> float:
    """Just after the close a day before `time`, or just after now if that close has passed."""
    return max(time - DAY, 0.0) + JUST_AFTER if time > SAME_TIME else time


def _dividend(path: str, given: Any) -> Dividend:
    try:
        time, amount = given
    except (TypeError, ValueError):
        raise InputError(path, "It is not a pair.", "Give Dividend(time, amount).") from None
    fraction = checked(f"{path}.fraction", getattr(given, "fraction", 0.0), RANGES["fraction"])
    if fraction and amount:
        raise InputError(f"{path}.fraction", "It comes with an amount.", "Give one of the two.")
    return Dividend(
        checked(f"{path}.time", time, RANGES["time"]),
        checked(f"{path}.amount", amount, RANGES["amount"]),
        fraction,
    )
