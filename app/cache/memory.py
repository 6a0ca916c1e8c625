"""The in-process tier."""

import threading
from collections import OrderedDict

from solver.protocols import Arrays

ARRAY_OVERHEAD = 300  # Bytes that an array takes beside its numbers.


def size_of(arrays: Arrays) -> int:
    return sum(array.nbytes + ARRAY_OVERHEAD for array in arrays)


class MemoryTier:
    """Drops the least recently used entries to stay within `capacity` bytes."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self.size = capacity, 0
        self._entries: OrderedDict[str, Arrays] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: str) -> Arrays | None:
        with self._lock:
            if (arrays := self._entries.get(key)) is not None:
                self._entries.move_to_end(key)
            return arrays

    def put(self, key: str, arrays: Arrays) -> None:
        size = size_of(arrays)
        with self._lock:
            if key in self._entries or size > self._capacity // 2:
                return
            self._entries[key] = arrays
            self.size += size
            while self.size > self._capacity:
                self.size -= size_of(self._entries.popitem(last=False)[1])
