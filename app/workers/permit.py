"""One request's passage through the admission: its steps, its memory, and how it is stopped."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from app.checkpoint import working_to
from app.problems import HUNG_UP, ProblemError
from app.settings import JOB_BYTES
from app.workers.admission import GIVE_BACK_BYTES, SMALL_SECONDS, Admission
from app.workers.cost import Cost
from app.workers.lane import overloaded
from app.workers.memory import NEGLIGIBLE_BYTES, SMALL_STEP_BYTES
from app.workers.stop import Stop
from app.workers.workload import Json, Workload, take_turns

Value = TypeVar("Value")
HangUp = Callable[[], Awaitable[object]]  # Returns when the client has gone.

GROUP_BYTES = 2 * SMALL_STEP_BYTES  # What one task of a workload usually takes.
GRACE_SECONDS = 0.25  # After a stop, for the tasks in hand to put down what they have.


class Permit:
    """One request's claim on threads and memory, from its first byte until its reply is sent."""

    def __init__(
        self, admission: Admission, hang_up: HangUp, remedy: str, least_seconds: float
    ) -> None:
        self._admission, self._hang_up = admission, hang_up
        self.stop = Stop(max(admission.deadline_seconds, least_seconds), remedy=remedy)
        self._halted: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._watcher: asyncio.Future[object] | None = None
        self._body_bytes = self._held = self._largest_step = 0
        admission.in_flight.add(self._shut_down)

    def hold_body(self, size: int) -> None:
        """Count a large body's bytes so far, or refuse it."""
        others = self._admission.body_bytes - self._body_bytes
        if others and others + size > JOB_BYTES:
            raise overloaded("Too many large bodies are in hand.", 2.0)
        self._admission.body_bytes, self._body_bytes = others + size, size

    def hold(self, amount: int) -> None:
        """Keep more memory until the reply is sent, or refuse."""
        if not self._admission.memory.hold(amount, self._held):
            raise _no_memory()
        self._held += amount

    async def prepare(self, cost: Cost, work: Callable[[Stop], Value]) -> Value:
        """Do one step on a thread. It needs no compiled code."""
        memory, stop = self._admission.memory, self.stop
        lane = self._admission.lane_for(cost)
        if cost.seconds > SMALL_SECONDS and not memory.fits(cost.bytes):
            raise _no_memory()
        self._largest_step = max(self._largest_step, cost.bytes)

        def step() -> Value:
            with memory.waiting_for(cost.bytes, stop), working_to(stop):
                stop.check()
                return work(stop)

        with lane.admitting(cost.seconds):
            return await self.within_deadline(lane.run(step, cost.seconds, may_expire=True))

    async def solve(self, cost: Cost, work: Callable[[Stop], Value]) -> Value:
        """As `prepare`, once the solver is compiled."""
        await self._solver_ready(cost)
        return await self.prepare(cost, work)

    async def spread(self, work: Workload[Any], *, is_bulk: bool = False) -> Json:
        """Do a workload's tasks side by side. Those that the deadline overtakes fail alone."""
        admission, cost, stop = self._admission, work.cost, self.stop
        await self._solver_ready(cost)
        self.hold(cost.bytes)
        lane = admission.bulk if is_bulk else admission.lane_for(Cost(cost.seconds, GROUP_BYTES))
        if cost.seconds > SMALL_SECONDS:
            self._largest_step = GIVE_BACK_BYTES

        def do(task: Any) -> None:
            with working_to(stop):
                work.do(task, stop)

        with lane.admitting(cost.seconds):
            turns = asyncio.ensure_future(take_turns(lane, work.shares, do, stop))
            try:
                await self._wait_for(turns)
                if turns.done() or (await asyncio.wait([turns], timeout=GRACE_SECONDS))[0]:
                    turns.result()
            finally:
                turns.cancel()
        if (undone := stop.problem) and undone.kind is HUNG_UP:
            raise undone
        if cost.bytes <= NEGLIGIBLE_BYTES:
            return work.reply(undone)
        # It is due now, so it waits for no lane. The memory that is held bounds how many there are.
        return await asyncio.to_thread(work.reply, undone)

    async def within_deadline(self, step: Awaitable[Value]) -> Value:
        """The result of a step, unless the request is stopped first."""
        future = asyncio.ensure_future(step)
        try:
            await self._wait_for(future)
            if not future.done():
                self.stop.check()
            return future.result()
        finally:
            future.cancel()

    def close(self) -> None:
        """Give back all that it holds."""
        admission = self._admission
        self._halt()
        if self._watcher:
            self._watcher.cancel()
        admission.in_flight.discard(self._shut_down)
        admission.body_bytes -= self._body_bytes
        if self._held:
            admission.memory.release(self._held)
        if self._body_bytes + self._held + self._largest_step >= GIVE_BACK_BYTES:
            admission.give_back_soon()

    def _halt(self) -> None:
        """Stop the request's work, and stop waiting for it."""
        self.stop.abandon()
        if not self._halted.done():
            self._halted.set_result(None)

    def _shut_down(self) -> None:
        self.stop.abandon(is_shutting_down=True)
        self._halt()

    async def _wait_for(self, future: asyncio.Future[Any]) -> None:
        """Until it is done, or the request is stopped."""
        if self._watcher is None:
            self._watcher = asyncio.ensure_future(self._hang_up())
            self._watcher.add_done_callback(lambda _: self._halt())
        while not (future.done() or self.stop.problem):
            await asyncio.wait(
                [future, self._halted],
                timeout=self.stop.remaining,
                return_when=asyncio.FIRST_COMPLETED,
            )

    async def _solver_ready(self, cost: Cost) -> None:
        """The wait for the compiler takes a place in the queue, and has a deadline of its own."""
        admission = self._admission
        if not admission.ready.is_set():
            with admission.lane_for(cost).admitting(cost.seconds):
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(admission.ready.wait(), admission.deadline_seconds)
                admission.require_ready()
            self.stop.restart()


def _no_memory() -> ProblemError:
    return overloaded("Other requests hold the memory that this one needs.", 2.0)
