"""Ranking each node's candidates again once the points have moved, and linking the nearest.

Lists are `nearest`, int32 (n, K), with -1 in an unused slot. Slot j of node x is *entry* x K + j.
"""

from typing import NamedTuple

import numpy as np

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


class Listers(NamedTuple):
    """Who lists each node."""

    mirrors: np.ndarray  # (n, K): the slot in which that neighbour lists the node, or -1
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


def find_listers(nearest: np.ndarray) -> Listers:
    n = len(nearest)
    starts = np.zeros(n + 2, np.int64)
    mirrors = np.full(nearest.shape, -1, np.min_scalar_type(-nearest.shape[1]))
    others = np.empty(nearest.size, np.int32)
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
    nearest: np.ndarray,
    listers: Listers,
    weights: np.ndarray,
    unit: float = 1.0,
    out: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Symmetric CSR arrays, in which a link of weights p and q each way has p + q - p q.

    `weights` (n, K) are in multiples of `unit`, and 0 where there is no link or the slot is unused.
    The targets and the strengths begin the rows of `out`, int32 (2, over twice the weights).
    """
    out = np.empty((2, 2 * np.count_nonzero(weights) + 1), np.int32) if out is None else out
    starts, targets, strengths = np.zeros(len(nearest) + 1, np.int64), out[0], out[1].view(_f)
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
        ahead = min(x + 2, len(nearest) - 1)
        for j in range(slots):
            prefetch(weights, nearest[ahead, j] * slots + mirrors[ahead, j])
            y, back = nearest[x, j], mirrors[x, j]
            p = _f(weights[_u(x * slots + j)]) * unit
            q = _f(weights[_u(max(y * slots + back, 0))]) * (unit * _f(back >= 0))
            targets[stop], strengths[stop] = y, (p + q) - p * q
            stop += np.uint64(p + q > 0)
        for at in range(np.uint64(other_starts[x]), np.uint64(other_starts[x + 1])):
            prefetch(weights, others[min(at + np.uint64(32), np.uint64(len(others) - 1))])
            q = _f(weights[_u(others[at])]) * unit
            targets[stop], strengths[stop] = _u(others[at]) // _u(slots), q
            stop += np.uint64(q > 0)
        starts[x + 1] = stop
