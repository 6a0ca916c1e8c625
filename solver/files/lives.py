"""When a row's option expires: on a date, after a tenor, or after a count of days or years."""

import statistics
from datetime import date, datetime
from typing import Any, NamedTuple

from solver.files.cells import CellError, Row, cell_of, figure_of, is_none, listed, shown
from solver.files.date_cells import PER_YEAR, DateOrderError, date_of, is_date, tenor_of
from solver.files.survey import Survey, is_figure
from solver.files.symbols import Symbol
from solver.market.dates import When, day_of, is_utc_midnight

_FIRST_SERIAL = 20_000  # A larger number is a date.
_LIKELY_YEARS = 10.0  # Maturities that are mostly longer, with no unit stated, are probably days.
_DAYS_APART = 3  # A symbol may bear the Saturday after its last day of trading.


class Life(NamedTuple):
    """One of the two is None."""

    expiry: When | None
    maturity: float | None = None


class _Source(NamedTuple):
    """The columns of one name, and the unit of a bare number in them."""

    columns: list[int]
    unit: str | None


def _is_life(cell: Any) -> bool:
    return is_figure(cell) or tenor_of(cell) is not None or is_date(cell)


class Lives:
    """Reads each row's life from the first of the file's columns that gives it."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._known: dict[tuple[Any, str | None], Life] = {}
        roles = sorted(
            ("expiry", "maturity", "days"), key=lambda r: not survey.headers.is_mapped(r)
        )
        found = {role: each for role in roles if (each := survey.holding(role, _is_life))}
        self._sources = [self._source(role, each) for role, each in found.items()]
        self._role = next(iter(found), None)

    @property
    def columns(self) -> list[int]:
        """All that may hold a date or a number."""
        return [k for source in self._sources for k in source.columns]

    def _source(self, role: str, columns: list[int]) -> _Source:
        unit = self._survey.headers.unit(columns[0])
        if role == "days" and unit != "business days":
            unit = "days"
        return _Source(
            columns, unit if unit in PER_YEAR else "years" if role == "maturity" else None
        )

    def check(self, has_other_source: bool) -> None:
        """Note the column and its unit, or record why the file's lives cannot be read."""
        survey, headers = self._survey, self._survey.headers
        if not self._sources:
            if not has_other_source:
                self._lack_column()
            return
        columns, unit = self._sources[0]
        name, cells = headers.texts[columns[0]], survey.sample(columns[0])
        counts = [n for c in cells if (n := figure_of(c, survey.mark)) and 0 < n < _FIRST_SERIAL]
        if 2 * len(counts) <= len(cells):
            survey.note_columns("expiry", columns)
            return
        if self._role != "days" and headers.unit(columns[0]) not in PER_YEAR:
            are_whole = all(count.is_integer() for count in counts)
            is_long = statistics.median(counts) > _LIKELY_YEARS or (
                are_whole and (unit is None or sum(n > _LIKELY_YEARS for n in counts) > 1)
            )
            if is_long and not headers.is_mapped("maturity"):
                cause = f"{shown(name)} holds {listed(cells, 3)}, and does not say in what unit."
                remedy = f"Map it as days={name} if they are days, or as maturity={name} for years."
                survey.lack("columns.maturity", cause, remedy, f"days={name}")
            self._sources[0] = _Source(columns, unit := "years")
        survey.note_columns("expiry", columns, unit)

    def _lack_column(self) -> None:
        survey, headers = self._survey, self._survey.headers
        dated = survey.unknown_dates() + survey.holding("barrier_end", is_date)
        several = [k for k in dated if len(survey.sample(k)) > 1]
        if several or (dated and not survey.hints.expiry):
            name = headers.texts[(several or dated)[0]]
            cause = f"No column is named as the expiry, but {survey.names(dated)} holds dates."
            remedy = f"Map it as expiry={name}; or as ignore={name}, and give the expiry."
            survey.lack("columns.expiry", cause, remedy, f"expiry={name}")
        elif survey.hints.expiry:
            survey.note("expiry", f"{survey.hints.expiry}, as given")
        elif named := [
            k for k in headers.find("expiry") + headers.find("maturity") if survey.sample(k)
        ]:
            cause = (
                f"{survey.names(named[:1])} holds {listed(survey.sample(named[0]), 3)}, which are "
                "neither whole dates nor times."
            )
            survey.lack("file", cause, "Write each expiry with its day, month and year.")
        else:
            cause = "No column or title is known to give the expiry."
            dates = (k for k in headers.find("valuation_date") if len(survey.sample(k)) > 1)
            name = next((headers.texts[k] for k in dates), "NAME")
            remedy = f"If all the options share one, give it. If not, map it as expiry={name}."
            survey.lack("expiry", cause, remedy, "DATE")

    def of(self, row: Row, half: int, symbol: Symbol | None) -> Life | None:
        """A row's life, if it states one. `half` is 1 for the right of two sides."""
        for columns, unit in self._sources:
            if is_none(cell := cell_of(row, columns[-half])):
                continue
            try:
                if (life := self._known.get((cell, unit))) is None:
                    life = self._known[cell, unit] = self._life(cell, unit)
            except CellError as error:
                if symbol:
                    break
                if isinstance(error, DateOrderError):
                    raise
                raise CellError(f"its expiry {error}") from None
            return _agreed(life, symbol) if symbol else life
        return symbol and Life(symbol.expiry)

    def _life(self, cell: Any, unit: str | None) -> Life:
        if (years := tenor_of(cell)) is not None:
            return Life(None, years)
        count = None if isinstance(cell, date) else figure_of(cell, self._survey.mark)
        if count is not None and count < _FIRST_SERIAL and unit:
            return Life(None, count / PER_YEAR[unit])
        return Life(date_of(cell, self._survey.order))


def _agreed(life: Life, symbol: Symbol) -> Life:
    """The column's date, unless the symbol also knows the hour. A symbol's date beats a count."""
    if life.expiry is None:
        return Life(symbol.expiry)
    if abs((day_of(life.expiry) - day_of(symbol.expiry)).days) > _DAYS_APART:
        raise CellError("its expiry contradicts its symbol")
    has_hour = isinstance(life.expiry, datetime) and not is_utc_midnight(life.expiry)
    return Life(symbol.expiry) if isinstance(symbol.expiry, datetime) and not has_hour else life
