"""Serving under a path prefix, behind a proxy."""

import re
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_PLAIN_PREFIX = re.compile(rb"(/[\w.~-]+){1,8}")


class Prefix:
    """Middleware that sets `scope["prefix"]`, takes it off a path, and puts it on redirects."""

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app, self._root_path = app, root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            given = dict(scope["headers"]).get(b"x-forwarded-prefix", b"").rstrip(b"/")
            root = self._root_path
            scope["prefix"] = root or (given.decode() if _PLAIN_PREFIX.fullmatch(given) else "")
            is_read = scope["method"] in ("GET", "HEAD")
            if is_read and scope["path"] == root:  # The page's links are relative to its slash.
                await RedirectResponse(f"{root}/")(scope, receive, send)
                return
            if root and scope["path"].startswith(f"{root}/"):
                scope["path"] = scope["path"].removeprefix(root)
            if scope["prefix"]:
                send = _redirecting_under(scope["prefix"], send)
        await self._app(scope, receive, send)


def _redirecting_under(prefix: str, send: Send) -> Send:
    """A redirect gets the prefix, and loses a host and scheme that only the proxy knows us by."""

    async def send_mended(message: Message) -> None:
        if message["type"] == "http.response.start" and 300 <= message["status"] < 400:
            headers = MutableHeaders(scope=message)
            if "location" in headers:
                target = urlsplit(headers["location"])
                mended = target._replace(scheme="", netloc="", path=prefix + target.path)
                headers["location"] = mended.geturl()
        await send(message)

    return send_mended
