"""Which thread a request runs on, and whether it may: admission, deadlines and hang-ups.

Small requests have one lane of threads and large ones another, so that neither waits behind the
other. A price that is already in memory takes no thread at all.
"""

import asyncio
import contextlib
import functools
import logging
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import TypeVar

from app import process
from app.engine import Engine
from app.pricing.books import Share, price_items, shares_of
from app.pricing.calibrator import CalibrationOrder
from app.pricing.chains import ChainOrder
from app.pricing.entries import Item, results_of
from app.pricing.pricer import Order
from app.pricing.warm_up import warm_up
from app.problems import UNAVAILABLE, ProblemError
from app.settings import BATCH_ITEMS, JOB_BYTES
from app.workers.budget import Budget
from app.workers.cost import SOLVE_SECONDS, Cost
from app.workers.lane import Lane, overloaded
from app.workers.stop import FOR_A_BOOK, FOR_A_FIT, FOR_A_PRICE, FOR_QUOTES, Stop
from solver.contracts.groups import Group

logger = logging.getLogger(__name__)

Value = TypeVar("Value")
HangUp = Callable[[], Awaitable[object]]  # Returns when the client has gone.

SMALL_SECONDS = 0.25  # Estimated work up to which a request takes the quick lane.
TURN_SECONDS = 0.05  # How long a book keeps a thread before others get their turn.
FIT_SHARE = 0.85  # Of the time to the deadline, after which a fit returns its best so far.
BULK_PATIENCE = 4.0  # The bulk lane's queue, against the quick lane's.


class Service:
    """Used from the event loop only. Replies are JSON."""

    def __init__(self, engine: Engine) -> None:
        self.engine, settings = engine, engine.settings
        threads, queue = settings.threads, settings.queue_seconds
        self._quick = Lane("quick", threads, queue, engine.metrics)
        self._bulk = Lane("bulk", threads, BULK_PATIENCE * queue, engine.metrics)
        self.intake = Budget(JOB_BYTES)  # For large bodies that are being read or priced.
        self.ready = asyncio.Event()

    async def start(self) -> None:
        """Compile, or load what was compiled before."""
        try:
            await self._quick.run(warm_up, 0.0)
        except Exception:
            logger.exception("exiting, since the solver could not be compiled or run")
            process.exit_now(1)
        else:
            self.ready.set()
            logger.info("ready")

    def close(self) -> None:
        self._quick.close()
        self._bulk.close()

    def look_up(self, order: Order) -> str | None:
        return self.engine.pricer.look_up(order) if self.ready.is_set() else None

    async def price(self, order: Order, hang_up: HangUp) -> str:
        pricer = self.engine.pricer
        return await self._run(order.cost, lambda s: pricer.price(order, s), hang_up, FOR_A_PRICE)

    async def calibrate(self, order: CalibrationOrder, hang_up: HangUp) -> str:
        def run(stop: Stop) -> str:
            with self.engine.memory.waiting_for(order.cost.bytes, stop):
                return order.run(
                    stop, max(FIT_SHARE * stop.remaining, 0.0), self._bulk.idle_threads + 1
                )

        return await self._run(order.cost, run, hang_up, FOR_A_FIT)

    async def answer(self, cost: Cost, work: Callable[[Stop], str], hang_up: HangUp) -> str:
        """The reply to a request about quotes."""
        return await self._run(cost, work, hang_up, FOR_QUOTES)

    async def price_chain(self, order: ChainOrder, hang_up: HangUp) -> str:
        """Groups run side by side. Those that the deadline overtakes fail alone."""
        lane, entries = self._lane_for(order.seconds), list(order.refused)
        async with self._admitted(lane, order.seconds, hang_up, FOR_A_BOOK) as stop:

            async def price_group(group: Group) -> None:
                work = functools.partial(self.engine.pricer.price_group, order, group, stop)
                entries.extend(await lane.run(work, order.cost_of(group).seconds))

            await lane.share_out(deque(order.groups), price_group)
        return results_of(entries)

    async def price_batch(self, text: str, hang_up: HangUp) -> str:
        """Items that the deadline overtakes fail alone, like any other."""
        shares = await asyncio.to_thread(shares_of, text, BATCH_ITEMS, SOLVE_SECONDS)
        entries: list[Item] = []
        async with self._admitted(
            self._bulk, sum(s.seconds for s in shares), hang_up, FOR_A_BOOK
        ) as stop:
            await self.price_shares(shares, lambda: stop, entries.extend, stop)
        return results_of(entries)

    async def price_shares(
        self,
        shares: list[Share],
        stop_for_item: Callable[[], Stop],
        keep: Callable[[list[Item]], object],
        stop: Stop,
    ) -> None:
        """Hand each turn's entries to `keep`, until all are done or `stop` is abandoned."""

        async def price_share(share: Share) -> None:
            pending, pricer = deque(share.items), self.engine.pricer
            while pending and not stop.is_abandoned:
                keep(
                    await self._bulk.run(
                        lambda: price_items(pending, pricer, stop_for_item, TURN_SECONDS),
                        TURN_SECONDS,
                    )
                )

        await self._bulk.share_out(deque(shares), price_share)

    def _lane_for(self, seconds: float) -> Lane:
        return self._quick if seconds <= SMALL_SECONDS else self._bulk

    async def _run(
        self, cost: Cost, work: Callable[[Stop], Value], hang_up: HangUp, remedy: str
    ) -> Value:
        lane = self._lane_for(cost.seconds)
        if lane is self._bulk and not self.engine.memory.fits(cost.bytes):
            raise overloaded("Other solves hold the memory that this one needs.", 2.0)
        async with self._admitted(lane, cost.seconds, hang_up, remedy) as stop:
            future = lane.run(lambda: work(stop), cost.seconds, may_expire=True)
            stop.on_abandon = future.cancel
            while not future.done():
                await asyncio.wait([future], timeout=stop.remaining)
                if future.cancelled() or not future.done():
                    try:
                        stop.check()
                    except ProblemError:
                        future.cancel()
                        raise
            return future.result()

    @contextlib.asynccontextmanager
    async def _admitted(
        self, lane: Lane, seconds: float, hang_up: HangUp, remedy: str
    ) -> AsyncIterator[Stop]:
        deadline = self.engine.settings.deadline_seconds
        with lane.admitting(seconds):
            if not self.ready.is_set():
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self.ready.wait(), deadline)
                self.require_ready()
            stop, watcher = Stop(deadline, remedy=remedy), asyncio.ensure_future(hang_up())
            watcher.add_done_callback(lambda _: stop.abandon())
            try:
                yield stop
            finally:
                watcher.cancel()

    def require_ready(self) -> None:
        if not self.ready.is_set():
            cause = "The solver is still being compiled."
            raise ProblemError(UNAVAILABLE, None, cause, "Wait for /ready.", retry_after=5)
