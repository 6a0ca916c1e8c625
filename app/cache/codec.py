"""An entry as bytes: a checked header, then raw arrays. Nothing in it is ever executed.

    magic (8)  checksum (8)  count (8)  count x [kind, dimensions, three sizes] (40)  arrays

The checksum covers the key and all that follows it. Numbers are little-endian, and each array
starts on a multiple of 64 bytes.
"""

import math
import struct

import numpy as np
import xxhash

from solver.protocols import Arrays

MAGIC = b"JMESH\x00\x00\x01"
KINDS = np.dtype("<f8"), np.dtype("<i8")
LINE = 64
_HEAD, _ARRAY = struct.Struct("<8sQQ"), struct.Struct("<5Q")
_CHECKED_FROM = 16


def _checksum(key: str, data: bytes | bytearray) -> int:
    seed = xxhash.xxh3_64_intdigest(key.encode())
    return xxhash.xxh3_64_intdigest(memoryview(data)[_CHECKED_FROM:], seed)


def encode(key: str, arrays: Arrays) -> bytearray:
    """Arrays have up to three dimensions."""
    data = bytearray(_HEAD.pack(MAGIC, 0, len(arrays)))
    for array in arrays:
        data += _ARRAY.pack(KINDS.index(array.dtype), array.ndim, *(*array.shape, 0, 0, 0)[:3])
    for array in arrays:
        data += bytes(-len(data) % LINE)
        data += np.ascontiguousarray(array).reshape(-1).data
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
    block = np.empty(len(data) + LINE, np.uint8)
    block = block[-block.ctypes.data % LINE :][: len(data)]
    block[:] = np.frombuffer(data, np.uint8)
    arrays, at = [], _HEAD.size + count * _ARRAY.size
    for kind, dimensions, *sizes in _ARRAY.iter_unpack(data[_HEAD.size : at]):
        shape, at = sizes[:dimensions], at + -at % LINE
        arrays.append(np.ndarray(shape, KINDS[kind], block, at))
        at += 8 * math.prod(shape)
    return tuple(arrays)
