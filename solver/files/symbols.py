"""An option's terms from its symbol or description, as exchanges and brokers write them."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time
from typing import Any, NamedTuple

from solver.files.cells import CellError, figure_of, text_of
from solver.files.date_cells import DateOrderError, date_of, orders_of
from solver.market.dates import DateOrder, When, day_of

COIN_EXPIRY = time(8, tzinfo=UTC)  # Of options on coins, at every exchange.
TYPES = dict.fromkeys(("c", "call", "calls", "ce", "ca"), "call") | dict.fromkeys(
    ("p", "put", "puts", "pe", "pa"), "put"
)
_LONGEST = 120  # Characters.
_ROOT = r"(?P<root>[A-Z][A-Z0-9./]{0,7}?)"
_STRIKE = r"(?P<strike>\d{1,8}(?:\.\d+)?)"
_MONTH = r"(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)[A-Z]{0,6}\.?"


class Symbol(NamedTuple):
    """The terms in a symbol. `is_inverse` says that its exchange quotes it in coins.

    A description may also give the `exercise`, and say that it is `long` or `short`.
    """

    root: str
    expiry: When
    type: str
    strike: float
    is_inverse: bool = False
    exercise: str | None = None
    direction: str | None = None


def _plain(found: re.Match[str]) -> Symbol:
    """Eight digits are OCC's thousandths."""
    day = date(2000 + int(found["y"]), int(found["m"]), int(found["d"]))
    digits = found["strike"]
    strike = int(digits) / 1000 if len(digits) == 8 and digits.isdecimal() else float(digits)
    return Symbol(found["root"], day, TYPES[found["type"].lower()], strike)


def _month_coded(found: re.Match[str]) -> Symbol:
    """The letters A to L are the months of calls, and M to X those of puts."""
    is_put, month = divmod(ord(found["code"]) - ord("A"), 12)
    day = date(2000 + int(found["y"]), month + 1, int(found["d"]))
    return Symbol(found["root"], day, "put" if is_put else "call", float(found["strike"]))


def _on_a_coin(found: re.Match[str]) -> Symbol:
    """Deribit and OKX quote in coins, unless the name has a stable coin."""
    text = found["day"]
    day = date_of(f"20{text}" if text.isdecimal() else text, None)
    assert day is not None
    is_inverse = not (found["stable"] or "_" in found["root"]) and (
        bool(found["usd"]) or not text.isdecimal()
    )
    strike = float(found["strike"].replace("D", "."))
    expiry = datetime.combine(day, COIN_EXPIRY)
    return Symbol(found["root"], expiry, TYPES[found["type"].lower()], strike, is_inverse)


_FORMS: list[tuple[re.Pattern[str], Callable[[re.Match[str]], Symbol]]] = [
    (re.compile(pattern), reader)
    for pattern, reader in (
        # OCC's XYZ260417P00095000, and brokers' -XYZ260417P95 and .XYZ260417P95.
        (
            rf"(?:O:|[-+.])?{_ROOT} *(?P<y>\d\d)(?P<m>\d\d)(?P<d>\d\d)(?P<type>[CP]){_STRIKE}",
            _plain,
        ),
        # TD Ameritrade's XYZ_041726P95.
        (rf"{_ROOT}_(?P<m>\d\d)(?P<d>\d\d)(?P<y>\d\d)(?P<type>[CP]){_STRIKE}", _plain),
        # Bloomberg's XYZ US 04/17/26 P95 Equity, which has the month first in every country.
        (
            rf"{_ROOT}(?: [A-Z][A-Z0-9])? (?P<m>\d\d?)/(?P<d>\d\d?)/(?P<y>\d\d) (?P<type>[CP])"
            rf"{_STRIKE}(?: EQUITY| INDEX)?",
            _plain,
        ),
        # Schwab's XYZ 04/17/2026 95.00 P.
        (
            rf"\$?{_ROOT} (?P<m>\d\d)/(?P<d>\d\d)/20(?P<y>\d\d) "
            r"(?P<strike>\d+\.\d\d) (?P<type>[CP])",
            _plain,
        ),
        # Cboe's older 26 Apr 95.00 (XYZ2617P95-E).
        (
            rf"(?:.*\()?(?P<root>[A-Z]{{1,6}}\d??)(?P<y>\d\d)(?P<d>\d\d)(?P<code>[A-X]){_STRIKE}\)?",
            _month_coded,
        ),
        # BTC-16JAN26-82000-C, BTC-USD-260116-82000-C and the like.
        (
            r"(?P<root>[A-Z0-9]+(?:_[A-Z]+)?)(?P<usd>-USD)?-(?P<day>\d\d?[A-Z]{3}\d\d|\d{6})"
            r"-(?P<strike>\d+(?:[D.]\d+)?)-(?P<type>[CP])(?P<stable>-USD[CT])?",
            _on_a_coin,
        ),
    )
]
_DATE = re.compile(
    r"(?<![\d.])(?:(?P<iso>\d{4}-\d\d-\d\d|20\d\d[01]\d[0-3]\d)"
    r"|(?P<numeric>\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d))"
    rf"|(?P<day>\d\d?)[- ]?(?P<month>{_MONTH})[- ]?'?(?P<year>20\d\d|\d\d)"
    rf"|(?<![A-Z])(?P<month2>{_MONTH})[- ]?(?P<day2>\d\d?)(?:,? '?|'|-)(?P<year2>20\d\d|\d\d)"
    r")(?![\d]|\.\d)"
)
# What a description may also say, and that does not change the option.
_ASIDES = re.compile(
    r"\(100 SHS\)|\b100(?= \(| \d\d? [A-Z]{3} \d\d \d)|\((?:WEEKLYS?|QUARTERLYS?|MONTHLY|W|M)\)"
    r"|(?<= )(?:US|EQUITY|INDEX|OPTION|OPT|EXP|EXPIRING|USD)\b|@[A-Z]+|[$@]"
)
_DIRECTION = re.compile(r"(?:LONG|SHORT|BUY|SELL|BOUGHT|SOLD) ")
# Only beside the type or at the end, since companies have these words in their names.
_EXERCISE = re.compile(r"\b(?:AMERICAN|EUROPEAN)(?= CALL| PUT|$)")
_OTHER_TERMS = re.compile(
    r"\b(?:K[IO]|KNOCK\w*|BARRIER|DIGI\w*|BINARY|TOUCH|ASIAN|LOOKBACK|QUANTO|SPREAD|STRADDLE"
    r"|STRANGLE|FLY|SHORT|SELL|SOLD|BERMUDAN|UP|DOWN)\b"
)


def _described(text: str, order: DateOrder | None) -> Symbol | None:
    """From words in any order: a name, a date, a strike, call or put, and nothing else."""
    if direction := _DIRECTION.match(text):
        text = text[direction.end() :]
    if exercise := _EXERCISE.search(text):
        text = text.replace(exercise[0], " ")
    text = _ASIDES.sub(" ", text) if "$" not in text else text
    if not (found := _DATE.search(text)):
        return None
    rest = _ASIDES.sub(" ", f"{text[: found.start()]} {text[found.end() :]}")
    rest = re.sub(r"(?<= )([CP])(?=\d)|(?<=\d)(CALL|PUT|[CP]E?)\b", r" \1\2 ", rest)
    words = rest.split()
    kinds = [k for k, word in enumerate(words) if word.lower() in TYPES]
    if len(kinds) > 1:  # C is also a ticker, and PE a word in a name.
        kinds = [k for k in kinds if len(words[k]) > 2] or kinds[1:]
    strikes = [k for k, word in enumerate(words) if re.fullmatch(r"\d[\d.,]*", word)]
    if len(kinds) != 1 or len(strikes) != 1 or _OTHER_TERMS.search(rest):
        return None
    name = " ".join(word for k, word in enumerate(words) if k not in (*kinds, *strikes))
    if ticker := re.search(r"\(([A-Z.]{1,6})\)", name):
        name = ticker[1]
    if not (strike := figure_of(words[strikes[0]])):
        return None
    if spelled := found["iso"] or found["numeric"]:
        orders = orders_of(spelled) or set()
        if len(orders) == 1:
            (order,) = orders
        elif order is None and "$" in text:
            order = "mdy"
    else:
        day, month, year = (found[part] or found[f"{part}2"] for part in ("day", "month", "year"))
        spelled = f"{day} {month[:3]} 20{year[-2:]}"
    expiry = date_of(spelled, order)
    assert expiry is not None
    style, side = (each[0].strip().lower() if each else None for each in (exercise, direction))
    kind = TYPES[words[kinds[0]].lower()]
    return Symbol(name.strip(" -,"), day_of(expiry), kind, strike, False, style, side)


def symbol_of(cell: Any, order: DateOrder | None = None) -> Symbol | None:
    """The terms in a cell, or None if it does not name one plain option.

    Raises `DateOrderError` if its date has two readings and there is no `order`.
    """
    if not isinstance(cell, str) or not 8 <= len(cell) <= _LONGEST:
        return None
    text = " ".join(text_of(cell).upper().split())
    text = re.sub(r"-[A-Z0-9]\)$", ")", text) if text.endswith(")") else text  # An exchange's code.
    try:
        for pattern, reader in _FORMS:
            if found := pattern.fullmatch(text):
                return reader(found)
    except ValueError:  # No such day: the words may yet be in another order.
        pass
    try:
        return _described(text, order)
    except DateOrderError:
        raise
    except CellError:
        return None


def is_symbol(cell: Any) -> bool:
    """Whether a cell names an option, in some order of its date."""
    return symbol_of(cell, "dmy") is not None
