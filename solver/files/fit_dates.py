"""A fit's times as dates, and the fit on a later day. Both work on its fields as JSON has them."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta

from solver.errors import InputError, checked
from solver.files.fields import (
    CURVES,
    MODEL_LISTS,
    Fields,
    drop_time_of,
    entries_in,
    market_of,
    rate_of,
    time_of,
    timeline_of,
)
from solver.limits import RANGES, SAME_TIME
from solver.market.curve import accrued, forward_rate
from solver.market.dates import When, as_when, day_of
from solver.market.timeline import Timeline

_EXACT = 1e-12  # Years. A time that came from a date is this close to it.
_DAYS_IN_A_YEAR = 500  # No day count has more, with room for its holidays.
_TICK, _LONGEST_CLOSURE = timedelta(microseconds=2), timedelta(days=12)
_LONGEST_EDIT = 800  # Days. A fit's date is not looked for further back.


def date_at(years: float, timeline: Timeline) -> When | None:
    """The plain date that has this time, or else the instant. None if it is not in the future."""
    if years <= 0.0:
        return None
    today, days = day_of(timeline.today), range(int(_DAYS_IN_A_YEAR * years) + 30)
    count = bisect_left(days, years - _EXACT, key=lambda k: timeline.time_of(today + timedelta(k)))
    if abs(timeline.time_of(day := today + timedelta(count)) - years) <= _EXACT:
        return day
    zone = timeline.today.tzinfo if isinstance(timeline.today, datetime) else None
    # Odd microseconds never meet midnight in UTC, which would be taken for a plain date.
    start = datetime.combine(day - _LONGEST_CLOSURE, time(microsecond=1), zone or UTC)
    ticks = range(2 * _LONGEST_CLOSURE // _TICK)
    instant = start + _TICK * bisect_left(
        ticks, years, key=lambda k: timeline.time_of(start + k * _TICK)
    )
    whole = (instant + timedelta(seconds=0.5)).replace(microsecond=0)
    return next((t for t in (whole, instant) if abs(timeline.time_of(t) - years) <= _EXACT), None)


def dated(model: Fields, market: Fields, expiries: Iterable[When] = ()) -> tuple[Fields, Fields]:
    """The model and market with a `date` in place of each `time`, if there is a valuation date.

    No price changes. A time that is one of the `expiries`' gets that very date.
    """
    if (timeline := timeline_of(market)) is None:
        return model, market
    known = {timeline.time_of(expiry): expiry for expiry in expiries}

    def with_dates(path: str, holder: Fields, names: Iterable[str]) -> Fields:
        lists = {name: entries_in(path, holder, name) for name in names if holder.get(name)}
        for name, entries in lists.items():
            for k, entry in enumerate(entries):
                years = time_of(field := f"{path}.{name}[{k}]", entry, timeline)
                if "time" not in entry or not (
                    when := known.get(years) or date_at(years, timeline)
                ):
                    continue
                new = {"date": when.isoformat()} | {n: v for n, v in entry.items() if n != "time"}
                # Overnight, a dividend's date and its time may put the drop hours apart.
                drops = (drop_time_of(field, each, market, timeline) for each in (entry, new))
                if name != "dividends" or math.isclose(*drops, abs_tol=_EXACT):
                    entries[k] = new
        return holder | lists

    return (
        with_dates("model", model, MODEL_LISTS),
        with_dates("market", market, (*CURVES.values(), "dividends")),
    )


def aged(model: Fields, market: Fields, today: When) -> tuple[Fields, Fields]:
    """The model and market on a later day.

    Dated things keep their dates, forward rates hold, and `v0` stays. What is over is dropped, and
    the spot falls by the dividends that have gone ex.
    """
    market_of(market)  # It checks what follows.
    model, market = dated(model, market)
    later = market | {"valuation_date": today.isoformat()}
    before, after = timeline_of(market), timeline_of(later)
    assert before and after
    if after.day_of(today) < before.day_of(before.today):
        cause = f"{today} is before the date of the fit, {before.today}."
        raise InputError("valuation_date", cause, "Give that day or a later one, or fit again.")
    gone = before.time_of(today)

    def moved(entry: Fields) -> Fields:
        return entry | {"time": entry["time"] - gone} if "time" in entry else entry

    def coming(path: str, holder: Fields, name: str) -> list[Fields]:
        entries = enumerate(entries_in(path, holder, name))
        return [
            e for k, e in entries if time_of(f"{path}.{name}[{k}]", e, before) > gone + SAME_TIME
        ]

    for flat, name in CURVES.items():
        if later.pop(name, None) is None:
            continue
        rate, points = rate_of(flat, market, before), coming("market", market, name)
        for point in points:
            growth = accrued(rate, time_of(name, point, before)) - accrued(rate, gone)
            point["rate"] = growth / time_of(name, moved(point), after)
        later |= {name: list(map(moved, points))} if points else {flat: forward_rate(rate, gone)}
    dividends = entries_in("market", market, "dividends")
    # Of two at one time, the fraction comes first.
    for each in sorted(dividends, key=lambda d: (time_of("", d, before), "amount" in d)):
        if _is_coming(each, market, before) and not _is_coming(moved(each), later, after):
            later["spot"] = later["spot"] * (1 - each.get("fraction", 0.0)) - each.get(
                "amount", 0.0
            )
    if dividends:
        later["dividends"] = [d for d in map(moved, dividends) if _is_coming(d, later, after)]
    lists = {name: list(map(moved, coming("model", model, name))) for name in MODEL_LISTS}
    if (slices := entries_in("model", model, "leverage")) and not lists["leverage"]:
        last = max(slices, key=lambda each: time_of("model.leverage", each, before))  # It holds on.
        lists["leverage"] = [{n: v for n, v in last.items() if n != "date"} | {"time": 1.0}]
    return {n: v for n, v in (model | lists).items() if v != []}, later


def _is_coming(dividend: Fields, market: Fields, timeline: Timeline) -> bool:
    return drop_time_of("market.dividends", dividend, market, timeline) > SAME_TIME


def date_of_times(model: Fields, market: Fields, expiries: Iterable[When]) -> When | None:
    """The earlier date that a fit's times were counted from, if its own has been edited.

    The times of implied curves, periods and leverage are those of expiries, which shows it.
    """
    entries = entries_in("market", market, "dividend_yield_curve") + [
        entry for name in MODEL_LISTS for entry in entries_in("model", model, name)
    ]
    stated = {checked("time", e["time"], RANGES["time"]) for e in entries if "time" in e}
    times = {years for years in stated if years > 0.0 and round(years, 3) != years}  # Not typed.
    timeline, expiries = timeline_of(market), sorted(set(expiries), key=str, reverse=True)[:200]
    if not (timeline and times and expiries):
        return None

    def explains(then: date) -> bool:
        earlier = timeline_of(market | {"valuation_date": then})
        assert earlier
        found = [earlier.time_of(expiry) for expiry in expiries]
        return all(any(abs(years - each) < SAME_TIME for each in found) for years in times)

    if explains(timeline.today):
        return None
    for expiry in expiries[:8]:  # The last time is that of one of the last expiries.
        guess = round(365.0 * (max(times) - timeline.time_of(expiry)))
        for days in sorted(range(guess - 4, guess + 5), key=lambda k: abs(k - guess)):
            if 0 < abs(days) < _LONGEST_EDIT and explains(then := timeline.today - timedelta(days)):
                return then
    return None


def expiries_in(quotes: object) -> list[When]:
    """The distinct expiries of a fit's stored quotes."""
    options = (
        (q.get("option") for q in quotes if isinstance(q, dict)) if isinstance(quotes, list) else ()
    )
    texts = {
        str(each["expiry"]) for each in options if isinstance(each, dict) and each.get("expiry")
    }
    return [as_when("quotes", text) for text in sorted(texts)]
