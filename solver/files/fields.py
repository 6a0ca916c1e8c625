"""From a model, a market and an option as JSON has them, with dates, to the solver's objects."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from datetime import time
from typing import Any

from solver.arguments import as_tuple
from solver.contracts.option import Barrier, Option
from solver.errors import InputError, checked, one_of
from solver.limits import RANGES
from solver.market.curve import Curve, Rate
from solver.market.dates import as_when
from solver.market.market import Dividend, Market, overnight_before
from solver.market.timeline import Timeline
from solver.models.bates import Bates
from solver.models.heston import Heston, Model
from solver.models.kou import Kou
from solver.models.svcj import SVCJ

Fields = dict[str, Any]

CURVES = {"rate": "rate_curve", "dividend_yield": "dividend_yield_curve"}
MODEL_LISTS = "periods", "leverage"  # Their entries each hold up to a time or a date.
_MODELS = {model.name: model for model in (Heston, Bates, SVCJ, Kou)}
_CONVENTIONS = "valuation_date", "day_count", "closing_time", "holidays", "calendar", "time_zone"
_MARKET = ("spot", *CURVES, *CURVES.values(), "dividends", "ex_dividend", *_CONVENTIONS)
# For each field of dates, the field of times that it stands for.
_TIMES = {"expiry": "maturity"} | {
    f"{stem}_date{plural}": f"{stem}_time{plural}"
    for plural, stems in (("", "earliest_exercise start end"), ("s", "exercise monitoring"))
    for stem in stems.split()
}


@contextlib.contextmanager
def _shaped(path: str) -> Iterator[None]:
    """Turn what a missing or unknown name raises into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        cause = f"It is not of the right form: {str(error).rpartition('() ')[2]:.120}."
        raise InputError(path, cause, "Check its fields against those of a request.") from None


def given_in(path: str, fields: Any) -> Fields:
    """An object's fields, less those that are null."""
    if not isinstance(fields, Mapping):
        raise InputError(path, "It is not an object.", "Give its fields in braces.")
    return {name: value for name, value in fields.items() if value is not None}


def entries_in(path: str, holder: Fields, name: str) -> list[Fields]:
    """The objects in one of a model's or a market's lists."""
    entries = as_tuple(f"{path}.{name}", holder.get(name) or ())
    return [given_in(f"{path}.{name}[{k}]", each) for k, each in enumerate(entries)]


def _word(fields: Fields, name: str, default: str) -> Any:
    return str(fields.get(name) or default).strip().lower()


def timeline_of(market: Fields) -> Timeline | None:
    """A market's way from dates to times; None if it has no valuation date."""
    if market.get("valuation_date") is None:
        return None
    with _shaped("market"):
        return Timeline(
            market["valuation_date"],
            _word(market, "day_count", "ACT/365F").upper(),
            time(*map(int, _word(market, "closing_time", "16:00").split(":"))),  # type: ignore[arg-type]
            market.get("holidays") or (),
            market.get("calendar"),
            market.get("time_zone"),
        )


def years_to(path: str, when: Any, timeline: Timeline | None) -> float:
    """The time of the date in a field."""
    if timeline is None:
        cause = f"It is missing, and {path} needs it."
        raise InputError("market.valuation_date", cause, "Add it.")
    return timeline.time_of(as_when(path, when))


def time_of(path: str, entry: Fields, timeline: Timeline | None) -> float:
    """The time of something that has a `time` or a `date`."""
    if ("time" in entry) == ("date" in entry):
        raise InputError(f"{path}.time", "It needs a time or a date.", "Give one of the two.")
    if "date" in entry:
        return years_to(f"{path}.date", entry["date"], timeline)
    return checked(f"{path}.time", entry["time"], RANGES["time"])


def drop_time_of(path: str, dividend: Fields, market: Fields, timeline: Timeline | None) -> float:
    """When the spot drops by a dividend; 0 or less if it has dropped already."""
    years, rule = time_of(path, dividend, timeline), _word(market, "ex_dividend", "same_day")
    one_of("market.ex_dividend", rule, ("same_day", "overnight"))
    if timeline and "date" in dividend:
        return timeline.ex_time_of(as_when(path, dividend["date"]), rule)
    return overnight_before(years) if rule == "overnight" else years


def rate_of(name: str, market: Fields, timeline: Timeline | None) -> Rate:
    """The market's `rate` or `dividend_yield`, which is a number or a curve."""
    path = f"market.{CURVES[name]}"
    if market.get(CURVES[name]) is None:
        flat: Any = market.get(name, 0.0 if name == "dividend_yield" else None)
        return checked(f"market.{name}", flat, RANGES["rate"])
    if market.get(name) is not None:
        raise InputError(path, f"It comes with market.{name}.", "Give only one of the two.")
    points = entries_in("market", market, CURVES[name])
    times = [time_of(f"{path}[{k}]", point, timeline) for k, point in enumerate(points)]
    rates: list[Any] = [point.get("rate") for point in points]
    try:  # A point that is dated today may be some hours past.
        return Curve([0.0 if -1 / 365 < years < 0.0 else years for years in times], rates)
    except InputError as error:
        field = path + error.field.removeprefix("curve")
        raise InputError(field, error.cause, error.remedy) from None


def market_of(fields: Fields) -> Market:
    """The market, with its timeline. Each dividend stands at the time at which the spot drops."""
    market = given_in("market", fields)
    for name in market:
        one_of("market", name, _MARKET)
    timeline = timeline_of(market)
    dividends = [
        Dividend(
            drop_time_of(f"market.dividends[{k}]", each, market, timeline),
            each.get("amount", 0.0 if "fraction" in each else math.nan),
            each.get("fraction", 0.0),
        )
        for k, each in enumerate(entries_in("market", market, "dividends"))
    ]
    rate, dividend_yield = (rate_of(name, market, timeline) for name in CURVES)
    spot: Any = market.get("spot")
    return Market(spot, rate, dividend_yield, dividends, timeline=timeline)


def model_of(fields: Fields, timeline: Timeline | None) -> Model:
    """The model, with its periods and its leverage."""
    values = given_in("model", fields)
    one_of("model.type", kind := _word(values, "type", ""), tuple(_MODELS))
    del values["type"]
    for name in values.keys() & set(MODEL_LISTS):
        values[name] = [
            {key: value for key, value in each.items() if key != "date"}
            | {"time": time_of(f"model.{name}[{k}]", each, timeline)}
            for k, each in enumerate(entries_in("model", values, name))
        ]
    with _shaped("model"):
        return _MODELS[kind](**values)


def _timed(path: str, fields: Any, timeline: Timeline | None) -> Fields:
    values = given_in(path, fields)
    for name in values.keys() & _TIMES.keys():
        field, dates = f"{path}.{name}", values.pop(name)
        if _TIMES[name] in values:
            raise InputError(field, f"It comes with {_TIMES[name]}.", "Give only one of the two.")
        values[_TIMES[name]] = (
            [years_to(field, each, timeline) for each in as_tuple(field, dates)]
            if name.endswith("dates")
            else years_to(field, dates, timeline)
        )
    return values


def option_of(fields: Fields, timeline: Timeline | None) -> Option:
    """The option. Its barrier is a `Barrier`, or the fields of one."""
    values = _timed("option", fields, timeline)
    if timeline and fields.get("expiry") is not None and values["maturity"] < 0.0:
        raise timeline.expired("option.expiry", as_when("option.expiry", fields["expiry"]))
    with _shaped("option"):
        if isinstance(barrier := values.get("barrier"), Mapping):
            values["barrier"] = Barrier(**_timed("option.barrier", barrier, timeline))
        return Option(**values)
