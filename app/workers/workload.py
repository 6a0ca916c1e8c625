"""Work that is done in many small tasks, on several threads, with turns for others in between."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

from app.problems import ProblemError
from app.workers.cost import Cost
from app.workers.lane import Lane
from app.workers.stop import Stop

Task = TypeVar("Task")
Done = TypeVar("Done")

Json = list[str]  # One JSON text in fragments, so that a large one is never copied whole.

TURN_SECONDS = 0.05  # How long a workload keeps a thread before others get their turn.


class Workload(Protocol[Task]):
    """A chain, a batch, a book's risk, or a list of volatilities."""

    shares: list[list[Task]]  # One thread does the tasks of a share, in their order.
    cost: Cost  # The seconds of all of them, and the bytes of their results.
    size: int  # In options.

    def do(self, task: Task, stop: Stop) -> int:
        """Keep the task's results or its errors, and return its size. Threads call it at once."""

    def reply(self, undone: ProblemError | None) -> Json:
        """`undone` is why some tasks may not have been done."""


def packed(costed: Iterable[tuple[Task, float]], seconds: float) -> list[list[Task]]:
    """Tasks with their estimated seconds, in lists of one task or of at most `seconds`."""
    lists: list[list[Task]] = []
    room = 0.0
    for task, cost in costed:
        if not lists or cost > room:
            lists.append([])
            room = seconds
        lists[-1].append(task)
        room -= cost
    return lists


def one_turn(pending: deque[Task], do: Callable[[Task], Done], seconds: float) -> list[Done]:
    """Take tasks from `pending` and do them, for about `seconds`."""
    until, done = time.monotonic() + seconds, [do(pending.popleft())]
    while pending and time.monotonic() < until:
        done.append(do(pending.popleft()))
    return done


async def take_turns(
    lane: Lane,
    shares: Sequence[Sequence[Task]],
    do: Callable[[Task], Done],
    stop: Stop,
    keep: Callable[[list[Done]], object] = lambda _: None,
) -> None:
    """Until all is done or stopped. `keep` gets what each turn gave, on the event loop."""
    waiting = deque(shares)

    async def feed() -> None:
        pending: deque[Task] = deque()
        while (pending or waiting) and not stop.problem:
            if not pending:
                pending.extend(waiting.popleft())
            keep(await lane.run(lambda: one_turn(pending, do, TURN_SECONDS), TURN_SECONDS))

    # One to spare, so that a thread finds its next turn queued.
    await asyncio.gather(*(feed() for _ in range(min(lane.threads + 1, len(waiting)))))
