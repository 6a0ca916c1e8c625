"""The scenarios that a caller asks for, checked, and the years that days and dates stand for."""

from numbers import Real
from typing import Any, NamedTuple

from solver.arguments import as_dict, as_tuple
from solver.errors import InputError, checked, one_of
from solver.market.market import DAY, Market
from solver.portfolio import limits

_MOST = {
    "spot_shifts": limits.SPOT_SHIFTS,
    "volatility_shifts": limits.VOLATILITY_SHIFTS,
    "days": limits.DAYS,
}
_UNITS = {
    "spot_shifts": " A shift is a share of the spot: -0.1 is 10% down.",
    "volatility_shifts": " A shift is a decimal: 0.01 is one point up.",
    "days": "",
}
_SUSPECT = {"spot_shifts": (1.0, "%"), "volatility_shifts": (1.0, " points")}
_DAYS_IN_YEAR = {"ACT/360": 360, "30/360": 360, "BUS/252": 252}


class Scenarios(NamedTuple):
    """The three axes of a ladder, in the caller's order."""

    spot_shifts: tuple[float, ...]
    volatility_shifts: tuple[float, ...]
    days: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, int, int]:
        """That of a ladder: (days, volatilities, spots)."""
        return len(self.days), len(self.volatility_shifts), len(self.spot_shifts)

    @property
    def warnings(self) -> list[str]:
        """Of shifts so large that they were probably meant as percent or as points."""
        return [
            f"scenarios.{name}: {largest:g} is {100 * largest:+g}{unit}.{_UNITS[name]}"
            for name, (suspect, unit) in _SUSPECT.items()
            if abs(largest := max(getattr(self, name), key=abs)) >= suspect
        ]


def scenarios_of(mapping: Any, **named: Any) -> Scenarios:
    """From a mapping of the axes by name, or from `named` ones. A missing axis is [0]."""
    given = {n: v for n, v in as_dict("scenarios", mapping).items() if v is not None}
    for name in given:
        one_of("scenarios", name, Scenarios._fields)
        if named[name] is not None:
            cause = "It is given both in scenarios and as an argument."
            raise InputError(f"scenarios.{name}", cause, "Give it once.")
    spots, volatilities, days = (_axis(n, given.get(n, named[n])) for n in Scenarios._fields)
    for k, day in enumerate(days):
        if not day.is_integer():
            raise InputError(f"scenarios.days[{k}]", f"{day:g} is not whole.", "Give whole days.")
    if (count := len(spots) * len(volatilities) * len(days)) > limits.SCENARIOS:
        remedy = f"Give at most {limits.SCENARIOS} combinations of spot, volatility and day."
        raise InputError("scenarios", f"There are {count}.", remedy)
    return Scenarios(spots, volatilities, tuple(map(int, days)))


def _axis(name: str, given: Any) -> tuple[float, ...]:
    field = f"scenarios.{name}"
    if given is None:
        return (0.0,)
    values = as_tuple(field, [given] if isinstance(given, Real) else given, _MOST[name])
    if not values:
        raise InputError(field, "It is empty.", "Give [0] for no shift, or leave it out.")
    try:
        span = limits.SHIFT_RANGES[name]
        return tuple(checked(f"{field}[{k}]", value, span) for k, value in enumerate(values))
    except InputError as error:
        raise InputError(error.field, error.cause, error.remedy + _UNITS[name]) from None


def years_in(market: Market, days: int) -> float:
    """The time, by the market's day count, of the moment so many calendar days from now."""
    return market.timeline.after_days(days) if market.timeline else days * DAY


def one_day(market: Market) -> float:
    """The years in a day that counts, which is what theta is given for."""
    return 1.0 / _DAYS_IN_YEAR.get(market.timeline.day_count if market.timeline else "", 365)
