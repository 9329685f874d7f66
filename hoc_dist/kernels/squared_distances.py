"""Squared Euclidean distances, a block at a time."""

import numpy as np

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.simd import LANES, add_square, keep_rolled, load, store, warn_if_slow, zeros

MANY_ROWS = 10_000  # from which slow arithmetic is worth a word


def to_panels(rows: np.ndarray, fill: float = 0.0) -> np.ndarray:
    """Lay (n, d) out as (panels * d, LANES): each panel holds `LANES` rows, one in each lane."""
    n, d = rows.shape
    if n >= MANY_ROWS:
        warn_if_slow()
    whole, rest = divmod(n, LANES)
    panels = aligned((whole + bool(rest)) * d, rows.dtype.type)
    by_row = panels.reshape(-1, d, LANES).transpose(0, 2, 1)
    by_row[:whole] = rows[: n - rest].reshape(whole, LANES, d)
    by_row[whole:, :rest], by_row[whole:, rest:] = rows[n - rest :], fill
    return panels


def aligned(rows: int, dtype: type[np.floating]) -> np.ndarray:
    """Zeros (rows, LANES) that start on a cache line."""
    buffer = np.zeros(rows * LANES + 16, dtype)
    start = -buffer.ctypes.data % 64 // buffer.itemsize
    return buffer[start : start + rows * LANES].reshape(rows, LANES)


@kernel(_nrt=False)
def square_distances(points: np.ndarray, panels: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (m, count * LANES) from `points` (m, d) and `count` panels. All are float64.

    Each sum runs through the coordinates in order, so it is the same on every processor.
    """
    m, d = points.shape
    for panel in range(len(panels) // d):
        for i in range(0, m, 2):
            j = min(i + 1, m - 1)
            one, other = points[i], points[j]
            to_one = to_other = zeros(panels)
            for k in range(d):
                keep_rolled()
                xs = load(panels, panel * d + k)
                to_one = add_square(to_one, xs, one[k])
                to_other = add_square(to_other, xs, other[k])
            store(out[i], panel, to_one)
            store(out[j], panel, to_other)
