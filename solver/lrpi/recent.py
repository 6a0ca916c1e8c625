"""Parts of the last solve, for the next one. Refinement changes one axis and keeps the others."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Part = TypeVar("Part")


class Recent:
    """The last result of each function. It serves one thread, for one request."""

    def __init__(self) -> None:
        self._last: dict[object, tuple[tuple[Any, ...], Any]] = {}

    def call(self, build: Callable[..., Part], *arguments: Any) -> Part:
        """`build(*arguments)`, which is not run again if they are those of last time."""
        last = self._last.get(build)
        if last is None or last[0] != arguments:
            last = self._last[build] = arguments, build(*arguments)
        return cast(Part, last[1])
