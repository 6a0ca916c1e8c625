"""A long piece of work's progress, and then its reply, as server-sent events."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from app.http.replies import long_reply
from app.problems import ProblemError

EVENTS_TYPE = "text/event-stream"
EVERY_SECONDS = 0.5
_UNBUFFERED = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}  # For proxies.

Hook = Callable[[int, int], None]  # Is told how much is done, and of how much.


async def with_progress(
    request: Request, work: Callable[[Hook], Coroutine[Any, Any, str]]
) -> Response:
    """The reply that `work` gives, as JSON; or as events, if the request accepts them.

    They start only once the work is under way, so a refusal before that keeps its status. Each
    `progress` is a share from 0 to 1, and the last event is the `reply` or a `problem`.
    """
    share = 0.0

    def report(done: int, total: int) -> None:
        nonlocal share
        share = done / total

    if EVENTS_TYPE not in request.headers.get("accept", ""):
        return long_reply([await work(report)])
    task = asyncio.create_task(work(report))
    task.add_done_callback(lambda _: task.cancelled() or task.exception())  # Nobody may be left.
    while not (share or task.done()):
        await asyncio.wait([task], timeout=EVERY_SECONDS)
    if task.done():
        return long_reply([task.result()])

    async def events() -> AsyncIterator[str]:
        while not task.done():
            yield _event("progress", f"{share:.3f}")
            await asyncio.wait([task], timeout=EVERY_SECONDS)
        try:
            yield _event("reply", task.result())
        except ProblemError as error:
            yield _event("problem", error.problem.model_dump_json())

    return StreamingResponse(events(), headers=_UNBUFFERED, media_type=EVENTS_TYPE)


def _event(name: str, data: str) -> str:
    return "".join([f"event: {name}\n", *(f"data: {line}\n" for line in data.split("\n")), "\n"])
