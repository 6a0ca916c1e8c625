"""What each column holds, from its name."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from solver.errors import one_of
from solver.files.cells import Row, is_none, listed, shown, text_of
from solver.files.faults import FileError
from solver.files.names import BOOK_NAMES, FILLERS, ROLES, SIDES, SPELLINGS, TERM_WORDS, UNITS
from solver.limits import FILE_COLUMNS

_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_REMARK = re.compile(r"(?<=.)\s*[(\[](.*)[)\]]$")
_UNIT_TEXT = re.compile(
    r"[(\[][^\d]{1,20}[)\]]|[%$€£¥]|usd|eur|gbp|chf|jpy|units?|lots|contracts|shares|[dmy/.-]{8,10}",
    re.IGNORECASE,
)
_VALUE = re.compile(r"\s*[$€£]?-?\d[\d.,/:% -]*")
_WORKING_DAYS = {"business", "trading", "working", "bus", "bd"}
_LONGEST = 80  # Characters of a name.


class Header(NamedTuple):
    """A column's name, understood.

    `names` are those in `names.py` that it stands for: none, if it is not known. `side` is the side
    of the chain that it says it is of, and `unit` is one of `UNITS`, or "business days".
    """

    names: frozenset[str]
    side: str | None = None
    unit: str | None = None


def words_of(text: str) -> list[str]:
    """The words of a name, in lower case and without accents."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", _WORD_BREAK.sub(" ", plain.replace("%", " pct ")).lower())


def _gist(words: Sequence[str]) -> tuple[str, ...]:
    return tuple(sorted(SPELLINGS.get(word, word) for word in words if word not in FILLERS))


_WHOLE: dict[str, frozenset[str]] = {}
_BY_GIST: dict[tuple[str, ...], frozenset[str]] = {}
for _name in {name for names in BOOK_NAMES.values() for name in names}:
    _joined, _words = _name.replace("_", ""), _gist(_name.split("_"))
    _WHOLE[_joined] = _WHOLE.get(_joined, frozenset()) | {_name}
    _BY_GIST[_words] = _BY_GIST.get(_words, frozenset()) | {_name}


def _names(words: Sequence[str]) -> frozenset[str]:
    gist = _gist(words)
    return _WHOLE.get("".join(words)) or _BY_GIST.get(gist or ("",), frozenset())


def _unit(words: Sequence[str]) -> str | None:
    unit = next((UNITS[word] for word in words if word in UNITS), None)
    is_working = (unit == "days" and _WORKING_DAYS.intersection(words)) or "bd" in words
    return "business days" if is_working else unit


@functools.lru_cache(maxsize=4096)
def _header(text: str) -> Header:
    text = re.sub(r"\.\d+$", "", text)  # pandas' mark of a repeated name.
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    remark = words_of(found[1]) if (found := _REMARK.search(text)) else []
    words = words_of(_REMARK.sub("", text))
    unit = _unit(remark) or _unit([word for word in words if len(word) > 1])
    unitless = [w for w in words if w not in UNITS and w not in _WORKING_DAYS] if unit else words
    if unit == "percent":  # As in "Strike % of spot".
        unitless = [word for word in unitless if word != "spot" or len(unitless) == 1]
    for each in (words + remark, words, unitless):
        if names := _names(each):
            side = SIDES.get(remark[0]) if len(remark) == 1 and len(remark[0]) > 1 else None
            return Header(names, side, unit)
        for edge, rest in ((each[:1], each[1:]), (each[-1:], each[:-1])):
            if rest and edge[0] in SIDES and (names := _names(rest)):
                return Header(names, SIDES[edge[0]], unit)
    return Header(frozenset(), None, unit)


def header_of(cell: Any) -> Header:
    """What a header's cell says. A column named just Call or Put holds that side's prices."""
    text = text_of(cell)[:_LONGEST]
    header = _header(text)
    if len(word := _REMARK.sub("", text).lower()) > 2 and word in SIDES:
        return Header(frozenset({"price", "calls"}), SIDES[word], header.unit)
    return header


def is_units_row(row: Row) -> bool:
    """Whether a row under the header has only units, such as "days", "%" or "(USD)"."""
    texts = [text_of(cell)[:_LONGEST] for cell in row if not is_none(cell)]
    return all(
        _UNIT_TEXT.fullmatch(text) or (len(text) > 1 and text.lower() in UNITS) for text in texts
    )


def names_a_term(cell: Any) -> bool:
    """Whether a header's cell has a word for some term of a contract."""
    return bool(TERM_WORDS.search(" ".join(words_of(text_of(cell)[:_LONGEST]))))


def _is_value(cell: Any) -> bool:
    """Whether a cell is a figure or a date, by a glance."""
    return bool(_VALUE.fullmatch(cell[:_LONGEST])) if isinstance(cell, str) else cell is not None


class Headers:
    """A table's columns by role. `mapping`, from roles to the file's own names, comes first.

    The mapping's `ignore` names columns, with bars between, that are to be taken for no role.
    """

    def __init__(self, names: Mapping[str, list[str]], mapping: Mapping[str, str]) -> None:
        for role in mapping:
            one_of("columns", role, ROLES)
        self._names = names
        self._mapping = {role: text_of(name).casefold() for role, name in mapping.items()}
        self._ignored = {
            name.strip() for name in self._mapping.pop("ignore", "").split("|") if name
        }
        self._known = {name for each in names.values() for name in each}
        self.texts: list[str] = []
        self._headers: list[Header] = []
        self._all: list[str] = []

    def score(self, row: Row) -> int:
        """How much a row looks like the header."""
        texts = {text_of(cell).casefold() for cell in row[:FILE_COLUMNS] if isinstance(cell, str)}
        return self.count_known(row) + 3 * len(texts.intersection(self._mapping.values()))

    def count_known(self, row: Row) -> int:
        """How many different usual names a row has. One before a figure only labels that."""
        pairs = itertools.zip_longest(row[:FILE_COLUMNS], row[1:FILE_COLUMNS])
        cells = (a for a, b in pairs if isinstance(a, str) and a and not _is_value(b))
        return len({header for cell in cells if (header := header_of(cell)).names & self._known})

    def is_known(self, cell: Any) -> bool:
        """Whether a name may have a role."""
        return self.score((cell,)) > 0

    def use(self, header: Sequence[str], whole: Sequence[str], units: Sequence[Any] = ()) -> None:
        """Take the names of a table's columns, and any row of units under them.

        `whole` also has the names of the columns that were not kept.
        """
        self.texts, self._all = list(map(text_of, header)), list(map(text_of, whole))
        self._headers = list(map(header_of, header))
        for k, cell in enumerate(units):
            if unit := _unit(words_of(text_of(cell))):
                self._headers[k] = self._headers[k]._replace(unit=unit)
        for role, name in self._mapping.items():
            if name not in map(str.casefold, self.texts):
                cause = f"No column is named {shown(name)}. {self.listed()}"
                raise FileError(f"columns.{role}", cause, "Name one of those.")

    def listed(self) -> str:
        """The file's columns, as a sentence."""
        return f"The file's columns are {listed(filter(None, self._all), 30)}."

    def candidates(self, role: str, side: str | None = None) -> list[list[int]]:
        """For each of the role's names that the file has, best first, the columns with it."""
        if name := self._mapping.get(f"{side}_{role}" if side else role):
            return [[k for k, text in enumerate(self.texts) if text.casefold() == name]]
        free = [
            (k, header)
            for k, header in enumerate(self._headers)
            if header.side == side and header.names and not self.is_spoken_for(k)
        ]
        names = self._names.get(role, ())
        found = (tuple(k for k, header in free if name in header.names) for name in names)
        return [list(columns) for columns in dict.fromkeys(found) if columns]

    def find(self, role: str, side: str | None = None) -> list[int]:
        """The columns with the role's best name, among those of a side or of no side."""
        return next(iter(self.candidates(role, side)), [])

    def unit(self, column: int | None) -> str | None:
        """The unit that a column's name states."""
        return None if column is None else self._headers[column].unit

    def is_mapped(self, role: str) -> bool:
        """Whether the user named the role's column."""
        return role in self._mapping

    def is_spoken_for(self, column: int) -> bool:
        """Whether the user gave the column a role, or said to ignore it."""
        name = self.texts[column].casefold()
        return name in self._ignored or name in self._mapping.values()

    def is_unknown(self, column: int) -> bool:
        """Whether neither its name nor the user says what a column is."""
        return not (self._headers[column].names & self._known or self.is_spoken_for(column))
