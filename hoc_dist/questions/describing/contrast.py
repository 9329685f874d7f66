"""Comparing each group with the rest of the nodes, on a sample."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hoc_dist.inputs.transform import dense

LEAST_Z = 2.0  # standard errors that a difference must reach


class Sample:
    """Some nodes of each group, side by side. Each stands for an equal part of its group."""

    def __init__(self, nodes: np.ndarray, labels: np.ndarray, sizes: np.ndarray):
        self.nodes, self.k = nodes, len(sizes)
        self.counts = np.bincount(labels, minlength=self.k)
        self._shares = sizes / sizes.sum()
        self._weights = (self._shares / np.maximum(self.counts, 1))[labels]
        self.stands_for = sizes / np.maximum(self.counts, 1)  # nodes, for one of each group

    @classmethod
    def of(cls, members: Sequence[np.ndarray], most: int, sizes: Any = None) -> "Sample":
        """Take up to `most` evenly spaced nodes of each group, which may stand for larger ones."""
        middles = 2 * np.arange(most) + 1
        some = [x if len(x) <= most else x[middles * len(x) // (2 * most)] for x in members]
        labels = np.repeat(np.arange(len(some)), list(map(len, some)))
        sizes = list(map(len, members)) if sizes is None else sizes
        return cls(np.concatenate(some), labels, np.array(sizes))

    def mean(self, values: Any) -> np.ndarray:
        """The mean row over all nodes, given dense or sparse rows for the sampled ones."""
        from scipy.sparse import csr_array

        return dense(csr_array(self._weights[np.newaxis]) @ values)[0]

    def contrasts(self, values: Any) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
        """Yield each group's mean row, the rest's, and the least difference that is not chance.

        That difference is in standard deviations.
        """
        overall, stops = self.mean(values), np.cumsum(self.counts)
        for count, stop, share in zip(self.counts, stops, self._shares, strict=True):
            own = np.asarray(values[stop - count : stop].sum(axis=0)) / count
            least = LEAST_Z * np.sqrt(1 / count + 1 / (len(self.nodes) - count))
            yield own, (overall - share * own) / (1 - share), float(least)


class RestMedians:
    """The median of a column of a sample, without any one group. NaN is a gap."""

    def __init__(self, sample: Sample, column: np.ndarray):
        order = np.argsort(column, kind="stable")[: np.count_nonzero(~np.isnan(column))]
        self._values, self._labels = column[order], np.repeat(range(sample.k), sample.counts)[order]
        self._weights = np.rint(sample.stands_for * 1024).astype(np.int64)  # whole, so exact
        self._running = np.cumsum(self._weights[self._labels])

    def without(self, group: int) -> float:
        own, places = np.flatnonzero(self._labels == group), range(len(self._values))
        if len(own) == len(places):
            return np.nan

        def up_to(place: int) -> int:
            return self._running[place] - self._weights[group] * own.searchsorted(place, "right")

        half = up_to(places[-1]) / 2
        low, high = (find(places, half, key=up_to) for find in (bisect_left, bisect_right))
        return float(self._values[low] / 2 + self._values[high] / 2)


def best(scores: np.ndarray, allowed: np.ndarray, most: int) -> list[int]:
    """The allowed positions with the greatest scores, best first. Rounding breaks no tie."""
    found = np.flatnonzero(allowed)
    return found[np.argsort(-scores[found].astype(np.float32), kind="stable")[:most]].tolist()
