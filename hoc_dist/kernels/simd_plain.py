"""The operations of `simd_llvm` on tuples, lane by lane, with only what numba documents."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, register_jitable

LANES = 16
SLOW = "the vector kernels are turned off, or do not fit this numba or this processor"

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_part = register_jitable(**_OPTIONS)


def _typed(choose: Callable[..., Any]) -> Any:
    """Make a function for kernels from one that gets their argument's types and returns code."""

    def function(*_: Any) -> Any:
        raise NotImplementedError("only a kernel can call this")

    overload(function, jit_options=_OPTIONS, strict=False)(choose)
    return function


@_typed
def _lane(value: Any, i: Any, like: Any) -> Any:
    """Lane i of a vector, or a number in the precision of the vector `like`."""
    if isinstance(value, types.UniTuple):
        return lambda value, i, like: value[i]
    precision = like.dtype
    return lambda value, i, like: precision(value)


@_typed
def _fused(x: Any, y: Any, z: Any) -> Any:
    """x * y + z, rounded once, as the C library must."""
    function = types.ExternalFunction("fmaf" if x == types.float32 else "fma", x(x, x, x))
    return lambda x, y, z: function(x, y, z)


def _vector(lane: Callable[..., Any]) -> Any:
    """Make the function whose result has `lane(i, a, b, c)` in lane i."""
    one = _part(lane)

    @_part
    def four(i: int, a: Any, b: Any, c: Any) -> Any:
        return one(i, a, b, c), one(i + 1, a, b, c), one(i + 2, a, b, c), one(i + 3, a, b, c)

    @_part
    def vector(a: Any, b: Any, c: Any) -> Any:
        return four(0, a, b, c) + four(4, a, b, c) + four(8, a, b, c) + four(12, a, b, c)

    return vector


@_vector
def _loaded(i: int, array: np.ndarray, start: int, _: None) -> Any:
    return array.flat[start + i]


@_part
def load(array: np.ndarray, row: int) -> Any:
    return _loaded(array, np.int64(row) * LANES, None)


@_part
def store(array: np.ndarray, row: int, vector: Any) -> None:
    for i in range(LANES):
        array.flat[np.int64(row) * LANES + i] = vector[i]


@_typed
def zeros(array: Any) -> Any:
    vector = (np.dtype(array.dtype.name).type(0),) * LANES
    return lambda array: vector


@_vector
def add_square(i: int, total: Any, x: Any, y: Any) -> Any:
    gap = _lane(x, i, total) - _lane(y, i, total)
    return total[i] + gap * gap


@_vector
def add_square_fused(i: int, total: Any, x: Any, y: Any) -> Any:
    gap = _lane(x, i, total) - _lane(y, i, total)
    return _fused(gap, gap, total[i])


@_vector
def _added(i: int, x: Any, y: Any, _: None) -> Any:
    return x[i] + _lane(y, i, x)


@_part
def add(x: Any, y: Any) -> Any:
    return _added(x, y, None)


@_vector
def _multiplied(i: int, x: Any, y: Any, _: None) -> Any:
    return x[i] * _lane(y, i, x)


@_part
def multiply(x: Any, y: Any) -> Any:
    return _multiplied(x, y, None)


@_vector
def _subtracted(i: int, x: Any, y: Any, _: None) -> Any:
    return x[i] - _lane(y, i, x)


@_part
def subtract(x: Any, y: Any) -> Any:
    return _subtracted(x, y, None)


@_part
def _sum_every_fourth(x: Any, i: int) -> Any:
    return (x[i] + x[i + 8]) + (x[i + 4] + x[i + 12])


@_part
def sum_lanes(x: Any) -> Any:
    even = _sum_every_fourth(x, 0) + _sum_every_fourth(x, 2)
    return even + (_sum_every_fourth(x, 1) + _sum_every_fourth(x, 3))


@_vector
def add_byte_products(i: int, total: Any, x: Any, y: Any) -> Any:
    added = 0
    for shift in range(0, 32, 8):
        added += (x[i] >> shift & 255) * np.int8(y >> shift)
    return np.int32(total[i] + added)


@_vector
def _coded_squares(i: int, units: Any, squares: Any, sums: Any) -> Any:
    (u, v), (a, b), (total, offset) = units, squares, sums
    return (a[i] + b) - np.float32(np.int16(total[i] + offset)) * u[i] * (v + v)


@_part
def coded_squares(u: Any, v: Any, a: Any, b: Any, total: Any, offset: Any) -> Any:
    return _coded_squares((u, v), (a, b), (total, offset))


@_vector
def clip(i: int, x: Any, low: Any, high: Any) -> Any:
    least, most = _lane(low, i, x), _lane(high, i, x)
    raised = x[i] if x[i] > least else least
    return raised if raised < most else most


@_part
def within(x: Any, slope: Any, y: Any, base: Any) -> int:
    lanes = 0
    for i in range(LANES):
        if x[i] <= _lane(slope, i, x) * _lane(y, i, x) + _lane(base, i, x):
            lanes |= 1 << i
    return lanes


@_part
def differing(x: Any, y: Any) -> int:
    lanes = 0
    for i in range(LANES):
        if x[i] < _lane(y, i, x) or x[i] > _lane(y, i, x):
            lanes |= 1 << i
    return lanes


@_part
def least_ratio(x: Any, y: Any, z: Any, lanes: int) -> int:
    least = 2**32 - 1
    for i in range(LANES):
        if np.int64(lanes) >> i & 1:
            ratio = np.float32(x[i] / (_lane(y, i, x) + _lane(z, i, x)))
            least = min(least, int(ratio.view(np.uint32)) & -LANES | i)
    return least & LANES - 1


@_part
def prefetch(array: np.ndarray, index: int) -> None:
    pass


@_part
def keep_rolled() -> None:
    pass
