"""Reading a body within its limits, whatever its content type says."""

import asyncio

from starlette.requests import Request

from app.problems import HUNG_UP, SLOW_BODY, TOO_LARGE, ProblemError
from app.settings import MB
from app.workers.permit import Permit

SMALL_BYTES = 8192  # Such a body is not counted, and is read on the event loop.
SILENCE_SECONDS = 30.0


async def bytes_of(request: Request, limit: int, permit: Permit) -> bytearray:
    """The body. The permit's deadline counts from its last byte."""
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise _too_large(limit)
    data, is_more = bytearray(), True
    while is_more:
        chunk, is_more = await _next_chunk(request)
        data += chunk
        if len(data) > limit:
            raise _too_large(limit)
        if len(data) > SMALL_BYTES:
            permit.hold_body(len(data))
    permit.stop.restart()
    return data


async def _next_chunk(request: Request) -> tuple[bytes, bool]:
    try:
        async with asyncio.timeout(SILENCE_SECONDS):
            message = await request.receive()
    except TimeoutError:
        cause = f"None of it came for {SILENCE_SECONDS:g} s."
        raise ProblemError(SLOW_BODY, "body", cause, "Check the Content-Length.") from None
    if message["type"] == "http.disconnect":
        raise ProblemError(HUNG_UP, "body", "It broke off.", "Send it again.")
    return message.get("body", b""), message.get("more_body", False)


def _too_large(limit: int) -> ProblemError:
    cause = f"It is longer than this route's limit of {limit // MB} MiB."
    return ProblemError(TOO_LARGE, "body", cause, "Send less in each request.")
