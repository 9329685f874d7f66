"""The splits of a dendrogram, and how often they leave two nodes together."""

import numpy as np

from hoc_dist.kernels.jit import kernel


@kernel()
def measure_splits(
    heights: np.ndarray, start: np.ndarray, stop: np.ndarray, cost: np.ndarray
) -> None:
    """Find what each merge joins, and what Ward's criterion makes of it. O(n).

    `heights` is float64 (n - 1,), at most 1 or else infinite. The rest have its shape and are
    filled in. Merge i joins the leaves ``start[i]..i`` to ``i + 1..stop[i] - 1`` (int64); equal
    heights merge from the left. `cost` (float64) is the rise in the sum of squares, with the
    ultrametric taken as Euclidean distance.
    """
    n = len(heights) + 1
    waiting = np.empty(n, np.int64)  # merges whose right side is not complete
    left_squares = np.empty(n)
    depth = 0
    for i in range(n):
        first, squares = i, 0.0  # the cluster that ends at leaf i, and its sum of squares
        while depth > 0 and (i == n - 1 or heights[waiting[depth - 1]] <= heights[i]):
            depth -= 1
            m = waiting[depth]
            first, stop[m] = start[m], i + 1
            a, b = float(m + 1 - first), float(i - m)
            cost[m] = heights[m]
            if heights[m] < np.inf:
                apart = heights[m] ** 2 - left_squares[depth] / a - squares / b
                cost[m] = apart * a * b / (a + b)
            squares += left_squares[depth] + cost[m]
        if i < n - 1:
            start[i], waiting[depth], left_squares[depth] = first, i, squares
            depth += 1


@kernel()
def add_together(
    nodes: np.ndarray, clusters: np.ndarray, mass: np.ndarray, weight: float, sums: np.ndarray
) -> None:
    """For each pair in a cluster, add `weight` over the cluster's mass to `sums`, float64 (m, m).

    `nodes` (int64) lists some of the m nodes by cluster, and `clusters` (int64) has the cluster of
    each listed node. `mass` is float64 (m,).
    """
    first = 0
    while first < len(nodes):
        stop, total = first, 0.0
        while stop < len(nodes) and clusters[stop] == clusters[first]:
            total += mass[nodes[stop]]
            stop += 1
        share = weight / total
        for i in range(first, stop):
            row = sums[nodes[i]]
            for j in range(first, stop):
                row[nodes[j]] += share
        first = stop
