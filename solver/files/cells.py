"""Numbers from cells, by the conventions that the rest of the file shows."""

import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any, Literal

DecimalMark = Literal["point", "comma"]
Row = tuple[Any, ...]  # Text; or numbers, dates and None from a sheet or a DataFrame.

LONGEST_NUMBER = 40  # Characters.
_NONE = frozenset(
    "- -- --- – — n/a na n.a. #n/a nan null none nat <empty> <na>".split()  # noqa: SIM905
) | {"", "#n/a n/a", "#n/a field not applicable"}
_CURRENCY = re.compile(
    r"r\$|us\$|[$€£¥₹]|\b(?:usd|eur|gbp|chf|jpy|inr|brl|rs\.?)(?![a-z])", re.IGNORECASE
)
_GROUPED = {
    mark: re.compile(
        rf"[+-]?(?:[1-9]\d{{0,2}}(?:[{group}' ’]\d\d)*(?:[{group}' ’]\d{{3}})+|\d*)"
        rf"(?:[{point}]\d*)?(?:e[+-]?\d+)?"
    )
    for mark, point, group in (("point", ".", ","), ("comma", ",", "."))
}


class CellError(ValueError):
    """What is wrong with one cell, as a clause: "its strike is missing"."""


class Percent(float):
    """A sheet's number that is formatted as a percentage: 0.95, shown as 95%."""


class Uncomputed(str):
    """The text of a sheet's formula whose value was never stored."""


def text_of(cell: Any) -> str:
    """A cell as plain text: no full-width forms, invisible marks, or a spreadsheet's ="…"."""
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", text)).replace(
            "−", "-"
        )
    text = text.strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def cell_of(row: Row, column: int | None) -> Any:
    """A row's cell; None past the end of a short row, or for no column."""
    return row[column] if column is not None and column < len(row) else None


def is_blank(cell: Any) -> bool:
    """Whether a cell holds nothing at all."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_none(cell: Any) -> bool:
    """Whether a cell says that there is no value."""
    return cell is None or (isinstance(cell, str) and text_of(cell).lower() in _NONE)


def is_percent(cell: Any) -> bool:
    """Whether a cell is written, or formatted, as a percentage."""
    return isinstance(cell, Percent) or (isinstance(cell, str) and "%" in text_of(cell)[-1:])


def shown(cell: Any) -> str:
    """A user's cell, short and with anything unprintable escaped."""
    if isinstance(cell, int) and abs(cell) > 10**LONGEST_NUMBER:  # Python will not print them all.
        return "a huge integer"
    return repr(str(cell)[:LONGEST_NUMBER])


def listed(cells: Iterable[Any], most: int = 12) -> str:
    """Some of a user's cells, for a message."""
    cells = list(cells)
    more = f" and {len(cells) - most:,} more" if len(cells) > most else ""
    return ", ".join(map(shown, cells[:most])) + more


def require_computed(cell: Any) -> None:
    """Raise `CellError` for a formula that has no value."""
    if isinstance(cell, Uncomputed):
        raise CellError(
            f"{shown(cell)} is a formula with no stored value: open the workbook in a "
            "spreadsheet, and save it"
        )


def _digits(cell: Any) -> str:
    text = _CURRENCY.sub("", text_of(cell)[:200]).lower().removesuffix("%").strip()
    if text.startswith("(") and text.endswith(")"):  # Accountants' ways with a negative number.
        return f"-{text[1:-1].strip()}"
    return f"-{text[:-1]}" if text.endswith("-") else text


def _parsed(digits: str, mark: DecimalMark) -> float | None:
    if len(digits) > LONGEST_NUMBER or not _GROUPED[mark].fullmatch(digits):
        return None
    plain = re.sub("[,' ’]" if mark == "point" else "[.' ’]", "", digits).replace(",", ".")
    try:
        return float(plain)
    except ValueError:
        return None


def decimal_mark_of(cells: Iterable[Any], delimiter: str | None) -> tuple[DecimalMark, str | None]:
    """The mark that most cells can only be read with; and if none shows it, a cell like 1,234."""
    votes, doubtful = {"point": 0, "comma": 0}, None
    for cell in cells:
        if not isinstance(cell, str) or cell.isdecimal():
            continue
        whole, _, fraction = cell.partition(".")
        if whole.isdecimal() and fraction.isdecimal() and len(fraction) != 3:  # The usual case.
            votes["point"] += 1
            continue
        digits = _digits(cell)
        by_point, by_comma = _parsed(digits, "point"), _parsed(digits, "comma")
        if (by_point is None) != (by_comma is None):
            votes["comma" if by_point is None else "point"] += 1
        elif by_point != by_comma and ("," in digits or delimiter == ";"):
            doubtful = min(digits, doubtful or digits)
    mark: DecimalMark = "comma" if votes["comma"] > votes["point"] else "point"
    return mark, None if any(votes.values()) else doubtful


def number_of(cell: Any, mark: DecimalMark) -> float | None:
    """A cell's number, or None for no value. A percent sign divides by 100. Raises `CellError`."""
    if (
        type(cell) is str
        and mark == "point"
        and len(cell) < LONGEST_NUMBER
        and cell.replace(".", "", 1).isdecimal()
    ):
        return float(cell)
    if is_none(cell):
        return None
    require_computed(cell)
    if isinstance(cell, Real) and not isinstance(cell, bool):
        value = float(cell) if abs(cell) < 1e300 else None  # type: ignore[operator]
    else:
        value = _parsed(_digits(cell), mark)
        if value is not None and is_percent(cell):
            value /= 100.0
    if value is None or not math.isfinite(value):
        raise CellError(f"{shown(cell)} is not a number with a decimal {mark}")
    return value


def figure_of(cell: Any, mark: DecimalMark | None = None) -> float | None:
    """A cell's number, or None if it is anything else. With no `mark`, either will do."""
    for each in (mark,) if mark else ("point", "comma"):
        try:
            return number_of(cell, each)
        except CellError:
            continue
    return None
