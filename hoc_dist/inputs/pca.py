"""Principal components of dense or sparse points, with the same bits on every processor."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hoc_dist.kernels.lanczos import Operator, leading_eigenpairs
from hoc_dist.kernels.products import (
    add_product,
    row_dots,
    sparse_product,
    sparse_scatter,
    weighted_sum,
)

MAX_SCATTER_SIDE = 1536  # with more features, passing over the points for each step is quicker
BLOCK_ROWS = 64  # few enough to stay in the processor's cache


class Projection(NamedTuple):
    """The map from x to (x - mean) @ axes."""

    mean: np.ndarray  # float64 (d,)
    axes: np.ndarray  # float64 (d, components)

    def project(self, points: Any) -> np.ndarray:
        """Return the scores in float64. Those of a row do not depend on the other rows."""
        if not isinstance(points, np.ndarray):
            scores = sparse_product(points.indptr, points.indices, points.data, self.axes)
            scores -= weighted_sum(self.mean, self.axes)
            return scores
        scores = np.zeros((len(points), self.axes.shape[1]))
        for rows, block in _centred_blocks(points, self.mean, 16 * BLOCK_ROWS):
            add_product(block, self.axes, scores[rows], False)
        return scores


class Components(NamedTuple):
    projection: Projection
    scores: np.ndarray  # of the points that it was fitted to
    share: float  # of their variance

    def project(self, points: Any) -> np.ndarray:
        return self.projection.project(points)


def principal_components(points: Any, keep: int) -> Components:
    """Fit the first `keep` principal axes of an array or a CSR matrix, which is left as it is.

    Each axis points the way of its most extreme score.

    >>> principal_components(np.array([[0.0, 0], [3, 4], [12, 16]]), 1).scores.round(9).tolist()
    [[-8.333333333], [-3.333333333], [11.666666667]]
    """
    mean, apply, total = (_of_dense if isinstance(points, np.ndarray) else _of_sparse)(points)
    unit = total or 1.0  # keeps the solver's squares from underflow
    shares, vectors = leading_eigenpairs(lambda v: apply(v) / unit, points.shape[1], keep)
    projection = Projection(mean, np.ascontiguousarray(vectors.T))
    scores = projection.project(points)
    flipped = -scores.min(axis=0) > scores.max(axis=0)
    for values in (scores, projection.axes):
        values *= np.where(flipped, -1.0, 1.0)
    return Components(projection, scores, min(float(shares.sum()), 1.0) if total else 1.0)


def pca_memory(n: int, d: int, keep: int, sparse: bool) -> int:
    """The bytes that fitting takes beside the points, as a rule."""
    steps = min(d, 6 * keep + 200)
    basis, mixes, scores = 16 * steps * d, 16 * steps**2, 8 * n * keep
    operator = 0 if sparse else 24 * d * d if _has_small_scatter(n, d) else 8 * n * d
    return basis + mixes + scores + operator


def _has_small_scatter(n: int, d: int) -> bool:
    return d <= min(n, MAX_SCATTER_SIDE)


def _centred_blocks(
    points: np.ndarray, mean: np.ndarray, step: int
) -> Iterator[tuple[slice, np.ndarray]]:
    for start in range(0, len(points), step):
        rows = slice(start, start + step)
        yield rows, np.subtract(points[rows], mean, order="C")


def _of_dense(points: np.ndarray) -> tuple[np.ndarray, Operator, float]:
    """The mean, the scatter matrix as an operator, and its trace."""
    n, d = points.shape
    mean = weighted_sum(np.ones(n), points) / n
    if not _has_small_scatter(n, d):
        centred = np.subtract(points, mean, order="C")
        total = sum(float((row * row).sum()) for row in centred)
        return mean, lambda v: weighted_sum(row_dots(centred, v), centred), total
    scatter = np.zeros((d, d))
    for _, block in _centred_blocks(points, mean, BLOCK_ROWS):
        add_product(np.ascontiguousarray(block.T), block, scatter, True)
    scatter = np.triu(scatter) + np.triu(scatter, 1).T
    return mean, lambda v: weighted_sum(v, scatter), float(scatter.trace())


def _of_sparse(points: Any) -> tuple[np.ndarray, Operator, float]:
    n, d = points.shape
    indptr, indices, data = points.indptr, points.indices, points.data
    mean = np.bincount(indices, data, d) / n
    zeros = n - np.bincount(indices, minlength=d)
    total = np.square(data - mean[indices]).sum() + (zeros * mean * mean).sum()
    return mean, lambda v: sparse_scatter(indptr, indices, data, mean, v), float(total)
