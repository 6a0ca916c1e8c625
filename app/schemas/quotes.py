"""The queries and replies of `POST /quotes/read` and `POST /positions/read`."""

from typing import Any

from pydantic import BaseModel, Field

from app.schemas.calibration import Quote
from app.schemas.fields import Date
from solver.files.cells import DecimalMark
from solver.limits import RANGES
from solver.market.dates import DateOrder

_LEAST, _MOST = RANGES["spot"]


class QuotesQuery(BaseModel):
    """What a file may not say."""

    exercise: str | None = Field(None, description="`european` or `american`.")
    expiry: str | None = Field(None, description="For a file of one expiry.")
    type: str | None = Field(None, description="`call` or `put`, for a file of one type.")
    underlying: str | None = Field(None, description="For a file that has several.")
    sheet: str | None = Field(None, description="A workbook's sheet: its name, or number from 1.")
    spot: float | None = Field(None, ge=_LEAST, le=_MOST, description="In place of the file's.")
    valuation_date: str | None = Field(None, description="Of several days, it picks one.")
    columns: str | None = Field(None, description="Such as `strike=K,bid=B`, or JSON.")
    decimal: DecimalMark | None = Field(None, description="The mark in `1,234`.")
    date_order: DateOrder | None = Field(None, description="That of `03/04/2026`.")


class PositionsQuery(QuotesQuery):
    """What a book may not say, and the market that it is checked against."""

    spot: float | None = Field(
        None, ge=_LEAST, le=_MOST, description="The market's. A strike of `95%` is relative to it."
    )
    valuation_date: str | None = Field(None, description="Not used.")
    multiplier: float | None = Field(
        None, ge=_LEAST, le=_MOST, description="For options whose row has none. Default 1."
    )
    fit_underlying: str | None = Field(None, description="A book of another is refused.")


class FileMarket(BaseModel):
    """As far as the file gives it. Add a `rate`, and it is a market."""

    spot: float | None = None
    valuation_date: Date | None = None


class SkippedRow(BaseModel):
    """A row, or one side of it, that was not used."""

    row: int = Field(description="From 1, as a spreadsheet numbers it.")
    reason: str


class FailedRow(SkippedRow):
    """A position that could not be read. No total includes it."""

    id: str


class Provenance(BaseModel):
    """Where something was read from, and in what unit."""

    what: str = Field(examples=["strike"])
    source: str = Field(examples=["column 'strike_price', in thousandths"])


class QuotesReply(BaseModel):
    """`quotes` go straight into `POST /calibrate`."""

    quotes: list[Quote]
    market: FileMarket
    underlying: str | None = Field(description="Its ticker, if the file or the query names it.")
    read: list[Provenance] = Field(description="The columns, units, spot and date that were used.")
    skipped: list[SkippedRow]
    warnings: list[str]


class PositionsReply(BaseModel):
    """`positions` go straight into `POST /risk`, which checks their terms."""

    positions: list[dict[str, Any]]
    rows: list[int] = Field(description="The row of each position.")
    failed: list[FailedRow]
    skipped: list[SkippedRow] = Field(description="Totals, cash, notes and other underlyings.")
    underlying: str | None
    read: list[Provenance]
    warnings: list[str]
