"""The one way that this package compiles a function, and the array types that kernels take."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from solver.version import KERNEL_VERSION

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile to serial machine code that releases the GIL and is cached on disk.

    There is no `fastmath`: it lets the compiler reorder sums, and prices must repeat to the
    last bit. There is no `parallel`: it can abort when entered from several threads.
    """
    # Numba checks only the function's own file, so it would keep an old copy of what it calls.
    # It names its cache files after the function.
    function.__qualname__ += f"_{KERNEL_VERSION}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # No folder can be written to.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """As `compiled`, for an inner loop that allocates nothing: no call, no reference counts."""
    options = {"nogil": True, "error_model": "numpy", "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))
