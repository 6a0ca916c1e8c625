"""The one way that this package compiles a function, and the array types that kernels take."""

import contextlib
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

from solver.version import kernel_version

logger = logging.getLogger(__name__)

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache on disk, in which a damaged file is a miss and a failed write is skipped."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception as error:  # Unpickling a damaged file may raise anything.
            logger.warning("recompiling, since %s is damaged: %r", self.cache_path, error)
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except Exception as error:
            logger.warning("compiled code cannot be kept in %s: %r", self.cache_path, error)


def compiled(function: Function) -> Function:
    """Compile to serial machine code that releases the GIL and is cached on disk.

    There is no `fastmath`: it lets the compiler reorder sums, and prices must repeat to the
    last bit. There is no `parallel`: it can abort when entered from several threads.
    """
    # Numba checks only the function's own file, so it would keep an old copy of what it calls.
    # It names its cache files after the function.
    function.__qualname__ += f"_{kernel_version(function.__module__)}"
    kernel = numba.njit(nogil=True, error_model="numpy")(function)
    with contextlib.suppress(RuntimeError):  # No folder can be written to.
        kernel._cache = _ForgivingCache(function)
    return cast(Function, kernel)


def inlined(function: Function) -> Function:
    """As `compiled`, for an inner loop that allocates nothing: no call, no reference counts."""
    options = {"nogil": True, "error_model": "numpy", "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))
