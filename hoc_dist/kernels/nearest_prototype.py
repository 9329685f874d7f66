"""The nearest prototypes of each row, by a search of two levels, and their nearest members.

Prototypes come in blocks of `BLOCK`, laid out as panels and padded with infinity. Each block has a
centre, and a row looks in the two blocks whose centres are nearest. All floats are float32, and
each sum runs through the coordinates in order, so the result is the same on every processor.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.simd import LANES, add_square_fused, keep_rolled, load, store, zeros

BLOCK = 4 * LANES
MAX_BLOCKS = 2 * BLOCK
PANELS = 16  # of members, that a row is measured against
_PLACE = np.int32(PANELS * LANES - 1)  # the lowest bits of a squared distance hold its place
_NONE = np.int32(0x7F800000)  # infinity

_part = register_jitable(error_model="numpy", forceinline=True)


@_part
def _measure(row: np.ndarray, panels: np.ndarray, four: Any, sums: np.ndarray, at: int) -> None:
    """Put the squared distances to `four` of the panels in `sums`, from its row `at`."""
    d = len(row)
    p, q, r, s = four[0] * d, four[1] * d, four[2] * d, four[3] * d
    a = b = c = e = zeros(panels)
    for k in range(d):
        keep_rolled()
        a = add_square_fused(a, load(panels, p + k), row[k])
        b = add_square_fused(b, load(panels, q + k), row[k])
        c = add_square_fused(c, load(panels, r + k), row[k])
        e = add_square_fused(e, load(panels, s + k), row[k])
    store(sums, at, a)
    store(sums, at + 1, b)
    store(sums, at + 2, c)
    store(sums, at + 3, e)


@_part
def _block(number: int) -> Any:
    return 4 * number, 4 * number + 1, 4 * number + 2, 4 * number + 3


@_part
def _number(keys: np.ndarray, count: int) -> None:
    for place in range(count):
        keys[place] = keys[place] & ~_PLACE | place


@_part
def _next(keys: np.ndarray, count: int, last: np.int32) -> np.int32:
    """The least key above `last`. Floats that are not negative sort as their bits do."""
    least = np.uint32(_NONE - last - 1)
    for place in range(count):  # those up to `last` wrap around, so this needs no branch
        least = min(least, np.uint32(keys[place] - last - 1))
    return np.int32(least + last + 1)


@kernel()
def nearest_prototypes(
    rows: np.ndarray, centres: np.ndarray, prototypes: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `rows` (m, d): its k nearest prototypes, and the squared distance to the first.

    The lists are int32, nearest first, with -1 where there are too few. There are 2 to
    `MAX_BLOCKS` blocks.
    """
    m, d = rows.shape
    found, near = np.full((m, k), -1, np.int32), np.empty(m, np.int32)
    sums = np.empty((8, LANES), np.float32)
    keys = sums.reshape(-1).view(np.int32)
    for i in range(m):
        row = rows[i]
        _measure(row, centres, _block(0), sums, 0)
        if len(centres) > 4 * d:
            _measure(row, centres, _block(1), sums, 4)
        else:
            keys[BLOCK:] = _NONE
        _number(keys, 2 * BLOCK)
        key = _next(keys, 2 * BLOCK, np.int32(-1))
        first, second = key & _PLACE, _next(keys, 2 * BLOCK, key) & _PLACE
        _measure(row, prototypes, _block(first), sums, 0)
        _measure(row, prototypes, _block(second), sums, 4)
        _number(keys, 2 * BLOCK)
        key = _next(keys, 2 * BLOCK, np.int32(-1))
        near[i] = key & ~_PLACE
        for slot in range(k):
            if key == _NONE:
                break
            place = key & _PLACE
            found[i, slot] = (first if place < BLOCK else second) * BLOCK + place % BLOCK
            key = _next(keys, 2 * BLOCK, key)
    return found, near.view(np.float32)


@kernel()
def nearest_members(
    rows: np.ndarray,
    near: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    names: np.ndarray,
    k: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The k nearest among the first `PANELS` panels of the members of each row's `near` prototypes.

    Prototype p has the panels from `starts[p]` to `starts[p + 1]`, and the last panel is padding.
    `names` (panels, LANES) is int32. Returns names and squared distances; -1 and inf if too few.
    """
    m = len(rows)
    found, squares = np.full((m, k), -1, np.int32), np.full((m, k), _NONE, np.int32)
    sums, chosen = np.empty((PANELS, LANES), np.float32), np.empty(PANELS, np.int64)
    keys = sums.reshape(-1).view(np.int32)
    for i in np.argsort(near[:, 0]):  # so that the same members stay in the cache
        count = 0
        for prototype in near[i]:
            if prototype >= 0:
                for panel in range(starts[prototype], starts[prototype + 1]):
                    if count < PANELS:
                        chosen[count] = panel
                        count += 1
        chosen[count:] = len(names) - 1
        for at in range(0, PANELS, 4):
            four = chosen[at], chosen[at + 1], chosen[at + 2], chosen[at + 3]
            _measure(rows[i], members, four, sums, at)
        _number(keys, PANELS * LANES)
        key = np.int32(-1)
        for slot in range(k):
            key = _next(keys, PANELS * LANES, key)
            if key == _NONE:
                break
            place = key & _PLACE
            found[i, slot], squares[i, slot] = (
                names[chosen[place // LANES], place % LANES],
                key & ~_PLACE,
            )
    return found, squares.view(np.float32)
