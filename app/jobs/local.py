"""Jobs on the service's own threads. They end with the process."""

import asyncio
import functools
import math
import time

from app.batches.joining import Parts
from app.batches.outcomes import Kept, Outcomes
from app.batches.parts import Task
from app.batches.reading import Batch
from app.batches.tasks import outcome_of
from app.jobs.protocol import (
    PAGE_BYTES,
    UNDONE_BYTES,
    Page,
    Progress,
    Ticket,
    require_same_book,
    unknown_job,
)
from app.schemas.books import Job
from app.service import Service
from app.settings import BOOK_OPTIONS, JOB_BYTES, MB
from app.workers.lane import overloaded
from app.workers.stop import IN_A_JOB, Stop
from app.workers.workload import take_turns

HELD_OPTIONS, HELD_JOBS, RUNNING_JOBS = BOOK_OPTIONS, 10_000, 64
HELD_BYTES, REQUEST_BYTES = 512 * MB, 2 * JOB_BYTES  # Of results, and of unfinished jobs' bodies.


class _Held:
    def __init__(self, ticket: Ticket, batch: Batch) -> None:
        self.ticket, self.progress = ticket, Progress()
        self.outcomes = Outcomes(batch.items, batch.splits)
        self.options, self.request_bytes = max(batch.options, batch.items), batch.request_bytes
        self.stop, self.ended = Stop(math.inf), math.inf

    @property
    def job(self) -> Job:
        return self.progress._replace(done=self.outcomes.done).job(self.ticket)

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
    """The `Jobs` of a service with no broker. Ended ones go early to make room, oldest first."""

    def __init__(self, service: Service) -> None:
        self._service, self._settings = service, service.engine.settings
        self._held: dict[str, _Held] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        # Later jobs stay queued, so that a batch never waits behind more than a few turns.
        self._turns = asyncio.Semaphore(4)

    async def start(self) -> None:
        return

    async def submit(self, ticket: Ticket, batch: Batch, stop: Stop) -> Job:
        self._held = {key: held for key, held in self._held.items() if not self._is_expired(held)}
        if old := self._held.get(ticket.id):
            require_same_book(ticket, old.ticket)
            return old.job
        self._make_room(held := _Held(ticket, batch))
        self._held[ticket.id] = held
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
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _run(self, held: _Held, shares: list[list[Task]]) -> None:
        admission, pricer = self._service.admission, self._service.engine.pricer
        new_stop = functools.partial(Stop, self._settings.deadline_seconds, held.stop, IN_A_JOB)

        def do(task: Task) -> tuple[Task, str]:
            return task, outcome_of(task, held.outcomes.splits.get(task.place), pricer, new_stop)

        await admission.ready.wait()
        async with self._turns:
            held.progress = held.progress._replace(is_started=True)
            keep = functools.partial(self._keep, held)
            await take_turns(admission.bulk, shares, do, held.stop, keep)
        held.ended = time.monotonic()
        held.outcomes.drop_requests()
        if len(shares) > 1:
            admission.give_back_soon()

    def _keep(self, held: _Held, done: list[tuple[Task, str]]) -> None:
        if held.stop.is_abandoned:
            return
        for task, outcome in done:
            held.outcomes.add(task, outcome)
        while sum(each.outcomes.bytes for each in self._held.values()) > HELD_BYTES:
            oldest = min(self._held.values(), key=lambda each: each.ended)
            if oldest.ended == math.inf:
                return held.halt(has_failed=True)
            del self._held[oldest.ticket.id]

    def _is_expired(self, held: _Held) -> bool:
        return time.monotonic() - held.ended > self._settings.job_retention_seconds

    def _find(self, job_id: str, owner: str) -> _Held:
        held = self._held.get(job_id)
        if held is None or held.ticket.owner != owner or self._is_expired(held):
            raise unknown_job()
        return held

    def _make_room(self, new: _Held) -> None:
        oldest_first = sorted(self._held.values(), key=lambda held: held.ended)
        running = [new, *(held for held in oldest_first if held.ended == math.inf)]
        if (
            len(running) > RUNNING_JOBS
            or sum(held.options for held in running) > max(HELD_OPTIONS, new.options)
            or sum(held.request_bytes for held in running) > REQUEST_BYTES
        ):
            raise overloaded("Too many jobs or options are unfinished.", 10.0)
        options = new.options + sum(held.options for held in oldest_first)
        for held in oldest_first:
            if options <= HELD_OPTIONS and len(self._held) < HELD_JOBS:
                break
            options -= self._held.pop(held.ticket.id).options
