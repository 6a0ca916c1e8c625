"""Books that are priced in the background."""

import json
import re
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Path, Query, Request, Response

from app.batches.joining import Parts
from app.batches.outcomes import results_from
from app.batches.reading import Batch, batch_of
from app.http.openapi import BODY_PROBLEMS, refuses, takes
from app.http.permits import JsonBody, permit_for
from app.http.replies import json_reply, long_reply
from app.jobs.protocol import SHARE_SECONDS, Jobs, Ticket, stopped_job, ticket_for, unknown_job
from app.problems import (
    CONFLICT,
    DEADLINE,
    INVALID,
    NOT_FOUND,
    OVERLOADED,
    UNAVAILABLE,
    UNFINISHED,
)
from app.schemas.books import BatchRequest, Job, JobResults
from app.settings import JOB_BYTES, JOB_ITEMS, PAGE_ITEMS, SUBMISSION_SECONDS
from app.workers.cost import JOINING_SECONDS, PAGE_COPIES, SPLITTING, Cost
from app.workers.stop import FOR_A_JOB, FOR_A_PAGE

router = APIRouter(tags=["jobs"])
_BY_ID = refuses(NOT_FOUND, INVALID, UNAVAILABLE)
_JOB = JsonBody(JOB_BYTES, SPLITTING, FOR_A_JOB, SUBMISSION_SECONDS)


async def _jobs(request: Request) -> Jobs:
    jobs: Jobs = request.app.state.jobs
    return jobs


async def _owner(request: Request) -> str:
    return str(request.scope.get("owner", ""))


async def _job_id(job_id: Annotated[str, Path(alias="id")]) -> str:
    """Only an id that this service could have made goes into a key."""
    if not re.fullmatch("[0-9a-f]{32}", job_id):
        raise unknown_job()
    return job_id


TheJobs = Annotated[Jobs, Depends(_jobs)]
Owner = Annotated[str, Depends(_owner)]
JobId = Annotated[str, Depends(_job_id)]


@router.post(
    "/jobs",
    status_code=202,
    response_model=Job,
    responses=refuses(*BODY_PROBLEMS, CONFLICT, DEADLINE),
    openapi_extra=takes(BatchRequest),
)
async def submit_job(
    request: Request,
    jobs: TheJobs,
    owner: Owner,
    key: Annotated[str | None, Header(alias="Idempotency-Key", max_length=255)] = None,
) -> Response:
    """Accept up to 500,000 options. The same key and body again give the same job."""

    def prepare(text: str) -> tuple[Ticket, Batch]:
        batch = batch_of(text, JOB_ITEMS, SHARE_SECONDS)
        return ticket_for(text, batch, owner, key), batch

    permit, (ticket, batch) = await _JOB.read(request, prepare)
    job = await permit.within_deadline(jobs.submit(ticket, batch, permit.stop))
    location = f"{request.scope['prefix']}/jobs/{job.id}"
    return json_reply(job.model_dump_json(exclude_none=True), 202, {"Location": location})


@router.get("/jobs/{id}", responses=_BY_ID, response_model_exclude_none=True)
async def get_job(job_id: JobId, jobs: TheJobs, owner: Owner) -> Job:
    """A job's status and progress."""
    return await jobs.status(job_id, owner)


@router.delete("/jobs/{id}", responses=_BY_ID, response_model_exclude_none=True)
async def cancel_job(job_id: JobId, jobs: TheJobs, owner: Owner) -> Job:
    """Stop a job. The results that it has are kept."""
    return await jobs.cancel(job_id, owner)


@router.delete("/jobs/{id}/results", status_code=204, responses=_BY_ID | refuses(UNFINISHED))
async def discard_job(job_id: JobId, jobs: TheJobs, owner: Owner) -> None:
    """Forget a job that has ended, with its results, to make room before its retention is over."""
    await jobs.discard(job_id, owner)


@router.get(
    "/jobs/{id}/results",
    response_model=JobResults,
    responses=_BY_ID | refuses(OVERLOADED, DEADLINE),
)
async def get_job_results(
    request: Request,
    job_id: JobId,
    jobs: TheJobs,
    owner: Owner,
    offset: Annotated[int, Query(ge=0, le=2**31)] = 0,
    limit: Annotated[int, Query(ge=1, le=PAGE_ITEMS)] = 1000,
) -> Response:
    """A page of results, in the order of the requests."""
    permit = permit_for(request, FOR_A_PAGE)
    page = await permit.within_deadline(jobs.page(job_id, owner, range(offset, offset + limit)))
    permit.hold(PAGE_COPIES * page.bytes)
    items = await permit.within_deadline(jobs.kept(job_id, owner, page.places))
    if any(isinstance(item, Parts) for item in items):
        cost = Cost(JOINING_SECONDS * page.bytes)
        results = await permit.prepare(cost, lambda _: results_from(items, stopped_job()))
    else:
        results = results_from(items, stopped_job())
    return long_reply(['{"results":', *results, f',"next_offset":{json.dumps(page.next_offset)}}}'])
