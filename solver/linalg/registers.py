"""Small matrices held in vector registers, for use inside compiled functions only.

A tile is 8 x 8, stored column by column. A block is a few vectors of running sums: as many as fill
half the registers of AVX2. Each operation is unrolled here, which compiles far faster than the same
written out in a kernel.
"""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from solver.linalg.simd import (
    LANES,
    Vector,
    address_of,
    fused,
    in_every_lane,
    store_at,
    vector_at,
)

TILE = LANES * LANES
BLOCK_BYTES = 32  # A block has as many vectors as there are numbers in this many bytes.

_IS_X86 = platform.machine().lower() in {"x86_64", "amd64"}
_FLUSH_TO_ZERO = 0x8040  # In x86's MXCSR register: for results, and for operands.
_INDEX, _WORD = ir.IntType(64), ir.IntType(32)


@intrinsic
def load_tile(_: Any, array: Any, offset: Any) -> Any:
    """The tile from `offset` on."""
    vector = Vector(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = address_of(context, builder, array, *args)
        addresses = (builder.gep(start, [_INDEX(k)]) for k in range(0, TILE, LANES))
        columns = [vector_at(builder, address, vector) for address in addresses]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(vector, LANES)(array, types.intp), generate


@intrinsic
def tile_times(_: Any, tile: Any, array: Any, offset: Any) -> Any:
    """A tile times the eight elements from `offset` on."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        start, sums = address_of(context, builder, array, *args[1:]), list[Any]()
        for k, column in enumerate(cgutils.unpack_tuple(builder, args[0])):
            weight = in_every_lane(builder, builder.load(builder.gep(start, [_INDEX(k)])))
            # Two chains of sums, so that each waits half as long.
            is_first = k < 2
            sums.append(
                builder.fmul(column, weight)
                if is_first
                else fused(builder, column, weight, sums[-2])
            )
        return builder.fadd(*sums[-2:])

    return tile.dtype(tile, array, types.intp), generate


@intrinsic
def empty_block(_: Any, array: Any) -> Any:
    """A block of zeros, with the precision of `array`."""
    block = types.UniTuple(Vector(array.dtype), BLOCK_BYTES * 8 // array.dtype.bitwidth)
    return block(array), lambda context, *_: context.get_constant_null(block)


def _spaced(builder: Any, start: Any, spacing: Any, count: int) -> list[Any]:
    return [builder.gep(start, [builder.mul(spacing, _INDEX(k))]) for k in range(count)]


@intrinsic
def add_multiples(_: Any, block: Any, vector: Any, array: Any, offset: Any, spacing: Any) -> Any:
    """The block with `vector` times the element at `offset` + k `spacing` added to its sum k."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        start = address_of(context, builder, array, *args[2:4])
        addresses = _spaced(builder, start, args[4], block.count)
        sums = [
            fused(builder, args[1], in_every_lane(builder, builder.load(address)), total)
            for total, address in zip(
                cgutils.unpack_tuple(builder, args[0]), addresses, strict=True
            )
        ]
        return context.make_tuple(builder, block, sums)

    return block(block, vector, array, types.intp, types.intp), generate


@intrinsic
def store_block(_: Any, array: Any, offset: Any, spacing: Any, block: Any) -> Any:
    """Store sum k at `offset` + k `spacing`, the first one first."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        start = address_of(context, builder, array, *args[:2])
        addresses = _spaced(builder, start, args[2], block.count)
        for total, address in zip(cgutils.unpack_tuple(builder, args[3]), addresses, strict=True):
            store_at(builder, address, total)

    return types.void(array, types.intp, types.intp, block), generate


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for the tile at `offset`, which may lie past the array's end."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        start = builder.bitcast(address_of(context, builder, array, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [start.type, _WORD, _WORD, _WORD])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for line in range(0, TILE * array.dtype.bitwidth // 8, 64):
            builder.call(function, [builder.gep(start, [_INDEX(line)]), *map(_WORD, (0, 3, 1))])

    return types.void(array, types.intp), generate


def _mxcsr(builder: Any, instruction: str, slot: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{instruction}")
    builder.call(function, [builder.bitcast(slot, cgutils.voidptr_t)])


@intrinsic
def flush_denormals(_: Any) -> Any:
    """Make this thread take denormal numbers as 0, and return the mode for `restore_denormals`.

    Values fade to nothing far from a kink, and x86 is up to a hundred times slower on denormals.
    Other CPUs are not, and are left as they are.
    """

    def generate(_context: Any, builder: Any, *_: Any) -> Any:
        if not _IS_X86:
            return _WORD(0)
        slot = cgutils.alloca_once(builder, _WORD)
        _mxcsr(builder, "stmxcsr", slot)
        mode = builder.load(slot)
        builder.store(builder.or_(mode, _WORD(_FLUSH_TO_ZERO)), slot)
        _mxcsr(builder, "ldmxcsr", slot)
        return mode

    return types.int32(), generate


@intrinsic
def restore_denormals(_: Any, mode: Any) -> Any:
    """Undo `flush_denormals`."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        if _IS_X86:
            _mxcsr(builder, "ldmxcsr", cgutils.alloca_once_value(builder, args[0]))

    return types.void(types.int32), generate
