"""Gaps filled from the nearest rows, as scikit-learn's KNNImputer does, in a fixed order."""

import numpy as np

from hoc_dist.kernels.jit import kernel


@kernel()
def fill_from_nearest(rows: np.ndarray, donors: np.ndarray, means: np.ndarray, k: int) -> None:
    """Replace each NaN of `rows` (n, d) with the mean of the k nearest `donors` that have a value.

    `donors` (d, m) has a column for each, and k <= m. Their own gaps count as `means` (d,) in the
    distance, which is over the values that the row has. All are float64. Ties go to the first.
    """
    d, m = donors.shape
    squares, nearest = np.empty(m), np.zeros(k + 1, np.int64)
    for row in rows:
        squares[:] = 0.0
        known = 0
        for j in range(d):
            value, mean, theirs = row[j], means[j], donors[j]
            if value == value:
                known += 1
                for i in range(m):
                    gap = value - (theirs[i] if theirs[i] == theirs[i] else mean)
                    squares[i] += gap * gap
        for i in range(m):
            at = min(i, k)
            while at > 0 and squares[nearest[at - 1]] > squares[i]:
                nearest[at] = nearest[at - 1]
                at -= 1
            nearest[at] = i
        for j in range(d):
            if row[j] != row[j]:
                total, found = 0.0, 0
                for at in range(k):
                    value = donors[j, nearest[at]]
                    if value == value:
                        total += value
                        found += 1
                row[j] = total / found if found and known else means[j]
