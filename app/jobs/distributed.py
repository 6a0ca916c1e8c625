"""Jobs on Celery. The service keeps nothing about them, so any replica answers for any job."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import redis
from kombu.exceptions import KombuError

from app.jobs.broker import TASK, celery_for, records_for
from app.jobs.protocol import Ticket
from app.pricing.books import Share
from app.problems import UNAVAILABLE, ProblemError
from app.schemas.books import Job
from app.settings import Settings

logger = logging.getLogger(__name__)

Value = TypeVar("Value")


class DistributedJobs:
    """Calls to the broker have threads of their own, so that its faults stall nothing else."""

    def __init__(self, settings: Settings) -> None:
        self._celery, self._records = celery_for(settings), records_for(settings)
        self._threads = ThreadPoolExecutor(8, "broker")

    async def submit(self, ticket: Ticket, shares: list[Share]) -> Job:
        def send() -> Job:
            if self._records.create(ticket, shares):
                for share in range(len(shares)):
                    self._celery.send_task(TASK, (ticket.id, share))
                self._records.change(ticket.id, "accepted")
            return self._records.job(ticket.id, ticket.owner)

        return await self._call(send)

    async def status(self, job_id: str, owner: str) -> Job:
        return await self._call(lambda: self._records.job(job_id, owner))

    async def cancel(self, job_id: str, owner: str) -> Job:
        await self.status(job_id, owner)
        await self._call(lambda: self._records.change(job_id, "cancelled"))
        return await self.status(job_id, owner)

    async def entries(self, job_id: str, owner: str, places: range) -> tuple[Job, list[str | None]]:
        job = await self.status(job_id, owner)
        places = range(job.total)[places.start : places.stop]
        return job, await self._call(lambda: self._records.entries(job_id, places))

    async def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        self._records.close()
        self._celery.close()

    async def _call(self, work: Callable[[], Value]) -> Value:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads, work)
        except (redis.RedisError, KombuError, OSError) as error:
            logger.warning("job broker failed: %s", type(error).__name__)
            raise ProblemError(
                UNAVAILABLE,
                None,
                "The job broker is unreachable or full.",
                "Try again shortly, with the same Idempotency-Key if you were submitting.",
                retry_after=5,
            ) from None
