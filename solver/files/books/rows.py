"""Each row of a book by itself: an option, a note, the stock, or neither."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from solver.contracts.note import Note
from solver.files.books.asides import Asides
from solver.files.books.columns import SIZES, Columns, is_record
from solver.files.books.contracts import Contracts
from solver.files.books.groups import Groups
from solver.files.books.headings import Headings
from solver.files.books.line import Line
from solver.files.books.naming import Named, Naming, whole_fields
from solver.files.books.notes import Notes
from solver.files.books.sizes import Sizes
from solver.files.sources.cells import CellError, Row, cell_of, shown, text_of
from solver.files.tables.dates import DateOrderError
from solver.files.tables.names import CURRENCIES
from solver.files.tables.survey import Survey
from solver.files.terms import labels, underlyings
from solver.files.terms.symbols import is_symbol, terms_beyond
from solver.schema.fields import Fields
from solver.schema.notes import note_in

_NO_STOCK = re.compile(r"\b(?:fut|futures?|forward|warrants?|bond|swap|cfd|call|put|option)\b")
_SAID_BY_A_SYMBOL = "type", "exercise", "direction", "settlement"
_CURRENCY_SIGNS = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP"}
_PENCE = "GBp", "GBX"


class BookRows:
    """Reads a book's rows. Unless `is_sized`, each counts once. `spot_of` takes an underlying."""

    def __init__(
        self,
        survey: Survey,
        columns: Columns,
        is_sized: bool,
        spot_of: Callable[[str], float | None],
    ) -> None:
        self._survey, self._columns = survey, columns
        self._is_sized, self._spot_of = is_sized, spot_of
        self._contracts, self._asides = Contracts(survey, columns), Asides(survey, columns)
        self._naming, self._sizes = Naming(survey, columns), Sizes(survey, columns)
        self._notes = Notes(survey, columns, self._contracts)
        self._groups, self._headings = Groups(), Headings(survey, columns.of(*SIZES))

    def lines(self) -> Iterator[Line]:
        """One for each row of the table."""
        survey = self._survey
        for number, row in survey.table.rows:
            survey.deadline.check()
            names = (
                text_of(c) for c in self._columns.cells(row, "id", "symbol") if not is_record(c)
            )
            line = Line(number, "passed", next(names, None))
            if number in survey.table.interludes:
                yield line.passed("it is the header again, or its units")
                continue
            try:
                named = self._naming.of(row)
                line = line._replace(
                    underlying=named.underlying or self._groups.underlying or self._headings.ticker
                )
                yield self._of_a_group(line, row, named) or self._line(line, row, named)
            except CellError as error:
                if isinstance(error, DateOrderError):
                    survey.lack_order(error)
                yield line.failing(str(error))

    def _of_a_group(self, line: Line, row: Row, named: Named) -> Line | None:
        if named.symbol or not self._survey.layout.has_groups:
            self._groups.end_head()
            return None
        quantity = self._sizes.quantity(line.row, row) if self._columns.cells(row, *SIZES) else None
        return self._groups.line(line, next(iter(named.tickers), None), quantity)

    def _line(self, line: Line, row: Row, named: Named) -> Line:
        (symbol, option, tickers, _), survey = named, self._survey
        records = *self._columns.cells(row, "whole_note"), option
        whole = next((e for e in records if isinstance(e, Note) or note_in(e) is not None), None)
        is_note = whole is not None or self._notes.has_terms(row)
        has_terms = bool(symbol or option or is_note)
        if reason := self._asides.reason(row, has_terms, next(iter(tickers), "")):
            self._headings.take(row)
            return line.passed(reason)
        survey.require_within_header(row)
        facts = self._facts(row, named)
        if is_note or "note" in facts:
            return self._note(line, row, facts, whole)
        self._notes.require_none(row)
        has_levels = self._columns.cells(row, "barrier", "lower", "upper")
        if (facts.get("hit"), facts.get("knock")) == ("yes", "out") and not has_levels:
            return line.passed("it is knocked out")
        if not option and (symbol or not self._is_stock(row, facts, tickers)):
            option = self._option(line, row, named, facts)
        if "over" in facts and not self._contracts.expires_between(option):
            return line.passed("it has expired")
        self._contracts.require_held(row)
        self._headings.check(facts, option, bool(self._columns.cells(row, "status")))
        currency = self._currency(row)
        is_by_a_us_broker = survey.layout.is_listed and currency in (None, "USD")
        line = line._replace(
            kind="option" if option else "stock",
            option=option,
            is_listed=is_by_a_us_broker or bool(symbol and symbol.is_listed),
            currency=currency,
            hit_between=self._hit_between(row),
        )
        if not self._is_sized:
            return line
        quantity = self._sizes.quantity(line.row, row, facts.get("direction"), self._headings.side)
        for name in self._columns.cells(row, "symbol") if quantity > 0.0 else ():
            if labels.known_facts(name, "product").get("direction") == "short":
                raise CellError(f"its name is {shown(name)}, but its quantity is positive")
        multiplier = self._sizes.multiplier(row, symbol, facts)
        return line._replace(
            quantity=quantity, multiplier=multiplier, is_in_shares=self._sizes.is_in_shares(row)
        )

    def _note(self, line: Line, row: Row, facts: dict[str, str], whole: Any) -> Line:
        """`whole` is a DataFrame's note, as an object or as its fields."""
        note = self._notes.note(row, facts) if whole is None else whole_fields(whole)
        if "over" in facts and not self._contracts.expires_between(note.get("schedule")):
            return line.passed("it has expired")
        self._contracts.require_held(row)
        self._headings.check(facts, None, bool(self._columns.cells(row, "status")))
        sides = facts.get("direction"), self._headings.side
        is_counted = self._columns.cells(row, *SIZES) or (whole is not None and self._is_sized)
        quantity = self._sizes.quantity(line.row, row, *sides) if is_counted else None
        if whole is None and (
            self._is_sized or self._columns.cells(row, "notional", "denomination")
        ):
            notional, count = self._notes.size(row, quantity, self._is_sized)
            note |= notional
            quantity = count if is_counted else self._sizes.signed(line.row, count, *sides)
        if self._sizes.multiplier(row, None, facts) not in (None, 1.0):
            raise CellError("it is a note, whose size is its notional: leave its multiplier blank")
        line = line._replace(kind="option", note=note, currency=self._currency(row))
        line = line._replace(hit_between=self._hit_between(row))
        return line._replace(quantity=quantity or 0.0) if self._is_sized else line

    def _hit_between(self, row: Row) -> bool | None:
        if hits := self._columns.cells(row, "hit_between"):
            return self._said(hits[0], "hit")["hit"] == "yes"
        return self._contracts.is_hit_since(row)

    def _said(self, cell: object, role: str) -> labels.Facts:
        return labels.facts_of(self._survey.meaning(cell), role)

    def _facts(self, row: Row, named: Named) -> dict[str, str]:
        """All that its cells of words, and its symbol, say of a row."""
        facts: dict[str, str] = {}
        for role in labels.ROLES:
            for column in self._columns.of(role):
                own = labels.role_under(self._survey.headers.texts[column], role)
                labels.add(facts, self._said(cell_of(row, column), own))
        if named.symbol:
            labels.add(facts, {name: getattr(named.symbol, name) for name in _SAID_BY_A_SYMBOL})
        return facts

    def _is_stock(self, row: Row, facts: dict[str, str], tickers: list[str]) -> bool:
        """Whether it has nothing of an option, and is called the stock or has just a ticker."""
        columns = self._columns
        strikes = [c for c in columns.cells(row, "strike", "moneyness") if text_of(c).strip("0.,")]
        if strikes or columns.cells(row, "expiry", "maturity") or facts.get("asset") == "option":
            return False
        if facts.keys() & {"type", "payoff", "knock", "barrier", "average", "forward_start"}:
            return False
        names = [text_of(cell) for cell in columns.cells(row, "symbol", "underlying")]
        if facts.get("asset") == "stock":
            return not any(map(underlyings.has_terms, names[:1]))
        if facts.get("asset") == "cash":
            raise CellError("it is called cash, but has a ticker: call it stock, or remove it")
        is_other = any(underlyings.has_terms(n) or _NO_STOCK.search(n.lower()) for n in names)
        if is_other or not all(underlyings.is_same(tickers[0], each) for each in tickers):
            raise CellError(f"{shown(' '.join(names))} is neither a stock nor one plain option")
        if not (tickers or self._naming.has_objects):
            raise CellError("it names neither an option nor a stock")
        if self._survey.number(row, columns.one(row, "multiplier"), "multiplier") not in (
            None,
            1.0,
        ):
            raise CellError("it has a multiplier, but no terms: give them, or call it stock")
        return True

    def _option(self, line: Line, row: Row, named: Named, facts: dict[str, str]) -> Fields:
        columns, symbol = self._columns, named.symbol
        names = [text_of(c)[:200] for c in columns.cells(row, "symbol") if not is_symbol(c)]
        if symbol and symbol.delivers not in (None, symbol.multiplier):
            raise CellError("it is an adjusted contract")
        if not (symbol or columns.cells(row, "strike", "moneyness")) and names:
            raise CellError(f"{shown(names[0])} is not understood as one plain option")
        roots = [underlyings.name_of(cell) for cell in columns.cells(row, "root")]
        # A column of underlyings does not tell SPX from SPXW, as a symbol or a root does.
        if symbol or self._survey.layout.is_listed or line.underlying == "VIX":
            roots.append(line.underlying)
        option = self._contracts.option(row, facts, symbol, roots, self._spot_of(line.underlying))
        for name in names:
            if terms_beyond(name, option):
                raise CellError(
                    f"its name {shown(name)} speaks of terms that no column gives: add them, or "
                    "ignore that column"
                )
        return option

    def _currency(self, row: Row) -> str | None:
        """From its own column, or from the name of its strike's."""
        text = text_of(cell_of(row, self._columns.one(row, "currency")))
        for strike in self._columns.of("strike")[:1]:
            named = self._survey.headers.parsed[strike].remark.upper()
            text = text or (named if named in CURRENCIES else "")
        code = _CURRENCY_SIGNS.get(text, text.upper())
        if text and (text in _PENCE or not re.fullmatch("[A-Z]{3}|USD[CT]", code)):
            raise CellError(f"its currency {shown(text)} is not known: write a code such as USD")
        return code or None
