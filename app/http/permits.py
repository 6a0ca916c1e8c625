"""How a route gets its `Permit`, and its body read and prepared under it."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from app.checkpoint import working_to
from app.http.bodies import SMALL_BYTES, bytes_of
from app.pricing.documents import text_of
from app.problems import DEADLINE, ProblemError
from app.workers.cost import Reading
from app.workers.permit import Permit
from app.workers.stop import Stop

Value = TypeVar("Value")

LOOP_SECONDS = 0.02  # How long a small body may hold the event loop, before it moves to a thread.


class ReleasePermits:
    """Middleware that closes a request's permit once its reply is sent, or it has failed."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        permits: list[Permit] = []
        scope["permits"] = permits
        try:
            await self._app(scope, receive, send)
        finally:
            for permit in permits:
                permit.close()


def permit_for(request: Request, remedy: str, least_seconds: float = 0.0) -> Permit:
    """The request's permit. `remedy` is what to do if it misses its deadline."""

    async def hang_up() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    permit = Permit(request.app.state.service.admission, hang_up, remedy, least_seconds)
    request.scope["permits"].append(permit)
    return permit


class JsonBody(NamedTuple):
    """A route's JSON body: its limit in bytes, what reading costs, and the deadline's remedy."""

    limit: int
    reading: Reading
    remedy: str
    least_seconds: float = 0.0  # Of its deadline, whatever the settings say.

    async def read(self, request: Request, prepare: Callable[[str], Value]) -> tuple[Permit, Value]:
        """The request's permit, and what `prepare` makes of the body's text."""
        permit = permit_for(request, self.remedy, self.least_seconds)
        data = await bytes_of(request, self.limit, permit)
        if len(data) <= SMALL_BYTES:
            try:
                with working_to(Stop(LOOP_SECONDS)):
                    return permit, prepare(text_of(data))
            except ProblemError as error:
                if error.kind is not DEADLINE:
                    raise

        def on_thread(_: Stop) -> Value:
            text = text_of(data)
            data.clear()
            return prepare(text)

        permit.hold(self.reading.kept_bytes(len(data)))
        return permit, await permit.prepare(self.reading.cost(len(data)), on_thread)
