"""A bounded pool of threads, with a queue that is bounded in waiting time and ordered by cost."""

import asyncio
import contextvars
import heapq
import itertools
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from app.metrics import Metrics
from app.problems import OVERLOADED, ProblemError

Value = TypeVar("Value")

LEAST_SECONDS = 0.002  # What any request counts for, which bounds their number too.
# Work lets others pass for this many times its own estimated length. So a price of 5 ms passes one
# of 200 ms that came 4 s before it, and nothing waits for ever.
COURTESY = 20.0
PACE_MEMORY = 0.98  # The weight of the past in the measured pace: about the last 50 requests.


def overloaded(cause: str, seconds: float = 1.0) -> ProblemError:
    """A 429 that asks the client to come back in `seconds`."""
    wait = max(math.ceil(seconds), 1)
    return ProblemError(OVERLOADED, None, cause, f"Try again in {wait} s.", retry_after=wait)


class _Waiting(NamedTuple):
    due: float
    number: int
    start: Callable[[], None]
    future: asyncio.Future[Any]


class Lane:
    """Some threads and their queue. Used from the event loop only."""

    def __init__(self, name: str, threads: int, queue_seconds: float, metrics: Metrics) -> None:
        self.threads, self.queue_seconds = threads, queue_seconds
        self.pool = ThreadPoolExecutor(threads, name)
        self._waiting: list[_Waiting] = []
        self._numbers = itertools.count()
        self._running, self._requests, self._seconds = 0, 0, 0.0
        self._estimated = self._measured = 1.0  # Fading sums of seconds; their ratio is the pace.
        metrics.busy_threads.labels(name).set_function(lambda: self._running)
        metrics.queue_requests.labels(name).set_function(lambda: self._requests)
        metrics.queue_work.labels(name).set_function(lambda: self._seconds)

    @property
    def idle_threads(self) -> int:
        """How many threads no admitted request could use."""
        return max(self.threads - self._requests, 0)

    @contextmanager
    def admitting(self, seconds: float) -> Iterator[None]:
        """Hold a place, or refuse at once. No one request counts for more than half the queue."""
        capacity = self.threads * self.queue_seconds
        seconds = max(min(seconds, 0.5 * capacity), LEAST_SECONDS)
        backlog = (self._seconds + seconds) * max(self._measured / self._estimated, 1.0)
        if self._requests >= self.threads and backlog > capacity:
            raise overloaded("The queue is full.", 0.5 * backlog / self.threads)
        self._requests, self._seconds = self._requests + 1, self._seconds + seconds
        try:
            yield
        finally:
            self._requests -= 1
            self._seconds = self._seconds - seconds if self._requests else 0.0

    def run(
        self, work: Callable[[], Value], seconds: float, *, may_expire: bool = False
    ) -> asyncio.Future[Value]:
        """Queue work of about `seconds`. Cancelling the future drops it, if it has not started.

        With `may_expire`, it gets a 429 once it has waited for longer than the queue promises.
        """
        context, loop = contextvars.copy_context(), asyncio.get_running_loop()
        future: asyncio.Future[Value] = loop.create_future()
        timer: asyncio.TimerHandle | None = None

        def expire() -> None:
            if not future.done():
                future.set_exception(overloaded("It waited too long for a thread."))

        def start() -> None:
            if timer:
                timer.cancel()
            began = time.monotonic()
            running = loop.run_in_executor(self.pool, context.run, work)
            running.add_done_callback(lambda done: self._finish(done, future, seconds, began))

        due = time.monotonic() + min(COURTESY * seconds, 0.5 * self.queue_seconds)
        heapq.heappush(self._waiting, _Waiting(due, next(self._numbers), start, future))
        if may_expire and self._running >= self.threads:
            timer = loop.call_later(self.queue_seconds, expire)
        self._fill()
        return future

    def close(self) -> None:
        self._waiting.clear()
        self.pool.shutdown(cancel_futures=True)

    def _fill(self) -> None:
        while self._waiting and self._running < self.threads:
            waiting = heapq.heappop(self._waiting)
            if not waiting.future.done():
                self._running += 1
                waiting.start()

    def _finish(
        self, done: asyncio.Future[Any], future: asyncio.Future[Any], seconds: float, began: float
    ) -> None:
        self._running -= 1
        # One request that was far slower than its estimate says little about the next.
        seconds = max(seconds, LEAST_SECONDS)
        taken = min(time.monotonic() - began, 10.0 * seconds)
        self._estimated = PACE_MEMORY * self._estimated + seconds
        self._measured = PACE_MEMORY * self._measured + taken
        if done.cancelled():
            future.cancel()
        elif (error := done.exception()) and not future.done():
            future.set_exception(error)
        elif not future.done():
            future.set_result(done.result())
        self._fill()
