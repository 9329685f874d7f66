"""Approximate search with an inverted file: each row looks only in the cells nearest to it.

The cells come from k-means. A sample, searched exactly, says how many of them a row must probe.
"""

import math
from typing import NamedTuple

import numpy as np

from hoc_dist.neighbours.dense import ScannedSpace
from hoc_dist.neighbours.space import Lists, empty_lists, spans

AIM = 0.965  # the recall on the sample that sets the probes; another sample should show 0.95
MAX_CELLS = 2**14  # their numbers share 32 bits with a distance
SAMPLE = 500  # rows in each of the two samples
TRAINING_ROWS = 24  # for each cell
ROUNDS = 3  # of k-means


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
    """This many cost about as much to choose among as the chosen ones do to scan."""
    return min(math.isqrt(n) * math.isqrt(math.isqrt(n)) // 9 + 1, MAX_CELLS)


def make_cells(space: ScannedSpace, k: int) -> Cells:
    """Place the centres, and find how many cells hold enough of a row's k neighbours."""
    count = cell_count(space.n)
    training = space.rows[_shuffled(space.n, 2)[: TRAINING_ROWS * count]]
    centres = training[:count].copy()
    for _ in range(ROUNDS if space.has_means else 0):
        homes = homes_of(space, centres, training)
        for cell, members in enumerate(_by_cell(homes, count)):
            if len(members):
                centres[cell] = training[members].mean(axis=0, dtype=np.float64)

    sample = samples(space.n)[0]
    queries = space.rows[sample]
    found = space.nearest(queries, k + 1).found
    asker, place = np.nonzero((found >= 0) & (found != sample[:, None]))
    homes = homes_of(space, centres, space.rows[found[asker, place]])
    rising = np.argsort(space.measure(queries, space.index(centres)), axis=1, kind="stable")
    needed = np.sort(np.argsort(rising, axis=1)[asker, homes]) + 1
    return Cells(centres, int(needed[math.ceil(AIM * len(needed)) - 1]))


def homes_of(space: ScannedSpace, centres: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The nearest cell of each row, as int32."""
    index = space.index(centres)
    parts = (space.measure(rows[span], index) for span in spans(len(rows), len(centres)))
    return np.concatenate([keys.argmin(axis=1) for keys in parts], dtype=np.int32)


def _by_cell(cells: np.ndarray, count: int) -> list[np.ndarray]:
    """The places (int32) that name each of `count` cells."""
    order = np.argsort(cells.astype(np.uint16), kind="stable").astype(np.int32)
    return np.split(order, np.cumsum(np.bincount(cells, minlength=count))[:-1])


class InvertedFile:
    """The rows of a space, laid out cell by cell. Threads may share one."""

    def __init__(self, space: ScannedSpace, cells: Cells, homes: np.ndarray):
        self._space, self._centres, self._probes = space, space.index(cells.centres), cells.probes
        members = _by_cell(homes, len(cells.centres))
        self._blocks = [space.block(space.rows[names], names) for names in members]
        self.order = np.concatenate(members)  # rows that are close in it probe the same cells

    def search(self, queries: np.ndarray, k: int) -> Lists:
        """The k nearest rows among the cells that each query probes."""
        probed = np.empty((len(queries), self._probes), np.uint16)
        for span in spans(len(queries), len(self._blocks)):
            probed[span] = _least(self._space.measure(queries[span], self._centres), self._probes)
        lists = empty_lists(len(queries), k, queries.dtype)
        # The nearest cells go first, so that few of the later rows get into a list.
        for some in (probed[:, :1], probed[:, 1:6], probed[:, 6:]):
            places = _by_cell(some.reshape(-1), len(self._blocks))
            for block, asking in zip(self._blocks, places, strict=True):
                if len(asking) and len(block.names):
                    self._space.scan(queries, asking // some.shape[1], block, lists)
        return lists


def _least(keys: np.ndarray, count: int) -> np.ndarray:
    """The columns of the least keys of each row, about least first.

    Floats that are not negative sort as their bits do. The lowest bits make way for the column,
    so nothing ties, and every way to partition gives the same.
    """
    mask = np.int32(2 ** keys.shape[1].bit_length() - 1)
    with np.errstate(over="ignore"):
        bits = keys.astype(np.float32, copy=False).view(np.int32) & ~mask
    bits |= np.arange(keys.shape[1], dtype=np.int32)
    bits.partition(count - 1, axis=1)
    return np.sort(bits[:, :count], axis=1) & mask
