"""Matrices of bits, 64 columns to a uint64, lowest bit first."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.mixing import STEP

ZERO = np.uint64(0)
ONE = np.uint64(1)


@intrinsic
def popcount(typing_context: Any, word: Any) -> Any:
    """In a kernel: the number of set bits of a uint64."""
    return types.int64(types.uint64), lambda _, builder, __, args: builder.ctpop(args[0])


@intrinsic
def lowest(typing_context: Any, word: Any) -> Any:
    """In a kernel: the place of the lowest set bit of a uint64 that is not zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), emit


def words(bits: int) -> int:
    """The number of words that hold so many bits."""
    return (bits + 63) // 64


def pack(flags: np.ndarray) -> np.ndarray:
    """Pack booleans along the last axis, padded with zeros to whole words."""
    *rest, last = flags.shape
    if last % 8:
        return as_words(np.packbits(flags, axis=-1, bitorder="little"))
    # NumPy releases the GIL only for a long axis.
    return as_words(np.packbits(flags, bitorder="little").reshape(*rest, last // 8))


def as_words(values: np.ndarray) -> np.ndarray:
    """The bytes along the last axis as C-contiguous uint64, padded with zeros."""
    raw = np.ascontiguousarray(values).view(np.uint8)
    size = raw.shape[-1]
    if size % 8:
        padded = np.zeros((*raw.shape[:-1], size + -size % 8), np.uint8)
        padded[..., :size] = raw
        raw = padded
    return raw.view(np.uint64)


def unpack(row: np.ndarray) -> np.ndarray:
    """The rising places of the set bits in one row."""
    return np.flatnonzero(np.unpackbits(row.view(np.uint8), bitorder="little"))


def transpose(bits: np.ndarray, columns: int) -> np.ndarray:
    """Transpose uint64 (rows, words(columns)) to (columns, words(rows))."""
    out = np.zeros((columns, words(len(bits))), np.uint64)
    _transpose(bits, out, np.empty(64, np.uint64))
    return out


@kernel()
def _transpose(bits: np.ndarray, out: np.ndarray, square: np.ndarray) -> None:
    """Fill the zeroed `out`, by swapping ever smaller corners of each 64 x 64 square."""
    for top in range(0, len(bits), 64):
        for w in range(bits.shape[1]):
            some = ZERO
            for r in range(64):
                square[r] = bits[top + r, w] if top + r < len(bits) else ZERO
                some |= square[r]
            if not some:
                continue
            mask = np.uint64(0xFFFFFFFF)
            for stage in range(6):
                step = np.uint64(32 >> stage)
                for k in range(32):
                    a = np.uint64(k) + (np.uint64(k) & ~(step - ONE))
                    swap = ((square[a] >> step) ^ square[a + step]) & mask
                    square[a] ^= swap << step
                    square[a + step] ^= swap
                mask ^= mask << (step >> ONE)
            for r in range(min(64, len(out) - 64 * w)):
                out[64 * w + r, top >> 6] = square[r]


def classify(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group the equal rows of a uint64 matrix.

    Returns each row's class and each class's first row, as int32. Classes are numbered as met.
    """
    labels, firsts = np.empty(len(rows), np.int32), np.empty(len(rows), np.int32)
    table = np.zeros(2 << len(rows).bit_length(), np.int32)
    return labels, firsts[: _classify(rows, labels, firsts, table)]


@kernel()
def _classify(rows: np.ndarray, labels: np.ndarray, firsts: np.ndarray, table: np.ndarray) -> int:
    """Hash into the zeroed `table`, comparing whole rows at each hit. Returns the class count."""
    count = 0
    for r in range(len(rows)):
        code = ZERO
        change = ZERO
        for w in range(rows.shape[1]):
            change |= rows[r, w] ^ rows[max(r - 1, 0), w]
        if r and not change:
            labels[r] = labels[r - 1]
            continue
        for w in range(rows.shape[1]):
            code = (code ^ rows[r, w]) * STEP
            code ^= code >> np.uint64(32)
        at = np.int64(code >> ONE) & (len(table) - 1)
        while table[at]:
            change = ZERO
            for w in range(rows.shape[1]):
                change |= rows[r, w] ^ rows[firsts[table[at] - 1], w]
            if not change:
                break
            at = (at + 1) & (len(table) - 1)
        if not table[at]:
            firsts[count] = r
            count += 1
            table[at] = count
        labels[r] = table[at] - 1
    return count
