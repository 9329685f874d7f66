"""Vectors of 32 float32 values for kernels, which LLVM fits to the processor's registers.

Loop vectorisation cannot keep a block of sums in registers, and that is where a search spends its
time. Results may differ between processors in the last bit, so they only ever screen.

Numba's cache does not see edits here: clear it after one.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 32

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("float32x32")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Any) -> None:
        super().__init__(manager, vector, _FLOATS)


_VECTOR = _Vector()


def _operation(signature: Any, emit: Callable[..., Any]) -> Any:
    return signature, lambda context, builder, _, arguments: emit(builder, *arguments)


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, LANES)(None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, _INTEGERS(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    start = builder.gep(data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(start, _FLOATS.as_pointer())


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """A row of a C-contiguous float32 array (rows, LANES)."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return _VECTOR(array, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, vector: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return types.void(array, types.int64, _VECTOR), emit


@intrinsic
def repeat(typing: Any, value: Any) -> Any:
    """One number in every lane."""
    return _operation(_VECTOR(types.float32), _repeat)


@intrinsic
def add_square(typing: Any, total: Any, x: Any, value: Any) -> Any:
    """total + (x - value) ** 2."""

    def emit(builder: Any, total: Any, x: Any, value: Any) -> Any:
        gap = builder.fsub(x, _repeat(builder, value))
        return _call(builder, f"llvm.fmuladd.v{LANES}f32", _FLOATS, gap, gap, total)

    return _operation(_VECTOR(_VECTOR, _VECTOR, types.float32), emit)


@intrinsic
def within(typing: Any, x: Any, slope: Any, y: Any, base: Any) -> Any:
    """The lanes, as bits, in which x <= slope * y + base. NaN gives False."""

    def emit(builder: Any, x: Any, slope: Any, y: Any, base: Any) -> Any:
        limit = builder.fadd(builder.fmul(_repeat(builder, slope), y), _repeat(builder, base))
        return _bits(builder, builder.fcmp_ordered("<=", x, limit))

    return _operation(types.int64(_VECTOR, types.float32, _VECTOR, types.float32), emit)


@intrinsic
def differing(typing: Any, x: Any, value: Any) -> Any:
    """The lanes, as bits, in which x != value."""

    def emit(builder: Any, x: Any, value: Any) -> Any:
        return _bits(builder, builder.fcmp_ordered("!=", x, _repeat(builder, value)))

    return _operation(types.int64(_VECTOR, types.float32), emit)


@intrinsic
def least_ratio(typing: Any, lanes: Any, x: Any, y: Any, value: Any) -> Any:
    """Of the `lanes` set, one in which x / (y + value), never negative, is about least."""

    def emit(builder: Any, lanes: Any, x: Any, y: Any, value: Any) -> Any:
        ratio = builder.fdiv(x, builder.fadd(y, _repeat(builder, value)))
        # Such floats sort as their bits do. The lowest bits make way for the lane's number.
        keys = builder.and_(builder.bitcast(ratio, _INTEGERS), _INTEGERS([-LANES] * LANES))
        keys = builder.or_(keys, _INTEGERS(list(range(LANES))))
        chosen = builder.bitcast(builder.trunc(lanes, ir.IntType(LANES)), _FLAGS)
        keys = builder.select(chosen, keys, _INTEGERS([-1] * LANES))
        least = _call(builder, f"llvm.vector.reduce.umin.v{LANES}i32", ir.IntType(32), keys)
        return builder.zext(builder.and_(least, least.type(LANES - 1)), ir.IntType(64))

    return _operation(types.int64(types.int64, _VECTOR, _VECTOR, types.float32), emit)


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start loading an entry of a contiguous 1-d array. An index out of range is harmless."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        read, keep, is_data = (ir.IntType(32)(flag) for flag in (0, 3, 1))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, keep, is_data)

    return types.void(array, types.int64), emit
