"""The plain terms of the option in each row of a table, for chains and books alike."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from solver.files import titles, underlyings
from solver.files.cells import CellError, Row, cell_of, is_none, text_of
from solver.files.date_cells import DateOrderError, date_of, is_date, orders_of
from solver.files.lives import Life, Lives
from solver.files.rights import Rights
from solver.files.strikes import Strikes
from solver.files.survey import Survey, is_figure
from solver.files.symbols import TYPES, Symbol, is_symbol, symbol_of
from solver.files.titles import Heading
from solver.market.dates import When, day_of

_MORNING = frozenset({"1", "1.0", "am", "a", "true", "y", "yes"})  # Marks of morning settlement.
_SHOWN = 200  # Rows that show the order of a date.


class RowTerms(NamedTuple):
    """A row's plain terms. One of `expiry` and `maturity` is None.

    If `is_relative`, the strike is a multiple of the spot or the forward. A volatility may have
    no `type`.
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


def _is_name(cell: Any) -> bool:
    return not (is_figure(cell) or is_symbol(cell))


class OptionRows:
    """Finds the columns of a table's plain terms, and reads them row by row."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._strikes, self.lives = Strikes(survey), Lives(survey)
        self.strikes, self.are_of_forward = self._strikes.columns, self._strikes.are_of_forward
        self.symbols = [k for found in survey.all_holding("symbol", is_symbol) for k in found]
        self.sided_symbols = {s: survey.holding("symbol", is_symbol, s) for s in ("call", "put")}
        if not (self.strikes or self.has_symbols):
            self.symbols = survey.unknown(is_symbol)
        self.rights = Rights(survey, self.symbols)
        self.types = self.rights.types
        self._root = survey.first("root", _is_name)
        self.underlying = survey.first("underlying", _is_name)
        self._morning = survey.first("am_settlement", lambda c: text_of(c).lower() in _MORNING)
        self._heading, self._has_dated_headings = Heading(), False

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
        try:
            self._heading = self._first_heading()
        except DateOrderError as error:
            if self._needs_headings:
                survey.lack_order(error)
                self._heading = self._first_heading()

    @property
    def _needs_headings(self) -> bool:
        return not (self.lives.columns or self.has_symbols)

    def _order_from_symbols(self) -> None:
        """Take the order that makes an expiry agree with its symbol, or that descriptions show."""
        survey = self._survey
        if not self.lives.columns:
            survey.settle_order(self.symbols[:1])
            return
        for _, row in survey.table.rows[:_SHOWN]:
            survey.deadline.check()
            named, cell = cell_of(row, self.symbols[0]), cell_of(row, self.lives.columns[0])
            orders = [
                order
                for order in orders_of(cell) or ()
                if (symbol := symbol_of(named, order)) and is_date(cell)
                if date_of(cell, order) == day_of(symbol.expiry)
            ]
            if len(orders) == 1:
                survey.order = orders[0]
                return

    def _first_heading(self) -> Heading:
        """What the titles or the sheet's name say of the first rows.

        A date in the last title is an expiry only if it is labelled so, or later headings have one.
        """
        table, order = self._survey.table, self._survey.order
        last = titles.heading_of(table.titles[-1] if table.titles else (), order)
        later = [row for number, row in table.rows if number in table.interludes][:20]
        self._has_dated_headings = any(titles.heading_of(row, order).expiry for row in later)
        return Heading(
            last.type or TYPES.get((table.origin.sheet or "").lower()),
            (last.expiry if self._has_dated_headings else None)
            or titles.expiry_in(table.titles, order),
        )

    def check_terms(self, sides: Sequence[Side], needs_type: bool) -> None:
        """Note where each term but the exercise comes from, and record those that nothing gives."""
        survey, heading = self._survey, self._heading
        survey.note_columns("symbol", (k for side in sides for k in side.symbols[:1]))
        self._strikes.check(self.has_symbols)
        is_dated = heading.expiry is not None or self._has_dated_headings
        if is_dated and self._needs_headings:
            survey.note("expiry", "the headings")
        if survey.hints.expiry and (is_dated or not self._needs_headings):
            survey.warnings.append("expiry: the one given is used only where a row has none.")
        self.lives.check(self.has_symbols or is_dated)
        has_types = self.has_symbols or all(side.type for side in sides)
        self.rights.check_types(has_types, heading.type, needs_type)

    def rows(self) -> Iterator[tuple[int, Row, bool]]:
        """Each row, and whether it is a heading, whose type or expiry holds for those after it."""
        survey = self._survey
        for number, row in survey.table.rows:
            survey.deadline.check()
            is_heading = number in survey.table.interludes
            if is_heading and survey.headers.score(row) <= 1:
                try:
                    new, old = titles.heading_of(row, survey.order), self._heading
                    self._heading = Heading(new.type or old.type, new.expiry or old.expiry)
                except DateOrderError as error:
                    if self._needs_headings:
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
        table = self._survey.table
        if table.origin.delimiter and len(row) > len(table.header):
            raise CellError("it has more cells than the header; a number with a comma needs quotes")
        kind = self._type(row, side, symbol)
        strike, is_relative = self._strikes.of(row, side.columns.get("strike"), symbol)
        exercise, life = self.rights.exercise_of(row), self._life(row, side, symbol)
        return RowTerms(kind, exercise, strike, *life, is_relative)

    def _type(self, row: Row, side: Side, symbol: Symbol | None) -> str | None:
        stated = self.rights.type_of(cell_of(row, side.columns.get("type")), is_needed=not symbol)
        if len({stated, symbol and symbol.type, side.type if side.is_named else None} - {None}) > 1:
            raise CellError("its type contradicts its symbol, or the name of its column")
        fallback = side.type or self._survey.hints.type or self._heading.type
        return stated or (symbol.type if symbol else fallback)

    def _life(self, row: Row, side: Side, symbol: Symbol | None) -> Life:
        survey = self._survey
        life = self.lives.of(row, side.half, symbol)
        if life is None and (day := self._heading.expiry or survey.hints.expiry):
            life = Life(day)
        if life is None:
            if not survey.faults:
                raise CellError("its expiry is missing")
            return Life(None, 1.0)
        if (
            (day := life.expiry)
            and not isinstance(day, datetime)
            and self._is_morning(row, symbol, day)
        ):
            survey.note("morning-settled options", "expire at 09:30 in New York")
            return Life(underlyings.at_the_open(day))
        return life

    def _is_morning(self, row: Row, symbol: Symbol | None, day: When) -> bool:
        """A column of underlyings does not tell SPX from SPXW, as a symbol or a root does."""
        if self._morning is not None:
            return text_of(cell_of(row, self._morning)).lower() in _MORNING
        root = symbol.root if symbol else text_of(cell_of(row, self._root)).upper()
        return root in underlyings.MORNING_ROOTS and underlyings.is_monthly(day)
