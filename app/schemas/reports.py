"""The requests of `POST /books/read` and `/books/report`, which take a book with its fits."""

import base64
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue, WithJsonSchema

from app.schemas import risk
from app.schemas.fields import Input
from app.schemas.quotes import BookHints, FitQuery, Provenance, SkippedRow
from solver.portfolio.limits import UNDERLYINGS

Format = Literal["xlsx", "csv", "json"]
StoredFits = list[Annotated[dict[str, JsonValue], WithJsonSchema({"type": "object"})]]

_BOOK = b"type,exercise,strike,maturity,quantity,multiplier\nput,american,95,0.5,-10,100\n"
EXAMPLE: dict[str, Any] = {
    "book": base64.b64encode(_BOOK).decode(),
    "fits": [{name: risk.EXAMPLE[name] for name in ("model", "market")}],
}


class BookQuery(FitQuery, BookHints):
    """The flags of `jumpmesh risk` that open its files. `start_fits` are not aged or moved."""


class ReportQuery(BookQuery):
    """The same, and the kind of file that is wanted."""

    format: Format = "xlsx"


class BookRequest(Input):
    """A book's file, and the fields of a fit.json for each underlying."""

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    book: str = Field(description="A CSV or xlsx file, in base64.")
    fits: StoredFits = Field(min_length=1, max_length=UNDERLYINGS)
    start_fits: StoredFits | None = Field(
        None, max_length=UNDERLYINGS, description="An earlier day's, to explain the change from."
    )


class ReportRequest(BookRequest):
    """What `/books/read` was sent, and the answer to the request that it gave."""

    model_config = ConfigDict(json_schema_extra=None)

    reply: dict[str, Any] = Field(description="That of `/risk`, or of `/explain`.")


class BookReply(BaseModel):
    """With `positions`, `terms` are a request for `/risk`, or with `start_fits` for `/explain`."""

    terms: dict[str, Any] = Field(
        description="`model` and `market`, or `underlyings`; or a `start` and an `end` of those."
    )
    positions: list[dict[str, Any]] = Field(description="One that was not read keeps its place.")
    skipped: list[SkippedRow] = Field(description="Totals, cash, notes and other underlyings.")
    read: list[Provenance]
    warnings: list[str] = Field(description="Those of the fits and the book.")
