"""`memberships.weigh` to three digits, far faster: a vector holds one slot of 16 lists."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.simd import (
    LANES,
    add,
    clip,
    keep_rolled,
    load,
    multiply,
    store,
    subtract,
    zeros,
)

_f = np.float32

_STEPS = 12  # of the bisection
_FAINTEST = 1e-4  # so that every neighbour stays a link


@register_jitable(_nrt=False, error_model="numpy", forceinline=True)
def _decay(x: Any) -> Any:
    """exp(-x) for x >= 0, within 0.0003."""
    y = multiply(clip(x, 0, 24), 1 / 32)
    y = add(multiply(y, subtract(multiply(y, 0.5), 1)), 1)
    for _ in range(5):
        y = multiply(y, y)
    return y


@kernel(_nrt=False)
def weigh_roughly(distances: np.ndarray, total: float, work: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with exp(-rate * (distance - least)), at the rate that sums a row to `total`.

    `distances` (m, k) rise along a row, and an infinite one gets 0. `work` (k, LANES) is scratch.
    All are float32.
    """
    m, k = distances.shape
    for first in range(0, m, LANES):
        for lane in range(min(LANES, m - first)):
            row, last = distances[first + lane], k - 1
            while last and row[last] == np.inf:
                last -= 1
            reach = row[last] - row[0] if row[last] > row[0] else _f(1)
            for j in range(k):
                keep_rolled()
                work[j, lane] = (row[j] - row[0]) / reach if row[j] < np.inf else row[j]
        rate, step = add(zeros(work), 32), _f(32)  # bisect its logarithm, from 2 ** -5 to 2 ** 15
        for _ in range(_STEPS):
            keep_rolled()
            sums = zeros(work)
            for j in range(k):
                keep_rolled()
                sums = add(sums, _decay(multiply(load(work, j), rate)))
            rate = multiply(rate, clip(multiply(subtract(sums, total), 1e30), _f(1) / step, step))
            step = np.sqrt(step)
        for j in range(k):
            keep_rolled()
            store(work, j, clip(_decay(multiply(load(work, j), rate)), _FAINTEST, 1))
        for lane in range(min(LANES, m - first)):
            for j in range(k):
                keep_rolled()
                out[first + lane, j] = work[j, lane] * _f(distances[first + lane, j] < np.inf)
