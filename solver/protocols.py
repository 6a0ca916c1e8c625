"""The two things that a caller may lend the solver: somewhere to keep work, and a deadline."""

import hashlib
import itertools
import time
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Any, Literal, Protocol, TypeVar, cast

from numpy.typing import NDArray

from solver.compile_clock import compile_seconds
from solver.errors import checked
from solver.version import SOLVER_VERSION

Arrays = tuple[NDArray[Any], ...]

Fields = TypeVar("Fields")


class Cache(Protocol):
    """Keeps tuples of arrays of 32- or 64-bit numbers. The solver never changes what it gets."""

    def fetch(self, key: str, build: Callable[[], Arrays]) -> Arrays:
        """Return the entry under `key`, from `build()` if there is none.

        A key starts with its kind: `operators:`, `solution:` or `transform:`.
        """
        ...


class Deadline(Protocol):
    """Asked every few milliseconds whether the work should go on."""

    def check(self) -> None:
        """Raise to stop the work. The exception reaches the solver's caller."""
        ...


class NoDeadline:
    """Never stops the work."""

    def check(self) -> None:
        return


def digest_of(*parts: object) -> str:
    """A digest of values whose `repr` is exact: numbers, names and tuples of them."""
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).hexdigest()


def cache_key(kind: Literal["operators", "solution", "transform"], *parts: object) -> str:
    """The key of the entry that `parts` determine."""
    return f"{kind}:{SOLVER_VERSION}:{digest_of(*parts)}"


def take(kind: type[Fields], arrays: Iterator[NDArray[Any]]) -> Fields:
    """A named tuple of arrays, from the next ones of a cache entry."""
    return kind(*itertools.islice(arrays, len(kind._fields)))  # type: ignore[attr-defined]


class _Timer:
    """Raises `TimeoutError` once some seconds have passed. Compiling does not count."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._end = seconds, time.monotonic() - compile_seconds() + seconds

    def check(self) -> None:
        if time.monotonic() - compile_seconds() > self._end:
            raise TimeoutError(f"The deadline of {self._seconds:g} s has passed.")


def deadline_of(deadline: Any) -> Deadline:
    """The `deadline` argument: a `Deadline`, seconds from now, or None."""
    if deadline is None:
        return NoDeadline()
    if callable(getattr(deadline, "check", None)):
        return cast(Deadline, deadline)
    seconds = deadline.total_seconds() if isinstance(deadline, timedelta) else deadline
    return _Timer(checked("deadline", seconds, (0.0, 1e8)))
