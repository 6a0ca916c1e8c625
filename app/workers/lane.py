"""A bounded pool of threads, with a queue that is bounded by estimated work."""

import asyncio
import contextvars
import math
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from app.metrics import Metrics
from app.problems import OVERLOADED, ProblemError

Value = TypeVar("Value")

LEAST_SECONDS = 0.005  # What any request counts for, which bounds their number too.


def overloaded(cause: str, seconds: float = 1.0) -> ProblemError:
    wait = max(math.ceil(seconds), 1)
    return ProblemError(OVERLOADED, None, cause, f"Try again in {wait} s.", retry_after=wait)


class Lane:
    """Used from the event loop only."""

    def __init__(self, name: str, threads: int, queue_seconds: float, metrics: Metrics) -> None:
        self.threads, self._capacity = threads, threads * queue_seconds
        self._pool = ThreadPoolExecutor(threads, name)
        self._requests, self._seconds = 0, 0.0
        self._busy = metrics.busy_threads.labels(name)
        metrics.queue_requests.labels(name).set_function(lambda: self._requests)
        metrics.queue_work.labels(name).set_function(lambda: self._seconds)

    @contextmanager
    def admitting(self, seconds: float) -> Iterator[None]:
        """Hold a place, or refuse at once. No one request counts for more than half the queue."""
        seconds = max(min(seconds, 0.5 * self._capacity), LEAST_SECONDS)
        if self._requests >= self.threads and self._seconds + seconds > self._capacity:
            raise overloaded("The queue is full.", 0.5 * self._seconds / self.threads)
        self._requests, self._seconds = self._requests + 1, self._seconds + seconds
        try:
            yield
        finally:
            self._requests -= 1
            self._seconds = self._seconds - seconds if self._requests else 0.0

    def run(self, work: Callable[[], Value]) -> asyncio.Future[Value]:
        """Cancelling the future drops work that has not started."""
        context, loop = contextvars.copy_context(), asyncio.get_running_loop()
        return loop.run_in_executor(self._pool, context.run, self._counted, work)

    async def spread(self, tasks: deque[Value], do: Callable[[Value], Awaitable[None]]) -> None:
        """Keep each thread fed, with one task to spare. Others' work gets its turn in between."""

        async def feed() -> None:
            while tasks:
                await do(tasks.popleft())

        await asyncio.gather(*(feed() for _ in range(min(self.threads + 1, len(tasks)))))

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _counted(self, work: Callable[[], Value]) -> Value:
        with self._busy.track_inprogress():
            return work()
