"""Ranking each node's candidates again once the points have moved, and linking the nearest.

Lists are `nearest`, int32 (n, K), with -1 in an unused slot. Slot j of node x is *entry* x K + j.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.simd import (
    LANES,
    add_square_fused,
    keep_rolled,
    load,
    prefetch,
    subtract,
    sum_lanes,
    zeros,
)

_u, _f = np.uint32, np.float32  # an unsigned index spares numba's test for a negative one

ROWS = 64  # lists weighed side by side, so that the loops vectorise
_STEPS = 12  # of the bisection
_FAINTEST = 1e-4  # so that every neighbour stays a link


class Listers(NamedTuple):
    """Who lists each node."""

    mirrors: np.ndarray  # int16 (n, K): the slot in which that neighbour lists the node, or -1
    starts: np.ndarray  # int64 (n + 1,), into `others`
    others: np.ndarray  # int32: the entries that name a node, of nodes that it does not list


@kernel(_nrt=False)
def moved_squares(
    points: np.ndarray,
    shifts: np.ndarray,
    drawn: np.ndarray,
    nearest: np.ndarray,
    first: int,
    moved: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` (m, K) with the squared lengths of the links of the nodes from `first` on.

    Point x has moved by `shifts[drawn[x]]`. Points, shifts and the scratch row `moved` are float32,
    and whole vectors wide.
    """
    width, slots = points.shape[1], nearest.shape[1]
    vectors = width // LANES
    for i in range(len(out)):
        x = first + i
        point, shift = points[x], shifts[drawn[x]]
        for f in range(width):
            moved[f] = point[f] + shift[f]
        following = nearest[min(x + 1, len(nearest) - 1)]
        for j in range(slots):
            y, ahead = max(nearest[x, j], 0), following[j] * width
            at, by, total = y * vectors, drawn[_u(y)] * vectors, zeros(moved)
            for v in range(vectors):
                keep_rolled()
                prefetch(points, ahead + v * LANES)
                gap = subtract(load(moved, v), load(shifts, by + v))
                total = add_square_fused(total, gap, load(points, at + v))
            out[i, j] = sum_lanes(total)


@register_jitable(_nrt=False, error_model="numpy", forceinline=True)
def _decay(x: np.float32) -> np.float32:
    """exp(-x) for x >= 0, within 0.0003."""
    y = (x if x < _f(24) else _f(24)) * _f(1 / 32)
    y = _f(1) - y * (_f(1) - y * _f(0.5))
    y *= y
    y *= y
    y *= y
    y *= y
    return y * y


@kernel(_nrt=False)
def weigh_columns(excess: np.ndarray, total: np.float32, work: np.ndarray) -> None:
    """Turn each column of `excess` into exp(-rate * excess), at the rate that sums to `total`.

    `excess` is float32 (blocks, k, ROWS), from 0 to 1; more is no neighbour, and gets 0.
    `work` float32 (2, ROWS) is scratch. This is `memberships.weigh` to three digits, far faster.
    """
    rate, sums = work[0], work[1]
    for block in excess:
        for i in range(len(rate)):
            rate[i] = 2.0**5
        step = _f(2.0**5)  # bisect the rate's logarithm, from 2 ** -5 to 2 ** 15
        for _ in range(_STEPS):
            for j in range(len(block)):
                row, kept = block[j], _f(j > 0)
                for i in range(len(rate)):
                    sums[i] = kept * sums[i] + _decay(row[i] * rate[i])
            for i in range(len(rate)):
                rate[i] *= step if sums[i] > total else _f(1) / step
            step = np.sqrt(step)
        for j in range(len(block)):
            row = block[j]
            for i in range(len(rate)):
                weight = _decay(row[i] * rate[i])
                row[i] = (weight if weight > _f(_FAINTEST) else _f(_FAINTEST)) * _f(row[i] <= 1)


def find_listers(nearest: np.ndarray) -> Listers:
    n = len(nearest)
    starts = np.zeros(n + 2, np.int64)
    mirrors, others = np.full(nearest.shape, -1, np.int16), np.empty(nearest.size, np.int32)
    _find_listers(nearest, mirrors, starts, others, np.zeros(n + 1, np.int16))
    return Listers(mirrors, starts[:-1], others[: starts[n]].copy())


@kernel(_nrt=False)
def _find_listers(
    nearest: np.ndarray,
    mirrors: np.ndarray,
    starts: np.ndarray,
    entries: np.ndarray,
    slot: np.ndarray,
) -> None:
    n, slots = nearest.shape
    for x in range(n):
        for j in range(slots):
            starts[_u(nearest[x, j] + 2)] += nearest[x, j] >= 0
    for x in range(n):
        starts[x + 2] += starts[x + 1]
    for x in range(n):
        for j in range(slots):
            y = nearest[x, j]
            if y >= 0:
                entries[starts[y + 1]] = x * slots + j
                starts[y + 1] += 1
    kept = first = 0
    for x in range(n):
        for j in range(slots):
            slot[nearest[x, j]] = j  # an unused slot marks the spare place at the end
        for at in range(first, starts[x + 1]):
            lister = np.int64(_u(entries[at]) // _u(slots))
            if nearest[x, slot[lister]] == lister:
                mirrors[x, slot[lister]] = entries[at] - lister * slots
            else:
                entries[kept] = entries[at]
                kept += 1
        first, starts[x + 1] = starts[x + 1], kept


def fuzzy_union(
    nearest: np.ndarray, listers: Listers, weights: np.ndarray, unit: float = 1.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Symmetric CSR arrays, in which a link of weights p and q each way has p + q - p q.

    `weights` (n, K) are in multiples of `unit`, and 0 where there is no link or the slot is unused.
    """
    most, starts = 2 * np.count_nonzero(weights) + 1, np.zeros(len(nearest) + 1, np.int64)
    targets, strengths = np.empty(most, np.int32), np.empty(most, np.float32)
    _fuzzy_union(nearest, *listers, weights.reshape(-1), _f(unit), starts, targets, strengths)
    return starts, targets[: starts[-1]], strengths[: starts[-1]]


@kernel(_nrt=False)
def _fuzzy_union(
    nearest: np.ndarray,
    mirrors: np.ndarray,
    other_starts: np.ndarray,
    others: np.ndarray,
    weights: np.ndarray,
    unit: np.float32,
    starts: np.ndarray,
    targets: np.ndarray,
    strengths: np.ndarray,
) -> None:
    # Every candidate is written, and only a link moves the end on: no branch could be foreseen.
    slots, stop = nearest.shape[1], np.uint64(0)
    for x in range(len(nearest)):
        for j in range(slots):
            y, back = nearest[x, j], mirrors[x, j]
            p = _f(weights[_u(x * slots + j)]) * unit
            q = _f(weights[_u(max(y * slots + back, 0))]) * (unit * _f(back >= 0))
            targets[stop], strengths[stop] = y, (p + q) - p * q
            stop += np.uint64(p + q > 0)
        for at in range(np.uint64(other_starts[x]), np.uint64(other_starts[x + 1])):
            q = _f(weights[_u(others[at])]) * unit
            targets[stop], strengths[stop] = _u(others[at]) // _u(slots), q
            stop += np.uint64(q > 0)
        starts[x + 1] = stop
