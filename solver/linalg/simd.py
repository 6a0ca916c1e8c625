"""Vectors of eight numbers, in single or double precision, for use inside compiled functions only.

Numba vectorises a loop only when it can prove that safe, which it cannot for a band solve.
These intrinsics say so outright, and LLVM lowers them to whatever registers the CPU has. Offsets
count elements of a C-contiguous array from its start, and are not checked.

A vector has the precision of the array that it was loaded from. An operation on several takes the
highest precision among its vectors, and a plain number stands for itself in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from solver.compiled import Floats, Precision, Reals, compiled, inlined

LANES = 8
CACHE_LINE = 64  # Bytes.

Instruction = Callable[..., Any]  # Takes an IR builder and vectors, and returns a vector.


class Vector(types.Type):  # type: ignore[misc]
    """Numba's type for `LANES` numbers of one precision."""

    def __init__(self, element: Any) -> None:
        self.element = element
        self.lowered = ir.VectorType(
            ir.FloatType() if element == types.float32 else ir.DoubleType(), LANES
        )
        super().__init__(name=f"{element}x{LANES}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.lowered)


def address_of(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    """The IR of a pointer to an element of `array`, whose Numba type is `kind`."""
    data = builder.extract_value(array, context.data_model_manager[kind].get_field_position("data"))
    return builder.gep(data, [offset])


def vector_at(builder: Any, address: Any, vector: Vector) -> Any:
    """The IR that loads a vector."""
    return builder.load(builder.bitcast(address, vector.lowered.as_pointer()), align=4)


def store_at(builder: Any, address: Any, value: Any) -> None:
    """The IR that stores a vector."""
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=4)


def in_every_lane(builder: Any, scalar: Any) -> Any:
    """The IR that repeats a number across a vector."""
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    return builder.shuffle_vector(first, first, everywhere)


def fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """The IR of a * b + c, fused where the CPU can."""
    name = f"llvm.fmuladd.v{LANES}{a.type.element.intrinsic_name}"
    kind = ir.FunctionType(a.type, [a.type] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), (a, b, c))


def _converted(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if not isinstance(kind, Vector):
        return in_every_lane(builder, context.cast(builder, value, kind, vector.element))
    if kind == vector:
        return value
    is_wider = vector.element.bitwidth > kind.element.bitwidth
    return (builder.fpext if is_wider else builder.fptrunc)(value, vector.lowered)


def _signature_of(*operands: Any) -> Any:
    """That of a lanewise operation; None if no operand is a vector."""
    vectors = [each for each in operands if isinstance(each, Vector)]
    return max(vectors, key=lambda each: each.element.bitwidth)(*operands) if vectors else None


def _lanewise(instruction: Instruction) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = (
            _converted(context, builder, value, kind, signature.return_type)
            for value, kind in zip(args, signature.args, strict=True)
        )
        return instruction(builder, *operands)

    return generate


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The eight elements from `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return vector_at(builder, address_of(context, builder, array, *args), signature.return_type)

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Overwrite the eight elements from `offset` on, rounding to the array's precision."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        vector = _converted(context, builder, args[2], value, Vector(array.dtype))
        store_at(builder, address_of(context, builder, array, *args[:2]), vector)

    return types.void(array, types.intp, value), generate


@intrinsic
def broadcast(_: Any, array: Any, offset: Any) -> Any:
    """The element at `offset`, in every lane."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return in_every_lane(builder, builder.load(address_of(context, builder, array, *args)))

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    """A number in every lane, in double precision."""
    return Vector(types.float64)(scalar), _lanewise(lambda _builder, vector: vector)


@intrinsic
def like(_: Any, array: Any, value: Any) -> Any:
    """A number or a vector, as a vector with the precision of `array`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _converted(context, builder, args[1], value, signature.return_type)

    return Vector(array.dtype)(array, value), generate


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, fused where the CPU can."""
    return _signature_of(a, b, c), _lanewise(fused)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), b, a)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), b, a)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The larger in each lane, and `a` where either is NaN."""
    return _signature_of(a, b), _lanewise(_larger)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """The smaller in each lane, and `a` where either is NaN."""
    return _signature_of(a, b), _lanewise(_smaller)


def _across_lanes(instruction: Instruction) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        vector, half = args[0], LANES
        while half := half // 2:
            order = ir.Constant(
                ir.VectorType(ir.IntType(32), LANES), [k ^ half for k in range(LANES)]
            )
            vector = instruction(builder, vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return generate


@intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    """The sum of the lanes, added in pairs."""
    return vector.element(vector), _across_lanes(ir.IRBuilder.fadd)


@intrinsic
def lane_max(_: Any, vector: Any) -> Any:
    """The largest of the lanes."""
    return vector.element(vector), _across_lanes(_larger)


def _define_operator(symbol: Callable[[Any, Any], Any], instruction: Instruction) -> None:
    @infer_global(symbol)
    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, operands: Any, _keywords: Any) -> Any:
            return _signature_of(*operands)

    for kinds in (Vector, Vector), (Vector, types.Float), (types.Float, Vector):
        lower_builtin(symbol, *kinds)(_lanewise(instruction))


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)


@compiled
def padded(count: int) -> int:
    """`count`, rounded up to whole vectors."""
    return (count + LANES - 1) // LANES * LANES


@inlined
def clear(array: Reals, begin: int, end: int) -> None:
    """Write zeros from `begin` to `end`, which is rounded up to whole vectors from there."""
    for k in range(begin, end, LANES):
        store(array, k, 0.0)


@compiled
def _to_a_line(block: Reals) -> int:
    """How many elements come before the first that starts a cache line."""
    return int(-np.int64(block.ctypes.data) % CACHE_LINE // block.itemsize)


@compiled
def aligned_zeros(count: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    block = np.empty(count + 2 * LANES)
    skip = _to_a_line(block)
    clear(block, skip, skip + count)
    return block[skip : skip + count]


def aligned_empty(count: int, precision: Precision) -> Reals:
    """An uninitialised array that starts on a cache line.

    It is not made in a kernel, since NumPy asks for huge pages and so saves most page faults.
    """
    block = np.empty(count + 2 * LANES, precision)
    skip = _to_a_line(block)
    return block[skip : skip + count]
