"""Passes over condensed distances that need only a few rows at a time."""

import numpy as np

from hoc_dist.kernels.jit import kernel


@kernel()
def insert_rows(
    values: np.ndarray, first: int, stop: int, pointer: np.ndarray, height: np.ndarray
) -> None:
    """Add nodes stop-1, ..., first to a single linkage of the later nodes (Sibson's SLINK).

    `values` float64 holds those rows of the condensed matrix, and is overwritten. Node i joins the
    earlier node `pointer[i]` (int32 (n,)) at `height[i]` (float64 (n,)).
    """
    n = len(pointer)
    end = len(values)
    for i in range(stop - 1, first - 1, -1):
        end -= n - 1 - i
        base = end - i - 1
        pointer[i] = i
        height[i] = np.inf
        for j in range(n - 1, i, -1):
            up = pointer[j]
            through = values[base + j]
            if height[j] >= through:
                through, height[j] = height[j], through
                pointer[j] = i
            if through < values[base + up]:
                values[base + up] = through
        for j in range(i + 1, n):
            if height[j] >= height[pointer[j]]:
                pointer[j] = i


@kernel()
def lower_nearest(
    values: np.ndarray, first: int, stop: int, floor: float, nearest: np.ndarray
) -> None:
    """Lower `nearest` float64 (n,) to each node's least distance above `floor`.

    `values`, read-only float64, holds rows first..stop-1 of the condensed matrix.
    """
    start = 0
    for i in range(first, stop):
        later = nearest[i + 1 :]
        row = values[start : start + len(later)]
        least = nearest[i]
        for j in range(len(later)):
            value = row[j] if row[j] > floor else np.inf
            later[j] = value if value < later[j] else later[j]
            if value < least:
                least = value
        nearest[i] = least
        start += len(later)
