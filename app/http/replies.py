"""Replies that are JSON already, and problems as replies."""

import asyncio
import contextlib
from collections.abc import Iterator

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from app.http.bodies import SILENCE_SECONDS
from app.problems import INVALID, MALFORMED, NOT_FOUND, UNAUTHORIZED, WRONG_METHOD, ProblemError
from app.workers.workload import Json

PROBLEM_TYPE = "application/problem+json"
CHUNK = 2**20  # Characters of a reply that are sent at once.


def json_reply(text: str, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(text, status, headers, "application/json")


def long_reply(fragments: Json) -> Response:
    """A reply that may be too long to copy, encode or compress at once."""
    size = sum(len(text) if text.isascii() else len(text.encode()) for text in fragments)
    return json_reply("".join(fragments)) if size <= CHUNK else _ChunkedReply(fragments, size)


class _ChunkedReply(Response):
    def __init__(self, fragments: Json, size: int) -> None:
        super().__init__(None, 200, {"Content-Length": str(size)}, "application/json")
        self._fragments = fragments

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
        with contextlib.suppress(TimeoutError):  # A client that does not read is cut off.
            for chunk in self._chunks():
                async with asyncio.timeout(SILENCE_SECONDS):
                    await send({"type": "http.response.body", "body": chunk, "more_body": True})
                await asyncio.sleep(0)
            await send({"type": "http.response.body", "body": b""})

    def _chunks(self) -> Iterator[bytes]:
        gathered: list[str] = []
        size = 0
        for text in self._fragments:
            for at in range(0, len(text), CHUNK):
                gathered.append(text[at : at + CHUNK])
                if (size := size + len(gathered[-1])) >= CHUNK:
                    yield "".join(gathered).encode()
                    gathered, size = [], 0
        yield "".join(gathered).encode()


def problem_reply(error: ProblemError) -> Response:
    headers = {"Retry-After": str(error.retry_after)} if error.retry_after else {}
    if error.kind is UNAUTHORIZED:
        headers["WWW-Authenticate"] = "Bearer"
    return Response(error.problem.model_dump_json(), error.kind.status, headers, PROBLEM_TYPE)


async def on_problem(_: Request, error: Exception) -> Response:
    assert isinstance(error, ProblemError)
    return problem_reply(error)


async def on_bad_parameter(_: Request, error: Exception) -> Response:
    """FastAPI itself checks only paths, queries and headers."""
    first = error.errors()[0]  # type: ignore[attr-defined]
    field, cause = str(first["loc"][-1]), f"{first['msg']}."
    return problem_reply(ProblemError(INVALID, field, cause, "See /docs for what it may be."))


async def on_bad_route(_: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    kind = {404: NOT_FOUND, 405: WRONG_METHOD}.get(error.status_code, MALFORMED)
    cause = "No route has this path and method."
    reply = problem_reply(ProblemError(kind, None, cause, "See /docs for the routes."))
    reply.headers.update(error.headers or {})
    return reply
