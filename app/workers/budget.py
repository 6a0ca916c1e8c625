"""A number of bytes that threads share."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from solver import Deadline


class Budget:
    """Any amount fits while nothing else is taken, so that no request is too large for ever."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._taken = capacity, 0
        self._changed = threading.Condition()

    def fits(self, amount: int) -> bool:
        return not (amount and self._taken) or self._taken + amount <= self._capacity

    def take(self, amount: int) -> bool:
        """False if it does not fit."""
        with self._changed:
            if fits := self.fits(amount):
                self._taken += amount
            return fits

    def give(self, amount: int) -> None:
        with self._changed:
            self._taken -= amount
            self._changed.notify_all()

    @contextmanager
    def waiting_for(self, amount: int, deadline: Deadline) -> Iterator[None]:
        with self._changed:
            while not self.take(amount):
                self._changed.wait(0.02)
                deadline.check()
        try:
            yield
        finally:
            self.give(amount)
