"""Conversions between a `Dendrogram` and SciPy's linkage matrix."""

import numpy as np
from numpy.typing import ArrayLike

from hoc_dist.errors import InputError
from hoc_dist.network import Dendrogram

ROUNDING = 1e-6  # the relative error forgiven in heights that were computed elsewhere


def from_linkage(linkage: ArrayLike) -> Dendrogram:
    """Check a SciPy linkage matrix and convert it, in O(n log n).

    Of two branches, the one with the least leaf goes left. The column of sizes is not read.

    Raises
    ------
    InputError
        If the rows form no tree, or a merge is lower than one of its parts.

    Examples
    --------
    >>> from_linkage([[0, 2, 1.0, 2], [1, 3, 4.0, 3]])
    Dendrogram(order=array([0, 2, 1], dtype=int32), heights=array([1., 4.]))
    """
    from hoc_dist.kernels.kruskal import join

    try:
        z = np.asarray(linkage, np.float64)
    except (TypeError, ValueError):
        raise InputError("a linkage matrix must be an array of numbers, as SciPy's is") from None
    if z.ndim != 2 or z.shape[1] != 4:
        raise InputError(f"a linkage matrix must have shape (n - 1, 4), not {z.shape}")
    n = len(z) + 1
    leaf, top, free = list(range(n)), [0.0] * n, set(range(n))
    links = []
    for row, (a, b, height, _) in enumerate(z.tolist()):
        if a == b or a not in free or b not in free:
            raise InputError(
                f"row {row} of the linkage matrix joins {a:g} and {b:g}, which are not two "
                "separate clusters at that step: number them as SciPy does"
            )
        a, b = int(a), int(b)
        if not height >= 0:
            raise InputError(
                f"row {row} of the linkage matrix has height {height:g}: heights must be 0 or more"
            )
        below = max(top[a], top[b])
        if height < below * (1 - ROUNDING):
            raise InputError(
                f"row {row} of the linkage matrix merges at {height:g}, below its part at "
                f"{below:g}, so it gives no ultrametric: use a method whose heights never fall"
            )
        free ^= {a, b, n + row}
        links.append((leaf[a], leaf[b]))
        leaf.append(leaf[a])
        top.append(max(height, below))
    source, target = np.array(links, np.int32).reshape(-1, 2).T
    return join(n, source, target, np.array(top[n:]))


def to_linkage(dendrogram: Dendrogram) -> np.ndarray:
    """Write a dendrogram as a SciPy linkage matrix with the same leaf order, in O(n log n).

    Rows rise in height, and ties go from left to right. Infinite heights are kept.

    Examples
    --------
    >>> to_linkage(Dendrogram(np.array([0, 2, 1]), np.array([1.0, 4.0]))).tolist()
    [[0.0, 2.0, 1.0, 2.0], [3.0, 1.0, 4.0, 3.0]]
    """
    n = len(dendrogram.order)
    # A cluster is a run of leaves. Both its ends hold its number and the place of the other end.
    cluster, other_end = dendrogram.order.tolist(), list(range(n))
    heights = dendrogram.heights.tolist()
    rows = []
    for row, gap in enumerate(np.argsort(dendrogram.heights, kind="stable").tolist()):
        left, right = other_end[gap], other_end[gap + 1]
        rows.append((cluster[gap], cluster[gap + 1], heights[gap], right - left + 1))
        other_end[left], other_end[right] = right, left
        cluster[left] = cluster[right] = n + row
    return np.array(rows, np.float64).reshape(-1, 4)


def tied_heights(heights: np.ndarray) -> np.ndarray:
    """The finite heights that more than one merge has."""
    values, counts = np.unique(heights, return_counts=True)
    return values[(counts > 1) & (values < np.inf)]


def linkage_of_links(
    order: np.ndarray, source: np.ndarray, target: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """The single linkage of some links, as a SciPy linkage matrix.

    Of two branches, the one that starts earlier in `order` goes left. Separate pieces join last,
    at infinity.
    """
    from hoc_dist.kernels.union_find import spanning_forest

    n, place = len(order), np.argsort(order)
    source, target = (
        np.append(place[source], np.arange(n - 1)),
        np.append(place[target], np.arange(1, n)),
    )
    lengths = np.append(lengths, np.full(n - 1, np.inf))
    used = spanning_forest(n, source, target, lengths)
    root, cluster, size, rows = list(range(n)), order.tolist(), [1] * n, []

    def find(a: int) -> int:
        while root[a] != a:
            root[a] = root[root[a]]
            a = root[a]
        return a

    for a, b, height in zip(
        *(part[used].tolist() for part in (source, target, lengths)), strict=True
    ):
        left, right = sorted((find(a), find(b)))
        root[right], size[left] = left, size[left] + size[right]
        rows.append((cluster[left], cluster[right], height, size[left]))
        cluster[left] = n + len(rows) - 1
    return np.array(rows, np.float64).reshape(-1, 4)
