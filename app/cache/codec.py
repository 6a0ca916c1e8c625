"""An entry as bytes: a checked header, then raw arrays. Nothing in it is ever executed.

    magic (8)  checksum (8)  count (8)  count x [kind, dimensions, three sizes] (40)  arrays

The checksum covers the key and all that follows it. Numbers are little-endian, and each array
starts on a multiple of 64 bytes.
"""

import itertools
import struct

import numpy as np
import xxhash
from numpy.typing import NDArray

from solver.protocols import Arrays

MAGIC = b"JMESH\x00\x00\x01"
KINDS = np.dtype("<f8"), np.dtype("<i8"), np.dtype("<f4"), np.dtype("<i4")
LINE = 64
_HEAD, _ARRAY = struct.Struct("<8sQQ"), struct.Struct("<5Q")
_CHECKED_FROM = 16


def _checksum(key: str, data: bytes | memoryview) -> int:
    seed = xxhash.xxh3_64_intdigest(key.encode())
    return xxhash.xxh3_64_intdigest(memoryview(data)[_CHECKED_FROM:], seed)


def _aligned(size: int) -> NDArray[np.uint8]:
    block = np.empty(size + LINE, np.uint8)
    return block[-block.ctypes.data % LINE :][:size]


def encode(key: str, arrays: Arrays) -> memoryview:
    """Arrays have up to three dimensions. NumPy does the copying, without the GIL."""
    head = _HEAD.size + len(arrays) * _ARRAY.size
    starts = list(itertools.accumulate(n + -n % LINE for n in (head, *(a.nbytes for a in arrays))))
    data = np.zeros(starts[-1], np.uint8).data
    for k, (array, at) in enumerate(zip(arrays, starts, strict=False)):
        description = KINDS.index(array.dtype), array.ndim, *(*array.shape, 0, 0, 0)[:3]
        _ARRAY.pack_into(data, _HEAD.size + k * _ARRAY.size, *description)
        np.ndarray(array.shape, array.dtype, data, at)[...] = array
    _HEAD.pack_into(data, 0, MAGIC, 0, len(arrays))
    _HEAD.pack_into(data, 0, MAGIC, _checksum(key, data), len(arrays))
    return data


def decode(key: str, data: bytes) -> Arrays | None:
    """None for anything that `encode` did not make for this key."""
    if len(data) < _HEAD.size:
        return None
    magic, checksum, count = _HEAD.unpack_from(data)
    if magic != MAGIC or checksum != _checksum(key, data):
        return None
    # The kernels are compiled for writable arrays, and run fastest on aligned ones.
    block = _aligned(len(data))
    block[:] = np.frombuffer(data, np.uint8)
    arrays, at = [], _HEAD.size + count * _ARRAY.size
    for kind, dimensions, *sizes in _ARRAY.iter_unpack(data[_HEAD.size : at]):
        shape, at = sizes[:dimensions], at + -at % LINE
        arrays.append(np.ndarray(shape, KINDS[kind], block, at))
        at += arrays[-1].nbytes
    return tuple(arrays)
