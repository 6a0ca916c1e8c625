"""Settings of the whole process, for a program that does little but solve."""

import ctypes
import gc
import math
import os
import platform
import sys
from pathlib import Path
from typing import NoReturn

import numpy as np
from threadpoolctl import threadpool_limits

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # From glibc's malloc.h.
_LARGEST_FROM_HEAP = 32 * 2**20


def usable_cpus(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The CPUs that this process may run on, or its container's quota if that is less."""
    count = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join((cgroup / f).read_text() for f in files).split())
        except (OSError, ValueError):  # Not this version of cgroups, or a quota of "max".
            continue
        if quota > 0:
            count = min(count, math.ceil(quota / period))
    return min(count, 256)


def prepare(reserve_bytes: int = 0) -> None:
    """Hold BLAS to one thread, and keep freed memory for the next solve.

    By default glibc hands large blocks back to the kernel, and faulting them in again takes as
    long as the solve itself. `reserve_bytes` are faulted in now, for the cache to grow into.
    """
    threadpool_limits(1)
    sys.setswitchinterval(1e-3)
    if platform.libc_ver()[0] != "glibc":
        return
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_ARENA_MAX, 1)
    mallopt(_MMAP_THRESHOLD, _LARGEST_FROM_HEAP)
    mallopt(_TRIM_THRESHOLD, reserve_bytes + 2 * _LARGEST_FROM_HEAP)
    block = _LARGEST_FROM_HEAP // 4
    touched = [np.ones(block, np.uint8) for _ in range(reserve_bytes // block)]
    del touched


def give_back_memory() -> None:
    """Return to the system what large requests have freed, which `prepare` would have kept."""
    gc.collect()  # A refusal's traceback holds what was being read, in a cycle.
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(_LARGEST_FROM_HEAP)


def exit_now(status: int) -> NoReturn:
    """End the process without waiting for its threads, which may be compiling or reconnecting."""
    sys.stderr.flush()
    os._exit(status)
