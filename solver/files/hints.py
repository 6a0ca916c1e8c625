"""What a caller says of a file, and what the reader says back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

from solver.arguments import as_dict
from solver.errors import checked, one_of
from solver.files.cells import DecimalMark, text_of
from solver.files.symbols import TYPES
from solver.limits import RANGES
from solver.market.dates import DateOrder, When, as_when


@dataclass(frozen=True)
class Hints:
    """What a file may not say. Each is None if it is not given.

    `exercise`, `expiry`, `type` and `multiplier` fill in for rows that lack them. `spot` and
    `valuation_date` override the file's. `underlying` and `sheet` choose among several.
    """

    exercise: str | None = None
    expiry: When | None = None
    type: str | None = None
    underlying: str | None = None
    sheet: str | None = None
    spot: float | None = None
    valuation_date: When | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    multiplier: float | None = None

    def __post_init__(self) -> None:
        values = vars(self)
        for name, choices in (
            ("exercise", ("european", "american")),
            ("type", ("call", "put")),
            ("decimal", get_args(DecimalMark)),
            ("date_order", get_args(DateOrder)),
        ):
            word = text_of(values[name]).lower()
            values[name] = (TYPES.get(word, word) if name == "type" else word) or None
            if word:
                one_of(name, values[name], choices)
        for name in ("expiry", "valuation_date"):
            values[name] = None if values[name] is None else as_when(name, values[name])
        for name in ("spot", "multiplier"):
            if values[name] is not None:
                values[name] = checked(name, values[name], RANGES["spot"])
        for name in ("underlying", "sheet"):
            values[name] = text_of(values[name]) or None
        values["columns"] = as_dict("columns", self.columns)


class Skipped(NamedTuple):
    """A row, or one side of it, that was not used. Rows count from 1, as in a spreadsheet."""

    row: int
    reason: str


class Provenance(NamedTuple):
    """Where something was read from, and in what unit: ("strike", "column 'K', in thousandths")."""

    what: str
    source: str
