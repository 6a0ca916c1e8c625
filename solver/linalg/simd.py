"""Vectors of eight doubles, for use inside compiled functions only.

Numba vectorises a loop only when it can prove that safe, which it cannot for a band solve.
These intrinsics say so outright. LLVM lowers them to whatever the CPU has: one AVX-512
register, two AVX2 registers or four NEON ones. Offsets count elements of a C-contiguous
array from its start, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from solver.compiled import Floats, compiled

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="float64x8")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, front_end_type: Any) -> None:
        super().__init__(manager, front_end_type, _VECTOR)


_vector = _VectorType()


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [args[1]])


def _in_every_lane(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), scalar, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    return builder.shuffle_vector(first, first, everywhere)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The eight elements from `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _vector(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Overwrite the eight elements from `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return types.void(array, types.intp, _vector), generate


@intrinsic
def broadcast(_: Any, array: Any, offset: Any) -> Any:
    """The element at `offset`, in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _in_every_lane(builder, builder.load(_address(context, builder, signature, args)))

    return _vector(array, types.intp), generate


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    """A number, in every lane."""
    return _vector(types.float64), lambda _c, builder, _s, args: _in_every_lane(builder, args[0])


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, fused where the CPU can."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v8f64")
        return builder.call(function, args)

    return _vector(_vector, _vector, _vector), generate


@intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    """The sum of the lanes, added in pairs."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        terms = [builder.extract_element(args[0], ir.IntType(32)(k)) for k in range(LANES)]
        while half := len(terms) // 2:
            terms = [builder.fadd(terms[k], terms[k + half]) for k in range(half)]
        return terms[0]

    return types.float64(_vector), generate


def _lanewise(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _vector(_vector, _vector), lambda _c, builder, _s, args: instruction(builder, *args)

    return apply


def _define_operator(symbol: Callable[[Any, Any], Any], instruction: Any) -> None:
    apply = _lanewise(instruction)

    @overload(symbol)
    def for_vectors(a: Any, b: Any) -> Any:
        def on_vectors(a: Any, b: Any) -> Any:
            return apply(a, b)

        return on_vectors if a == b == _vector else None


maximum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))
minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), b, a))
_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)


@compiled
def padded(count: int) -> int:
    """`count`, rounded up to whole vectors."""
    return (count + LANES - 1) // LANES * LANES


@compiled
def aligned(count: int) -> Floats:
    """An uninitialised array that starts on a cache line, so that no vector straddles two."""
    block = np.empty(count + LANES)
    skip = -np.int64(block.ctypes.data // np.uint64(8)) % LANES
    return block[skip : skip + count]


@compiled
def aligned_zeros(count: int) -> Floats:
    """As `aligned`, filled with zeros."""
    block = aligned(count)
    block[:] = 0.0
    return block
