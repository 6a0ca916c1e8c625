"""Many requests at once: as a batch, or as a job."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from app.problems import Problem
from app.schemas.chains import ChainRequest
from app.schemas.fields import Input
from app.schemas.price import EXAMPLE, PriceReply, PriceRequest
from app.schemas.risk import RiskReply, RiskRequest

Status = Literal["queued", "running", "finished", "failed", "cancelled"]


class BatchRequest(Input):
    """Each request is checked on its own, so that a bad one fails alone."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"requests": [EXAMPLE]}]})

    requests: list[PriceRequest | ChainRequest | RiskRequest] = Field(
        description="One with `options` is a chain, and one with `positions` asks for their risk."
    )


class ChainItem(BaseModel):
    """Exactly one of the two is present."""

    result: PriceReply | None = None
    error: Problem | None = None


class ChainReply(BaseModel):
    """In the order of the options."""

    results: list[ChainItem]
    warnings: list[str] | None = Field(
        None,
        description="Present if the model or the market has any. They hold for every option, and "
        "only the first result repeats them.",
    )


class BatchItem(ChainItem):
    """One of `result`, `error`, `results` for a chain, and `risk` for a book of positions."""

    results: list[ChainItem] | None = None
    warnings: list[str] | None = Field(None, description="A chain's.")
    risk: RiskReply | None = None


class BatchReply(BaseModel):
    """In the order of the requests."""

    results: list[BatchItem]


class Job(BaseModel):
    """A bad item does not fail its job; `failed` means that some could not be run or kept."""

    id: str
    status: Status
    total: int
    done: int = Field(description="The items that have a result or an error.")

    @property
    def is_open(self) -> bool:
        return self.status in ("queued", "running")


class JobResults(BatchReply):
    """While a job runs, a page ends at the first item that is not done."""

    next_offset: int | None = Field(description="Where to go on; null after the last item.")
