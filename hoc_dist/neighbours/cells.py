"""Approximate search with an inverted file: each row looks only in the cells nearest to it.

The cells come from k-means. A sample, searched exactly, says how many of them a row must probe.
"""

import math
from typing import NamedTuple

import numpy as np

from hoc_dist.kernels.mixing import scramble
from hoc_dist.neighbours.dense import Block, ScannedSpace
from hoc_dist.neighbours.space import Lists, empty_lists, spans
from hoc_dist.parallel import each

AIM = 0.965  # the recall on the sample that sets the probes; another sample should show 0.95
MAX_CELLS = 2**14  # their numbers share 32 bits with a distance
TRAINING_ROWS = 24  # for each cell
ROUNDS = 3  # of k-means
# Of a query's cells. The nearest go first, so that few of the later rows get into its list.
WAVES = slice(1), slice(1, 6), slice(6, None)


class Cells(NamedTuple):
    centres: np.ndarray  # (cells, d), as rows of the space
    probes: int


class Effort(NamedTuple):
    """How a file is laid out, and its probes are set."""

    sample: int  # rows in each of the two samples
    coarseness: int  # the cheaper a row is to scan, the larger the cells


PLAIN, CODED = Effort(500, 9), Effort(256, 16)


def samples(n: int, effort: Effort) -> tuple[np.ndarray, np.ndarray]:
    """Rows to set the probes by, and others to measure the recall on."""
    chosen = drawn(n, 1, 2 * effort.sample)
    return chosen[0::2], chosen[1::2]


def drawn(n: int, salt: int, count: int) -> np.ndarray:
    """Rows in an order that owes nothing to NumPy's random streams, which may change."""
    hashes = scramble(np.arange(n, dtype=np.uint64) + np.uint64(salt << 32))  # no two tie
    least = np.argpartition(hashes, min(count, n - 1))[:count]
    return least[np.argsort(hashes[least])]


def cell_count(n: int, effort: Effort = PLAIN) -> int:
    """This many cost about as much to choose among as the chosen ones do to scan."""
    return min(math.isqrt(n) * math.isqrt(math.isqrt(n)) // effort.coarseness + 1, MAX_CELLS)


def make_cells(
    space: ScannedSpace, k: int, effort: Effort = PLAIN, found: np.ndarray | None = None
) -> Cells:
    """Place the centres, and find how many cells hold enough of a row's k neighbours.

    The first sample's k + 1 nearest are searched for, unless they have been `found`.
    """
    count = cell_count(space.n, effort)
    training = space.rows[drawn(space.n, 2, TRAINING_ROWS * count)]
    centres = training[:count].copy()
    for _ in range(ROUNDS if space.has_means else 0):
        homes = homes_of(space, centres, training)
        for cell, members in enumerate(_by_cell(homes, count)):
            if len(members):
                centres[cell] = training[members].mean(axis=0, dtype=np.float64)

    sample = samples(space.n, effort)[0]
    queries = space.rows[sample]
    found = space.nearest_to_few(queries, k + 1).found if found is None else found
    asker, place = np.nonzero((found >= 0) & (found != sample[:, None]))
    homes = homes_of(space, centres, space.rows[found[asker, place]])
    rising = np.argsort(space.measure(queries, space.index(centres)), axis=1, kind="stable")
    needed = np.sort(np.argsort(rising, axis=1)[asker, homes]) + 1
    return Cells(centres, int(needed[math.ceil(AIM * len(needed)) - 1]))


def homes_of(space: ScannedSpace, centres: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The nearest cell of each row, as int32."""
    index = space.index(centres)

    def least(span: slice) -> np.ndarray:
        return space.measure(rows[span], index).argmin(axis=1)

    return np.concatenate(each(least, spans(len(rows), len(centres))), dtype=np.int32)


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
        probed = probed_cells(self._space, queries, self._centres, self._probes)[0]
        lists = empty_lists(len(queries), k, queries.dtype)
        for some in (probed[:, wave] for wave in WAVES):
            places = _by_cell(some.reshape(-1), len(self._blocks))
            for block, asking in zip(self._blocks, places, strict=True):
                if len(asking) and len(block.names):
                    self._space.scan(queries, asking // some.shape[1], block, lists)
        return lists


def probed_cells(
    space: ScannedSpace, queries: np.ndarray, centres: Block, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each query's nearest cells (uint16), about nearest first, and their keys to three digits.

    Floats that are not negative sort as their bits do. The lowest bits make way for the cell,
    so nothing ties, and every way to partition gives the same.
    """
    cells = np.arange(len(centres.names), dtype=np.int32)
    mask, least = np.int32(2 ** len(cells).bit_length() - 1), np.empty((len(queries), count), "i4")
    for span in spans(len(queries), len(cells)):
        with np.errstate(over="ignore"):
            keys = space.measure(queries[span], centres).astype(np.float32, copy=False)
        bits = keys.view(np.int32) & ~mask
        bits |= cells
        bits.partition(count - 1, axis=1)
        least[span] = bits[:, :count]
    least.sort(axis=1)
    return (least & mask).astype(np.uint16), np.bitwise_or(least, mask, out=least).view(np.float32)
