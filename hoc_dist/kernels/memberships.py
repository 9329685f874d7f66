"""UMAP's weights of neighbour lists (McInnes, Healy and Melville, 2018)."""

import numpy as np
from numba.extending import register_jitable

from hoc_dist.kernels.jit import kernel

_STEPS = 16  # of the bisection
_FAINTEST = 1e-4  # so that every neighbour stays a link
_WIDTH = 256  # lists solved side by side, so that the loops vectorise


@register_jitable(_nrt=False, error_model="numpy", forceinline=True)
def _decay(x: float) -> float:
    """exp(-x) for x >= 0, to five digits. Unlike libm's, it is the same on every processor."""
    y = min(x, 32.0) * (1 / 64)
    y = 1 / (1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720)))))))
    y *= y
    y *= y
    y *= y
    y *= y
    y *= y
    return y * y


@kernel(_nrt=False)
def exponentials(values: np.ndarray) -> None:
    """Replace each of `values` (float64, from -32 to 32) with its exponential."""
    for i in range(len(values)):
        values[i] = _decay(-values[i]) if values[i] < 0 else 1 / _decay(values[i])


@kernel()
def weigh(distances: np.ndarray, total: float, out: np.ndarray) -> None:
    """Fill `out` float32 (n, k) with exp(-rate * (distance - least)), summing to `total` by row.

    `distances` float64 (n, k) rise along a row. An infinite one is no neighbour, and gets 0.
    """
    n, k = distances.shape
    excess = np.zeros((k, _WIDTH))
    rate, step, sums = np.empty(_WIDTH), np.empty(_WIDTH), np.empty(_WIDTH)
    for first in range(0, n, _WIDTH):
        count = min(_WIDTH, n - first)
        for i in range(count):
            row, span = distances[first + i], 0.0
            for j in range(k):
                if row[j] < np.inf:
                    span = row[j] - row[0]
            for j in range(k):
                gap = row[j] - row[0] if row[j] < np.inf else np.inf
                excess[j, i] = gap / span if span > 0 else gap
        # Bisect the rate's logarithm, from 2 ** -8 to 2 ** 24.
        rate[:], step[:] = 2.0**8, 2.0**8
        for _ in range(_STEPS):
            sums[:] = 0.0
            for j in range(k):
                for i in range(_WIDTH):
                    sums[i] += _decay(excess[j, i] * rate[i])
            for i in range(_WIDTH):
                rate[i] = rate[i] * step[i] if sums[i] > total else rate[i] / step[i]
                step[i] = np.sqrt(step[i])
        for i in range(count):
            for j in range(k):
                weight = max(_decay(excess[j, i] * rate[i]), _FAINTEST)
                out[first + i, j] = weight if excess[j, i] < np.inf else 0.0
