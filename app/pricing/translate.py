"""From a request's fields to the solver's objects, and the solver's messages back again."""

import copy
import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from typing import Any, Self

import solver
from app.pricing.dating import Dating
from app.problems import INVALID, ProblemError
from app.schemas.models import MODELS
from app.schemas.products import Barrier, CurvePoint, Dividend, Event, Market, Option
from solver import InputError
from solver.market.market import overnight_before


class Translator:
    """Turns dates into times, and remembers what the request called each field."""

    def __init__(self, market: Market) -> None:
        self._market, self._dating, self._is_for_item = market, Dating(market), False
        self._names: dict[str, str] = {}
        self._remarks: dict[str, tuple[str, int]] = {}  # By each, its first field and their count.

    def for_item(self) -> Self:
        """A translator for one option of many, whose warnings leave out the market's."""
        item = copy.copy(self)
        item._names, item._remarks, item._is_for_item = {}, {}, True
        return item

    @property
    def wording(self) -> Hashable:
        """Equal for two items whose errors and warnings would be worded alike."""
        return *self._names.items(), *self._remarks.items()

    def adopt_remarks(self, item: Self) -> None:
        """Take an item's warnings as the whole request's."""
        for remark, (field, _) in item._remarks.items():
            self._remark(field, remark)

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Turn the solver's refusals into problems."""
        try:
            yield
        except InputError as error:
            raise self.problem(error) from None

    def problem(self, error: InputError) -> ProblemError:
        """A refusal of the solver's, with its field as the request named it."""
        return ProblemError(INVALID, self._renamed(error.field), error.cause, error.remedy)

    def warnings(self, solvers: Iterable[str]) -> list[str]:
        """The solver's, and those about dates. One that fits many fields is given once."""
        return [
            *map(self._renamed, solvers),
            *(
                f"{field}: {remark}" + (f" The same holds for {count - 1} more." * (count > 1))
                for remark, (field, count) in self._remarks.items()
            ),
            *(() if self._is_for_item else self._dating.warnings()),
        ]

    def model(self, fields: Any) -> solver.Model:
        values = {name: v for name, v in vars(fields).items() if name not in ("type", "periods")}
        periods = [
            {name: v for name, v in vars(period).items() if v is not None and name != "date"}
            | {"time": self._when(f"model.periods[{k}]", period)}
            for k, period in enumerate(fields.periods or ())
        ]
        if slices := values.pop("leverage", None):
            values["leverage"] = [
                {
                    "time": self._when(f"model.leverage[{k}]", each),
                    "spots": each.spots,
                    "values": each.values,
                }
                for k, each in enumerate(slices)
            ]
        return MODELS[fields.type](**values, periods=periods)

    def market(self) -> solver.Market:
        market = self._market
        rate = self._rate("rate", market.rate, market.rate_curve)
        if rate is None:
            raise InputError("market.rate", "It is missing.", "Give rate or rate_curve.")
        return solver.Market(
            market.spot,
            rate,
            self._rate("dividend_yield", market.dividend_yield, market.dividend_yield_curve) or 0.0,
            [
                self._dividend(f"market.dividends[{k}]", d)
                for k, d in enumerate(market.dividends or ())
            ],
            timeline=self._dating.timeline,
        )

    def option(self, option: Option, path: str = "option") -> solver.Option:
        """`path` is where the request has the option."""
        maturity = self.either(path, option, "maturity", "expiry")
        if maturity is None:
            raise InputError(f"{path}.maturity", "It is missing.", "Give maturity or expiry.")
        if option.expiry and maturity < 0.0:
            field = f"{path}.expiry"
            raise self._dating.timeline_for(option.expiry, field).expired(field, option.expiry)
        for remark in self._dating.about_expiry(option.expiry) if option.expiry else ():
            self._remark(f"{path}.expiry", remark)
        times = self.either(path, option, "exercise_times", "exercise_dates")
        start = self.either(path, option, "earliest_exercise_time", "earliest_exercise_date")
        given, barrier = option.barrier, None
        watched = self._watched(f"{path}.barrier", given) if given else {}
        try:
            if given:
                levels = given.lower, given.upper
                barrier = solver.Barrier(given.knock, *levels, given.rebate or 0.0, **watched)
            terms = option.type, option.exercise, option.strike, maturity, times, start, barrier
            return solver.Option(
                *terms, option.payoff or "vanilla", option.cash, option.upper_strike
            )
        except InputError as error:
            raise InputError(
                path + error.field.removeprefix("option"), error.cause, error.remedy
            ) from None

    def is_past(self, day: date, field: str) -> bool:
        """Whether the date in a field is before the valuation date."""
        return self.time_of(day, field) < 0.0

    def _watched(self, path: str, barrier: Barrier) -> dict[str, Any]:
        """When a barrier is watched, as arguments of the solver's."""
        names = "monitoring_times", "start_time", "end_time"
        return {
            name: self.either(path, barrier, name, name.replace("time", "date")) for name in names
        }

    def _dividend(self, path: str, dividend: Dividend) -> solver.Dividend:
        """At the time at which the spot drops, so that the solver's market needs no convention."""
        if (dividend.amount is None) == (dividend.fraction is None):
            cause = "It is missing." if dividend.amount is None else "It comes with a fraction."
            raise InputError(f"{path}.amount", cause, "Give one of amount and fraction.")
        years = self._when(path, dividend)
        if dividend.date:
            timeline = self._dating.timeline_for(dividend.date, f"{path}.date")
            years = timeline.ex_time_of(dividend.date, self._market.ex_dividend or "same_day")
        elif self._market.ex_dividend == "overnight":
            years = overnight_before(years)
        return solver.Dividend(years, dividend.amount or 0.0, dividend.fraction or 0.0)

    def _rate(
        self, name: str, flat: float | None, points: list[CurvePoint] | None
    ) -> float | solver.Curve | None:
        path = f"market.{name}_curve"
        if points is None:
            return flat
        if flat is not None:
            raise InputError(path, f"It comes with market.{name}.", "Give only one of the two.")
        times = [self._curve_time(f"{path}[{k}]", point) for k, point in enumerate(points)]
        last = max(times, default=0.0)
        for k, years in enumerate(times):
            if years < 0.0:
                raise InputError(f"{path}[{k}].time", "It is in the past.", "Remove the point.")
            if years == 0.0 and last > 0.0:
                self._remark(f"{path}[{k}]", "ignored; a zero rate over no time is no data.")
        try:
            return solver.Curve(times, [point.rate for point in points])
        except InputError as error:
            field = path + error.field.removeprefix("curve")
            raise InputError(field, error.cause, error.remedy) from None

    def _curve_time(self, path: str, point: CurvePoint) -> float:
        """A point that is dated today is not in the past, even after the close."""
        years, timeline = self._when(path, point), self._dating.timeline
        if years < 0.0 and timeline and point.date and not isinstance(point.date, datetime):
            return 0.0 if point.date == timeline.day_of(timeline.today) else years
        return years

    def _when(self, path: str, event: Event) -> float:
        years: float | None = self.either(path, event, "time", "date")
        if years is None:
            raise InputError(f"{path}.time", "It is missing.", "Give time or date.")
        return years

    def either(self, path: str, holder: object, time_name: str, date_name: str) -> Any:
        """The time or times in one field, or those of the dates in the other."""
        times, dates = getattr(holder, time_name), getattr(holder, date_name)
        if dates is None:
            return times
        field = f"{path}.{date_name}"
        if times is not None:
            raise InputError(
                field, f"It comes with {path}.{time_name}.", "Give only one of the two."
            )
        self._names[f"{path}.{time_name}"] = field
        if isinstance(dates, date):
            return self.time_of(dates, field)
        return [self.time_of(day, field) for day in dates]

    def time_of(self, day: date, field: str) -> float:
        """The time of the date in a field."""
        return self._dating.timeline_for(day, field).time_of(day)

    def _remark(self, field: str, remark: str) -> None:
        first, count = self._remarks.get(remark, (field, 0))
        self._remarks[remark] = first, count + 1

    def _renamed(self, text: str) -> str:
        """`text` starts with the path of a field."""
        path = re.split(r":|\[\d+\]$", text, maxsplit=1)[0]
        return self._names.get(path, path) + text[len(path) :]
