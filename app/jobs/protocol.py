"""What the routes need from either way of running jobs."""

import hashlib
import secrets
from typing import NamedTuple, Protocol

from app.batches.outcomes import Kept
from app.batches.reading import Batch
from app.checkpoint import CHECKPOINT
from app.problems import CANCELLED, CONFLICT, NOT_FOUND, UNFINISHED, ProblemError
from app.schemas.books import Job, Status
from app.workers.stop import Stop

SHARE_SECONDS = 0.5  # Estimated work in one share of a job.
PAGE_BYTES = 16 * 2**20  # A page ends with the item that passes this.
FREE_ROOM = "Free the jobs that you have read, with DELETE /jobs/{id}/results"
UNDONE_BYTES = 400  # The error of an option that a stopped job did not reach.


class Ticket(NamedTuple):
    """What never changes about a job.

    `owner` and `digest` stand for its API key and its book. `key` stands for its Idempotency-Key
    with that API key, and is empty if it had none.
    """

    id: str
    owner: str
    digest: str
    total: int
    key: str = ""


class Progress(NamedTuple):
    """How far a job has come."""

    done: int = 0
    is_started: bool = False
    is_cancelled: bool = False
    has_failed: bool = False
    share: float | None = None  # Of its parts that are done, if that is known.

    def job(self, ticket: Ticket) -> Job:
        status: Status = "running" if self.is_started or self.done else "queued"
        if self.is_cancelled:
            status = "failed" if self.has_failed else "cancelled"
        elif self.done >= ticket.total:
            status = "failed" if self.has_failed else "finished"
        share = self.share if status == "running" else None
        return Job(id=ticket.id, status=status, total=ticket.total, done=self.done, progress=share)


class Page(NamedTuple):
    """The `places` of the items on a page of a `job`, and about how long their entries are."""

    job: Job
    places: range
    bytes: int

    @property
    def next_offset(self) -> int | None:
        return self.places.stop if self.places.stop < self.job.total else None


class Jobs(Protocol):
    """A way to run jobs. A method raises `unknown_job()` unless `owner` has a job with its id."""

    async def submit(self, ticket: Ticket, batch: Batch, stop: Stop) -> Job:
        """Return the job with this ticket's key if there is one already, and else start it."""

    async def status(self, job_id: str, owner: str) -> Job: ...

    async def cancel(self, job_id: str, owner: str) -> Job:
        """A job that has ended stays as it is."""

    async def discard(self, job_id: str, owner: str) -> None:
        """Forget a job that has ended, with its results and its Idempotency-Key."""

    async def page(self, job_id: str, owner: str, places: range) -> Page:
        """The first of `places`, up to `PAGE_BYTES` or to the first that is still to come."""

    async def kept(self, job_id: str, owner: str, places: range) -> list[Kept]:
        """What there is of the items of a page."""

    def stop_work(self) -> None:
        """Stop what this process does for jobs, since it is ending."""

    async def close(self) -> None: ...


def ticket_for(text: str, batch: Batch, owner: str, idempotency_key: str | None) -> Ticket:
    """The id is random: with no API keys, knowing it is all that it takes to read a job."""
    key = hashlib.sha256(f"{owner}:{idempotency_key}".encode()).hexdigest() * bool(idempotency_key)
    digest = hashlib.sha256()
    for at in range(0, len(text), 2**20):
        CHECKPOINT.check()
        digest.update(text[at : at + 2**20].encode())
    return Ticket(secrets.token_hex(16), owner, digest.hexdigest(), batch.items, key)


def require_same_book(new: Ticket, old: Ticket) -> None:
    if new.digest != old.digest:
        cause = "It was used before, with a different body."
        raise ProblemError(CONFLICT, "Idempotency-Key", cause, "Use a new key for a new book.")


def require_ended(job: Job) -> None:
    if job.is_open:
        remedy = "Wait for its end, or cancel it with DELETE /jobs/{id}."
        raise ProblemError(UNFINISHED, "id", f"The job is {job.status}.", remedy)


def unknown_job(cause: str = "There is no such job, or it has expired.") -> ProblemError:
    return ProblemError(NOT_FOUND, "id", cause, "Use the id and the API key of its submission.")


def stopped_job() -> ProblemError:
    """The error of an item that a cancelled or failed job did not reach."""
    return ProblemError(CANCELLED, None, "The job was stopped before it.", "Submit it again.")
