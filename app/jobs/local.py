"""Jobs on the service's own threads. They end with the process."""

import asyncio
import functools
import logging
import math
import time

from app.batches.joining import Parts, joined
from app.batches.outcomes import Kept, Outcomes
from app.batches.parts import Task
from app.batches.reading import Batch
from app.batches.tasks import outcome_of
from app.jobs.protocol import (
    FREE_ROOM,
    PAGE_BYTES,
    UNDONE_BYTES,
    Page,
    Progress,
    Ticket,
    require_ended,
    require_same_book,
    unknown_job,
)
from app.problems import OVERLOADED, TOO_LARGE, ProblemError
from app.schemas.books import Job
from app.service import Service
from app.settings import BOOK_OPTIONS, JOB_BYTES, MB
from app.workers.lane import overloaded
from app.workers.stop import IN_A_JOB, Stop
from app.workers.workload import TURN_SECONDS, take_turns

logger = logging.getLogger(__name__)

HELD_OPTIONS, HELD_JOBS, RUNNING_JOBS = BOOK_OPTIONS, 10_000, 64
HELD_BYTES, REQUEST_BYTES = 512 * MB, 2 * JOB_BYTES  # Of results, and of unfinished jobs' bodies.
RETRY_SECONDS = 10


class _Held:
    def __init__(self, ticket: Ticket, batch: Batch) -> None:
        self.ticket, self.progress = ticket, Progress()
        self.outcomes = Outcomes(batch.items, batch.splits)
        self.options, self.request_bytes = max(batch.options, batch.items), batch.request_bytes
        self.tasks, self.tasks_done = sum(map(len, batch.shares)), 0
        self.reserved_bytes = batch.job_bytes
        self.stop, self.expires = Stop(math.inf), math.inf
        self.expiry: asyncio.TimerHandle | None = None

    @property
    def is_at_work(self) -> bool:
        return self.expires == math.inf

    @property
    def bytes(self) -> int:
        """What its results take, or while it is at work, what they are expected to."""
        return max(self.outcomes.bytes, self.reserved_bytes if self.is_at_work else 0)

    @property
    def job(self) -> Job:
        share = self.tasks_done / max(self.tasks, 1)
        return self.progress._replace(done=self.outcomes.done, share=share).job(self.ticket)

    def halt(self, *, has_failed: bool) -> None:
        if self.job.is_open:
            self.progress = self.progress._replace(is_cancelled=True, has_failed=has_failed)
            self.stop.abandon()

    def length_at(self, place: int) -> int:
        """Of an item's entry, roughly."""
        item = self.outcomes.at(place)
        if isinstance(item, Parts):
            return max(sum(map(len, item.outcomes)), UNDONE_BYTES * item.size)
        return max(len(item or ""), UNDONE_BYTES)


class LocalJobs:
    """The `Jobs` of a service with no broker. None goes early: a new one waits for room."""

    def __init__(self, service: Service) -> None:
        self._service, self._settings = service, service.engine.settings
        self._held: dict[str, _Held] = {}
        self._by_key: dict[str, _Held] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        # Later jobs stay queued, so that a batch never waits behind more than a few turns.
        self._turns = asyncio.Semaphore(4)

    async def submit(self, ticket: Ticket, batch: Batch, stop: Stop) -> Job:
        if old := self._by_key.get(ticket.key):
            require_same_book(ticket, old.ticket)
            return old.job
        self._require_room(held := _Held(ticket, batch))
        self._held[ticket.id] = held
        if ticket.key:
            self._by_key[ticket.key] = held
        task = asyncio.create_task(self._run(held, batch.shares))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return held.job

    async def status(self, job_id: str, owner: str) -> Job:
        return self._find(job_id, owner).job

    async def cancel(self, job_id: str, owner: str) -> Job:
        held = self._find(job_id, owner)
        held.halt(has_failed=False)
        return held.job

    async def discard(self, job_id: str, owner: str) -> None:
        require_ended(self._find(job_id, owner).job)
        self._forget(job_id)

    async def page(self, job_id: str, owner: str, places: range) -> Page:
        held = self._find(job_id, owner)
        job, end, size = held.job, places.start, 0
        while end < min(places.stop, job.total) and size <= PAGE_BYTES:
            if job.is_open and not held.outcomes.is_done(end):
                break
            end, size = end + 1, size + held.length_at(end)
        return Page(job, range(places.start, end), size)

    async def kept(self, job_id: str, owner: str, places: range) -> list[Kept]:
        return list(map(self._find(job_id, owner).outcomes.at, places))

    def stop_work(self) -> None:
        for held in self._held.values():
            held.stop.abandon()

    async def close(self) -> None:
        self.stop_work()
        if self._held:
            logger.warning(
                "%d jobs end with this process; set JUMPMESH_BROKER_URL to keep jobs",
                len(self._held),
            )
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _run(self, held: _Held, shares: list[list[Task]]) -> None:
        admission, pricer = self._service.admission, self._service.engine.pricer
        new_stop = functools.partial(Stop, self._settings.deadline_seconds, held.stop, IN_A_JOB)

        def do(task: Task) -> tuple[Task, str]:
            return task, outcome_of(task, held.outcomes.splits.get(task.place), pricer, new_stop)

        joins: list[asyncio.Task[None]] = []

        def keep(done: list[tuple[Task, str]]) -> None:
            if not held.stop.is_abandoned:
                held.tasks_done += len(done)
                for task, outcome in done:
                    held.outcomes.add(task, outcome)
                    if parts := held.outcomes.to_join(task.place):
                        joins.append(asyncio.create_task(self._join(held, task.place, parts)))
                self._hold_to_limit(held)

        try:
            await admission.ready.wait()
            async with self._turns:
                held.progress = held.progress._replace(is_started=True)
                await take_turns(admission.bulk, shares, do, held.stop, keep)
                await asyncio.gather(*joins)
        except Exception:
            logger.exception("job failed")
            held.halt(has_failed=True)
        retention = self._settings.job_retention_seconds
        held.expires = time.monotonic() + retention
        held.expiry = asyncio.get_running_loop().call_later(retention, self._forget, held.ticket.id)
        held.outcomes.drop_requests()
        if len(shares) > 1:
            admission.give_back_soon()

    async def _join(self, held: _Held, place: int, parts: Parts) -> None:
        """It is queued as a turn is, so that the next books' parts do not pile up before it."""
        lane = self._service.admission.bulk
        entry = await lane.run(lambda: "".join(joined(parts, None)), TURN_SECONDS)
        held.outcomes.replace_parts(place, entry)

    def _hold_to_limit(self, held: _Held) -> None:
        """A job that has outgrown its estimate may take what is free, and no other job's room."""
        has_outgrown = held.outcomes.bytes > held.reserved_bytes and held.job.is_open
        if has_outgrown and sum(each.bytes for each in self._held.values()) > HELD_BYTES:
            logger.warning("a job was stopped, since its results outgrew the room for them")
            held.halt(has_failed=True)

    def _forget(self, job_id: str) -> None:
        if held := self._held.pop(job_id, None):
            self._by_key.pop(held.ticket.key, None)
            if held.expiry:
                held.expiry.cancel()

    def _find(self, job_id: str, owner: str) -> _Held:
        held = self._held.get(job_id)
        if held is None or held.ticket.owner != owner:
            raise unknown_job(
                "There is no such job, or it has expired. With no JUMPMESH_BROKER_URL, "
                "only the process that took a job knows it."
            )
        return held

    def _require_room(self, new: _Held) -> None:
        if new.bytes > HELD_BYTES:
            cause = (
                f"Its results would take about {new.bytes // MB} MiB, and with no broker the "
                f"service holds {HELD_BYTES // MB}."
            )
            remedy = "Send it as several jobs, freeing each once read, or set JUMPMESH_BROKER_URL."
            raise ProblemError(TOO_LARGE, "requests", cause, remedy)
        jobs = [new, *self._held.values()]
        at_work = [held for held in jobs if held.is_at_work]
        if len(at_work) > RUNNING_JOBS or sum(e.request_bytes for e in at_work) > REQUEST_BYTES:
            raise overloaded("Too many jobs are unfinished.", RETRY_SECONDS)
        if (
            len(jobs) > HELD_JOBS
            or sum(held.options for held in jobs) > max(HELD_OPTIONS, new.options)
            or sum(held.bytes for held in jobs) > HELD_BYTES
        ):
            first = min(held.expires for held in jobs) - time.monotonic()
            wait = RETRY_SECONDS if len(at_work) > 1 else max(math.ceil(first), 1)
            cause = "The jobs that are kept leave no room for this one."
            remedy = f"{FREE_ROOM}, wait for them to expire, or set JUMPMESH_BROKER_URL."
            raise ProblemError(OVERLOADED, None, cause, remedy, retry_after=wait)
