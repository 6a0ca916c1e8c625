"""The one way that this package compiles a function, and the array types that kernels take."""

import contextlib
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable
from numpy.typing import NDArray

from solver.compile_clock import watch_compiler
from solver.compiler import KernelCompiler, PartCompiler
from solver.version import kernel_version

logger = logging.getLogger(__name__)

Floats = NDArray[np.float64]
Reals = NDArray[np.floating[Any]]  # Of single or double precision.
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

Precision = np.dtype[np.floating[Any]]
SINGLE: Precision = np.dtype(np.float32)
DOUBLE: Precision = np.dtype(np.float64)

Function = TypeVar("Function", bound=Callable[..., Any])


watch_compiler()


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


def _kernel(function: Function, **options: Any) -> Function:
    # Numba checks only the function's own file, so it would keep an old copy of what it calls.
    # It names its cache files after the function.
    function.__qualname__ += f"_{kernel_version(function.__module__)}"
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    kernel = numba.njit(pipeline_class=KernelCompiler, **options)(function)
    with contextlib.suppress(RuntimeError):  # No folder can be written to.
        kernel._cache = _ForgivingCache(function)
    return cast(Function, kernel)


def compiled(function: Function) -> Function:
    """Compile to serial machine code that releases the GIL and is cached on disk.

    There is no `fastmath`: it lets the compiler reorder sums, and prices must repeat to the
    last bit. There is no `parallel`: it can abort when entered from several threads.
    """
    return _kernel(function)


def compiled_in_place(function: Function) -> Function:
    """As `compiled`, for a kernel that neither makes nor returns an array.

    It counts no references, so it is quicker to call and to compile.
    """
    return _kernel(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A part of kernels, which neither makes nor returns an array. It is compiled into each caller.

    Called from Python, it runs as Python.
    """
    options = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    register_jitable(pipeline_class=PartCompiler, **options)(function)
    return function
