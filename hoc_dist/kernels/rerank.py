"""Ranking each node's candidates again once the points have moved, and linking the nearest.

Lists are `nearest`, int32 (n, K), with -1 in an unused slot.
"""

import numpy as np

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.simd import LANES, add_square, load, prefetch, store, zeros


@kernel()
def moved_squares(
    points: np.ndarray, shifts: np.ndarray, drawn: np.ndarray, nearest: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (n, K) with the squared lengths of the listed links, once all points have moved.

    Point x moves by `shifts[drawn[x]]`. Points and shifts are float32, and whole vectors wide.
    """
    width, vectors = points.shape[1], points.shape[1] // LANES
    moved, gap = np.empty(width, np.float32), np.empty(width, np.float32)
    lanes = np.empty(LANES, np.float32)
    for x in range(len(nearest)):
        for f in range(width):
            moved[f] = points[x, f] + shifts[drawn[x], f]
        for y in nearest[x]:
            prefetch(points, max(y, 0) * width)
        for j in range(nearest.shape[1]):
            y = max(nearest[x, j], 0)
            shift, total = drawn[y], zeros(lanes)
            for f in range(width):
                gap[f] = moved[f] - shifts[shift, f]
            for v in range(vectors):
                total = add_square(total, load(gap, v), load(points, y * vectors + v))
            store(lanes, 0, total)
            a = (lanes[0] + lanes[1]) + (lanes[2] + lanes[3])
            b = (lanes[4] + lanes[5]) + (lanes[6] + lanes[7])
            c = (lanes[8] + lanes[9]) + (lanes[10] + lanes[11])
            d = (lanes[12] + lanes[13]) + (lanes[14] + lanes[15])
            out[x, j] = (a + b) + (c + d)


@kernel()
def find_mirrors(nearest: np.ndarray, out: np.ndarray) -> None:
    """Fill `out`, int16 (n, K), with the slot in which each neighbour lists the node, or -1."""
    for x in range(len(nearest)):
        for j in range(nearest.shape[1]):
            y, found = nearest[x, j], -1
            if y >= 0:
                for slot in range(nearest.shape[1]):
                    found = slot if nearest[y, slot] == x else found
            out[x, j] = found


@kernel()
def fuzzy_union(
    nearest: np.ndarray, mirrors: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Symmetric CSR arrays, in which a link of `weights` p and q each way has p + q - p q.

    `weights` is float32 (n, K), and 0 where there is no link.
    """
    n, slots = nearest.shape
    starts = np.zeros(n + 2, np.int64)
    for x in range(n):
        for j in range(slots):
            if weights[x, j] > 0:
                y, back = nearest[x, j], mirrors[x, j]
                starts[x + 2] += 1
                starts[y + 2] += back < 0 or weights[y, back] == 0
    for x in range(n):
        starts[x + 2] += starts[x + 1]
    targets, strengths = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    for x in range(n):
        for j in range(slots):
            p = weights[x, j]
            if p > 0:
                y, back = nearest[x, j], mirrors[x, j]
                q = weights[y, back] if back >= 0 else np.float32(0)
                targets[starts[x + 1]], strengths[starts[x + 1]] = y, (p + q) - p * q
                starts[x + 1] += 1
                if q == 0:
                    targets[starts[y + 1]], strengths[starts[y + 1]] = x, p
                    starts[y + 1] += 1
    return starts[:-1], targets, strengths
