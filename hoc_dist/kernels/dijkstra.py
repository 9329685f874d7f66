"""Shortest paths. SciPy's routine holds the GIL, which would stall a threaded worker."""

import numpy as np

from hoc_dist.kernels.jit import kernel


@kernel()
def dijkstra(
    starts: np.ndarray, target: np.ndarray, length: np.ndarray, origin: int, out: np.ndarray
) -> None:
    """Fill `out` float64 (n,) with the path distances from `origin`; infinite if there is none.

    The links of node i are starts[i]..starts[i+1] (int64) in `target` int32 and `length` float64.
    """
    n = len(out)
    heap = np.empty(n, np.int64)
    place = np.empty(n, np.int64)
    for node in range(n):
        out[node] = np.inf
    out[origin] = 0.0
    heap[0] = origin
    size = 1
    while size:
        node = heap[0]
        size -= 1
        moved = heap[size]
        hole = 0
        while 2 * hole + 1 < size:
            child = 2 * hole + 1
            child += child + 1 < size and out[heap[child + 1]] < out[heap[child]]
            if out[heap[child]] >= out[moved]:
                break
            heap[hole] = heap[child]
            place[heap[hole]] = hole
            hole = child
        heap[hole] = moved
        place[moved] = hole
        for link in range(starts[node], starts[node + 1]):
            other = target[link]
            distance = out[node] + length[link]
            if distance >= out[other]:
                continue
            if out[other] == np.inf:
                place[other] = size
                size += 1
            out[other] = distance
            hole = place[other]
            while hole and out[heap[(hole - 1) >> 1]] > distance:
                heap[hole] = heap[(hole - 1) >> 1]
                place[heap[hole]] = hole
                hole = (hole - 1) >> 1
            heap[hole] = other
            place[other] = hole
