"""The two things that a caller may lend the solver: somewhere to keep work, and a deadline."""

import functools
import hashlib
from collections.abc import Callable
from typing import Any, Literal, Protocol

from numpy.typing import NDArray

from solver.version import SOLVER_VERSION

Arrays = tuple[NDArray[Any], ...]

SCRATCH_ENTRIES = 128


class Cache(Protocol):
    """Keeps tuples of float64 and int64 arrays. The solver never changes what it is given."""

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


class NoCache:
    """Builds everything afresh."""

    def fetch(self, key: str, build: Callable[[], Arrays]) -> Arrays:
        return build()


class Scratch(dict[str, Arrays]):
    """Keeps the solutions of one call, in front of the caller's cache, which may keep nothing."""

    def __init__(self, behind: Cache) -> None:
        self._behind = behind

    def fetch(self, key: str, build: Callable[[], Arrays]) -> Arrays:
        if key.startswith("operators"):
            return self._behind.fetch(key, build)
        if key not in self:
            if len(self) >= SCRATCH_ENTRIES:
                del self[next(iter(self))]
            self[key] = self._behind.fetch(key, build)
        return self[key]


class NoDeadline:
    """Never stops the work."""

    def check(self) -> None:
        return


@functools.lru_cache(maxsize=16)
def cache_key(kind: Literal["operators", "solution", "transform"], *parts: object) -> str:
    """A key from values whose `repr` is exact: numbers, names and tuples of them."""
    digest = hashlib.blake2b(repr(parts).encode(), digest_size=16).hexdigest()
    return f"{kind}:{SOLVER_VERSION}:{digest}"
