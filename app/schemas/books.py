"""Many requests at once: as a batch, or as a job."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from app.problems import Problem
from app.schemas.chains import ChainRequest
from app.schemas.explain import ExplainReply, ExplainRequest
from app.schemas.fields import Input
from app.schemas.price import EXAMPLE, PriceReply, PriceRequest
from app.schemas.risk import CombinedRiskReply, RiskReply, RiskRequest

Status = Literal["queued", "running", "finished", "failed", "cancelled"]


class BatchRequest(Input):
    """Many requests. Each is checked on its own, so that a bad one fails alone."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"requests": [EXAMPLE]}]})

    requests: list[PriceRequest | ChainRequest | RiskRequest | ExplainRequest] = Field(
        description="One with `options` is a chain. One with `positions` asks for their risk, or "
        "with `start` and `end` to explain their change."
    )


class ChainItem(BaseModel):
    """One option's result or error: exactly one is present."""

    result: PriceReply | None = None
    error: Problem | None = None


class ChainReply(BaseModel):
    """A chain's prices, in the order of its options."""

    results: list[ChainItem]
    warnings: list[str] | None = Field(
        None,
        description="Present if the model or the market has any. They hold for every option.",
    )


class BatchItem(ChainItem):
    """One request's entry: `result`, `error`, `results` for a chain, `risk` or `explain`."""

    results: list[ChainItem] | None = None
    warnings: list[str] | None = Field(None, description="A chain's.")
    risk: RiskReply | CombinedRiskReply | None = None
    explain: ExplainReply | None = None


class BatchReply(BaseModel):
    """A batch's entries, in the order of its requests."""

    results: list[BatchItem]


class Job(BaseModel):
    """A job's progress. A bad item does not fail it; `failed` means that some could not run."""

    id: str
    status: Status
    total: int
    done: int = Field(description="The items that have a result or an error.")
    progress: float | None = Field(
        None, description="While it runs: roughly the share of its work that is done, from 0 to 1."
    )

    @property
    def is_open(self) -> bool:
        return self.status in ("queued", "running")


class JobResults(BatchReply):
    """A page of a job's entries. While the job runs, it ends at the first that is not done."""

    next_offset: int | None = Field(description="Where to go on; null after the last item.")
