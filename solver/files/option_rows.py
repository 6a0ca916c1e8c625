"""The plain terms of the option in each row of a table, for chains and books alike."""

import math
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from solver.files import titles, underlyings
from solver.files.cells import (
    CellError,
    Row,
    cell_of,
    figure_of,
    is_blank,
    is_none,
    is_percent,
    listed,
    require_computed,
    shown,
    text_of,
)
from solver.files.date_cells import DateOrderError, date_of, is_date, orders_of
from solver.files.lives import Life, Lives
from solver.files.survey import Survey, is_figure
from solver.files.symbols import TYPES, Symbol, is_symbol, symbol_of
from solver.market.dates import When, day_of

STYLES = {
    name[:length]: name for name in ("european", "american", "bermudan") for length in (1, 2, 4, 8)
} | {"eur": "european", "europeu": "european", "europeia": "european"}
STYLES |= dict.fromkeys(("americano", "americana", "amerikanisch"), "american")
THOUSANDTHS = 1000.0  # OCC's symbols, and vendors who follow them, multiply strikes by this.
SCALES = {"cents": 0.01, "thousands": 1e3}  # By the unit that a column's name states.
_PERCENT_FROM = 10.0  # Strikes relative to the spot are in percent if their median is above this.
_SIGNED_TYPES: dict[float | None, str] = {1.0: "call", -1.0: "put"}
_MORNING = frozenset({"1", "1.0", "am", "a", "true", "y", "yes"})


class RowTerms(NamedTuple):
    """A row's plain terms. One of `expiry` and `maturity` is None.

    If `is_relative`, the strike is a multiple of the spot. A volatility may have no `type`.
    """

    type: str | None
    exercise: str
    strike: float
    expiry: When | None
    maturity: float | None
    is_relative: bool = False


class Side(NamedTuple):
    """The columns of one option in a row. A row of a chain may hold two.

    `type` is that of the side as a whole. Unless `is_named`, it was only inferred, and yields to a
    row's own. `half` is 1 for the right of two sides.
    """

    columns: dict[str, int]
    symbols: Sequence[int] = ()
    type: str | None = None
    is_named: bool = False
    half: int = 0


def type_in(cell: Any) -> str | None:
    """Call or put, from a cell such as "C" or "Digital put"."""
    text = text_of(cell)[:80].lower().removesuffix(".")
    if text in TYPES or len(text) < 5:
        return TYPES.get(text)
    kinds = set(re.findall(r"\b(call|put)s?\b", text))
    return kinds.pop() if len(kinds) == 1 else None


def _is_name(cell: Any) -> bool:
    return not (is_figure(cell) or is_symbol(cell))


class OptionRows:
    """Finds the columns of a table's plain terms, and reads them row by row."""

    def __init__(self, survey: Survey) -> None:
        self._survey, headers = survey, survey.headers
        is_relative = headers.is_mapped("moneyness") or not headers.find("strike")
        self.strikes = (
            survey.holding("moneyness", is_figure) if is_relative else headers.find("strike")
        )
        self._is_relative = bool(self.strikes) and (
            is_relative or headers.unit(self.strikes[0]) == "percent"
        )
        self._strike_scale = (
            SCALES.get(headers.unit(self.strikes[0]) or "", 1) if self.strikes else 1
        )
        self.types = survey.holding("type", type_in) or survey.holding("product", type_in)
        signs = survey.holding("type", lambda cell: figure_of(cell) == -1.0)
        is_flag = signs and re.search("cp|pc|call|put", headers.texts[signs[0]].lower())
        self._has_signs = bool(is_flag and not self.types)  # 1 for a call, and -1 for a put.
        self.types = signs if self._has_signs else self.types
        self.symbols = [k for found in survey.all_holding("symbol", is_symbol) for k in found]
        self.sided_symbols = {s: survey.holding("symbol", is_symbol, s) for s in ("call", "put")}
        if not (self.strikes or self.has_symbols):
            self.symbols = survey.unknown(is_symbol)
        self.lives = Lives(survey)
        self.exercise = survey.first("exercise", lambda cell: text_of(cell).lower() in STYLES)
        self._root = survey.first("root", _is_name)
        self.underlying = survey.first("underlying", _is_name)
        self._morning = survey.first("am_settlement", lambda c: text_of(c).lower() in _MORNING)
        self._heading: tuple[str | None, When | None] = None, None
        self.has_morning_expiries = False

    @property
    def has_symbols(self) -> bool:
        """Whether some column names options."""
        return bool(self.symbols or any(self.sided_symbols.values()))

    def settle(self, numeric: Iterable[int | None], dated: Iterable[int | None]) -> None:
        """Settle the file's conventions, with its other columns of numbers and of dates."""
        survey = self._survey
        survey.settle_mark([*self.strikes, *self.lives.columns, *numeric])
        survey.settle_order([*self.lives.columns, *dated])
        if survey.order is None and self.symbols:
            self._order_from_symbols()
        if self._is_relative:
            self._settle_moneyness()
        try:
            self._heading = self._first_heading()
        except DateOrderError as error:
            if not (self.lives.columns or self.has_symbols):
                survey.lack_order(error)
                self._heading = self._first_heading()

    def _order_from_symbols(self) -> None:
        """Take the order that makes an expiry agree with its symbol, or that descriptions show."""
        survey = self._survey
        for _, row in survey.table.rows[:200]:
            named = cell_of(row, self.symbols[0])
            for cell in (cell_of(row, k) for k in self.lives.columns[:1]):
                orders = [
                    order
                    for order in sorted(orders_of(cell) or ())
                    if (symbol := symbol_of(named, order)) and is_date(cell)
                    if date_of(cell, order) == day_of(symbol.expiry)
                ]
                if len(orders) == 1:
                    survey.order = orders[0]
                    return
        if not self.lives.columns:
            survey.settle_order(self.symbols[:1])

    def _settle_moneyness(self) -> None:
        survey = self._survey
        cells = survey.sample(self.strikes[0])
        levels = [n for c in cells if (n := figure_of(c, survey.mark)) is not None] or [1.0]
        bare = [n for c in cells if not is_percent(c) and (n := figure_of(c, survey.mark))]
        if min(levels) <= 0.0:
            cause = f"{survey.names(self.strikes)} is not all positive, as strikes are."
            survey.lack("file", cause, "Give strikes, or percentages of the spot such as 95%.")
        if bare and statistics.median(bare) > _PERCENT_FROM:
            self._strike_scale = 0.01

    def _first_heading(self) -> tuple[str | None, When | None]:
        """What the titles or the sheet's name say of the first rows."""
        table, order = self._survey.table, self._survey.order
        last = " ".join(text_of(cell) for row in table.titles[-1:] for cell in row)
        kind, day = titles.heading_of(last, order)
        kind = kind or TYPES.get((table.origin.sheet or "").lower())
        headings = [row for number, row in table.rows if number in table.interludes][:20]
        texts = (" ".join(map(text_of, row)) for row in headings)
        has_sections = any(titles.heading_of(text, order)[1] for text in texts)
        return kind, (day if has_sections else None) or titles.expiry_in(table.titles, order)

    def require_terms(self, sides: Sequence[Side], needs_type: bool = True) -> None:
        """Note where each term comes from, and record those that nothing gives."""
        survey, hints = self._survey, self._survey.hints
        survey.note_columns("symbol", (k for side in sides for k in side.symbols[:1]))
        unit = "percent of the spot" if self._strike_scale == 0.01 else "multiples of the spot"
        stated = survey.headers.unit(self.strikes[0]) if self.strikes else None
        survey.note_columns(
            "strike",
            self.strikes,
            unit if self._is_relative else stated if stated in SCALES else None,
        )
        if not (self.strikes or self.has_symbols):
            cause = "No column is known to hold strikes or option symbols."
            field = "columns.strike" if survey.lacks("columns") else "columns"
            survey.lack(field, cause, "Map it as strike=NAME.", "strike=NAME")
        if self._heading[1] and not (self.lives.columns or self.has_symbols):
            survey.note("expiry", "the headings")
        self.lives.check(self.has_symbols or self._heading[1] is not None)
        survey.note_columns("type", self.types)
        if self.types or self.has_symbols or all(side.type for side in sides):
            pass
        elif hints.type or self._heading[0]:
            survey.note("type", f"{hints.type}, as given" if hints.type else "the headings")
        elif found := survey.unknown(type_in):
            name = survey.headers.texts[found[0]]
            cause = f"No column is named as the type, but {shown(name)} holds calls or puts."
            survey.lack("columns.type", cause, f"Map it as type={name}.", f"type={name}")
        elif needs_type:
            cause = "No column is known to say which options are calls and which puts."
            for k in survey.headers.find("type")[:1]:
                if cells := survey.sample(k):
                    cause += f" {survey.names([k])} holds {listed(cells, 3)}."
            remedy = "If all are of one type, give it. If not, map its column: type=NAME."
            survey.lack("type", cause, remedy, "call|put")
        for name, is_stated in (
            ("type", self.types or self.has_symbols or len(sides) > 1),
            ("expiry", self.lives.columns or self.has_symbols or self._heading[1]),
        ):
            if is_stated and getattr(hints, name):
                survey.warnings.append(f"{name}: the one given is used only where a row has none.")
        survey.note_columns("exercise", [self.exercise])
        if self.exercise is None and hints.exercise:
            survey.note("exercise", f"{hints.exercise}, as given")

    def require_exercise(self) -> None:
        """Record it if nothing says how the options are exercised."""
        if self.exercise is None and not self._survey.hints.exercise:
            cause = "No column is known to say how the options are exercised."
            self._survey.lack("exercise", cause, "Give european or american.", "european|american")

    def rows(self) -> Iterator[tuple[int, Row, bool]]:
        """Each row, and whether it is a heading, whose type or expiry holds for those after it."""
        survey = self._survey
        for number, row in survey.table.rows:
            survey.deadline.check()
            if is_heading := number in survey.table.interludes:
                filled = " ".join(text_of(cell) for cell in row if not is_blank(cell))
                is_heading = not is_symbol(filled)
            if is_heading and not survey.headers.score(row) > 1:
                try:
                    kind, day = titles.heading_of(filled, survey.order)
                    self._heading = kind or self._heading[0], day or self._heading[1]
                except DateOrderError as error:
                    if not (self.lives.columns or self.has_symbols):
                        survey.lack_order(error)
            yield number, row, is_heading

    def symbol(self, row: Row, side: Side) -> Symbol | None:
        """The terms in the first of a side's symbols or descriptions that has them."""
        for column in side.symbols:
            if symbol := symbol_of(cell_of(row, column), self._survey.order):
                return symbol
        return None

    def root(self, row: Row, symbol: Symbol | None) -> str:
        """The name of a row's underlying or series; empty if it has none."""
        if symbol and symbol.root and " " not in symbol.root:
            return symbol.root
        for cell in (cell_of(row, self._root), cell_of(row, self.underlying)):
            if not is_none(cell) and not (symbol and is_symbol(cell)):
                return underlyings.name_of(cell)
        return symbol.root if symbol else ""

    def terms(self, row: Row, side: Side, symbol: Symbol | None) -> RowTerms:
        """A row's terms, from its columns and its symbol, which must agree. Raises `CellError`.

        What the whole file lacks gets a stand-in, so that its other faults can be found.
        """
        survey = self._survey
        if survey.table.origin.delimiter and len(row) > len(survey.table.header):
            raise CellError("it has more cells than the header; a number with a comma needs quotes")
        kind = self._type(row, side, symbol)
        strike, is_relative = self._strike(row, side, symbol)
        require_computed(style := cell_of(row, self.exercise))
        word = "" if is_none(style) else text_of(style).lower()
        exercise = STYLES.get(word) if word else survey.hints.exercise
        if not exercise and self.exercise is not None:
            raise CellError(f"its exercise {shown(word)} is not european, american or bermudan")
        life = self.lives.of(row, side.half, symbol) or Life(
            self._heading[1] or survey.hints.expiry
        )
        if life == (None, None):
            if not survey.faults:
                raise CellError("its expiry is missing")
            life = Life(None, 1.0)
        expiry = life.expiry
        if expiry and not isinstance(expiry, datetime) and self._is_morning(row, symbol, expiry):
            expiry, self.has_morning_expiries = underlyings.at_the_open(expiry), True
        return RowTerms(kind, exercise or "european", strike, expiry, life.maturity, is_relative)

    def _type(self, row: Row, side: Side, symbol: Symbol | None) -> str | None:
        require_computed(cell := cell_of(row, side.columns.get("type")))
        stated = _SIGNED_TYPES.get(figure_of(cell)) if self._has_signs else type_in(cell)
        if not stated and not is_none(cell) and not symbol:
            raise CellError(f"its type {shown(text_of(cell).lower())} is not call or put")
        if len({stated, symbol and symbol.type, side.type if side.is_named else None} - {None}) > 1:
            raise CellError("its type contradicts its symbol, or the name of its column")
        fallback = side.type or self._survey.hints.type or self._heading[0]
        return stated or (symbol.type if symbol else fallback)

    def _strike(self, row: Row, side: Side, symbol: Symbol | None) -> tuple[float, bool]:
        column = side.columns.get("strike")
        strike = self._survey.number(row, column, "strike")
        if not strike and symbol:
            strike = symbol.strike
        elif strike and strike > 0.0:
            if is_percent(cell_of(row, column)):
                return strike, True
            strike *= self._strike_scale
            if self._is_relative:
                return (symbol.strike, False) if symbol else (strike, True)
        if not strike or strike < 0.0:
            raise CellError("its strike is missing, or not positive")
        if symbol and strike != symbol.strike:
            low, high = sorted((strike, symbol.strike))
            if not any(math.isclose(low * by, high, rel_tol=2e-3) for by in (1.0, THOUSANDTHS)):
                raise CellError("its strike contradicts its symbol")
            strike = low if high > 2.0 * low else strike
        return strike, False

    def _is_morning(self, row: Row, symbol: Symbol | None, day: When) -> bool:
        """A column of underlyings does not tell SPX from SPXW, as a symbol or a root does."""
        if self._morning is not None:
            return text_of(cell_of(row, self._morning)).lower() in _MORNING
        root = symbol.root if symbol else text_of(cell_of(row, self._root)).upper()
        return root in underlyings.MORNING_ROOTS and underlyings.is_monthly(day)
