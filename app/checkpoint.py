"""The deadline of the work in hand, for code that cannot be passed one, such as a validator."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from solver import Deadline

_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


class _Checkpoint:
    """A `solver.Deadline` that stands for the one that this thread is `working_to`."""

    def check(self) -> None:
        if (deadline := _current.get()) is not None:
            deadline.check()


CHECKPOINT = _Checkpoint()


@contextmanager
def working_to(deadline: Deadline) -> Iterator[None]:
    """Within the block, `CHECKPOINT` checks this deadline."""
    token = _current.set(deadline)
    try:
        yield
    finally:
        _current.reset(token)
