"""What each column of a book is: a role that is read, only descriptive, or unknown."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from solver.files.layout import Layout
from solver.files.sources.cells import (
    CellError,
    Row,
    cell_of,
    is_none,
    require_computed,
    shown,
    text_of,
)
from solver.files.tables.dates import PER_YEAR, is_date
from solver.files.tables.names import (
    BOOK_NAMES,
    CURRENCIES,
    NOTE_ROLES,
    family_of,
    header_of,
    words_of,
)
from solver.files.tables.numbers import figure_of, is_figure
from solver.files.tables.survey import Survey, Test
from solver.files.terms import labels, lives, underlyings
from solver.files.terms.symbols import is_symbol, terms_beyond

LEVELS = "barrier", "lower", "upper", "upper_strike"
SIZES = "quantity", "long", "short"
NOTE_FRACTIONS = (
    *(role for role in NOTE_ROLES if "coupon" in role),
    "autocall_level",
    "step_down",
    "protection_level",
)
_MAKE_NOTES = "first_observation", "frequency"
# To map one role of a group is to say that no other column gives any of them.
_GROUPS = SIZES, lives.ROLES, ("strike", "moneyness"), ("multiplier",), ("underlying",), ("spot",)
_TIMED = (
    *lives.ROLES,
    "monitoring",
    "exercise_schedule",
    "earliest_exercise",
    "barrier_start",
    "barrier_end",
    "first_observation",
    "first_call",
    "average_schedule",
    "forward_start",
)
# The units that a role's column may be in. A name with any other is not understood.
_UNITS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(SIZES, ("thousands", "millions", "shares", "contracts")),
    **dict.fromkeys(
        (*LEVELS, "strike", "moneyness", "rebate", "cash"),
        ("percent", "cents", "thousands", "currency"),
    ),
    **dict.fromkeys((*_TIMED, "hit_date", "trade_date", "valuation_date"), tuple(PER_YEAR)),
    "multiplier": ("shares",),
    **dict.fromkeys(NOTE_FRACTIONS, ("percent",)),
    **dict.fromkeys(("coupon_per_year", "autocall_coupon_per_year"), ("percent", "years")),
    **dict.fromkeys(("notional", "denomination"), ("thousands", "millions", "currency")),
    "payment_lag": ("days", "business days"),
}
# What else may stand in a name's brackets: a currency, the form of a date, or a way of counting.
_HARMLESS = re.compile(
    rf"(?: ?\b(?:{'|'.join(CURRENCIES).lower()}|d+|m+|y+|ymd|dmy|mdy|yyyymmdd|iso|contracts?|lots?"
    r"|units?|signed|net|of|spot|initial|forward|fwd|in|per))*"
)
_IN_CURRENCY = re.compile(rf"notional|value|[$€£]|\b(?:{'|'.join(CURRENCIES).lower()})\b")
_TERM_WORDS = re.compile(
    r"\b(?:barri|barrei|knock|k[io]\b|trigger|rebate|payo|floor|cap\b|averag|fixing|reset|strike|underl"
    r"|autocall|coupon|participation|gearing|observ|monitor|window|exercise|ratio|notional|clos|termin)"
)


def is_record(cell: Any) -> bool:
    """Whether a DataFrame's cell holds a whole option or barrier: an object, or its fields."""
    return dataclasses.is_dataclass(cell) or isinstance(cell, Mapping)


def is_amount(cell: Any) -> bool:
    """Whether a cell is a number, or a formula for one."""
    return is_figure(cell) or text_of(cell).startswith("=")


def _saying(fact: str | None, role: str) -> Test:
    return lambda cell: (facts := labels.known_facts(cell, role)) and fact in (None, *facts)


# Where a name could be of several roles, the first whose test some cell passes is taken.
_TESTS: dict[str, Test] = {
    **dict.fromkeys((*SIZES, "multiplier", "spot"), is_amount),
    **{role: _saying(None, role) for role in labels.ROLES},
    "symbol": lambda cell: is_record(cell) or is_symbol(cell),
    "underlying": underlyings.is_ticker,
    "whole_note": is_record,
}


class Columns:
    """The columns of each role. The reading goes on under a `proposal` for any unknown."""

    def __init__(self, survey: Survey, is_sized: bool) -> None:
        self._survey, self._headers = survey, survey.headers
        self._roles = defaultdict[str, list[int]](list)
        self.remarks: list[int] = []  # Of free text.
        for role in BOOK_NAMES:
            self._roles[role] += self._headers.mapped(role)
        self._replaced = {r for group in _GROUPS if any(map(self.of, group)) for r in group}
        self.has_notes = any(map(self._headers.candidates, _MAKE_NOTES))
        unknown, described = [], []
        for k, name in enumerate(self._headers.texts):
            if self._headers.is_spoken_for(k):
                continue
            if found := self._role_of(k):
                self._roles[found] += [] if found in self._replaced else [k]
            elif (family := family_of(name)) and not (family == "parties" and self._has_sides(k)):
                described += [k] * (family == "dates")
                self.remarks += [k] * (family == "remarks")
            elif survey.sample(k) and not self._is_an_index(k):
                unknown.append(k)
        for role, columns in self._roles.items():
            columns.sort(key=lambda k, role=role: self._rank(role, k))  # type: ignore[misc]
        self.proposal = dict(self._proposed(unknown, described, is_sized))
        if self.proposal:
            self._refuse(unknown)

    def of(self, *roles: str) -> list[int]:
        """The columns of some roles. Those of one role have the best name first."""
        return [k for role in roles for k in self._roles[role]]

    def cells(self, row: Row, *roles: str) -> list[Any]:
        """A row's cells of some roles, less those that hold nothing."""
        return [cell for k in self.of(*roles) if not is_none(cell := cell_of(row, k))]

    def one(self, row: Row, role: str) -> int | None:
        """The column that gives a row's role, if any does. Raises `CellError` if two disagree."""
        filled = [k for k in self._roles[role] if not is_none(cell_of(row, k))]
        for k in filled:
            require_computed(row[k])
        if len(filled) > 1:  # A sheet that is filled down has zeros where a term does not apply.
            filled = [k for k in filled if figure_of(row[k]) != 0.0] or filled
            knocks = role == "barrier"  # Two of those at one level may yet knock both ways.
            values = {
                (figure_of(row[k]) or row[k], self._headers.unit(k), k * knocks) for k in filled
            }
            if len(values) > 1:
                names = self._survey.names(filled)
                raise CellError(
                    f"{names} each give its {role}: map the one that is meant, or ignore one"
                )
        return next(iter(filled), None)

    def layout(self) -> Layout:
        """The layout that would read this book, with a role for each column."""
        texts, given = self._headers.texts, self._survey.layout
        columns = {role: [texts[k] for k in each] for role, each in self._roles.items() if each}
        taken = {name for names in columns.values() for name in names}
        columns["ignore"] = [name for name in dict.fromkeys(texts) if name not in taken]
        return dataclasses.replace(given, columns=columns)

    def _role_of(self, column: int) -> str | None:
        header, name = self._headers.parsed[column], self._headers.texts[column]
        roles = [role for role, names in BOOK_NAMES.items() if header.names.intersection(names)]
        roles = [role for role in roles if not header.unit or header.unit in _UNITS.get(role, ())]
        roles = [role for role in roles if self.has_notes or role not in NOTE_ROLES]
        remark = header_of(header.remark).names
        is_synonym = any(remark.intersection(BOOK_NAMES[role]) for role in roles)
        if set(roles) & set(SIZES) and CURRENCIES.intersection(header.remark.upper().split()):
            return None
        if header.side or not (is_synonym or _HARMLESS.fullmatch(header.remark)):
            return None
        if len(roles) < 2 and not family_of(name):
            return next(iter(roles), None)
        cells = list(map(self._survey.meaning, self._survey.sample(column))) if roles else []
        roles.sort(key=lambda role: role == "underlying")  # Nearly any word could be a ticker.
        fitting = (role for role in roles if any(map(_TESTS.get(role, bool), cells)))
        return next(fitting, None if family_of(name) else roles[-1])

    def _rank(self, role: str, column: int) -> int:
        names = self._headers.parsed[column].names
        return next((k for k, name in enumerate(BOOK_NAMES[role]) if name in names), -1)

    def _has_sides(self, column: int) -> bool:
        """Whether all that it holds is long or short, as a column `Leg` may."""
        first = next(
            (row[column] for _, row in self._survey.rows() if not is_none(row[column])), ""
        )
        says = _saying("direction", "product")
        return bool(says(first)) and all(map(says, self._survey.sample(column)))

    def _is_an_index(self, column: int) -> bool:
        """Whether it is a DataFrame's numbering of its rows, as that is saved."""
        name = self._headers.texts[column].lower()
        return name in ("#1", "#", "index") and all(map(is_figure, self._survey.sample(column)))

    def _proposed(
        self, unknown: list[int], dated: list[int], is_sized: bool
    ) -> Iterator[tuple[str, list[int]]]:
        """For each role that the book lacks, the first unknown column that could have it."""
        spot, left = self._survey.hints.spot, list(unknown)

        def figures(test: Callable[[float], bool]) -> Test:
            return lambda cell: (figure := figure_of(cell)) is not None and test(figure)

        guesses: list[tuple[str, tuple[str, ...], Test]] = [
            ("symbol", ("symbol", "strike"), is_symbol),
            ("type", ("type", "symbol"), _saying("type", "type")),
            (
                "direction",
                ("direction",),
                lambda c: not is_figure(c) and _saying("direction", "direction")(c),
            ),
            ("exercise", ("exercise",), _saying("exercise", "exercise")),
            ("status", ("status",), _saying("over", "status")),
            ("product", ("product",), _saying(None, "product")),
            ("expiry", (*lives.ROLES, "symbol"), is_date),
            (
                "strike",
                ("strike", "moneyness", "symbol", *_MAKE_NOTES),
                figures(lambda x: not spot or 0.5 < x / spot < 2),
            ),
            ("multiplier", ("multiplier",), figures(lambda x: x == 100.0)),
            ("quantity", (*SIZES, "notional"), figures(lambda x: is_sized)),
            (
                "underlying",
                ("underlying", "root", "symbol"),
                lambda c: str(c).isupper() and underlyings.is_ticker(c),
            ),
        ]
        for role, givers, test in guesses:
            if any(k not in self.of("symbol") or self._has_symbols(k) for k in self.of(*givers)):
                continue
            for k in left + dated * (role == "expiry" and not self._survey.hints.expiry):
                cells = self._survey.sample(k)
                if role == "quantity" and _IN_CURRENCY.search(self._headers.texts[k].lower()):
                    continue
                if cells and (any if role in labels.ROLES else all)(map(test, cells)):
                    self._roles[role].append(k)
                    left = [each for each in left if each != k]
                    yield role, [k]
                    break
        if left:
            yield "ignore", left

    def _has_symbols(self, column: int) -> bool:
        return any(map(_TESTS["symbol"], self._survey.sample(column)))

    def _refuse(self, unknown: list[int]) -> None:
        survey, texts = self._survey, self._headers.texts
        mapping = ",".join(
            f"{r}={'|'.join(texts[k] for k in ks)}" for r, ks in self.proposal.items()
        )
        examples = ", ".join(
            f"{shown(texts[k])} ({shown(survey.sample(k)[0])})" for k in unknown[:12]
        )
        cause = (
            f"These columns are not known: {examples}."
            if unknown
            else "No column is named as the expiry."
        )
        if terms := [
            k
            for k in self.proposal.get("ignore", ())
            if _TERM_WORDS.search(" ".join(words_of(texts[k][:80])))
            or any(terms_beyond(text_of(cell), ()) for cell in survey.sample(k))
        ]:
            cause += f" {survey.names(terms)} may hold terms or a state, which would go unread."
        remedy = (
            "Give each a role, or ignore it if it changes no position; or remove it. If this guess "
            f"is right, map them as {mapping}"
        )
        survey.lack("columns", cause, remedy, mapping)
