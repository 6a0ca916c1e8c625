"""Time zones: by their IANA names, and as they are written after a time of day."""

import difflib
import functools
import re
import zoneinfo
from datetime import timedelta, timezone, tzinfo

from dateutil import parser

from solver.errors import InputError

# The abbreviations that exchanges print and that mean one offset, in hours. CST and IST do not.
_HOURS = {"EST": -5, "EDT": -4, "CDT": -5, "PST": -8, "PDT": -7, "CET": 1, "CEST": 2, "JST": 9}
_HOURS |= {"MDT": -6, "HKT": 8, "SGT": 8, "KST": 9, "BRT": -3, "AEST": 10, "AEDT": 11}
_UTC_NAMES = "UTC", "GMT", "UT", "Z"
_REGIONS = {"ET": "America/New_York", "CT": "America/Chicago", "PT": "America/Los_Angeles"}
# Names in the database that are the host's own zone, or a city's winter time all the year.
_MISLEADING = {"localtime", "Factory", "posixrules", "EST", "MST"}
_LIKELY = _REGIONS | dict.fromkeys(("EST", "EDT"), _REGIONS["ET"])
_LIKELY |= dict.fromkeys(("CST", "CDT"), _REGIONS["CT"]) | {"SGT": "Asia/Singapore"}
_LIKELY |= {"JST": "Asia/Tokyo", "HKT": "Asia/Hong_Kong", "KST": "Asia/Seoul"}
_LIKELY |= {"IST": "Asia/Kolkata", "BST": "Europe/London", "CEST": "Europe/Berlin"}

_CLOCK = r"\d:\d\d(?::\d\d(?:[.,]\d+)?)?|T\d{2,6}(?![\d:])(?:[.,]\d+)?|\d(?=\s*[ap]\.?m\b)"
_NAME = r"[a-z]+(?:/[a-z_]+(?:-[a-z_]+)*)*"
_AFTER_CLOCK = re.compile(
    rf"(?:{_CLOCK})(?:\s*[ap]\.?m\b\.?)?(?P<zone>"
    rf"\s*\(?(?P<name>{_NAME})?"
    r"(?:\s*(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?(?![\d:]))?\)?"
    r"(?(sign)(?:\s*\([^()]*\)|\[[^\[\]]*\]|\s+(?P<label>[a-z]{2,5})\b)?))",
    re.IGNORECASE,
)
_WORDS = parser.parserinfo()


class ZoneError(ValueError):
    """The message completes a sentence that starts with the text of a timestamp."""


@functools.cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones() - _MISLEADING}


def zone_named(field: str, name: object) -> tzinfo:
    """The zone with this IANA name, in any case. A `tzinfo` stands for itself."""
    if isinstance(name, tzinfo):
        return name
    plain = name[:60].strip().lower().replace(" ", "_") if isinstance(name, str) else ""
    if plain in _names():
        return zoneinfo.ZoneInfo(_names()[plain])
    near = [key for key in sorted(_names()) if key.endswith(f"/{plain}")]
    near = near or difflib.get_close_matches(plain, _names(), 1, 0.8)
    example = _LIKELY.get(plain.upper()) or (_names()[near[0]] if near else _REGIONS["ET"])
    cause = f"{name!r:.60} does not name one place's time."
    raise InputError(field, cause, f"Give an IANA name, such as {example}.")


def split_zone(text: str) -> tuple[str, tzinfo | None]:
    """A timestamp's text without its zone, and that zone. Raises `ZoneError`.

    dateutil is not left to do this: it reads GMT-0500 as five hours east, as POSIX would, and CST
    by the host's own zone.
    """
    found = _AFTER_CLOCK.search(text)
    if not found or not (found["name"] or found["sign"]) or _is_date_word(found["name"]):
        return text, None
    end = found.start("label") if _is_date_word(found["label"]) else found.end()
    rest, name = f"{text[: found.start('zone')]} {text[end:]}".strip(), found["name"]
    if not found["sign"]:
        return rest, _zone_written(name)
    size = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
    if size >= timedelta(days=1):
        raise ZoneError("has an offset of a day or more.")
    zone = timezone(size if found["sign"] == "+" else -size)
    if name and name.upper() not in _UTC_NAMES and _zone_written(name) != zone:
        raise ZoneError(f"has both the zone {name} and another offset.")
    return rest, zone


def _is_date_word(word: str | None) -> bool:
    if not word:
        return False
    return bool(_WORDS.month(word)) or _WORDS.weekday(word) is not None or _WORDS.jump(word)


def _zone_written(name: str) -> tzinfo:
    if name.upper() in (*_UTC_NAMES, *_HOURS):
        return timezone(timedelta(hours=_HOURS.get(name.upper(), 0)))
    known = _REGIONS.get(name.upper()) or ("/" in name and _names().get(name.lower()))
    if not known:
        raise ZoneError(f"has the zone {name}, which does not stand for one offset from UTC.")
    return zoneinfo.ZoneInfo(known)
