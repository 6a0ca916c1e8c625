"""Parts of the last solves, for the next one, which often changes one axis and keeps the other."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Part = TypeVar("Part")


class Recent:
    """The last two results of each function. It serves one thread, for one request."""

    def __init__(self) -> None:
        self._results: dict[object, list[tuple[tuple[Any, ...], Any]]] = {}

    def call(self, build: Callable[..., Part], *arguments: Any) -> Part:
        """`build(*arguments)`, which is not run again if they are those of a kept result."""
        results = self._results.setdefault(build, [])
        for known, part in results:
            if known == arguments:
                return cast(Part, part)
        results[:] = (arguments, made := build(*arguments)), *results[:1]
        return made
