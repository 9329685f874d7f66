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
def tabulate(
    cells: np.ndarray,
    splits: np.ndarray,
    chance: np.ndarray,
    labels: np.ndarray,
    mass: np.ndarray,
    table: np.ndarray,
) -> None:
    """For each cell of one trial, find the make-up of the cluster around it, by label.

    `cells` is int32 (n,), each node's cell. `splits` is int32 (s, 3): the first cell of the left
    side, of the right side, and past the right side. Split r is made with `chance[r]` (float64).
    `labels` is int64 (n,) and `mass` float64 (n,). `table` is float32 (cells, k), overwritten.
    """
    rows, k = table.shape
    below = np.zeros((rows + 1, k))
    total = np.zeros(rows + 1)
    for x in range(len(cells)):
        below[cells[x] + 1, labels[x]] += mass[x]
        total[cells[x] + 1] += mass[x]
    for c in range(rows):
        total[c + 1] += total[c]
        for g in range(k):
            below[c + 1, g] += below[c, g]
    # A split moves each side from the parent's make-up to its own. Only the steps between
    # neighbouring cells are written, so that a split costs O(k) however many cells it spans.
    steps = np.zeros((rows + 1, k))
    for r in range(len(splits)):
        lo, mid, hi = splits[r, 0], splits[r, 1], splits[r, 2]
        a, b = total[mid] - total[lo], total[hi] - total[mid]
        if a > 0 and b > 0:
            left, right = chance[r] * b / (a + b), chance[r] * a / (a + b)
            per_a, per_b = 1 / a, 1 / b
            for g in range(k):
                lean = (below[mid, g] - below[lo, g]) * per_a
                lean -= (below[hi, g] - below[mid, g]) * per_b
                steps[lo, g] += left * lean
                steps[mid, g] -= (left + right) * lean
                steps[hi, g] += right * lean
    level = np.empty(k)
    for g in range(k):
        level[g] = below[rows, g] / total[rows]
    for c in range(rows):
        for g in range(k):
            level[g] += steps[c, g]
            table[c, g] = level[g]


@kernel()
def gather(cells: np.ndarray, tables: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Add each node's row of each trial's table to `out`, in the order of the trials.

    `cells` is int32 (trials, n), `tables` float32 (trials, cells, k), `weights` float32 (trials,)
    and `out` float32 (n, k).
    """
    n, k = out.shape
    for first in range(0, n, 64):  # few enough rows of `out` to stay in the cache
        for j in range(len(cells)):
            weight = weights[j]
            for x in range(first, min(first + 64, n)):
                row, target = tables[j, cells[j, x]], out[x]
                for g in range(k):
                    target[g] += weight * row[g]


@kernel()
def add_sampled(slots: np.ndarray, heights: np.ndarray, weight: float, sums: np.ndarray) -> None:
    """Add `weight` times a dendrogram's u, between the m sampled leaves, to `sums`. O(n + m^2).

    `slots` is int64 (n,): each leaf's place in the sample, or -1. `heights` is float64 (n - 1,).
    `sums` is float64 (m, m). A pair is added once, in the row of its later leaf.
    """
    seen, joins = np.empty(len(sums), np.int64), np.empty(len(sums))
    count, step = 0, 0.0
    for i in range(len(slots)):
        if i > 0:
            step = max(step, heights[i - 1])
        if slots[i] >= 0:
            for j in range(count):
                joins[j] = max(joins[j], step)
                sums[slots[i], seen[j]] += weight * joins[j]
            seen[count], joins[count] = slots[i], 0.0
            count, step = count + 1, 0.0
