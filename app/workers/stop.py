"""The `solver.Deadline` of one request."""

import time

from app.problems import DEADLINE, HUNG_UP, UNAVAILABLE, ProblemError

# What to do about a missed deadline. Each names only what its route offers.
IN_A_JOB = FOR_A_PRICE = "Loosen the tolerance, or ask for fewer outputs or a smaller grid."
FOR_A_BOOK = "Loosen the tolerance, send fewer options at once, or send them to /jobs."
FOR_RISK = "Ask for fewer volatility shifts or days, or send the request to /jobs."
FOR_A_FIT = "Send fewer quotes, set select to liquid, or fix some parameters."
FOR_QUOTES = "Send fewer quotes at once."
FOR_A_FILE = "Send a file with fewer rows, or save it as CSV."
FOR_A_JOB = "Send the book as several jobs."
FOR_A_PAGE = "Ask for a lower limit."


class Stop:
    """A deadline that also passes once it or its `parent` is abandoned."""

    def __init__(
        self, seconds: float, parent: "Stop | None" = None, remedy: str = FOR_A_PRICE
    ) -> None:
        self._seconds, self._parent, self._remedy = seconds, parent, remedy
        self._is_shutting_down = self.is_abandoned = False
        self.restart()

    def restart(self) -> None:
        """Count the seconds from now."""
        self._end = time.monotonic() + self._seconds

    def abandon(self, *, is_shutting_down: bool = False) -> None:
        """Nobody waits for the work any more, or else the process cannot."""
        if not self.is_abandoned:
            self._is_shutting_down, self.is_abandoned = is_shutting_down, True

    @property
    def remaining(self) -> float:
        return self._end - time.monotonic()

    @property
    def problem(self) -> ProblemError | None:
        """Why the work must stop, if it must."""
        if self._parent and (problem := self._parent.problem):
            return problem
        if self._is_shutting_down:
            cause = "The service is shutting down."
            return ProblemError(UNAVAILABLE, None, cause, "Send it again.", retry_after=1)
        if self.is_abandoned:
            return ProblemError(HUNG_UP, None, "Nobody waits for this any more.", "Send it again.")
        if self.remaining <= 0.0:
            cause = f"It was not done within the deadline of {self._seconds:g} s."
            return ProblemError(DEADLINE, None, cause, self._remedy)
        return None

    def check(self) -> None:
        if problem := self.problem:
            raise problem
