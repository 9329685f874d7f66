"""An inverted file whose cells hold bytes. It screens, and measures what it keeps in floats."""

import numpy as np

from hoc_dist.kernels.coded_scan import (
    MAX_WIDTH,
    QUERIES,
    CodedCells,
    encode_rows,
    listed_squares,
    screen,
)
from hoc_dist.kernels.simd import LANES
from hoc_dist.kernels.squared_distances import aligned
from hoc_dist.neighbours.cells import WAVES, Cells, probed_cells
from hoc_dist.neighbours.dense import EuclideanSpace
from hoc_dist.neighbours.space import Lists, Space, spans
from hoc_dist.parallel import each

VISITS = 2**18  # of a query to a cell, handled at a time
_UNUSED = np.int64(0x7F800000_FFFFFFFF)  # a shortlist's entry for row -1, infinitely far


def can_be_coded(space: Space) -> bool:
    return (
        isinstance(space, EuclideanSpace)
        and space.rows.dtype == np.float32
        and space.rows.shape[1] <= MAX_WIDTH
    )


def measured(queries: np.ndarray, asking: np.ndarray, rows: np.ndarray, found: np.ndarray) -> Lists:
    """Measure the rows `found` for the queries `asking` in floats, and sort them in place."""
    keys = np.empty(found.shape, np.float32)
    for span in spans(len(found), max(found.shape[1], rows.shape[1])):
        listed_squares(queries[asking[span]], rows, found[span], keys[span])
        entries = keys[span].view(np.int32).astype(np.int64) << 32 | found[span].view(np.uint32)
        entries.sort(axis=1)
        keys[span].view(np.int32)[:], found[span] = entries >> 32, entries
    return Lists(keys, found)


class CodedFile:
    """As `InvertedFile`, for a space that `can_be_coded`. Threads may share one."""

    def __init__(self, space: EuclideanSpace, cells: Cells, homes: np.ndarray):
        self._space, self._cells, self._centres = space, cells, space.index(cells.centres)
        self.order = np.argsort(homes.astype(np.uint16), kind="stable").astype(np.int32)
        sizes = np.bincount(homes, minlength=len(cells.centres))
        starts = np.append(0, np.cumsum(-(-sizes // LANES)))
        names = np.full(starts[-1] * LANES, -1, np.int32)
        padding = starts[:-1] * LANES - (np.cumsum(sizes) - sizes)
        names[np.arange(len(homes)) + np.repeat(padding, sizes)] = self.order
        self._width = width = -(-space.rows.shape[1] // 4)
        words = aligned(starts[-1] * width, np.float32).view(np.int32)
        units, squares = np.empty((2, starts[-1], LANES), np.float32)

        def encode(span: slice) -> None:
            some = names.reshape(-1, LANES)[span]
            rows, where = space.rows[some.ravel()], homes[some.ravel()]
            lengths = np.empty((len(rows), 1), np.float32)
            listed_squares(rows, cells.centres, where[:, None].copy(), lengths)
            codes, facts = np.zeros((len(rows), 4 * width), np.int8), np.empty((len(rows), 3), "f4")
            encode_rows(rows, cells.centres, where, lengths.ravel(), codes, facts)
            unsigned = (codes ^ np.int8(-128)).view(np.int32).reshape(-1, LANES, width)
            words.reshape(-1, width, LANES)[span] = unsigned.transpose(0, 2, 1)
            units[span] = facts[:, 0].reshape(some.shape)
            squares[span] = np.where(some < 0, np.nan, facts[:, 1].reshape(some.shape))

        each(encode, spans(starts[-1], 4 * width * LANES))
        self._coded = CodedCells(starts, words, units, squares, names)

    def search(self, queries: np.ndarray, k: int) -> Lists:
        """About the k nearest rows among the cells that each query probes."""
        return measured(
            queries, np.arange(len(queries)), self._space.rows, self.shortlists(queries, k)
        )

    def shortlists(self, queries: np.ndarray, k: int) -> np.ndarray:
        """The same rows, int32 (m, k), in no sure order."""
        step = VISITS // self._cells.probes + 1
        starts = range(0, len(queries), step)
        return np.concatenate([self._screened(queries[at : at + step], k) for at in starts])

    def _screened(self, queries: np.ndarray, k: int) -> np.ndarray:
        probed, squares = probed_cells(self._space, queries, self._centres, self._cells.probes)
        shape = len(queries), (k // LANES + 1) * LANES
        flat = aligned(shape[0] * shape[1] // LANES + 1, np.float64).reshape(-1)
        shortlists, shifted = flat[LANES:].reshape(shape), flat[LANES - 1 : -1].reshape(shape)
        shortlists.view(np.int64)[:, 1:] = _UNUSED
        codes = np.zeros((QUERIES, 4 * self._width), np.int8)
        facts, keys = np.zeros((QUERIES, 3), np.float32), aligned(QUERIES, np.float32)
        scratch = codes, codes.view(np.int32), facts, keys, np.empty(QUERIES, np.float32)
        for wave in WAVES:
            cells = probed[:, wave]
            order = np.argsort(cells.ravel(), kind="stable")
            visits = np.array([order // max(cells.shape[1], 1), cells.ravel()[order]], np.int32)
            targets = squares[:, wave].ravel()[order], self._cells.centres, self._coded
            screen(queries, visits, *targets, shortlists, shifted, k, scratch)
        return shortlists.view(np.int64)[:, 1 : k + 1].astype(np.int32)
