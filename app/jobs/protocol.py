"""What the routes need from either way of running jobs."""

import hashlib
import secrets
from typing import NamedTuple, Protocol

from app.batches.outcomes import Kept
from app.batches.reading import Batch
from app.checkpoint import CHECKPOINT
from app.problems import CANCELLED, CONFLICT, NOT_FOUND, ProblemError
from app.schemas.books import Job, Status
from app.workers.stop import Stop

SHARE_SECONDS = 0.5  # Estimated work in one share of a job.
PAGE_BYTES = 16 * 2**20  # A page ends with the item that passes this.
UNDONE_BYTES = 400  # The error of an option that a stopped job did not reach.


class Ticket(NamedTuple):
    """What never changes about a job. `owner` and `digest` stand for its API key and its book."""

    id: str
    owner: str
    digest: str
    total: int


class Progress(NamedTuple):
    """How far a job has come."""

    done: int = 0
    is_started: bool = False
    is_cancelled: bool = False
    has_failed: bool = False

    def job(self, ticket: Ticket) -> Job:
        status: Status = "running" if self.is_started or self.done else "queued"
        if self.is_cancelled:
            status = "failed" if self.has_failed else "cancelled"
        elif self.done >= ticket.total:
            status = "failed" if self.has_failed else "finished"
        return Job(id=ticket.id, status=status, total=ticket.total, done=self.done)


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

    async def start(self) -> None:
        """Check the surroundings, and log what is amiss."""

    async def submit(self, ticket: Ticket, batch: Batch, stop: Stop) -> Job:
        """Return the job with this id if there is one already, and else start it."""

    async def status(self, job_id: str, owner: str) -> Job: ...

    async def cancel(self, job_id: str, owner: str) -> Job:
        """A job that has ended stays as it is."""

    async def page(self, job_id: str, owner: str, places: range) -> Page:
        """The first of `places`, up to `PAGE_BYTES` or to the first that is still to come."""

    async def kept(self, job_id: str, owner: str, places: range) -> list[Kept]:
        """What there is of the items of a page."""

    def stop_work(self) -> None:
        """Stop what this process does for jobs, since it is ending."""

    async def close(self) -> None: ...


def ticket_for(text: str, batch: Batch, owner: str, idempotency_key: str | None) -> Ticket:
    """The same key gives the same id, so there is no table of keys to keep in step."""
    seed = f"{owner}:{idempotency_key}" if idempotency_key else secrets.token_hex(16)
    digest = hashlib.sha256()
    for at in range(0, len(text), 2**20):
        CHECKPOINT.check()
        digest.update(text[at : at + 2**20].encode())
    job_id = hashlib.sha256(seed.encode()).hexdigest()[:32]
    return Ticket(job_id, owner, digest.hexdigest(), batch.items)


def require_same_book(new: Ticket, old: Ticket) -> None:
    if new.digest != old.digest:
        cause = "It was used before, with a different body."
        raise ProblemError(CONFLICT, "Idempotency-Key", cause, "Use a new key for a new book.")


def unknown_job() -> ProblemError:
    cause = "There is no such job, or it has expired."
    return ProblemError(NOT_FOUND, "id", cause, "Use the id and the API key of its submission.")


def stopped_job() -> ProblemError:
    """The error of an item that a cancelled or failed job did not reach."""
    return ProblemError(CANCELLED, None, "The job was stopped before it.", "Submit it again.")
