"""The space of sparse features, searched exactly through an inverted index."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hoc_dist.kernels.knn_scan import (
    BRAYCURTIS,
    CANBERRA,
    HAMMING,
    JACCARD,
    PRODUCT,
    SPARSE_RULES,
    scan_postings,
)
from hoc_dist.neighbours.space import Lists, Space, empty_lists, first_of_equal, hash_factors
from hoc_dist.trials.metrics import facts


class SparseSpace(Space):
    """For any of `SPARSE_RULES`."""

    def __init__(self, points: Any, metric: str):
        self._metric, self.rule = metric, SPARSE_RULES[metric]
        if metric == "cosine" or self.rule in (JACCARD, BRAYCURTIS):
            self.apart = 1.0
        self._width = points.shape[1]
        self._deviations = _deviations(points) if metric == "seuclidean" else None
        rows = self.place(points)
        super().__init__(_first_copies(rows))
        self.rows = rows if self.n == rows.shape[0] else rows[self.first]

    @property
    def pair_seconds(self) -> float:
        shares = np.bincount(self.rows.indices) / self.n
        return (1 + float(np.square(shares).sum())) * 1e-9

    def place(self, points: Any) -> Any:
        from scipy.sparse import csr_array

        rows = csr_array(points, dtype=np.float64, copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        lengths = np.diff(rows.indptr)
        if self.rule == JACCARD:
            rows.data[:] = 1.0
        elif self._deviations is not None:
            rows.data /= self._deviations[rows.indices]
        elif facts(self._metric).angular:
            rows.data /= np.repeat(abs(rows).max(axis=1).toarray(), lengths)
            squares = row_sums(rows, np.square(rows.data)) - np.square(self._shifts(rows))
            rows.data /= np.repeat(np.sqrt(squares), lengths)
        return rows

    def _shifts(self, rows: Any) -> np.ndarray:
        """What centring takes from each row, along the diagonal."""
        if self._metric != "correlation":
            return np.zeros(rows.shape[0])
        return row_sums(rows, rows.data) / np.sqrt(rows.shape[1])

    def arrays(self, rows: Any, layout: Any) -> tuple[np.ndarray, ...]:
        """What the kernels take of some rows, which `layout` holds as CSR or CSC."""
        if facts(self._metric).angular:
            sizes = np.ones(rows.shape[0])
        elif self.rule in (HAMMING, CANBERRA):
            sizes = np.diff(rows.indptr).astype(np.float64)
        else:
            sizes = row_sums(rows, (np.square if self.rule == PRODUCT else np.abs)(rows.data))
        starts, indices = (
            layout.indptr.astype(np.int64),
            layout.indices.astype(np.int32, copy=False),
        )
        return starts, indices, layout.data, sizes, self._shifts(rows)

    def index(self, rows: Any) -> tuple[np.ndarray, ...]:
        return self.arrays(rows, rows.tocsc())

    def search(self, queries: Any, index: tuple[np.ndarray, ...], k: int) -> Lists:
        lists, sums = empty_lists(queries.shape[0], k), np.zeros((2, len(index[-1])))
        scan_postings(self.rule, self.arrays(queries, queries), index, *lists, *sums)
        return self.without_apart(lists)

    def without_apart(self, lists: Lists) -> Lists:
        """Rows that share no feature all tie, and the first few would be everyone's neighbours."""
        apart = self.distances(lists.keys) >= self.apart
        lists.keys[apart], lists.found[apart] = np.inf, -1
        return lists

    def distances(self, keys: np.ndarray) -> np.ndarray:
        if self._metric == "dice":
            return _where_finite(keys, lambda jaccard: jaccard / (2 - jaccard))
        if self._metric == "sokalsneath":
            return _where_finite(keys, lambda jaccard: 2 * jaccard / (1 + jaccard))
        if self._metric == "rogerstanimoto":
            return _where_finite(keys, lambda unlike: 2 * unlike / (self._width + unlike))
        if self._metric == "hamming":
            return keys / self._width
        from_squares = facts(self._metric).from_squares
        return from_squares(keys) if from_squares else keys


def _where_finite(keys: np.ndarray, convert: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.where(keys < np.inf, convert(keys), np.inf)


def _deviations(points: Any) -> np.ndarray:
    """The standard deviation of each feature of CSR rows, or 1 where it is constant."""
    (n, width), features = points.shape, points.indices
    means = np.bincount(features, points.data, width) / n
    squares = np.bincount(features, np.square(points.data - means[features]), width)
    squares = squares + (n - np.bincount(features, minlength=width)) * np.square(means)
    return np.where(squares > 0, np.sqrt(squares / max(n - 1, 1)), 1.0)


def row_sums(rows: Any, values: np.ndarray) -> np.ndarray:
    """Sum a value for each stored entry by row, in order."""
    n = rows.shape[0]
    return np.bincount(np.repeat(np.arange(n), np.diff(rows.indptr)), values, n).astype(np.float64)


def _first_copies(rows: Any) -> np.ndarray:
    bits = rows.data.view(np.uint64)
    terms = (bits ^ bits >> np.uint64(32)) * hash_factors(rows.shape[1])[rows.indices]
    first = first_of_equal(np.diff(np.append(np.uint64(0), np.cumsum(terms))[rows.indptr]))
    copies = np.flatnonzero(first != np.arange(len(first)))
    unlike = copies[np.diff((rows[copies] != rows[first[copies]]).indptr) > 0]
    first[unlike] = unlike
    return first
