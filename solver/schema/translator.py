"""From fields, with their dates, to the solver's objects; and the solver's messages back again."""

import dataclasses
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, Self, cast

from solver.arguments import as_tuple
from solver.contracts.kinds import with_strike
from solver.contracts.option import Average, Barrier, ForwardStart, Option
from solver.errors import InputError, checked, one_of
from solver.limits import DEFAULT_TOLERANCE, RANGES
from solver.market.curve import Curve, Rate
from solver.market.dates import When, as_when
from solver.market.dividends import DAY, Dividend, Drop
from solver.market.market import Market, drops_of
from solver.market.timeline import Timeline
from solver.models.bates import Bates
from solver.models.heston import Heston, Model
from solver.models.kou import Kou
from solver.models.parameter import parameters_of
from solver.models.svcj import SVCJ
from solver.protocols import Deadline, deadline_of
from solver.schema.dating import CONVENTIONS, Dating
from solver.schema.decay import Decay
from solver.schema.fields import Fields, entries_in, given_in, require

MODELS: dict[str, type[Model]] = {model.name: model for model in (Heston, Bates, SVCJ, Kou)}
MODEL_LISTS = "periods", "leverage"  # Their entries each hold up to a time or a date.
CURVES = {"rate": "rate_curve", "dividend_yield": "dividend_yield_curve"}
MARKET_FIELDS = ("spot", *CURVES, *CURVES.values(), "dividends", "ex_dividend", *CONVENTIONS)
# A row's maturity and expiry agree if they are a long weekend apart, or less. So they do within the
# maturity's rounding, up to that of one decimal.
AGREEING_YEARS, COARSEST_ROUNDING = 4 * DAY, 0.05


def _fields_of(kind: type) -> dict[str, str | None]:
    """The fields of a contract's terms. Each of dates has the field of times that it stands for."""
    names = [field.name for field in dataclasses.fields(kind)]
    dated = {"expiry" if n == "maturity" else n.replace("time", "date"): n for n in names}
    return dated | dict.fromkeys(names)


OPTION_FIELDS, BARRIER_FIELDS = _fields_of(Option), _fields_of(Barrier)
# The terms of an option that are objects: each one's class, its fields, and those that it needs.
PARTS: dict[str, tuple[type, dict[str, str | None], tuple[str, ...]]] = {
    "barrier": (Barrier, BARRIER_FIELDS, ("knock",)),
    "average": (Average, _fields_of(Average), ()),
    "forward_start": (ForwardStart, _fields_of(ForwardStart), ("time",)),
}


@dataclasses.dataclass
class _Made:
    """What a translator has made, which its items share."""

    deadline: Deadline
    market: Market | None = None
    model: Model | None = None
    decay: Decay | None = None


class Translator:
    """Makes models, markets and options of fields, which are named as in a request.

    Dates, as text or as objects, become times by the conventions among the market's fields. It
    remembers what the caller called each field, so that errors and warnings use that name.

    Where a timestamp has two readings, an option is refused if they differ by more than `tolerance`
    under the last model that was made.
    """

    def __init__(
        self,
        market: Mapping[str, Any],
        deadline: Deadline | None = None,
        *,
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> None:
        self._fields, self._tolerance = given_in("market", market, MARKET_FIELDS), tolerance
        self._dating, self._is_for_item = Dating(self._fields, deadline_of(deadline)), False
        self._made = _Made(deadline_of(deadline))
        self._names: dict[str, str] = {}
        self._remarks: dict[str, tuple[str, int]] = {}  # By each, its first field and their count.

    @classmethod
    def of(
        cls,
        market: Market,
        deadline: Deadline | None = None,
        *,
        model: Model | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> Self:
        """The translator for a market that is already made. Its `timeline` turns the dates."""
        translator = cls({}, deadline, tolerance=tolerance)
        translator._made.market, translator._made.model = market, model
        translator._dating.timeline = market.timeline
        return translator

    def copy(self) -> Self:
        """One that goes on from what this has made and noted so far."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), _names=self._names.copy(), _remarks=self._remarks.copy())
        return other

    def for_item(self) -> Self:
        """A translator for one option of many, whose warnings leave out the market's."""
        item = object.__new__(type(self))
        vars(item).update(vars(self), _names={}, _remarks={}, _is_for_item=True)
        return item

    @property
    def timeline(self) -> Timeline | None:
        """None with no valuation date."""
        return self._dating.timeline

    @property
    def wording(self) -> Hashable:
        """Equal for two items whose errors and warnings would be worded alike."""
        return *self._names.items(), *self._remarks.items()

    def adopt_remarks(self, item: Self) -> None:
        """Take an item's warnings as the whole request's."""
        for remark, (field, _) in item._remarks.items():
            self._remark(field, remark)

    def warnings(self, solvers: Iterable[str] = ()) -> list[str]:
        """The solver's, and those about dates. One that fits many fields is given once."""
        return [
            *map(self._renamed, solvers),
            *(
                f"{field}: {remark}" + (f" The same holds for {count - 1} more." * (count > 1))
                for remark, (field, count) in self._remarks.items()
            ),
            *(() if self._is_for_item else self._dating.warnings()),
        ]

    def named(self, error: InputError) -> InputError:
        """A refusal of the solver's, with its field as the caller named it."""
        return InputError(self._renamed(error.field), error.cause, error.remedy)

    def model(self, fields: Mapping[str, Any]) -> Model:
        """The model, with its periods and its leverage."""
        one_of("model.type", name := given_in("model", fields).get("type", ""), tuple(MODELS))
        parameters = parameters_of(MODELS[name])
        values = given_in("model", fields, ("type", *parameters, *MODEL_LISTS))
        require("model", values, parameters)
        del values["type"]
        for each in MODEL_LISTS:
            values[each] = [
                {key: value for key, value in entry.items() if key != "date"}
                | {"time": self.when(f"model.{each}[{k}]", entry)}
                for k, entry in enumerate(entries_in("model", values, each))
            ]
        try:
            model = MODELS[name](**values)
        except InputError as error:
            raise self.named(error) from None
        self._made.model, self._made.decay = model, None
        return model

    def market(self) -> Market:
        """The market, with its timeline."""
        self._made.market = self._made.market or self._new_market()
        return self._made.market

    def _new_market(self) -> Market:
        fields = self._fields
        require("market", fields, ["spot"])
        rate, dividend_yield = self.rate("rate"), self.rate("dividend_yield")
        if rate is None:
            raise InputError("market.rate", "It is missing.", "Give rate or rate_curve.")
        listed = entries_in("market", fields, "dividends", ("time", "date", "amount", "fraction"))
        dividends = [self._dividend(f"market.dividends[{k}]", d) for k, d in enumerate(listed)]
        given = fields["spot"], rate, dividend_yield or 0.0, dividends, fields.get("ex_dividend")
        try:
            return Market(*given, timeline=self.timeline)
        except InputError as error:
            raise self.named(error) from None

    def drop(self, fields: Mapping[str, Any], path: str = "market.dividends") -> Drop:
        """When and how far the spot drops by one dividend. Its time is 0 or less if it is past."""
        dividends, rule = (
            [self._dividend(path, given_in(path, fields))],
            self._fields.get("ex_dividend"),
        )
        return drops_of(Market(1.0, 0.0, 0.0, dividends, rule, timeline=self.timeline))[0]

    def rate(self, name: str) -> Rate | None:
        """The market's `rate` or `dividend_yield`: a number, a curve, or None if it has neither."""
        path, flat = f"market.{CURVES[name]}", self._fields.get(name)
        if CURVES[name] not in self._fields:
            return None if flat is None else checked(f"market.{name}", flat, RANGES["rate"])
        if flat is not None:
            raise InputError(path, f"It comes with market.{name}.", "Give only one of the two.")
        points = entries_in("market", self._fields, CURVES[name], ("time", "date", "rate"))
        times = [self._curve_time(f"{path}[{k}]", point) for k, point in enumerate(points)]
        last = max(times, default=0.0)
        for k, years in enumerate(times):
            require(f"{path}[{k}]", points[k], ["rate"])
            if years < 0.0:
                field = self._renamed(f"{path}[{k}].time")
                raise InputError(field, "It is in the past.", "Remove the point.")
            if years == 0.0 and last > 0.0:
                self._remark(f"{path}[{k}]", "ignored; a zero rate over no time is no data.")
        try:
            return Curve(times, [point["rate"] for point in points])
        except InputError as error:
            raise self._within(path, "curve", error) from None

    def option(self, fields: Mapping[str, Any], path: str = "option") -> Option:
        """The option that the caller has at `path`. Each of its `PARTS` is fields, or an object.

        Of an `expiry` and a `maturity` that agree, the expiry is used.
        """
        terms = given_in(path, fields, OPTION_FIELDS)
        dates: list[tuple[str, When]] = []
        if "expiry" in terms:
            dates += self._settle_expiry(path, terms)
        elif "maturity" not in terms:
            raise InputError(f"{path}.maturity", "It is missing.", "Give maturity or expiry.")
        if terms.get("payoff") == "range":
            terms.setdefault("type", "call")
        require(path, terms, ("type", "exercise", *["strike"] * ("forward_start" not in terms)))
        dates += self._put_in_years(path, terms, OPTION_FIELDS)
        parts = {}
        for name, (kind, known, needed) in PARTS.items():
            if name in terms and not isinstance(terms[name], kind):
                parts[name] = given_in(f"{path}.{name}", terms[name], known)
                dates += self._put_in_years(f"{path}.{name}", parts[name], known)
                require(f"{path}.{name}", parts[name], needed)
        try:
            option = Option(**terms | {n: PARTS[n][0](**part) for n, part in parts.items()})
        except InputError as error:
            raise self._within(path, "option", error) from None
        if self.has_doubts(dates):
            self.check_dates(option, dates)
        return option

    def has_doubts(self, dates: Sequence[tuple[str, When]]) -> bool:
        """Whether some dates, by field, or the market's have another reading."""
        return (guesses := self._dating.guesses) is not None and guesses.has_doubts(dates)

    def check_dates(
        self, option: Option, dates: Sequence[tuple[str, When]], units: float = 1.0
    ) -> None:
        """Raise if that reading would move so many units of an option by over the tolerance."""
        if guesses := self._dating.guesses:
            decay = self._decay(option)
            struck = cast(Option, with_strike(option, decay.market.spot))
            guesses.check(struck, dates, decay, self._tolerance / units)

    def time_of(self, when: Any, field: str) -> float:
        """The time of the date in a field."""
        when = as_when(field, when)
        return self._dating.timeline_for(when, field).time_of(when)

    def when(self, path: str, event: Mapping[str, Any]) -> float:
        """The time of something that has a `time` or a `date`."""
        self._made.deadline.check()
        years = self.either(path, event, "time", "date")
        if years is None:
            raise InputError(f"{path}.time", "It is missing.", "Give time or date.")
        return years if event.get("date") else checked(f"{path}.time", years, RANGES["time"])

    def either(self, path: str, holder: Mapping[str, Any], time_name: str, date_name: str) -> Any:
        """The time or times in one field, or those of the dates in the other."""
        times, dates = holder.get(time_name), holder.get(date_name)
        if dates is None:
            return times
        field = f"{path}.{date_name}"
        if times is not None:
            cause = f"It comes with {path}.{time_name}."
            raise InputError(field, cause, "Give only one of the two.")
        self._names[f"{path}.{time_name}"] = field
        if date_name.endswith("dates"):
            return [self.time_of(day, field) for day in as_tuple(field, dates)]
        return self.time_of(dates, field)

    def _decay(self, option: Option) -> Decay:
        """With only a market's conventions to go by, the option is taken to be at the money."""
        made = self._made
        if made.decay is None:
            has_rate = not self._fields.keys().isdisjoint(("rate", "rate_curve"))
            if not (made.market or ("spot" in self._fields and has_rate)):
                return Decay(made.model, Market(option.strike or 1.0, 0.0), made.deadline)
            made.decay = Decay(made.model, self.market(), made.deadline)
        return made.decay

    def _put_in_years(
        self, path: str, terms: Fields, known: Mapping[str, str | None]
    ) -> list[tuple[str, When]]:
        """Replace each field of dates by its field of times. Returns the dates, by field."""
        dates = []
        for name in tuple(filter(known.get, terms)):
            field, time_name = f"{path}.{name}", str(known[name])
            if is_schedule := name.endswith("dates"):
                terms[name] = as_tuple(field, terms[name])
            terms[time_name] = self.either(path, terms, time_name, name)
            given = terms.pop(name)
            dates += [(field, as_when(field, each)) for each in (given if is_schedule else [given])]
        return dates

    def _settle_expiry(self, path: str, terms: Fields) -> list[tuple[str, When]]:
        """Likewise for the expiry. With no valuation date, a stated maturity stands."""
        field, given, stated = f"{path}.expiry", terms.pop("expiry"), terms.get("maturity")
        if stated is not None and self.timeline is None:
            return []
        expiry = as_when(field, given)
        timeline = self._dating.timeline_for(expiry, field)
        years = terms["maturity"] = timeline.time_of(expiry)
        self._names[f"{path}.maturity"] = field
        if years < 0.0:
            if guesses := self._dating.guesses:
                guesses.readings_of(field, expiry)  # It may be live by another.
            raise timeline.expired(field, expiry)
        if stated is not None:
            stated = checked(f"{path}.maturity", stated, RANGES["time"])
            if abs(stated - years) > max(AGREEING_YEARS, _rounding_of(stated)):
                cause = f"It is {years:.4g} years away, but the maturity is {stated:g}."
                raise InputError(field, cause, "Give only the one that is right.")
        for remark in self._dating.about_expiry(expiry):
            self._remark(field, remark)
        return [(field, expiry)]

    def _dividend(self, path: str, dividend: Fields) -> Dividend:
        if ("amount" in dividend) == ("fraction" in dividend):
            cause = "It comes with a fraction." if "amount" in dividend else "It is missing."
            raise InputError(f"{path}.amount", cause, "Give one of amount and fraction.")
        sizes = dividend.get("amount", 0.0), dividend.get("fraction", 0.0)
        if "date" not in dividend or "time" in dividend:
            return Dividend(self.when(path, dividend), *sizes)
        when = as_when(f"{path}.date", dividend["date"])
        self._dating.timeline_for(when, f"{path}.date")
        self._names[f"{path}.time"] = f"{path}.date"
        return Dividend(when, *sizes)

    def _curve_time(self, path: str, point: Fields) -> float:
        """A point that is dated today is not in the past, even after the close."""
        years, timeline = self.when(path, point), self.timeline
        if years < 0.0 and timeline and "date" in point:
            day = as_when(path, point["date"])
            if not isinstance(day, datetime) and day == timeline.day_of(timeline.today):
                return 0.0
        return years

    def _within(self, path: str, own: str, error: InputError) -> InputError:
        """The refusal of an object that calls itself `own`, and that the caller has at `path`."""
        field = path + error.field.removeprefix(own)
        return InputError(self._renamed(field), error.cause, error.remedy)

    def _remark(self, field: str, remark: str) -> None:
        first, count = self._remarks.get(remark, (field, 0))
        self._remarks[remark] = first, count + 1

    def _renamed(self, text: str) -> str:
        """`text` starts with the path of a field."""
        path = re.split(r":|\[\d+\]$", text, maxsplit=1)[0]
        return self._names.get(path, path) + text[len(path) :]


def _rounding_of(number: float) -> float:
    """Half a unit of its last decimal, as it was probably written."""
    decimals = next((k for k in range(1, 4) if round(number, k) == number), 4)
    return COARSEST_ROUNDING / 10.0 ** (decimals - 1)
