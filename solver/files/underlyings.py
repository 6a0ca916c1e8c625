"""Which names mean one underlying, and which of a file's underlyings is meant."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from solver.files.cells import listed, shown, text_of
from solver.files.faults import FileError

# The roots of indices' weekly and afternoon series.
_SERIES = {
    **dict.fromkeys(("SPXW", "SPXQ", "SPXPM", "GSPC"), "SPX"),
    **dict.fromkeys(("RUTW", "RUTQ"), "RUT"),
    "NDXP": "NDX",
    "VIXW": "VIX",
    "DJXW": "DJX",
}
MORNING_ROOTS = frozenset({"SPX", "NDX", "RUT", "DJX"})  # These settle at the opening prices.
_OPEN, _NEW_YORK = time(9, 30), "America/New_York"
_DECORATION = re.compile(
    r"^[$^.]|(?: [A-Z]{2})? (?:EQUITY|INDEX)$| US$|\.X$|^SYN\.|-\d\d?[A-Z]{3}\d\d$"
)
_BRAZILIAN = re.compile(r"([A-Z]{4})(?:[3-6]|11)")  # Its options' tickers have just the letters.


def name_of(cell: object) -> str:
    """A ticker, without what vendors add: SPX of ^SPX, $SPX.X or "SPX Index"."""
    return _DECORATION.sub("", " ".join(text_of(cell)[:80].upper().split()))


def _key(name: str) -> str:
    name = re.sub(r"[./ -]", "", name_of(name))
    return found[1] if (found := _BRAZILIAN.fullmatch(name)) else _SERIES.get(name, name)


def is_same(first: str, second: str) -> bool:
    """Whether two names are of one underlying."""
    return _key(first) == _key(second)


def underlyings_of(roots: Collection[str]) -> dict[str, str]:
    """By root, its underlying: SPX of SPXW, and XYZ of XYZW if the file has just those two."""
    first_named: dict[str, str] = {}
    for root in sorted(roots, key=lambda root: (len(root), root)):
        first_named.setdefault(_key(root), _SERIES.get(root, root))
    names = {root: first_named[_key(root)] for root in roots}
    if len(first_named) == 2:
        base, other = first_named.values()
        if len(base) >= 3 and other.removeprefix(base) in ("W", "PM"):
            return dict.fromkeys(roots, base)
    return names


def chosen(counts: Mapping[str, int], wanted: str | None, preferred: str | None) -> set[str]:
    """The roots to read, of those that a file has in `counts` of rows.

    A series' own root, such as SPXW, picks just that series. `preferred` is only suggested.
    """
    names = underlyings_of(counts)
    sizes = Counter[str]()
    for root, count in counts.items():
        sizes[names[root]] += count
    ranked = [name for name, _ in sizes.most_common()]
    likely = [name for name in ranked if preferred and is_same(name, preferred)] or ranked
    suggestion = "|".join(likely) if len(likely) <= 4 else "NAME"
    if not wanted or not counts:
        if len(ranked) > 1:
            cause = f"The file has {len(ranked):,} underlyings: {listed(ranked)}."
            raise FileError("underlying", cause, "Say which is meant.", suggestion)
        return set(counts)
    if (name := name_of(wanted)) in counts and names[name] != name:
        return {name}
    if roots := {root for root in counts if is_same(names[root], name)}:
        return roots
    cause = f"The file has no {shown(wanted)}."
    raise FileError("underlying", cause, f"Give one of {listed(ranked)}.", suggestion)


def stem_of(ticker: str, kind: str | None) -> str:
    """The underlying's part of one option's own ticker: PETR of PETRM240, a put of January."""
    letters = re.match(r"[A-Z]*", ticker)[0]  # type: ignore[index]
    months = "ABCDEFGHIJKL" if kind == "call" else "MNOPQRSTUVWX"
    return letters[:-1] if len(letters) > 3 and letters[-1] in months else letters


def is_monthly(day: date) -> bool:
    """Whether it is a third Friday, the Thursday before, or the Saturday after."""
    return 3 <= day.weekday() <= 5 and 15 <= day.day + 4 - day.weekday() <= 21


def at_the_open(day: date) -> datetime:
    """When a morning-settled option of this date expires. Until 2015 they bore Saturdays' dates."""
    day -= timedelta(days=day.weekday() == 5)
    return datetime.fromisoformat(datetime.combine(day, _OPEN, ZoneInfo(_NEW_YORK)).isoformat())
