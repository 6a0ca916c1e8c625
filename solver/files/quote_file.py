"""From a downloaded chain to quotes that `calibrate` takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from solver.calibration.quotes import Quote
from solver.contracts.option import Option
from solver.errors import InputError
from solver.files.cells import DecimalMark
from solver.files.chain import read_chain
from solver.files.hints import Hints, Provenance, Skipped
from solver.files.sources import content_of
from solver.market.dates import DateOrder, When
from solver.market.day_count import DayCount
from solver.market.timeline import Timeline
from solver.protocols import Deadline, deadline_of


@dataclass(frozen=True, repr=False)
class QuoteFile:
    """The quotes of a chain, and what its file says of the market; None for what it does not.

    `skipped` has a `row` and a `reason` for each row, or side of one, that gave no quote. `read`
    has a `what` and a `source` for each column, unit, spot and date that was used.
    """

    quotes: tuple[Quote, ...]
    spot: float | None
    valuation_date: When | None
    skipped: tuple[Skipped, ...]
    warnings: tuple[str, ...]
    underlying: str | None = None
    read: tuple[Provenance, ...] = ()

    def __repr__(self) -> str:
        expiries = len({quote.option.maturity for quote in self.quotes})
        return (
            f"<QuoteFile: {len(self.quotes):,} quotes of {expiries:,} expiries, "
            f"underlying={self.underlying!r}, spot={self.spot}, "
            f"valuation_date={self.valuation_date}, {len(self.skipped):,} skipped, "
            f"{len(self.warnings)} warnings>"
        )


def read_quotes(
    source: Any,
    *,
    exercise: str | None = None,
    expiry: date | str | None = None,
    type: str | None = None,
    underlying: str | None = None,
    sheet: str | int | None = None,
    spot: float | None = None,
    valuation_date: date | str | None = None,
    day_count: DayCount = "ACT/365F",
    columns: Mapping[str, str] | None = None,
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    deadline: Deadline | float | timedelta | None = None,
) -> QuoteFile:
    """Read an option chain from a CSV or xlsx file (a path, an open file or bytes), or a DataFrame.

    A row is one option, or has calls and puts on either side of the strike; or the table is a
    matrix of volatilities. Columns are known by their usual names, and `columns` maps others, as
    in `{"strike": "K", "bid": "B"}`.

    The other arguments are for what the file does not say. Nothing of that kind is guessed: an
    `InputError` names all that must be given. `sheet` is a name, or a number from 1. `decimal` is
    "point" or "comma", and `date_order` is "dmy", "mdy" or "ymd". Expiries become maturities in
    years from the valuation date, by `day_count`.
    """
    given: dict[str, Any] = {
        "exercise": exercise,
        "expiry": expiry,
        "type": type,
        "underlying": underlying,
        "sheet": sheet,
        "spot": spot,
        "valuation_date": valuation_date,
        "columns": columns,
        "decimal": decimal,
        "date_order": date_order,
    }
    stop = deadline_of(deadline)
    found = read_chain(content_of(source), Hints(**given), stop, needs=["valuation_date"])
    timeline = Timeline(found.valuation_date or date.min, day_count)
    quotes, skipped = [], found.skipped
    for row, terms, figures, *_ in found.quotes:
        stop.check()
        try:
            years: Any = timeline.time_of(terms.expiry) if terms.expiry else terms.maturity
            if years < 0.0:
                skipped.append(Skipped(row, "it expired before the valuation date"))
            else:
                plain: Any = terms.type, terms.exercise, terms.strike, years
                quotes.append(Quote(Option(*plain), **figures))
        except InputError as error:
            skipped.append(Skipped(row, str(error)))
    return QuoteFile(
        tuple(quotes),
        found.spot,
        found.valuation_date,
        tuple(sorted(skipped)),
        (*found.warnings, *found.unused()),
        found.underlying,
        found.read,
    )
