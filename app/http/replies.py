"""Replies that are JSON already, and problems as replies."""

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from app.problems import INVALID, MALFORMED, NOT_FOUND, UNAUTHORIZED, WRONG_METHOD, ProblemError

PROBLEM_TYPE = "application/problem+json"


def json_reply(text: str, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(text, status, headers, "application/json")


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
