"""Approximate search with an inverted file: each row looks only in the cells nearest to it.

The cells come from k-means. A sample, searched exactly, says how many of them a row must probe.
"""

import math
from typing import NamedTuple

import numpy as np

from hoc_dist.neighbours.dense import ScannedSpace
from hoc_dist.neighbours.space import Lists, empty_lists

AIM = 0.965  # the recall on the sample that sets the probes; another sample should show 0.95
SAMPLE = 500  # rows in each of the two samples
TRAINING_ROWS = 32  # for each cell
ROUNDS = 4  # of k-means


class Cells(NamedTuple):
    centres: np.ndarray  # (cells, d), as rows of the space
    probes: int


def samples(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows to set the probes by, and others to measure the recall on."""
    chosen = _shuffled(n, 1)[: 2 * SAMPLE]
    return chosen[0::2], chosen[1::2]


def _shuffled(n: int, salt: int) -> np.ndarray:
    """A permutation that owes nothing to NumPy's random streams, which may change."""
    z = (np.arange(n, dtype=np.uint64) + np.uint64(salt << 32)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(32)) * np.uint64(0xBF58476D1CE4E5B9)
    return np.argsort((z ^ z >> np.uint64(29)) * np.uint64(0x94D049BB133111EB))  # no two tie


def cell_count(n: int) -> int:
    return min(3 * math.isqrt(n), n // 32 + 1)


def make_cells(space: ScannedSpace, k: int) -> Cells:
    """Place the centres, and find how many cells hold enough of a row's k neighbours."""
    count = cell_count(space.n)
    training = space.rows[_shuffled(space.n, 2)[: TRAINING_ROWS * count]]
    centres = training[:count].copy()
    for _ in range(ROUNDS if space.has_means else 0):
        homes = nearest_cells(space, centres, training, 1)[:, 0]
        for cell, members in enumerate(_by_cell(homes, count)):
            if len(members):
                centres[cell] = training[members].mean(axis=0, dtype=np.float64)

    sample = samples(space.n)[0]
    queries = space.rows[sample]
    found = space.nearest(queries, k + 1).found
    asker, place = np.nonzero((found >= 0) & (found != sample[:, None]))
    homes = nearest_cells(space, centres, space.rows[found[asker, place]], 1)[:, 0]
    rank = np.argsort(nearest_cells(space, centres, queries, count), axis=1)
    needed = np.sort(rank[asker, homes]) + 1
    return Cells(centres, int(needed[math.ceil(AIM * len(needed)) - 1]))


def nearest_cells(
    space: ScannedSpace, centres: np.ndarray, rows: np.ndarray, count: int
) -> np.ndarray:
    return space.search(rows, space.index(centres), count).found


def _by_cell(cells: np.ndarray, count: int) -> list[np.ndarray]:
    """The places (int32) that name each of `count` cells."""
    order = np.argsort(cells.astype(np.uint16), kind="stable").astype(np.int32)
    return np.split(order, np.cumsum(np.bincount(cells, minlength=count))[:-1])


class InvertedFile:
    """The rows of a space, laid out cell by cell. Threads may share one."""

    def __init__(self, space: ScannedSpace, cells: Cells, homes: np.ndarray):
        self._space, self._cells = space, cells
        members = _by_cell(homes, len(cells.centres))
        self._blocks = [space.block(space.rows[names], names) for names in members]
        self.order = np.concatenate(members)  # rows that are close in it probe the same cells

    def search(self, queries: np.ndarray, k: int) -> Lists:
        """The k nearest rows among the cells that each query probes."""
        space, (centres, probes) = self._space, self._cells
        probed = nearest_cells(space, centres, queries, probes)
        lists = empty_lists(len(queries), k, queries.dtype)
        # The nearest cells go first, so that few of the later rows get into a list.
        for some in (probed[:, :1], probed[:, 1:4], probed[:, 4:]):
            places = _by_cell(some.reshape(-1), len(centres))
            for block, asking in zip(self._blocks, places, strict=True):
                if len(asking) and len(block.names):
                    space.scan(queries, asking // some.shape[1], block, lists)
        return lists
