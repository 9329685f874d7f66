"""The nearest prototypes of each row, by a search of two levels.

Prototypes come in blocks of `BLOCK`, laid out as panels and padded with infinity. Each block has a
centre, and a row looks in the two blocks whose centres are nearest. All floats are float32, and
each sum runs through the coordinates in order, so the result is the same on every processor.
"""

import numpy as np
from numba.extending import register_jitable

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.simd import LANES, add_square_fused, keep_rolled, load, store, zeros

BLOCK = 4 * LANES
MAX_BLOCKS = 2 * BLOCK
_PLACE = np.int32(2 * BLOCK - 1)  # the lowest bits of a squared distance make way for its place
_NONE = np.int32(0x7F800000)  # infinity


@register_jitable(error_model="numpy", forceinline=True)
def _measure(row: np.ndarray, panels: np.ndarray, block: int, sums: np.ndarray, half: int) -> None:
    d = len(row)
    first = 4 * block * d
    a = b = c = e = zeros(panels)
    for k in range(d):
        keep_rolled()
        a = add_square_fused(a, load(panels, first + k), row[k])
        b = add_square_fused(b, load(panels, first + d + k), row[k])
        c = add_square_fused(c, load(panels, first + 2 * d + k), row[k])
        e = add_square_fused(e, load(panels, first + 3 * d + k), row[k])
    store(sums, 4 * half, a)
    store(sums, 4 * half + 1, b)
    store(sums, 4 * half + 2, c)
    store(sums, 4 * half + 3, e)


@register_jitable(error_model="numpy", forceinline=True)
def _least(bits: np.ndarray, kinds: np.ndarray, unlike: np.int32) -> np.int32:
    """Floats that are not negative sort as their bits do, and a least integer needs no branch."""
    least = _NONE
    for place in range(2 * BLOCK):
        key = np.int32(bits[place] & ~_PLACE | place)
        least = min(least, key if kinds[place] != unlike else _NONE)
    return least


@kernel()
def nearest_prototypes(
    rows: np.ndarray, centres: np.ndarray, prototypes: np.ndarray, kinds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each of `rows` (m, d): its nearest prototype, and two squared distances.

    They are to that one, and to the nearest of another kind, or infinite. `kinds` is int32
    (blocks, BLOCK), and not negative. There are 2 to `MAX_BLOCKS` blocks.
    """
    m, d = rows.shape
    found, near, other = np.empty(m, np.int32), np.empty(m, np.int32), np.empty(m, np.int32)
    sums = np.empty((8, LANES), np.float32)
    bits = sums.reshape(-1).view(np.int32)
    places, seen = np.arange(2 * BLOCK).astype(np.int32), np.empty(2 * BLOCK, np.int32)
    for i in range(m):
        row = rows[i]
        _measure(row, centres, 0, sums, 0)
        if len(centres) > 4 * d:
            _measure(row, centres, 1, sums, 1)
        else:
            bits[BLOCK:] = _NONE
        first = _least(bits, places, np.int32(-1)) & _PLACE
        second = _least(bits, places, np.int32(first)) & _PLACE
        _measure(row, prototypes, first, sums, 0)
        _measure(row, prototypes, second, sums, 1)
        for place in range(BLOCK):
            seen[place], seen[BLOCK + place] = kinds[first, place], kinds[second, place]
        best = _least(bits, seen, np.int32(-1))
        place = best & _PLACE
        found[i] = (first if place < BLOCK else second) * BLOCK + place % BLOCK
        near[i], other[i] = best & ~_PLACE, _least(bits, seen, seen[place]) & ~_PLACE
    return found, near.view(np.float32), other.view(np.float32)
