"""The memory that requests share, by their estimates of it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from app.settings import MB
from solver import Deadline

# A few steps of the size of a usual price, and a few small bodies and replies, may pass the
# capacity, so that large requests never shut small ones out.
SMALL_STEP_BYTES, SMALL_STEPS = 16 * MB, 4
SMALL_HOLD_BYTES, SMALL_HOLDS = 8 * MB, 4
NEGLIGIBLE_BYTES = 1 * MB  # A request that holds no more than this is never refused for it.


class Memory:
    """Bytes that requests `hold` until they are answered, and that steps take while they run.

    Whatever is alone fits, so that no request is too large for ever, and none waits on itself.
    Safe to share between threads.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity, self._held = capacity, 0
        self._small_steps: list[int] = []
        self._large_steps: list[int] = []
        self._changed = threading.Condition()

    @property
    def taken(self) -> int:
        return self._held + sum(self._small_steps) + sum(self._large_steps)

    def hold(self, amount: int, own: int) -> bool:
        """Add to the `own` bytes that a request holds already. False if there is no room."""
        with self._changed:
            others, wanted = self._held - own, own + amount
            is_alone = others <= NEGLIGIBLE_BYTES and not self._large_steps
            is_small = (
                wanted <= SMALL_HOLD_BYTES and others + wanted <= SMALL_HOLDS * SMALL_HOLD_BYTES
            )
            if is_alone or is_small or wanted <= NEGLIGIBLE_BYTES or self._has_room(amount):
                self._held += amount
                return True
            return False

    def release(self, amount: int) -> None:
        """Give back what was held."""
        with self._changed:
            self._held -= amount
            self._changed.notify_all()

    def fits(self, amount: int) -> bool:
        """Whether a step that takes this much could start now."""
        if not amount or self._has_room(amount):
            return True
        if amount <= SMALL_STEP_BYTES:
            return len(self._small_steps) < SMALL_STEPS
        return not self._large_steps

    @contextmanager
    def waiting_for(self, amount: int, deadline: Deadline) -> Iterator[None]:
        """Run a step that takes this much, once it fits."""
        steps = self._small_steps if amount <= SMALL_STEP_BYTES else self._large_steps
        with self._changed:
            while not self.fits(amount):
                self._changed.wait(0.02)
                deadline.check()
            steps.append(amount)
        try:
            yield
        finally:
            with self._changed:
                steps.remove(amount)
                self._changed.notify_all()

    def _has_room(self, amount: int) -> bool:
        return self.taken + amount <= self._capacity
