"""What the trials say about who belongs with whom.

Cut a trial into t clusters, and pick one of the nodes in x's cluster. The *affinity* of x to a set
is the chance that the pick lies in the set. A sample of the nodes gives each cell's affinities, and
a node's are then the mean of its cells', so nothing here grows as n squared or as n times k.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hoc_dist.kernels.label_propagation import sum_rows
from hoc_dist.kernels.tree_cuts import add_together
from hoc_dist.questions.groups.cuts import Cut, flat_clusters
from hoc_dist.questions.groups.membership import row_maxima
from hoc_dist.runtime.worker import check_wanted

SLOTS = 6  # a node keeps its affinities to so many groups
FAINT = 0.01  # of a cell's affinities together
LEVELS = 8  # values of t that stand for a range of them


class SoftLabels(NamedTuple):
    """Each node's affinities to its nearest groups, the greatest first. An unused slot has 0."""

    groups: np.ndarray  # int32 (n, slots)
    shares: np.ndarray  # float32 (n, slots)

    @classmethod
    def empty(cls, n: int, slots: int = SLOTS) -> "SoftLabels":
        return cls(np.zeros((n, slots), np.int32), np.zeros((n, slots), np.float32))

    @classmethod
    def certain(cls, labels: np.ndarray, slots: int = 1) -> "SoftLabels":
        soft = cls.empty(len(labels), slots)
        soft.groups[:, 0], soft.shares[:, 0] = labels, 1
        return soft

    def take(self, nodes: np.ndarray) -> "SoftLabels":
        return SoftLabels(self.groups[nodes], self.shares[nodes])

    def of(self, labels: np.ndarray) -> np.ndarray:
        """Each node's affinity to one group."""
        return np.where(self.groups == labels[:, None], self.shares, 0).max(axis=1)

    def matrix(self, k: int) -> csr_array:
        used = self.shares > 0
        starts = np.append(0, np.cumsum(used.sum(axis=1)))
        return csr_array((self.shares[used], self.groups[used], starts), (len(used), k))


class Table(NamedTuple):
    """The affinities of every trial's cells, times the trial's weight."""

    offsets: np.ndarray  # int32 (trials,), the row of each trial's first cell
    affinity: csr_array  # (cells, k)

    def emptied(self) -> "Table":
        return Table(self.offsets, csr_array(self.affinity.shape, dtype=np.float32))

    def look_up(self, cells: np.ndarray) -> SoftLabels:
        """The affinities of the nodes that lie in these `cells`, (trials, nodes)."""
        rows = np.ascontiguousarray(cells.T, np.int32)
        rows += self.offsets
        table, k = self.affinity, self.affinity.shape[1]
        soft = SoftLabels.empty(len(rows), min(k, SLOTS))
        starts, columns = table.indptr.astype(np.int64), table.indices.astype(np.int32, copy=False)
        sum_rows(rows, starts, columns, table.data.astype(np.float32, copy=False), k, *soft)
        return soft


@dataclass(frozen=True, eq=False)
class Votes:
    """The top splits of every trial, and the cells in which some nodes lie."""

    cells: np.ndarray  # unsigned (trials, nodes)
    offsets: np.ndarray  # int32 (trials + 1,), which number the cells of all trials as one
    splits: np.ndarray  # int32 (s, 3) of all trials, in that numbering
    ranks: np.ndarray  # int64 (s,), each split's place in its own trial
    weights: np.ndarray  # float64 (trials,), summing to 1

    @classmethod
    def of(cls, cuts: Sequence[Cut], weights: np.ndarray) -> "Votes":
        offsets = np.cumsum([0, *(len(cut.sizes) for cut in cuts)], dtype=np.int32)
        splits = [cut.splits + offset for cut, offset in zip(cuts, offsets, strict=False)]
        ranks = np.concatenate([np.arange(len(some)) for some in splits])
        cells = np.stack([cut.cells for cut in cuts])
        return cls(cells, offsets, np.concatenate(splits), ranks, weights / weights.sum())

    def among(self, nodes: np.ndarray) -> "Votes":
        """The same votes, with only these nodes left."""
        return replace(self, cells=self.cells.take(nodes, axis=1))

    def runs(self, t: int) -> np.ndarray:
        """Where each node lies, (trials, nodes), once every trial is cut into t clusters."""
        starts = np.zeros(self.offsets[-1] + 1, np.int32)
        starts[self.splits[self.ranks < t - 1]] = 1
        run = np.cumsum(starts, dtype=np.int32)
        return run[self._rows] - run[self.offsets[:-1], None]

    def twins(self, t: int) -> tuple[np.ndarray, np.ndarray]:
        """Classes of nodes that no cut into t tells apart: the first of each, and each node's."""
        seen: dict[bytes, int] = {}
        marks = np.ascontiguousarray(self.runs(t).T)
        classes = np.array([seen.setdefault(mark.tobytes(), len(seen)) for mark in marks])
        return np.unique(classes, return_index=True)[1], classes

    def twins_of(self, node: int) -> np.ndarray:
        """The nodes that no trial tells apart from `node`, itself included."""
        found = np.arange(self.cells.shape[1])
        for cells in self.cells:
            found = found[cells[found] == cells[node]]
        return found

    def table(self, labels: np.ndarray, mass: np.ndarray, k: int, cuts: Sequence[int]) -> Table:
        """Each cell's affinity to each label, as a mean over the numbers of clusters in `cuts`.

        Node x counts as `mass[x]` nodes, which may be 0.
        """
        check_wanted()
        cells, counted = int(self.offsets[-1]), np.flatnonzero(mass)
        rows = self.among(counted)._rows.T
        starts = np.arange(len(counted) + 1) * len(self.cells)
        lies_in = csr_array((np.ones(rows.size), rows.ravel(), starts), (len(counted), cells))
        members = csr_array((mass[counted], (labels[counted], np.arange(len(counted)))))
        members.resize(k, len(counted))
        counts = (members @ lies_in).T.tocsr()
        levels, repeats = np.unique(cuts, return_counts=True)
        clusters = np.stack([self._clusters(t) for t in levels.tolist()], axis=1)
        cell, level = np.nonzero(clusters >= 0)
        cluster = clusters[cell, level] + level * (cells + 1)
        shape = len(levels) * (cells + 1), cells
        make_up = csr_array((np.ones(len(cell)), (cluster, cell)), shape) @ counts
        weights = np.repeat(self.weights, np.diff(self.offsets))[cell] * repeats[level] / len(cuts)
        weights /= np.maximum(make_up.sum(axis=1), 1e-9)[cluster]
        affinity = csr_array((weights, (cell, cluster)), shape[::-1]) @ make_up
        # Faint entries are most of a noisy table, and so most of the time of looking nodes up.
        totals, largest = (
            np.repeat(row, np.diff(affinity.indptr))
            for row in (affinity.sum(axis=1), row_maxima(affinity))
        )
        affinity.data[affinity.data < np.minimum(FAINT * totals, largest)] = 0
        affinity.eliminate_zeros()
        return Table(self.offsets[:-1], affinity.astype(np.float32))

    def between(self, mass: np.ndarray, cuts: Sequence[int]) -> np.ndarray:
        """The affinity of each node to each other, over the mass of that other: symmetric."""
        sums, rows = np.zeros((len(mass), len(mass))), self._rows
        order = np.argsort(self.cells, axis=1, kind="stable")
        for t, repeats in zip(*np.unique(cuts, return_counts=True), strict=True):
            check_wanted()
            clusters = self._clusters(t)
            for nodes, row, weight in zip(order, rows, self.weights, strict=True):
                found = clusters[row[nodes]]
                share = weight * repeats / len(cuts)
                add_together(nodes[found >= 0], found[found >= 0], mass, share, sums)
        return sums

    @property
    def _rows(self) -> np.ndarray:
        return self.cells.astype(np.int32) + self.offsets[:-1, None]

    def _clusters(self, t: int) -> np.ndarray:
        return flat_clusters(self.splits[self.ranks < t - 1], int(self.offsets[-1]))


def levels(least: int, most: int) -> list[int]:
    """Evenly spaced numbers of clusters."""
    steps = min(LEVELS - 1, most - least)
    return [least + (most - least) * step // max(steps, 1) for step in range(steps + 1)]
