"""What a book's row holds, if it is no option; and how much of it."""

import re
from typing import Any

from solver.files.cells import CellError, Row, cell_of, is_none, shown, text_of
from solver.files.survey import Survey, is_figure

_STOCK = re.compile(
    r"(?:common |ordinary )?(?:stocks?|stk|shares?|equity|equities|eq|etfs?|underlying|spot|aktien?"
    r"|etfs & closed end funds)",
    re.IGNORECASE,
)
_CASH = re.compile(
    r"(?:(?:[A-Z]{3} )?cash\b|money market|pending activity|forex).*|[A-Z]+\*\*", re.IGNORECASE
)
_TOTAL = re.compile(
    r"(?:\w+ )?(?:sub ?-?)?(?:totals?|summe|gesamt)\b(?! s\.?[ae]\b).*|sum:?", re.IGNORECASE
)
_OTHER_ASSET = re.compile(
    r"futures?|fut|fop|forwards?|bonds?|fixed income|warrants?|cfd|futures? options?"
)
_OVER = re.compile(
    r"cancell?ed|void|deleted|rejected|closed|expired|matured|exercised|assigned|terminated|unwound"
    r"|inactive|dead|knocked[ -]out"
)
_SECTION = re.compile(
    r"(?:options? |positions? )?(long|short|bought|sold|written)\b(?![ -](?:term|dated))"
)
_UNSURE = "?"  # The section under a heading that follows one of shorts, and says neither.
_SIGNS = dict.fromkeys(("b", "buy", "bought", "bot", "l", "long", "kauf", "compra"), 1.0)
_SIGNS |= dict.fromkeys(("s", "sell", "sold", "sld", "short", "written", "verkauf", "venda"), -1.0)


def is_stock(cell: Any) -> bool:
    """Whether a cell calls its row the stock."""
    return bool(_STOCK.fullmatch(text_of(cell)))


def is_cash(cell: Any) -> bool:
    """Whether a cell calls its row cash."""
    return bool(_CASH.fullmatch(text_of(cell)[:80]))


def is_total(cell: Any) -> bool:
    """Whether a cell calls its row a total."""
    return bool(_TOTAL.fullmatch(text_of(cell)[:80]))


def is_other_asset(cell: Any) -> bool:
    """Whether a cell calls its row something that is not priced, such as a future."""
    return bool(_OTHER_ASSET.fullmatch(text_of(cell).lower()))


def is_over(cell: Any) -> bool:
    """Whether a status says that its position is no longer held."""
    return bool(_OVER.fullmatch(text_of(cell).lower()))


def _sign_in(cell: Any) -> float | None:
    """From a cell such as "Sell", "Sell to open" or "Short put"."""
    words = text_of(cell)[:40].lower().replace("_", " ").split()
    return _SIGNS.get(words[0]) if words else None


class Sizes:
    """Finds the columns of quantities and multipliers, and reads them row by row."""

    def __init__(self, survey: Survey, types: list[int]) -> None:
        self._survey = survey
        self.quantity = survey.first("quantity", is_amount)
        self.multiplier = survey.first("multiplier", is_amount)
        legs = ("long", "short") if self.quantity is None else ()
        self._legs = [survey.first(role, is_amount) for role in legs]
        self._direction = survey.first("direction", _sign_in)
        if self._direction is None:
            worded = (
                k for k in types if any(" " in text_of(c) and _sign_in(c) for c in survey.sample(k))
            )
            self._direction = next(worded, None)
        self._scale = 1e3 if survey.headers.unit(self.quantity) == "thousands" else 1.0
        self._is_own_column = self._direction not in types
        self._section: str | None = None
        for row in survey.table.titles[-1:]:
            self.take_heading(row)

    def take_heading(self, row: Row) -> None:
        """A heading such as "Short positions" holds for the rows under it."""
        text = " ".join(map(text_of, row)).strip().lower()
        if (found := _SECTION.match(text)) and not ("long" in text and "short" in text):
            self._section = found[1]
            self._survey.note("long or short", "the headings")
        elif not re.search(r"\d|\b(?:call|put)s?\b", text) and self._survey.headers.score(row) < 2:
            # It may start another section, or only a part of this one.
            is_short = self._section == _UNSURE or _sign_in(self._section) == -1.0
            self._section = _UNSURE if is_short else None

    @property
    def columns(self) -> list[int]:
        """All that were found."""
        found = self.quantity, self.multiplier, *self._legs, self._direction
        return [k for k in found if k is not None]

    @property
    def has_quantities(self) -> bool:
        """Whether some column gives them."""
        return any(k is not None for k in (self.quantity, *self._legs))

    def require_quantities(self) -> None:
        """Note the columns. With none, it is a fault if some other column could be meant."""
        survey = self._survey
        survey.note_columns(
            "quantity", [self.quantity, *self._legs], "thousands" if self._scale > 1 else None
        )
        survey.only("quantity", survey.holding("quantity", is_amount))
        survey.note_columns("long or short", [self._direction])
        survey.note_columns("multiplier", [self.multiplier])
        if self._direction is None:
            sells = survey.unknown(_sign_in)
            if found := [k for k in sells if -1.0 in map(_sign_in, survey.sample(k))]:
                name = survey.headers.texts[found[0]]
                cause = f"{shown(name)} seems to say which positions are short."
                remedy = f"Map it as direction={name}, or else as ignore={name}."
                survey.lack("columns.direction", cause, remedy, f"direction={name}")
        if self.has_quantities:
            return
        if found := survey.unknown(is_figure):
            names = [survey.headers.texts[k] for k in found]
            cause = f"No column is named as the quantity, but {survey.names(found)} holds numbers."
            remedy = f"Map it as quantity=NAME; or for one of each, as ignore={'|'.join(names)}."
            survey.lack("columns.quantity", cause, remedy, f"quantity={'|'.join(names[:4])}")
        survey.warnings.append("quantity: no column gives it, so each row counts once.")

    def quantity_of(self, row: Row, described: str | None) -> float:
        """Negative if it is short, as its description may say. Raises `CellError`."""
        number, columns = self._survey.number, self._legs or [self.quantity]
        amounts = [number(row, k, "quantity") for k in columns] if self.has_quantities else [1.0]
        if all(amount is None for amount in amounts):
            raise CellError("its quantity is missing")
        quantity = (amounts[0] or 0.0) - sum(abs(short or 0.0) for short in amounts[1:])
        quantity *= self._scale
        cell = cell_of(row, self._direction)
        if self._is_own_column and not (is_none(cell) or _sign_in(cell)):
            raise CellError(f"its direction {shown(cell)} is neither long nor short")
        if not (sign := _sign_in(cell) or _sign_in(described) or _sign_in(self._section)):
            if self._section == _UNSURE and quantity > 0.0:
                raise CellError("its heading follows one of shorts: start it with Long or Short")
            return quantity
        if sign > 0.0 > quantity:
            raise CellError("it is called long, but its quantity is negative")
        return sign * abs(quantity)

    def multiplier_of(self, row: Row) -> float | None:
        """None if the row states none. Raises `CellError`."""
        multiplier = self._survey.number(row, self.multiplier, "multiplier")
        if multiplier is not None and multiplier <= 0.0:
            raise CellError("its multiplier is not positive")
        return multiplier


def is_amount(cell: Any) -> bool:
    """Whether a cell is a number, or a formula for one: those rows must not be passed over."""
    return is_figure(cell) or text_of(cell).startswith("=")
