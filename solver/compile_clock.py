"""The time that this process has spent on compiling kernels, which is no part of any call's own."""

import contextlib
import gc
import threading
import time
from collections.abc import Iterator


class _Clock:
    """Runs while any thread compiles or loads a kernel."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth, self._started, self._total = 0, 0.0, 0.0
        self._was_collecting = False

    def seconds(self) -> float:
        """The seconds so far. A call's own time is that of the wall, less the change in this."""
        with self._lock:
            return self._total + (time.monotonic() - self._started if self._depth else 0.0)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """The garbage collector waits meanwhile: it would search the compiler's objects in vain."""
        with self._lock:
            if not self._depth:
                self._started, self._was_collecting = time.monotonic(), gc.isenabled()
                gc.disable()
            self._depth += 1
        try:
            yield
        finally:
            with self._lock:
                self._depth -= 1
                if not self._depth:
                    self._total += time.monotonic() - self._started
                    if self._was_collecting:
                        gc.enable()


_CLOCK = _Clock()
compile_seconds, compiling = _CLOCK.seconds, _CLOCK.running
