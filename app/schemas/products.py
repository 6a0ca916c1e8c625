"""The market and the option. Times are in years from the valuation date."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from app.schemas.fields import (
    LOWER,
    NUMBER,
    UPPER,
    Date,
    Input,
    Rate,
    Time,
    lower_case,
    schedule,
    within,
)
from solver.contracts.option import Mean, Payoff
from solver.limits import MONEYNESS, RANGES
from solver.market.day_count import DayCount
from solver.market.dividends import ExDividend

Money = Annotated[float, within(RANGES["amount"]), NUMBER]
Level = Annotated[float, within(RANGES["spot"]), NUMBER]


class Event(Input):
    """Something that has a time or a date."""

    time: Time | None = Field(None, description="In years. Give this or `date`.")
    date: Date | None = None


class CurvePoint(Event):
    """A zero rate. Discounts are log-linear between points, and the last forward continues."""

    rate: Rate = Field(description="The zero rate, continuously compounded.")


class Dividend(Event):
    """A drop in the spot: by `amount`, to no less than 0, or by `fraction` of itself."""

    amount: Money | None = Field(None, description="In currency. Give this or `fraction`.")
    fraction: Annotated[float, within(RANGES["fraction"]), NUMBER] | None = Field(
        None, description="As a decimal."
    )


class Market(Input):
    """The spot, rates and dividends. Rates are continuously compounded decimals: 5% is 0.05."""

    spot: Annotated[float, within(RANGES["spot"]), NUMBER] = Field(description="In currency.")
    rate: Rate | None = Field(None, description="Give this or `rate_curve`.")
    dividend_yield: Rate | None = Field(None, description="Default 0.")
    rate_curve: list[CurvePoint] | None = schedule("In place of `rate`; in any order.")
    dividend_yield_curve: list[CurvePoint] | None = schedule("In place of `dividend_yield`.")
    dividends: list[Dividend] | None = schedule("In any order.")
    ex_dividend: Annotated[ExDividend, LOWER] | None = Field(
        None,
        description="With `overnight`, the default for a dividend with a `date`, the last exercise "
        "that gets it is at the close before the ex-date, and the next is on the ex-date. With "
        "`same_day`, the default for one with a `time`, exercise then comes before the drop.",
    )
    valuation_date: Date | None = Field(None, description="Needed with any other date.")
    day_count: Annotated[DayCount, UPPER] | None = Field(None, description="Default `ACT/365F`.")
    closing_time: (
        Annotated[str, Field(pattern=r"^([01]?[0-9]|2[0-3])(:[0-5][0-9]){1,2}$")] | None
    ) = Field(
        None,
        description="When a plain date stands, beside a timestamp. Default: the close of "
        "`calendar` on that day, and else `16:00`.",
    )
    time_zone: Annotated[str, Field(max_length=64)] | None = Field(
        None,
        description="An IANA name, such as `America/New_York`. Plain dates stand at `closing_time` "
        "there, and business days are counted there. Default: that of `calendar`.",
    )
    holidays: list[Date] | None = schedule("Weekdays on which the market is shut.")
    calendar: Annotated[str, Field(max_length=40), UPPER] | None = Field(
        None,
        description="An exchange, such as `CBOE`, which gives the zone, the close, the half days "
        "and the holidays.",
    )


class Barrier(Input):
    """Levels that knock an option out or in, once the spot is at or past one. Give one or both."""

    knock: Annotated[Literal["out", "in"], LOWER]
    lower: Level | None = None
    upper: Level | None = None
    rebate: Money | None = Field(
        None, description="Paid at the hit by a knock-out, and at expiry by a knock-in never hit."
    )
    monitoring_times: list[Time] | None = schedule("Maturity always counts. Default: continuous.")
    monitoring_dates: list[Date] | None = schedule("In place of `monitoring_times`.")
    start_time: Time | None = Field(
        None, description="A continuous barrier is watched from then. Default: now."
    )
    start_date: Date | None = None
    end_time: Time | None = Field(None, description="It is watched until then. Default: expiry.")
    end_date: Date | None = None
    hit: bool | None = Field(
        None,
        description="Whether it was hit before the valuation date. Needed if it was watched then.",
    )


class Average(Input):
    """The mean that an Asian pays on at maturity: that of all its fixings, past and to come."""

    times: list[Time] | None = schedule(
        "Of the fixings. Past ones may be left out; if they are listed, each needs a past fixing."
    )
    dates: list[Date] | None = schedule("In place of `times`.")
    past_fixings: list[Level] | None = schedule("The spots that have been fixed, in currency.")
    kind: Annotated[Mean, LOWER] | None = Field(None, description="Default `arithmetic`.")


class ForwardStart(Event):
    """When the strike is fixed. The tolerance is then a fraction of today's spot."""

    moneyness: Annotated[float, within(MONEYNESS), NUMBER] | None = Field(
        None, description="The strike over the spot at that time. Default 1."
    )


class Option(Input):
    """An option's terms. Each time may be given as a date instead."""

    type: Annotated[Literal["call", "put"], LOWER] = Field(description="A `range` ignores it.")
    exercise: Annotated[Literal["european", "american", "bermudan"], LOWER]
    strike: Annotated[float, within(RANGES["strike"]), NUMBER] | None = Field(
        None, description="In currency. Give this or `forward_start`."
    )
    maturity: Annotated[float, within(RANGES["maturity"]), NUMBER] | None = Field(
        None, description="In years. Give this or `expiry`."
    )
    expiry: Date | None = None
    exercise_times: list[Time] | None = schedule("A Bermudan's; maturity always counts.")
    exercise_dates: list[Date] | None = schedule("In place of `exercise_times`.")
    earliest_exercise_time: Time | None = Field(None, description="An American's. Default 0.")
    earliest_exercise_date: Date | None = None
    barrier: Barrier | None = None
    payoff: Annotated[Payoff, LOWER] | None = Field(
        None, description="Default `vanilla`. An American digital pays at the hit."
    )
    cash: Annotated[float, within(RANGES["cash"]), NUMBER] | None = Field(
        None,
        description="What `cash_or_nothing` or `range` pays, and its tolerance's unit. Default 1.",
    )
    upper_strike: Annotated[float, within(RANGES["strike"]), NUMBER] | None = Field(
        None, description="A `range` pays if the spot at expiry is above `strike` and below this."
    )
    average: Average | None = Field(None, description="It makes a European an Asian.")
    forward_start: ForwardStart | None = None

    @model_validator(mode="before")
    @classmethod
    def _range_needs_no_type(cls, given: Any) -> Any:
        is_untyped = isinstance(given, dict) and given.get("type") is None
        is_range = is_untyped and lower_case(given.get("payoff")) == "range"
        return given | {"type": "call"} if is_range else given
