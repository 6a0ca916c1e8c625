"""From dates to years."""

import calendar
from datetime import date
from typing import Literal, get_args

from solver.errors import one_of

DayCount = Literal["ACT/365F", "ACT/360", "30/360", "ACT/ACT"]


def year_fraction(start: date, end: date, day_count: DayCount = "ACT/365F") -> float:
    """The years from `start` to `end`; negative if `end` comes first.

    30/360 is the bond basis, and ACT/ACT is ISDA's (2006 ISDA Definitions, 4.16 f and b).
    """
    one_of("market.day_count", day_count, get_args(DayCount))
    if end < start:
        return -year_fraction(end, start, day_count)
    if day_count == "30/360":
        first = min(start.day, 30)
        last = min(end.day, 30) if first == 30 else end.day
        return (360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first) / 360
    if day_count == "ACT/ACT":
        if start.year == end.year:
            return (end - start).days / _days_in(start.year)
        return end.year - start.year - _share_gone(start) + _share_gone(end)
    return (end - start).days / (360 if day_count == "ACT/360" else 365)


def _days_in(year: int) -> int:
    return 366 if calendar.isleap(year) else 365


def _share_gone(day: date) -> float:
    return (day - date(day.year, 1, 1)).days / _days_in(day.year)
