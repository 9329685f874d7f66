"""The operations of `simd` as LLVM's vectors, which it fits to the processor's registers."""

import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

LANES = 16

_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
_LACKS_FMA = platform.machine().lower() in ("x86_64", "amd64") and "+fma" not in _FEATURES.split(
    ","
)
_HAS_AVX2 = "+avx2" in _FEATURES.split(",")
SLOW = "this processor has no FMA instructions, or numba is told not to use them" * _LACKS_FMA


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"{dtype}x{LANES}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Any) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, LANES))


def _lanewise(result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """The signature and the code of an operation whose `emit` sees only vectors."""

    def widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
        if isinstance(kind, _Vector):
            return value
        empty = context.get_value_type(kinds[0])(None)
        number = context.cast(builder, value, kind, kinds[0].dtype)
        first = builder.insert_element(empty, number, ir.IntType(32)(0))
        return builder.shuffle_vector(first, empty, _INTEGERS(None))

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pairs = zip(values, kinds, strict=True)
        return emit(builder, *(widen(context, builder, *pair) for pair in pairs))

    return result(*kinds), generate


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _multiply_add(builder: Any, x: Any, y: Any, z: Any) -> Any:
    return _call(builder, f"llvm.fmuladd.v{LANES}{x.type.element.intrinsic_name}", x.type, x, y, z)


def _add_square_widened(builder: Any, total: Any, gap: Any) -> Any:
    """Fuse in float32 without FMA instructions, where LLVM would call the C library for each lane.

    In float64 the square is exact. The sum is rounded to odd, so that to round it again is to round
    it once (Boldo and Melquiond, 2008).
    """
    doubles, words = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)
    before, wide = builder.fpext(total, doubles), builder.fpext(gap, doubles)
    square = builder.fmul(wide, wide)
    rounded = builder.fadd(before, square)
    added = builder.fsub(rounded, before)
    lost = builder.fsub(before, builder.fsub(rounded, added))
    error = builder.fadd(lost, builder.fsub(square, added))  # exactly what the sum left out
    too_high = builder.sext(builder.fcmp_ordered("<", error, doubles(None)), words)
    inexact = builder.zext(builder.fcmp_ordered("!=", error, doubles(None)), words)
    odd = builder.or_(builder.add(builder.bitcast(rounded, words), too_high), inexact)
    return builder.fptrunc(builder.bitcast(odd, doubles), total.type)


def _compare(builder: Any, x: Any, relation: str, y: Any) -> Any:
    flags = builder.fcmp_ordered(relation, x, y)
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    start = builder.gep(data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(start, context.get_value_type(_Vector(kind.dtype)).as_pointer())


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """A row of a C-contiguous array (rows, LANES)."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return _Vector(array.dtype)(array, types.int64), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, vector: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.int64, vector), generate


@intrinsic
def zeros(typing: Any, array: Any) -> Any:
    """Zeros of the array's precision."""
    vector = _Vector(array.dtype)
    return vector(array), lambda context, *_: context.get_value_type(vector)(None)


@intrinsic
def add_square(typing: Any, total: Any, x: Any, y: Any) -> Any:
    """total + (x - y) ** 2."""

    def emit(builder: Any, total: Any, x: Any, y: Any) -> Any:
        gap = builder.fsub(x, y)
        if isinstance(gap.type.element, ir.DoubleType):
            return builder.fadd(total, builder.fmul(gap, gap))
        return _multiply_add(builder, gap, gap, total)

    return _lanewise(total, (total, x, y), emit)


@intrinsic
def add_square_fused(typing: Any, total: Any, x: Any, y: Any) -> Any:
    """total + (x - y) ** 2, rounded once, so the same on every processor. No total is negative."""

    def emit(builder: Any, total: Any, x: Any, y: Any) -> Any:
        gap = builder.fsub(x, y)
        if _LACKS_FMA and isinstance(gap.type.element, ir.FloatType):
            return _add_square_widened(builder, total, gap)
        name = f"llvm.fma.v{LANES}{gap.type.element.intrinsic_name}"
        return _call(builder, name, gap.type, gap, gap, total)

    return _lanewise(total, (total, x, y), emit)


@intrinsic
def add(typing: Any, x: Any, y: Any) -> Any:
    """x + y."""
    return _lanewise(x, (x, y), lambda builder, x, y: builder.fadd(x, y))


@intrinsic
def multiply(typing: Any, x: Any, y: Any) -> Any:
    """x * y."""
    return _lanewise(x, (x, y), lambda builder, x, y: builder.fmul(x, y))


@intrinsic
def subtract(typing: Any, x: Any, y: Any) -> Any:
    """x - y."""
    return _lanewise(x, (x, y), lambda builder, x, y: builder.fsub(x, y))


def _some(builder: Any, x: Any, lanes: range, y: Any = None) -> Any:
    """Some lanes of x, or of x followed by y."""
    places = ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
    return builder.shuffle_vector(x, x if y is None else y, places)


@intrinsic
def sum_lanes(typing: Any, x: Any) -> Any:
    """The sum of the lanes: the second half is added to the first until one is left."""

    def emit(builder: Any, x: Any) -> Any:
        while half := x.type.count // 2:
            x = builder.fadd(
                _some(builder, x, range(half)), _some(builder, x, range(half, 2 * half))
            )
        return builder.extract_element(x, ir.IntType(32)(0))

    return _lanewise(x.dtype, (x,), emit)


def _byte_products(builder: Any, x: Any, y: Any) -> Any:
    """The sums, in 16 bits, of each two products of unsigned bytes x and signed bytes y."""
    if _HAS_AVX2:
        name, result = "llvm.x86.avx2.pmadd.ub.sw", ir.VectorType(ir.IntType(16), LANES)
        low, high = (
            _call(builder, name, result, _some(builder, x, half), _some(builder, y, half))
            for half in (range(2 * LANES), range(2 * LANES, 4 * LANES))
        )
        return _some(builder, low, range(2 * LANES), high)
    wide = ir.VectorType(ir.IntType(16), 4 * LANES)
    products = builder.mul(builder.zext(x, wide), builder.sext(y, wide))
    return builder.add(*(_some(builder, products, range(i, 4 * LANES, 2)) for i in (0, 1)))


@intrinsic
def add_byte_products(typing: Any, total: Any, x: Any, y: Any) -> Any:
    """Add the products of the four unsigned bytes of x and the signed ones of y. All are int32.

    Two products must fit 16 bits. Only `coded_squares` can read a total, which wraps at 16 bits.
    """

    def emit(builder: Any, total: Any, x: Any, y: Any) -> Any:
        as_bytes = ir.VectorType(ir.IntType(8), 4 * LANES)
        added = _byte_products(builder, builder.bitcast(x, as_bytes), builder.bitcast(y, as_bytes))
        return builder.bitcast(builder.add(builder.bitcast(total, added.type), added), _INTEGERS)

    return _lanewise(total, (total, x, y), emit)


@intrinsic
def coded_squares(typing: Any, u: Any, v: Any, a: Any, b: Any, total: Any, offset: Any) -> Any:
    """(a + b) - (total + offset) * u * (v + v), where the whole sum is taken as an int16."""
    _, integers = _lanewise(total, (total, offset), _as_int16)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        product = builder.sitofp(integers(context, builder, signature, values[4:]), values[0].type)

        def emit(builder: Any, u: Any, v: Any, a: Any, b: Any) -> Any:
            twice = builder.fmul(builder.fmul(product, u), builder.fadd(v, v))
            return builder.fsub(builder.fadd(a, b), twice)

        return _lanewise(u, (u, v, a, b), emit)[1](context, builder, signature, values[:4])

    return u(u, v, a, b, total, offset), generate


def _as_int16(builder: Any, total: Any, offset: Any) -> Any:
    """Add up the two halves of each lane, and the offset."""
    half = _INTEGERS([16] * LANES)
    both = builder.add(total, builder.shl(builder.add(total, offset), half))
    return builder.ashr(both, half)


@intrinsic
def clip(typing: Any, x: Any, low: Any, high: Any) -> Any:
    """The nearest value to x from low to high."""

    def emit(builder: Any, x: Any, low: Any, high: Any) -> Any:
        x = builder.select(builder.fcmp_ordered(">", x, low), x, low)
        return builder.select(builder.fcmp_ordered("<", x, high), x, high)

    return _lanewise(x, (x, low, high), emit)


@intrinsic
def within(typing: Any, x: Any, slope: Any, y: Any, base: Any) -> Any:
    """The lanes in which x <= slope * y + base. NaN gives False."""

    def emit(builder: Any, x: Any, slope: Any, y: Any, base: Any) -> Any:
        return _compare(builder, x, "<=", _multiply_add(builder, slope, y, base))

    return _lanewise(types.int64, (x, slope, y, base), emit)


@intrinsic
def differing(typing: Any, x: Any, y: Any) -> Any:
    """The lanes in which x != y. NaN gives False."""
    return _lanewise(types.int64, (x, y), lambda builder, x, y: _compare(builder, x, "!=", y))


@intrinsic
def least_ratio(typing: Any, x: Any, y: Any, z: Any, lanes: Any) -> Any:
    """Of some `lanes`, one in which x / (y + z), float32 and never negative, is about least."""
    _, ratio = _lanewise(x, (x, y, z), lambda builder, x, y, z: builder.fdiv(x, builder.fadd(y, z)))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Such floats sort as their bits do. The lowest bits make way for the lane's number.
        keys = builder.bitcast(ratio(context, builder, signature, values[:3]), _INTEGERS)
        keys = builder.and_(keys, _INTEGERS([-LANES] * LANES))
        keys = builder.or_(keys, _INTEGERS(list(range(LANES))))
        flags = ir.VectorType(ir.IntType(1), LANES)
        chosen = builder.bitcast(builder.trunc(values[3], ir.IntType(LANES)), flags)
        keys = builder.select(chosen, keys, _INTEGERS([-1] * LANES))
        least = _call(builder, f"llvm.vector.reduce.umin.v{LANES}i32", ir.IntType(32), keys)
        return builder.zext(builder.and_(least, least.type(LANES - 1)), ir.IntType(64))

    return types.int64(x, y, z, types.int64), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start loading an entry of a contiguous 1-d array. An index out of range is harmless."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        read, keep, is_data = (ir.IntType(32)(flag) for flag in (0, 3, 1))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, keep, is_data)

    return types.void(array, types.int64), generate


@intrinsic
def keep_rolled(typing: Any) -> Any:
    """Stop LLVM from unrolling the enclosing loop, which would push its sums out of registers."""

    def generate(context: Any, builder: Any, *_: Any) -> None:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)

    return types.void(), generate
