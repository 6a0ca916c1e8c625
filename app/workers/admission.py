"""The one way by which a request gets a thread or memory, and by which it is stopped.

Small steps have one lane of threads and large ones another, so that neither waits behind the other.
All of this is used from the event loop only.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from app import process
from app.metrics import Metrics
from app.problems import UNAVAILABLE, ProblemError
from app.settings import MB, Settings
from app.workers.cost import Cost
from app.workers.lane import Lane
from app.workers.memory import SMALL_STEP_BYTES, Memory

SMALL_SECONDS = 0.25  # Estimated work up to which a step takes the quick lane.
BULK_PATIENCE = 4.0  # The bulk lane's queue, against the quick lane's.
# Memory goes back to the system this long after a request that took at least this much.
GIVE_BACK_SECONDS, GIVE_BACK_BYTES = 1.0, 40 * MB


class Admission:
    """The threads and the memory of one process, which a request uses through its `Permit`."""

    def __init__(self, settings: Settings, memory: Memory, metrics: Metrics) -> None:
        threads, queue = settings.threads, settings.queue_seconds
        self.quick = Lane("quick", threads, queue, metrics)
        self.bulk = Lane("bulk", threads, BULK_PATIENCE * queue, metrics)
        self.memory, self.deadline_seconds = memory, settings.deadline_seconds
        self.body_bytes = 0  # Of the large bodies that are arriving or being answered.
        self.ready = asyncio.Event()
        self.in_flight: set[Callable[[], None]] = set()  # For each request, what shuts it down.
        self._is_giving_back = False

    def lane_for(self, cost: Cost) -> Lane:
        """A step that would wait long for memory must not do so on a quick thread."""
        may_wait = cost.bytes > SMALL_STEP_BYTES and not self.memory.fits(cost.bytes)
        return self.quick if cost.seconds <= SMALL_SECONDS and not may_wait else self.bulk

    def spare_threads(self) -> ThreadPoolExecutor | None:
        """Those that a request may offer work to, if one is idle besides that which it will take.

        They are the bulk lane's, so that no small step waits behind such work.
        """
        is_idle = self.quick.idle_threads + self.bulk.idle_threads >= self.bulk.threads + 2
        return self.bulk.pool if is_idle else None

    def require_ready(self) -> None:
        if not self.ready.is_set():
            cause = "The solver is still being compiled."
            raise ProblemError(UNAVAILABLE, None, cause, "Wait for /ready.", retry_after=5)

    def give_back_soon(self) -> None:
        """Return freed memory to the system, once for all that ends within a short while."""

        def give_back() -> None:
            self._is_giving_back = False
            loop.run_in_executor(None, process.give_back_memory)

        if not self._is_giving_back:
            self._is_giving_back, loop = True, asyncio.get_running_loop()
            loop.call_later(GIVE_BACK_SECONDS, give_back)

    def stop_all(self) -> None:
        """Stop the requests in flight, since the process is ending."""
        for shut_down in self.in_flight:
            shut_down()

    def close(self) -> None:
        self.quick.close()
        self.bulk.close()
