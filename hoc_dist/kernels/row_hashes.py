"""A 64-bit hash of each row's values: the same if they are float32 or float64, dense or sparse."""

import numpy as np
from numba.extending import register_jitable

from hoc_dist.kernels.jit import kernel

_STEP = np.uint64(0x9E3779B97F4A7C15)


@register_jitable
def _mix(z: np.uint64) -> np.uint64:
    """SplitMix64's finaliser."""
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


@register_jitable
def _term(value: float, column: int) -> np.uint64:
    wide = np.float64(value if value == value else np.nan)  # a NaN has many spellings
    term = _mix(np.float64(wide).view(np.uint64) + _STEP * np.uint64(column + 1))
    return term if value != 0 else np.uint64(0)


@kernel()
def dense_hashes(rows: np.ndarray, seed: np.uint64) -> np.ndarray:
    """Return uint64 (m,) for `rows` (m, d)."""
    hashes = np.empty(len(rows), np.uint64)
    for i in range(len(rows)):
        total = _STEP * (seed + np.uint64(1))
        for j in range(rows.shape[1]):
            total += _term(rows[i, j], j)
        hashes[i] = _mix(total)
    return hashes


@kernel()
def sparse_hashes(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, seed: np.uint64
) -> np.ndarray:
    """The same for a CSR matrix with no repeated entries."""
    hashes = np.empty(len(indptr) - 1, np.uint64)
    for i in range(len(hashes)):
        total = _STEP * (seed + np.uint64(1))
        for entry in range(indptr[i], indptr[i + 1]):
            total += _term(data[entry], indices[entry])
        hashes[i] = _mix(total)
    return hashes
