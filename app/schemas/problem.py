"""Errors, as RFC 9457 problem documents."""

from pydantic import BaseModel, Field


class Fault(BaseModel):
    """One thing that is wrong."""

    field: str | None = Field(description="Its path, such as `market.dividends[2].amount`.")
    cause: str
    remedy: str


class Problem(BaseModel):
    """`field`, `cause` and `remedy` are those of the first of the `errors`."""

    type: str = Field(examples=["urn:jumpmesh:problem:invalid-input"])
    title: str
    status: int
    detail: str
    field: str | None
    cause: str
    remedy: str
    errors: list[Fault]
