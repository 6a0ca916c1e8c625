"""The queries and replies of the routes that take a file."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from app.schemas.calibration import CalibrationReply, Quote
from app.schemas.fields import LOWER, Date
from app.schemas.models import ModelName
from solver.files.tables.numbers import DecimalMark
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
    units: str | None = Field(None, description="Of columns, such as `Size=millions`.")
    words: str | None = Field(None, description="What cells mean, such as `V=sell,A=buy`.")
    layout: str | None = Field(None, description="A saved layout's JSON. The others override it.")
    decimal: DecimalMark | None = Field(None, description="The mark in `1,234`.")
    date_order: DateOrder | None = Field(None, description="That of `03/04/2026`.")


class BookHints(QuotesQuery):
    """What a book may not say."""

    multiplier: float | None = Field(
        None, ge=_LEAST, le=_MOST, description="For options that are not listed, and state none."
    )
    signs: Literal["stated", "reversed", "headings"] | None = Field(
        None, description="Where a short's sign comes from."
    )


class PositionsQuery(BookHints):
    """What a book may not say, and the market that it is checked against."""

    spot: float | None = Field(
        None, ge=_LEAST, le=_MOST, description="The market's. A strike of `95%` is relative to it."
    )
    valuation_date: str | None = Field(None, description="The market's.")
    fit_underlying: str | None = Field(None, description="A book of another is refused.")


class ChainFitQuery(QuotesQuery):
    """The flags of `jumpmesh calibrate`."""

    model: Annotated[ModelName, LOWER]
    market: str | None = Field(
        None, description="JSON with some of a market's fields, such as `dividends`."
    )
    rate: float | None = Field(
        None, description="As a decimal. Europeans' quotes usually imply it."
    )
    select: Literal["liquid", "all"] | None = Field(
        None, description="Default: liquid, or all if too few are."
    )
    time_zone: str | None = Field(None, description="The market's, such as `America/New_York`.")
    imply_forwards: bool = True
    periods: str | None = Field(None, description="`auto`, or such as `0.25,1,theta,sigma`.")
    leverage: bool = False
    mixing: float | None = None
    fixed: str | None = Field(None, description="Such as `kappa=2,rho=-0.7`.")
    bounds: str | None = Field(None, description="Such as `kappa=0.5:5,rho=:0`.")
    prior: str | None = Field(None, description="As `fixed`, or a model's JSON.")
    prior_weight: float | None = None
    tolerance: float | None = None
    max_error: float | None = Field(None, description="In volatility points. A worse fit is bad.")


class FitQuery(BaseModel):
    """How to open a fit.json."""

    valuation_date: str | None = Field(None, description="A later day, to which it is aged.")
    spot: float | None = Field(None, ge=_LEAST, le=_MOST, description="In place of the fit's.")
    time_zone: str | None = Field(None, description="For a fit that lacks the market's.")
    allow_bad_fit: bool = False


class FileMarket(BaseModel):
    """As far as the file gives it. Add a `rate`, and it is a market."""

    spot: float | None = None
    valuation_date: Date | None = None
    calendar: str | None = Field(None, description="Its exchange's, if the symbols show it.")
    time_zone: str | None = Field(None, description="UTC, for options on coins.")


class SkippedRow(BaseModel):
    """A row, or one side of it, that was not used."""

    row: int = Field(description="From 1, as a spreadsheet numbers it.")
    reason: str


class FailedRow(SkippedRow):
    """A position that could not be read. No total includes it."""

    id: str
    remedy: str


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


class StoredFit(CalibrationReply):
    """A fit.json. Check `bad_fit` before you use its `model` and `market`."""

    format: int
    underlying: str | None
    currency: str | None
    fitted_on: Date | None
    read: list[Provenance]
    quotes: list[Quote]
    skipped: list[SkippedRow]


class OpenedFit(BaseModel):
    """A fit.json that has been checked, and aged if that was asked."""

    fit: dict[str, Any] = Field(description="Its fields. `model` and `market` go into any request.")
    bad_fit: bool
    warnings: list[str] = Field(description="What any use of it must say first.")


class PositionsReply(BaseModel):
    """`positions` go straight into `POST /risk`, which checks their terms."""

    positions: list[dict[str, Any]]
    rows: list[int] = Field(description="The row of each position.")
    failed: list[FailedRow]
    skipped: list[SkippedRow] = Field(description="Totals, cash, notes and other underlyings.")
    underlying: str | None
    read: list[Provenance]
    warnings: list[str]
