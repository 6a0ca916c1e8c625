"""An option's terms from its symbol or description, as exchanges and brokers write them."""

import re
from collections.abc import Callable, Container
from datetime import UTC, date, datetime, time
from typing import Any, NamedTuple

from solver.files.sources.cells import CellError, text_of
from solver.files.tables.dates import DateOrderError, date_of, orders_of
from solver.files.tables.numbers import figure_of
from solver.market.dates import DateOrder, When, day_of

COIN_EXPIRY = time(8, tzinfo=UTC)  # Of options on coins, at every exchange.
TYPES = dict.fromkeys(("c", "call", "calls", "ce", "ca"), "call") | dict.fromkeys(
    ("p", "put", "puts", "pe", "pa"), "put"
)
# Words, in lower case, for more than a plain call or put, by the field of an option that has them.
_BEYOND_PLAIN = {
    "barrier": r"(?<!^)(?<!\()k[io]|k[io](?= at| level)|knock\w*|barrier"
    r"|(?:up|down)\W(?:and|&)\W(?:in|out)",
    # Companies have these words too, but not at the end of a text, or before what an option is.
    "payoff": r"(?:digital|binary)(?=$| call| put| option| range)",
    "average": r"asian(?! paints)",
    "forward_start": r"forward.start\w*",
    None: r"touch|lookback|quanto|cliquet|autocall\w*|basket|chooser|accumulator"
    r"|accrual|swap(?:tion)?|parisian|rainbow|(?:worst|best).of|ratchet"
    r"|capped(?= call| put)|reverse convertible|adj|adjusted",
}
_LONGEST = 120  # Characters.
_ROOT = r"(?P<root>[A-Z][A-Z0-9./]{0,7}?)"
_STRIKE = r"(?P<strike>\d{1,8}(?:\.\d+)?)"
_MONTH = r"(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)[A-Z]{0,6}\.?"


class Symbol(NamedTuple):
    """The terms in a symbol, which `is_listed` if only US exchanges' options are written so.

    `is_inverse` says that its exchange quotes it in coins. The fields after that are None unless
    it states them. An adjusted contract `delivers` another number of shares than its `multiplier`.
    """

    root: str
    expiry: When
    type: str
    strike: float
    is_listed: bool = False
    is_inverse: bool = False
    exercise: str | None = None
    direction: str | None = None
    settlement: str | None = None
    multiplier: float | None = None
    delivers: float | None = None


def _plain(found: re.Match[str]) -> Symbol:
    """Eight digits are OCC's thousandths."""
    day = date(2000 + int(found["y"]), int(found["m"]), int(found["d"]))
    digits = found["strike"]
    strike = int(digits) / 1000 if len(digits) == 8 and digits.isdecimal() else float(digits)
    is_listed = found.groupdict().get("country", "US") == "US"
    return Symbol(found["root"], day, TYPES[found["type"].lower()], strike, is_listed)


def _month_coded(found: re.Match[str]) -> Symbol:
    """The letters A to L are the months of calls, and M to X those of puts."""
    is_put, month = divmod(ord(found["code"]) - ord("A"), 12)
    day = date(2000 + int(found["y"]), month + 1, int(found["d"]))
    return Symbol(found["root"], day, "put" if is_put else "call", float(found["strike"]), True)


def _on_a_coin(found: re.Match[str]) -> Symbol:
    """Deribit and OKX quote in coins, unless the name has a stable coin."""
    text = found["day"]
    day = date_of(f"20{text}" if text.isdecimal() else text, None)
    assert day is not None
    is_inverse = not (found["stable"] or "_" in found["root"]) and (
        bool(found["usd"]) or not text.isdecimal()
    )
    strike = float(found["strike"].replace("D", "."))
    terms = found["root"], datetime.combine(day, COIN_EXPIRY), TYPES[found["type"].lower()], strike
    is_one_coin = is_inverse and not found["usd"]  # OKX's contracts are fractions of one.
    return Symbol(*terms, False, is_inverse, "european", multiplier=1.0 if is_one_coin else None)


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
            rf"{_ROOT}(?: (?P<country>[A-Z][A-Z0-9]))? (?P<m>\d\d?)/(?P<d>\d\d?)/(?P<y>\d\d) "
            rf"(?P<type>[CP]){_STRIKE}(?: EQUITY| INDEX)?",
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
# What a description may also state. Each part is taken out once it is read.
_STATED = [
    re.compile(pattern)
    for pattern in (
        r"^(?P<direction>LONG|SHORT|BUY|SELL|BOUGHT|SOLD) ",
        # Only beside the type or at the end, since companies have these words in their names.
        r"\b(?P<exercise>AMERICAN|EUROPEAN)(?= CALL| PUT|$)",
        # thinkorswim's 100 (Weeklys) 17 APR 26, and its 25/100 for an adjusted contract.
        r"(?<![^ ])(?:(?P<delivers>\d+)/)?(?P<multiplier>\d+)(?= \(| \d\d? [A-Z]{3} \d\d [\d\[])",
        r"\((?P<multiplier>\d+) SHS\)",
        r"[\[(](?P<settlement>[AP]M)[\])]",
        r"\((?P<series>WEEKLYS?|QUARTERLYS?|EOM|W)\)",
    )
]
_ASIDES = re.compile(
    r"\((?:MONTHLY|M)\)|(?<= )(?:US|EQUITY|INDEX|OPTION|OPT|EXP|EXPIRING|USD)\b|@[A-Z]+|[$@]"
)
_BRACKETED = re.compile(r".*\[(?P<symbol>[A-Z0-9. ]+[CP]\d{8})(?: (?P<multiplier>\d+))?\]")
# Whatever is left must name the underlying. Other words may be terms, as in "XYZ cliquet".
_NAME = re.compile(
    r"|[$^.]?[A-Z0-9][A-Z0-9./-]{0,11}(?: [A-Z])?|.*\((?P<ticker>[A-Z.]{1,6}\d?)\).*"
    r"|.+ (?:INC|CORP|CORPORATION|CO|LTD|PLC|AG|SA|SE|NV|ETF|TRUST|TR|FUND|GROUP|HOLDINGS)\.?"
)


def _described(text: str, order: DateOrder | None) -> Symbol | None:
    """From words in any order: a name, a date, a strike, call or put, and nothing else."""
    stated: dict[str, str] = {}
    for pattern in _STATED:
        if found := pattern.search(text):
            stated |= {name: value.lower() for name, value in found.groupdict().items() if value}
            text = f"{text[: found.start()]} {text[found.end() :]}".strip()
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
    if len(kinds) != 1 or len(strikes) != 1:
        return None
    name = " ".join(word for k, word in enumerate(words) if k not in (*kinds, *strikes))
    named, strike = _NAME.fullmatch(name := name.strip(" -,")), figure_of(words[strikes[0]])
    if not (named and strike) or terms_beyond(name, ()):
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
    return Symbol(
        named["ticker"] or name,
        day_of(expiry),
        TYPES[words[kinds[0]].lower()],
        strike,
        exercise=stated.get("exercise"),
        direction=stated.get("direction"),
        settlement=stated.get("settlement", "pm" if "series" in stated else None),
        multiplier=figure_of(stated.get("multiplier")),
        delivers=figure_of(stated.get("delivers")),
    )


def symbol_of(cell: Any, order: DateOrder | None = None) -> Symbol | None:
    """The terms in a cell, or None if it does not name one plain option.

    Raises `DateOrderError` if its date has two readings and there is no `order`.
    """
    if not isinstance(cell, str) or not 8 <= len(cell) <= _LONGEST:
        return None
    text = " ".join(text_of(cell).upper().split())
    text = re.sub(r"-[A-Z0-9]\)$", ")", text) if text.endswith(")") else text  # An exchange's code.
    if (found := _BRACKETED.fullmatch(text)) and (inner := symbol_of(found["symbol"])):
        return inner._replace(multiplier=figure_of(found["multiplier"]))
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


def terms_beyond(text: str, fields: Container[str]) -> bool:
    """Whether some text speaks of terms that an option with these `fields` does not have."""
    words = "|".join(
        each for field, each in _BEYOND_PLAIN.items() if not (field and field in fields)
    )
    return bool(re.search(rf"\b(?:{words})\b", text[:200].lower()))


def is_symbol(cell: Any) -> bool:
    """Whether a cell names an option, in some order of its date."""
    return symbol_of(cell, "dmy") is not None
