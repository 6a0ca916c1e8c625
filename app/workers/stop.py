"""The `solver.Deadline` of one request."""

import time
from collections.abc import Callable

from app.problems import DEADLINE, HUNG_UP, ProblemError


class Stop:
    """Stops a solve once its time is up, or once nobody wants it."""

    def __init__(self, seconds: float, parent: "Stop | None" = None) -> None:
        self._seconds, self._parent = seconds, parent
        self._end = time.monotonic() + seconds
        self.is_abandoned = False
        self.on_abandon: Callable[[], object] | None = None

    def abandon(self) -> None:
        self.is_abandoned = True
        if self.on_abandon:
            self.on_abandon()

    @property
    def remaining(self) -> float:
        return self._end - time.monotonic()

    def check(self) -> None:
        if self._parent:
            self._parent.check()
        if self.is_abandoned:
            raise ProblemError(HUNG_UP, None, "Nobody waits for this any more.", "Send it again.")
        if self.remaining <= 0.0:
            raise ProblemError(
                DEADLINE,
                None,
                f"It was not done within the deadline of {self._seconds:g} s.",
                "Loosen the tolerance, ask for less at once, or send a large book to /jobs.",
            )
