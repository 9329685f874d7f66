"""Principal axes along which wide rows can be screened, where a few tell near rows from far.

Every sum runs in a fixed order, so the axes are the same on every processor.
"""

import copy
import math
from typing import Any

import numpy as np

from hoc_dist.kernels.panel_products import multiply_panels
from hoc_dist.kernels.squared_distances import to_panels
from hoc_dist.neighbours.space import spans
from hoc_dist.parallel import each

COUNTS = 16, 32, 48, 64, 96, 128, 192  # of axes, to choose from
TRAINING_ROWS = 2048
ROUNDS = 2  # of subspace iteration
RIVALS = 4  # times k: the nearest rows that a query's neighbours must stand out from
KEPT = 0.99  # of the k nearest must be among the 2 k that are nearest along the axes


def most_axes(width: int) -> int:
    """More than half of the features would not repay the projection."""
    return max((count for count in COUNTS if 2 * count <= width), default=0)


def find_axes(
    rows: np.ndarray, training: np.ndarray, sample: np.ndarray, nearest: np.ndarray
) -> np.ndarray | None:
    """The fewest axes of the rows `training` that keep the neighbours of the rows `sample`, if any.

    `nearest` (len(sample), RIVALS * k) lists the exact nearest of each, in order.
    """
    axes, k = _principal(rows[training], most_axes(rows.shape[1])), nearest.shape[1] // RIVALS
    gaps = _products(rows, axes, nearest.ravel()).reshape(*nearest.shape, -1)
    gaps -= _products(rows, axes, sample)[:, None]
    squares = np.cumsum(np.square(gaps, out=gaps), axis=2, out=gaps)
    for count in (count for count in COUNTS if count <= len(axes)):
        keys = squares[:, :, count - 1]
        if (keys[:, :k] < np.sort(keys, axis=1)[:, 2 * k, None]).mean() >= KEPT:
            return axes[:count]
    return None


def along(space: Any, axes: np.ndarray | None) -> Any:
    """A space of the same rows, as coordinates along any axes. It is only good for screening."""
    if axes is None:
        return space
    reduced = copy.copy(space)
    reduced.rows = _products(space.rows, axes)
    return reduced


def _principal(rows: np.ndarray, count: int) -> np.ndarray:
    """Orthonormal axes, float32 (count, d), of which the first hold the most variance, roughly."""
    rows = rows - rows.mean(axis=0, dtype=np.float64).astype(np.float32)
    # As directions, so that a few far rows do not take the axes.
    rows /= np.maximum(_lengths(rows), 1e-9).astype(np.float32)[:, None]
    columns = np.ascontiguousarray(rows.T)
    scatter, axes = _products(columns, columns), rows[:count]
    for _ in range(ROUNDS):
        axes = _orthonormal(_products(axes, scatter))
    return axes


def _orthonormal(vectors: np.ndarray) -> np.ndarray:
    """By Gram and Schmidt. A vector that follows from the earlier ones becomes 0."""
    vectors = vectors.astype(np.float64)
    for at, least in enumerate(1e-9 * _lengths(vectors)):
        length, later = math.sqrt(np.square(vectors[at]).sum()), vectors[at + 1 :]
        vectors[at] *= 1 / length if length > least else 0
        later -= (later * vectors[at]).sum(axis=1, keepdims=True) * vectors[at]
    return vectors.astype(np.float32)


def _lengths(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(rows, dtype=np.float64).sum(axis=1))


def _products(rows: np.ndarray, others: np.ndarray, some: np.ndarray | None = None) -> np.ndarray:
    """`rows[some] @ others.T`, in float32. By default, of all the rows."""
    panels, m = to_panels(others), len(rows if some is None else some)
    found = np.empty((m, panels.size // rows.shape[1]), np.float32)

    def fill(span: slice) -> None:
        multiply_panels(rows[span if some is None else some[span]], panels, found[span])

    each(fill, spans(m, rows.shape[1]))
    return np.ascontiguousarray(found[:, : len(others)])
