"""Spaces of dense points."""

import math
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from hoc_dist.kernels.knn_scan import QUERIES, measure_panels, scan_block, scan_panels
from hoc_dist.kernels.simd import LANES
from hoc_dist.kernels.squared_distances import to_panels
from hoc_dist.neighbours.space import Lists, Space, empty_lists, first_of_equal, hash_factors, spans
from hoc_dist.parallel import each
from hoc_dist.trials.metrics import distinct_rows, embed, facts, scipy_distances, unit_rows

TREE_WIDTH = 6  # up to here a k-d tree rules out most points
STRETCHES = 4  # of the rows, which threads can search side by side


class Block(NamedTuple):
    """Candidates, ready to be scanned."""

    values: np.ndarray
    names: np.ndarray  # int32


class ScannedSpace(Space):
    """A space whose candidates can be offered to any queries, one block after another."""

    has_means = False  # whether the mean of some rows is a good centre for them

    @abstractmethod
    def block(self, rows: np.ndarray, names: np.ndarray) -> Block: ...

    @abstractmethod
    def measure(self, queries: np.ndarray, block: Block) -> np.ndarray:
        """The key of every query and candidate."""

    @abstractmethod
    def scan(self, queries: np.ndarray, asking: np.ndarray, block: Block, lists: Lists) -> None:
        """Improve the lists of the queries numbered in `asking` (int32)."""

    def index(self, rows: np.ndarray) -> Block:
        return self.block(rows, np.arange(len(rows), dtype=np.int32))

    def search(self, queries: np.ndarray, index: Block, k: int) -> Lists:
        lists = empty_lists(len(queries), k, self.rows.dtype)
        # A few queries at a time stay in the cache.
        for span in spans(len(queries), queries.shape[1]):
            asking = np.arange(*span.indices(len(queries)), dtype=np.int32)
            self.scan(queries, asking, index, lists)
        return lists


class ScipySpace(ScannedSpace):
    """Any metric of SciPy's."""

    def __init__(self, points: np.ndarray, metric: str):
        first = distinct_rows(points)
        super().__init__(np.repeat(first, np.diff(first, append=len(points))))
        self.rows, self._metric = _take(points, first).astype(np.float64, copy=False), metric

    @property
    def pair_seconds(self) -> float:
        return (6 + 0.7 * self.rows.shape[1]) * 1e-9

    def place(self, points: Any) -> np.ndarray:
        return _dense(points).astype(np.float64)

    def block(self, rows: np.ndarray, names: np.ndarray) -> Block:
        return Block(rows, names)

    def measure(self, queries: np.ndarray, block: Block) -> np.ndarray:
        values = scipy_distances(queries, block.values, self._metric)
        values[np.isnan(values)] = 0.0  # 0 / 0, between two rows of zeros
        return values

    def scan(self, queries: np.ndarray, asking: np.ndarray, block: Block, lists: Lists) -> None:
        for span in spans(len(asking), len(block.names)):
            some = asking[span]
            scan_block(self.measure(queries[some], block), some, block.names, *lists)


class EuclideanSpace(ScannedSpace):
    """A metric that follows from squared distances, which are summed in a fixed order.

    Rows are centred and scaled, and then float32 unless that would make distinct ones equal.
    """

    has_means = True

    def __init__(self, points: np.ndarray, metric: str):
        self._points, self._metric, self._facts = points, metric, facts(metric)
        fitted = self._facts.fitted and len(distinct_rows(points)) > 1
        source = embed(points.astype(np.float64), metric) if fitted else points
        self._centre, self._scale = np.zeros(points.shape[1]), 2.0**30
        if not self._facts.angular:
            # A median keeps most points near 0, where floats are finest. No sum may overflow.
            sample = np.sort(source[:: len(source) // 255 + 1], axis=0)
            self._centre = sample[len(sample) // 2].astype(np.float64)
            extent = np.abs([source.min(axis=0), source.max(axis=0)] - self._centre).max()
            self._scale = math.ldexp(1.0, min(30 - math.frexp(extent)[1], 500))
        rows = self._placed(source, np.float32 if points.shape[1] > TREE_WIDTH else np.float64)
        original = _first_copies(rows)
        if rows.dtype == np.float32 and not self._facts.angular:
            copies = np.flatnonzero(original != np.arange(len(rows)))
            if (points[copies] != points[original[copies]]).any():
                rows = self._placed(source, np.float64)
                original = _first_copies(rows)
        super().__init__(original)
        self.rows = _take(rows, self.first)

    @property
    def pair_seconds(self) -> float:
        return (8 + self.rows.shape[1]) * self.rows.itemsize * 6e-12

    def _placed(self, points: np.ndarray, dtype: Any) -> np.ndarray:
        rows = np.empty(points.shape, dtype)

        def fill(span: slice) -> None:
            if self._metric == "cosine":
                rows[span] = unit_rows(points[span], self._scale)
            else:
                part = points[span].astype(np.float64)
                part = embed(part, self._metric) if self._facts.angular else part - self._centre
                part *= self._scale
                rows[span] = np.clip(part, -(2.0**50), 2.0**50, out=part)  # new points may be far
            rows[span] += 0.0  # never -0.0

        each(fill, spans(*points.shape))
        return rows

    def place(self, points: Any) -> np.ndarray:
        points = _dense(points)
        if self._facts.fitted and self.n > 1:
            known = len(self._points)
            both = np.concatenate([self._points, points], dtype=np.float64)
            points = embed(both, self._metric, known)[known:]
        return self._placed(points, self.rows.dtype)

    def distances(self, keys: np.ndarray) -> np.ndarray:
        assert self._facts.from_squares is not None
        return self._facts.from_squares(keys.astype(np.float64) / self._scale**2)

    def nearest_to_few(self, queries: np.ndarray, k: int) -> Lists:
        """The rows are laid out a few at a time, so no second copy of them is held."""
        asking = np.arange(len(queries), dtype=np.int32)

        def among(names: np.ndarray) -> Lists:
            lists = empty_lists(len(queries), k, self.rows.dtype)
            for some in (names[span] for span in spans(len(names), queries.shape[1])):
                block = self.block(self.rows[some[0] : some[-1] + 1], some)
                self.scan(queries, asking, block, lists)
            return lists

        parts = each(among, np.array_split(np.arange(self.n, dtype=np.int32), STRETCHES))
        keys, found = (np.hstack(column) for column in zip(*parts, strict=True))
        least = asking[:, None], np.argsort(keys, axis=1, kind="stable")[:, :k]
        return Lists(keys[least], found[least])

    def block(self, rows: np.ndarray, names: np.ndarray) -> Block:
        return Block(to_panels(rows, fill=np.nan), names)

    def measure(self, queries: np.ndarray, block: Block) -> np.ndarray:
        keys = np.empty((len(queries), block.values.size // queries.shape[1]), queries.dtype)
        measure_panels(queries, block.values, keys)
        return keys[:, : len(block.names)]

    def scan(self, queries: np.ndarray, asking: np.ndarray, block: Block, lists: Lists) -> None:
        scan_panels(queries, asking, *block, *lists, np.empty((QUERIES, LANES), queries.dtype))


class TreeSpace(EuclideanSpace):
    """Few dimensions. SciPy's k-d tree proposes candidates, and they are measured again."""

    @property
    def pair_seconds(self) -> float:
        return 4e-6 * 1.5 ** self.rows.shape[1] / self.n

    nearest_to_few = Space.nearest_to_few

    def index(self, rows: np.ndarray) -> Any:
        from scipy.spatial import KDTree

        return KDTree(rows)

    def search(self, queries: np.ndarray, index: Any, k: int) -> Lists:
        lists = empty_lists(len(queries), k)
        unsure, count = np.arange(len(queries)), k + 1
        while len(unsure):
            count, left = min(count, index.n), []
            for span in spans(len(unsure), count):
                some = unsure[span]
                found = index.query(queries[some], count)[1].reshape(len(some), count)
                keys = np.zeros(found.shape)
                for axis in range(queries.shape[1]):
                    keys += np.square(index.data[found, axis] - queries[some, axis, None])
                tied = np.flatnonzero((keys[:, 1:] <= keys[:, :-1]).any(axis=1))
                rising = tied[:, None], np.lexsort((found[tied], keys[tied]))
                keys[tied], found[tied] = keys[rising], found[rising]
                lists.keys[some, :count], lists.found[some, :count] = keys[:, :k], found[:, :k]
                if count < index.n:  # a point that the tree left out may tie with the last
                    left.append(some[keys[:, -1] <= keys[:, k - 1] * (1 + 1e-12)])
            unsure, count = np.concatenate([unsure[:0], *left]), 2 * count
        return lists


def _first_copies(rows: np.ndarray) -> np.ndarray:
    """The first row that equals each."""
    words = rows.view(np.uint32)
    factors = hash_factors(words.shape[1])
    hashes = each(lambda span: words[span] @ factors, spans(*words.shape))
    first = first_of_equal(np.concatenate(hashes))
    copies = np.flatnonzero(first != np.arange(len(rows)))
    for span in spans(len(copies), rows.shape[1]):
        some = copies[span]
        unlike = some[(rows[some] != rows[first[some]]).any(axis=1)]
        first[unlike] = unlike
    return first


def _take(rows: np.ndarray, first: np.ndarray) -> np.ndarray:
    return rows if len(first) == len(rows) else rows[first]


def _dense(points: Any) -> np.ndarray:
    return points if isinstance(points, np.ndarray) else points.toarray()
