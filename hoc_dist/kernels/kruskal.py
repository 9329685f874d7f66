"""From weighted links to a leaf order: Kruskal's algorithm on linked lists."""

import numpy as np

from hoc_dist.kernels.jit import kernel
from hoc_dist.network import Dendrogram


def join(n: int, source: np.ndarray, target: np.ndarray, heights: np.ndarray) -> Dendrogram:
    """Single linkage of links among n nodes. Pieces that no link joins meet at infinity.

    Equal links are taken in the order given. Of two pieces, that with the least node goes left.
    """
    heights = np.asarray(heights, np.float64)
    rising = np.argsort(heights)
    ranked = heights[rising]
    # The quick sort leaves ties in an order that depends on the processor.
    if (ranked[1:] == ranked[:-1]).any():
        rising = np.argsort(heights, kind="stable")
    return join_in_order(n, source[rising], target[rising], ranked)


def join_in_order(
    n: int, source: np.ndarray, target: np.ndarray, heights: np.ndarray
) -> Dendrogram:
    """As `join`, for merges that each come after their parts and are no lower than them."""
    order, gaps = np.empty(n, np.int32), np.empty(n)
    _concatenate(
        np.ascontiguousarray(source, np.int32),
        np.ascontiguousarray(target, np.int32),
        heights,
        np.tile(np.arange(n, dtype=np.int32), (3, 1)),
        np.full(n, np.inf),
        order,
        gaps,
    )
    return Dendrogram(order, gaps[:-1])


@kernel(_nrt=False)
def _concatenate(
    source: np.ndarray,
    target: np.ndarray,
    heights: np.ndarray,
    lists: np.ndarray,
    gap_after: np.ndarray,
    order: np.ndarray,
    gaps: np.ndarray,
) -> None:
    """Fill `order` int32 (n,) and `gaps` float64 (n,) from links, taken in order.

    Scratch: `lists` int32 (3, n), each row 0..n-1, and `gap_after` float64 (n,), all infinite.
    """
    parent, last, following = lists[0], lists[1], lists[2]
    for link in range(len(heights)):
        a, b = source[link], target[link]
        while parent[a] != a:
            parent[a] = parent[parent[a]]
            a = parent[a]
        while parent[b] != b:
            parent[b] = parent[parent[b]]
            b = parent[b]
        if a == b:
            continue
        if b < a:
            a, b = b, a
        parent[b] = a
        following[last[a]] = b
        gap_after[last[a]] = heights[link] + 0.0  # never -0.0
        last[a] = last[b]
    place = 0
    for root in range(len(order)):
        if parent[root] != root:
            continue
        node = root
        while True:
            order[place] = node
            gaps[place] = gap_after[node]
            place += 1
            if node == last[root]:
                break
            node = following[node]
