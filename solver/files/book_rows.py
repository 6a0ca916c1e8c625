"""Each row of a book by itself: an option, the stock, or neither."""

import itertools
import re
from typing import Any, Literal, NamedTuple

from solver.files import holdings, underlyings
from solver.files.book_terms import MOMENTS, NUMBERS, SCHEDULES, BookTerms, has_more_than
from solver.files.cells import CellError, Row, cell_of, figure_of, is_none, shown, text_of
from solver.files.date_cells import DateOrderError, is_date, tenor_of
from solver.files.fields import Fields
from solver.files.option_rows import OptionRows, Side
from solver.files.rights import type_in
from solver.files.survey import Survey
from solver.files.symbols import Symbol, symbol_of

Kind = Literal["option", "stock", "failed", "passed"]

_LONGEST_ID = 100  # Characters.
_TICKER = re.compile(r"[A-Z][A-Z0-9./]{0,9}")
# A row of one cell that has this is a position with the wrong delimiter, and not a note.
_LOST_POSITION = re.compile(r"\d[,;\t|][^ ].*[,;\t|]|\b(?:call|put)\b\W+\d", re.IGNORECASE)


class Line(NamedTuple):
    """One row of a book.

    An `option` has its fields as a request does, and the `stock` has none. A row that `failed` is a
    position that could not be read, and one that is `passed` is no position in this underlying.
    Both have a `reason`.
    """

    row: int
    kind: Kind
    id: str | None = None
    option: Fields | None = None
    quantity: float = 1.0
    multiplier: float = 1.0
    reason: str | None = None
    root: str = ""

    @property
    def name(self) -> str:
        """Its id, or else its row."""
        return (self.id or f"row {self.row}")[:_LONGEST_ID]


def _has_terms(name: str) -> bool:
    """Whether a name has figures enough to be an option's symbol, and not a ticker."""
    runs = re.findall(r"\d+", name[:200])
    return len(name) > 8 and sum(map(len, runs)) > (2 if len(runs) > 1 else 4)


class BookRows:
    """Finds a book's columns, and reads its rows. Unless `is_sized`, each counts once."""

    def __init__(self, survey: Survey, is_sized: bool) -> None:
        self._survey, headers = survey, survey.headers
        self.options, self._terms = (options := OptionRows(survey)), BookTerms(survey)
        self._sizes, self._is_sized = holdings.Sizes(survey, options.types), is_sized
        self.strike = survey.only("strike", options.strikes)
        plain = {"strike": self.strike, "type": next(iter(options.types), None)}
        self._side = Side({role: k for role, k in plain.items() if k is not None}, options.symbols)
        self._products = sorted({k for each in headers.candidates("product") for k in each})
        self._names = [k for each in headers.candidates("symbol") for k in each]
        self._id, self.spot = survey.first("id", lambda _: True), survey.first("spot", figure_of)
        self._status = survey.first("status", lambda _: True)
        self._initial_spot = survey.first("initial_spot", figure_of)
        further, sizes = self._terms.columns, self._sizes.columns
        options.settle(
            [*map(further.get, NUMBERS), *sizes[: None if is_sized else 0], self.spot],
            map(further.get, (*SCHEDULES, *MOMENTS)),
        )
        used = {*options.strikes, *options.types, *options.symbols, *self._products, *sizes}
        used |= {
            k
            for k in (
                options.rights.exercise,
                options.underlying,
                self._id,
                self._status,
                self._initial_spot,
            )
            if k is not None
        }
        options.check_terms([self._side], needs_type="upper_strike" not in further)
        self._terms.require_understood(used)
        if is_sized:
            self._sizes.require_quantities()
        # Some brokers name the underlying once, in a row above its options.
        symbols = (symbol_of(cell, "dmy") for k in options.symbols[:1] for cell in survey.sample(k))
        self._has_groups, self._group = any(s and not s.root for s in symbols), ""
        self.lacks_multipliers = self._counts_from_today = False

    def lines(self) -> list[Line]:
        """One for each row of the table."""
        survey, lines = self._survey, [self._line(*each) for each in self.options.rows()]
        cells = (cell for k in self.options.lives.columns[:1] for cell in survey.sample(k))
        has_tenors = any(tenor_of(cell) and "d" not in cell.lower() for cell in cells)
        dated = survey.holding("valuation_date", is_date) + survey.holding("barrier_start", is_date)
        if dated and (has_tenors or self._counts_from_today):
            survey.warnings.append(
                "file: tenors count from the valuation date, and percentages are of today's spot. "
                f"If they are as of {survey.names(dated[:1])}, give dates and levels."
            )
        return self._without_subtotals(lines) if self._is_sized else lines

    def _without_subtotals(self, lines: list[Line]) -> list[Line]:
        """A bare ticker whose quantity is the sum of the options under or over it is in doubt."""
        runs = [list(run) for _, run in itertools.groupby(lines, lambda line: line.kind)]
        rows = dict(self._survey.table.rows)
        for above, below in itertools.pairwise(runs):
            for stocks, at, options in ((above, -1, below), (below, 0, above)):
                line = stocks[at]
                if line.kind != "stock" or options[0].kind != "option" or len(options) < 2:
                    continue
                is_bare = not any(map(holdings.is_stock, self._labels(rows[line.row])))
                if is_bare and line.quantity == sum(each.quantity for each in options):
                    reason = (
                        "it may be a subtotal: remove it, or call it stock in a column of products"
                    )
                    stocks[at] = Line(line.row, "failed", line.id, reason=reason, root=line.root)
        return list(itertools.chain(*runs))

    def _line(self, number: int, row: Row, is_heading: bool) -> Line:
        symbol, names = None, [text_of(cell_of(row, k)) for k in self._names]
        name = next(filter(None, (text_of(cell_of(row, self._id)), *names)), None)
        try:
            symbol = self.options.symbol(row, self._side)
            if is_heading:
                self._sizes.take_heading(row)
            if not symbol and (reason := self._why_no_position(row, is_heading)):
                return Line(number, "passed", name, reason=reason)
            if holdings.is_over(status := cell_of(row, self._status)):
                return Line(number, "passed", name, reason=f"its status is {shown(status)}")
            if "knock" in text_of(status).lower():
                raise CellError(f"its status is {shown(status)}: enter what it has become")
            option = None if self._is_stock(row, symbol) else self._option(row, symbol, names)
            kind: Kind = "option" if option else "stock"
            root = self._root(row, symbol, kind)
            return Line(number, kind, name, option, *self._size(row, symbol, kind), root=root)
        except CellError as error:
            if isinstance(error, DateOrderError):
                self._survey.lack_order(error)
            root = self._root(row, symbol, "failed")
            return Line(number, "failed", name, reason=str(error), root=root)

    def _labels(self, row: Row) -> list[Any]:
        """The cells that say what kind of thing a row holds."""
        return [cell_of(row, k) for k in dict.fromkeys((*self._products, *self.options.types))]

    def _tickers(self, row: Row) -> list[str]:
        cells = (cell_of(row, k) for k in (self.options.underlying, *self._names))
        return [underlyings.name_of(cell) for cell in cells if not is_none(cell)]

    def _has_strike(self, row: Row) -> bool:
        return not is_none(cell := cell_of(row, self.strike)) and figure_of(cell) != 0.0

    def _why_no_position(self, row: Row, is_heading: bool) -> str | None:
        labels, names = self._labels(row), self._tickers(row)
        if is_heading and self._survey.headers.score(row) > 1:
            return "it is the header again"
        if any(map(type_in, labels)) and not is_heading:
            return None
        if self._has_groups and self._sizes.quantity is not None:
            if names and _TICKER.fullmatch(names[0]):
                self._group = names[0]
            size = cell_of(row, self._sizes.quantity)
            if is_none(size) or figure_of(size) == 0.0:
                return "it is a heading, or its quantity is 0"
        first = next((cell for cell in row if not is_none(cell)), None)
        is_stock = any(map(holdings.is_stock, labels)) and any(map(_TICKER.fullmatch, names))
        if not is_stock and any(map(holdings.is_total, (first, *labels, *names[:1]))):
            return "it is a total"
        if self._has_strike(row) and not is_heading:
            return None
        if row is self._survey.table.rows[-1][1] and self._has_only_sums(row):
            return "it is a total"
        # A broker's column of types may also say "Cash" of the account that holds a stock.
        is_unnamed = not any(map(_TICKER.fullmatch, names)) or "USD" in names
        if any(map(holdings.is_cash, [*names[:1], *labels] if is_unnamed else names[:1])):
            return "it is cash"
        text = text_of(first)[:400]
        is_note = is_heading and not _LOST_POSITION.search(text)
        return "it is a heading or a note" if is_note else None

    def _has_only_sums(self, row: Row) -> bool:
        """Whether a row has no id, no life and no words, and so nothing but sums."""
        is_blank = all(is_none(cell_of(row, k)) for k in (self._id, *self.options.lives.columns))
        return is_blank and all(is_none(cell) or holdings.is_amount(cell) for cell in row)

    def _is_stock(self, row: Row, symbol: Symbol | None) -> bool:
        """Whether it is called the stock, or has a ticker and nothing of an option."""
        labels, names = self._labels(row), self._tickers(row)
        if found := next(filter(holdings.is_other_asset, labels), None):
            raise CellError(f"its product {shown(found)} is not one that is priced")
        if symbol or any(map(type_in, labels)) or any(map(_has_terms, names[:2])):
            return False
        has_life = not all(is_none(cell_of(row, k)) for k in self.options.lives.columns)
        if self._has_strike(row) and has_life:
            return False
        if any(map(holdings.is_stock, labels)):
            return True
        says_option = any("opt" in text_of(cell).lower() for cell in labels)
        is_bare = not (has_life or self._has_strike(row) or says_option)
        return is_bare and any(map(_TICKER.fullmatch, names))

    def _option(self, row: Row, symbol: Symbol | None, names: list[str]) -> Fields:
        survey = self._survey
        if not (symbol or self._has_strike(row)) and any(map(_has_terms, names)):
            unread = next(filter(_has_terms, names))
            raise CellError(f"{shown(unread)} is not understood as one plain option")
        terms = self.options.terms(row, self._side, symbol)
        if terms.is_relative and self.options.are_of_forward:
            raise CellError("its strike is relative to the forward, and must be in currency")
        product = " ".join(map(text_of, self._labels(row)))
        initial = survey.number(row, self._initial_spot, "initial spot")
        option = self._terms.option(row, terms, product, initial or survey.hints.spot)
        if not symbol and (found := next((n for n in names if has_more_than(option, n)), None)):
            raise CellError(
                f"its name {shown(found)} speaks of terms that no column gives: add them, or map "
                "that column as product or as ignore"
            )
        if terms.is_relative:
            base = survey.names([self._initial_spot]) if initial else f"{survey.hints.spot:g}"
            survey.note("relative strikes", f"of the spot, {base}")
        self._counts_from_today |= terms.is_relative and not initial
        if option["type"] is None and not survey.faults:
            raise CellError("its type is missing")
        return option

    def _size(self, row: Row, symbol: Symbol | None, kind: Kind) -> tuple[float, float]:
        """The quantity and the multiplier."""
        if not self._is_sized:
            return 1.0, 1.0
        multiplier = self._sizes.multiplier_of(row)
        if multiplier is None and kind == "option":
            multiplier = self._survey.hints.multiplier
            self.lacks_multipliers |= multiplier is None
        return self._sizes.quantity_of(row, symbol and symbol.direction), multiplier or 1.0

    def _root(self, row: Row, symbol: Symbol | None, kind: Kind) -> str:
        """A symbol that could not be read still starts with a root, and is no other underlying."""
        root = self.options.root(row, symbol)
        if self._has_groups and not _TICKER.fullmatch(root):
            root = self._group
        if not root and kind == "stock" and self.options.symbols:
            root = next(filter(_TICKER.fullmatch, self._tickers(row)), "")
        if not symbol and _has_terms(root):
            return found[0] if (found := re.search("[A-Z]+", root)) else ""
        return "" if kind == "stock" and root in ("STOCK", "SHARES", "UNDERLYING") else root
