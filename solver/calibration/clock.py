"""A fit's two limits on time, and its reports of progress."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from solver.compile_clock import compile_seconds
from solver.protocols import Deadline

Progress = Callable[[int, int], object]
TOTAL = 100  # Progress is in hundredths, since the number of rounds is not known beforehand.
PREPARED = 0.1  # The share of it at which the search starts.


class OutOfTimeError(Exception):
    """The time limit has passed, and there is a fit so far to return."""


class Clock:
    """A `Deadline` that also raises `OutOfTimeError` after `seconds`, within `interruptible`.

    Time spent compiling is not counted: it would leave a first call with no time to fit.
    """

    def __init__(self, deadline: Deadline, seconds: float, progress: Progress | None) -> None:
        self.deadline, self._seconds, self._progress = deadline, seconds, progress
        self._started = time.monotonic() - compile_seconds()
        self._has_result: Callable[[], object] = lambda: False
        self._limit, self._done, self._span = math.inf, -1, (0.0, 1.0)

    @property
    def elapsed(self) -> float:
        """The seconds so far, less those of compiling."""
        return time.monotonic() - compile_seconds() - self._started

    @property
    def is_up(self) -> bool:
        """Whether the time limit has passed."""
        return self.elapsed > self._seconds

    def check(self) -> None:
        if self._limit < math.inf and self._has_result() and self.elapsed > self._limit:
            raise OutOfTimeError
        self.deadline.check()

    @contextmanager
    def interruptible(self, has_result: Callable[[], object], share: float = 1.0) -> Iterator[None]:
        """Work that stops after this share of the time limit, once it has a result to show."""
        self._has_result, self._limit = has_result, share * self._seconds
        try:
            yield
        finally:
            self._limit = math.inf

    def begin(self, start: float, end: float) -> None:
        """Start the stage that takes from the share `start` of all the work to the share `end`."""
        self._span = start, end
        self.report(0.0)

    def report(self, share: float) -> None:
        """Say that this share of the present stage is done. Progress never goes back."""
        start, end = self._span
        done = round(TOTAL * (start + share * (end - start)))
        if self._progress is not None and done > self._done:
            self._done = done
            self._progress(done, TOTAL)
