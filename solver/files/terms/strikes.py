"""A row's strike: in currency, or relative to the spot."""

import math
import re
import statistics

from solver.files.sources.cells import CellError, Row, cell_of, is_percent, listed, text_of
from solver.files.tables.names import SCALES
from solver.files.tables.numbers import figure_of
from solver.files.tables.survey import Survey
from solver.files.terms.symbols import Symbol

THOUSANDTHS = 1000.0  # OCC's symbols, and vendors who follow them, multiply strikes by this.
PERCENT_FROM = 10.0  # A level that is relative to the spot is in percent if it is above this.
_NAMES_THE_FORWARD = re.compile(r"(?:fwd|forward)(?!.?start)|atmf|/ ?f\b|\bf ?/", re.IGNORECASE)
_SAYS_OF_FORWARD = re.compile(
    r"(?:%|\bof(?: the)?|/) ?(?:atm )?(?:fwd|forward)"
    r"|(?:fwd|forward)[ -]moneyness|atmf|\bk ?/ ?f\b",
    re.IGNORECASE,
)
_INVERSE = re.compile(r"\b(?:s0?|spot|f|fwd|forward) ?(?:/|over) ?(?:k|strike)\b", re.IGNORECASE)
_LOGARITHM = re.compile(r"\b(?:log|ln)\b[ _(-]*(?:k|s|f|strike|moneyness)", re.IGNORECASE)
_ROUNDING = 2e-3  # A column may round a symbol's strike by this share.


class Strikes:
    """Reads some `columns` of strikes, or of moneyness, row by row.

    A relative strike is a multiple of the spot, unless the file says that they `are_of_forward`.
    """

    def __init__(self, survey: Survey, columns: list[int], is_moneyness: bool) -> None:
        self._survey, headers, self.columns = survey, survey.headers, columns
        self._unit = headers.unit(next(iter(self.columns), None))
        self._are_relative = bool(self.columns) and (is_moneyness or self._unit == "percent")
        names = [headers.texts[k] for k in self.columns]
        titles = [text_of(cell)[:200] for row in survey.table.titles for cell in row[:32]]
        self.are_of_forward = any(map(_NAMES_THE_FORWARD.search, names)) or any(
            map(_SAYS_OF_FORWARD.search, titles)
        )
        self._is_inverse = any(map(_INVERSE.search, (*names, *titles)))
        self._is_log = any(map(_LOGARITHM.search, (*names, *titles)))
        self._scale = SCALES.get(self._unit or "", 1.0)

    def check(self) -> None:
        """Settle and note the unit, or record why the file's strikes cannot be read."""
        survey, unit = self._survey, self._unit if self._unit in SCALES else None
        cells = [cell for k in self.columns[:1] for cell in survey.sample(k)]
        levels = {
            c: figure_of(c, survey.mark) for c in cells if self._are_relative or is_percent(c)
        }
        offsets = [
            c for c, level in levels.items() if (level or 0.0) < 0.0 or text_of(c)[:1] == "+"
        ]
        if offsets or (levels and self._is_log):
            cause = (
                f"Its strikes, such as {listed(offsets or levels, 2)}, are offsets or logarithms."
            )
            survey.lack("file", cause, "Give strikes, or percentages of the spot such as 95%.")
        if self._are_relative:
            bare = [level for cell, level in levels.items() if level and not is_percent(cell)]
            is_ratio = bool(bare) and statistics.median(bare) <= PERCENT_FROM
            self._scale = 1.0 if is_ratio else 0.01
            base = "forward" if self.are_of_forward else "spot"
            unit = (
                f"{'multiples' if is_ratio else 'percent'} of the {base}"
                + ", inverted" * self._is_inverse
            )
        survey.note_columns("strike", self.columns, unit)

    def of(self, row: Row, column: int | None, symbol: Symbol | None) -> tuple[float, bool]:
        """A row's strike, and whether it is relative. Raises `CellError`."""
        if text_of(cell_of(row, column)).upper() == "ATM":
            return 1.0, True
        strike = self._survey.number(row, column, "strike")
        has_percent_sign = is_percent(cell_of(row, column))
        is_relative = self._are_relative or has_percent_sign
        if symbol and symbol.strike and (not strike or is_relative):
            return symbol.strike, False
        if not strike or strike < 0.0:
            raise CellError("its strike is missing, or not positive")
        strike *= 1.0 if has_percent_sign else self._scale
        if is_relative and self._is_inverse:
            return 1.0 / strike, True
        if symbol is None or math.isclose(strike, symbol.strike, rel_tol=_ROUNDING):
            return strike, is_relative
        low, high = sorted((strike, symbol.strike))
        if not math.isclose(low * THOUSANDTHS, high, rel_tol=_ROUNDING):
            raise CellError("its strike contradicts its symbol")
        return low, False
