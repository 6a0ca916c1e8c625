"""The time that this process has spent on compiling kernels, which is no part of any call's own."""

import functools
import gc
import logging
import threading
import time

from numba.core import event

logger = logging.getLogger(__name__)


class _Clock(event.Listener):  # type: ignore[misc]
    """Runs while any thread holds or waits for Numba's compiler, to compile or load a kernel.

    The garbage collector waits meanwhile: it would search the compiler's objects in vain.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth, self._started, self._total = 0, 0.0, 0.0
        self._was_collecting = False

    def seconds(self) -> float:
        """The seconds so far. A call's own time is that of the wall, less the change in this."""
        with self._lock:
            return self._total + (time.monotonic() - self._started if self._depth else 0.0)

    def on_start(self, _: event.Event) -> None:
        with self._lock:
            if not self._depth:
                self._started, self._was_collecting = time.monotonic(), gc.isenabled()
                gc.disable()
            self._depth += 1

    def on_end(self, _: event.Event) -> None:
        with self._lock:
            if self._depth == 1:
                self._total += time.monotonic() - self._started
                if self._was_collecting:
                    gc.enable()
            self._depth = max(self._depth - 1, 0)  # It may have begun before this listened.


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says that this package compiles. Other code in the process may use Numba too."""

    def on_start(self, started: event.Event) -> None:
        if (started.data["dispatcher"].py_func.__module__ or "").startswith("solver."):
            _announce()

    def on_end(self, _: event.Event) -> None:
        return


@functools.cache
def _announce() -> None:
    """Once in a process. Unless logging is set up otherwise, a warning goes to standard error."""
    logger.warning(
        "jumpmesh is compiling what this call needs, which may take half a minute. The code is "
        "kept on disk for later runs; NUMBA_CACHE_DIR chooses where."
    )


_CLOCK = _Clock()
compile_seconds = _CLOCK.seconds


def watch_compiler() -> None:
    """Start to listen to Numba's events."""
    event.register("numba:compiler_lock", _CLOCK)
    event.register("numba:compile", _Announcer())
