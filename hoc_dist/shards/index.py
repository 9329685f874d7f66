"""A quick search for the nearest fitted nodes. A row's answer does not depend on the other rows."""

from typing import Any

import numpy as np

from hoc_dist.neighbours import cells
from hoc_dist.neighbours.dense import ScannedSpace, TreeSpace
from hoc_dist.neighbours.search import space_of
from hoc_dist.neighbours.space import Lists, empty_lists
from hoc_dist.network import Network

MAX_EXACT = 4000  # distinct nodes
FIRST_PROBES = 2  # cells, for every row
MORE_PROBES = 4, 16  # in all, at least and at most, for a row that those leave in doubt


class Index:
    """An inverted file whose search can stop early, or else an exact search. Threads may share one.

    Lists name the rows of `space`, and hold its keys.
    """

    def __init__(self, points: Any, metric: str, k: int):
        self.space = space = space_of(Network.of_points(points, []), metric)
        scanned = isinstance(space, ScannedSpace) and not isinstance(space, TreeSpace)
        self.exact = space.n <= MAX_EXACT or not scanned
        if self.exact:
            return
        assert isinstance(space, ScannedSpace)
        centres, probes = cells.make_cells(space, k)
        used, homes = np.unique(cells.homes_of(space, centres, space.rows), return_inverse=True)
        self._probes = min(int(np.clip(probes, *MORE_PROBES)), len(used))
        self._centres = space.index(centres[used])
        members = cells._by_cell(homes, len(used))
        self._blocks = [space.block(space.rows[names], names) for names in members]

    def cells(self, queries: np.ndarray, count: int) -> Lists:
        """The nearest cells, and the keys of their centres."""
        return self.space.search(queries, self._centres, min(count, len(self._blocks)))

    def first_look(self, queries: Any, k: int) -> Lists:
        """The k nearest in the nearest few cells."""
        if self.exact:
            return self.space.nearest(queries, k)
        lists = empty_lists(len(queries), k, queries.dtype)
        probed = self.cells(queries, FIRST_PROBES).found
        for cell in probed.T:  # the nearest goes first, so that few later rows get into a list
            self._scan(queries, np.arange(len(queries)), cell[:, None], lists)
        return lists

    def look_further(self, queries: Any, rows: np.ndarray, lists: Lists) -> None:
        """Improve some of the lists of `first_look`, in place."""
        if not self.exact and len(rows):
            probed = self.cells(queries[rows], self._probes).found
            self._scan(queries, rows, probed[:, FIRST_PROBES:], lists)

    def nearest(self, queries: Any, k: int) -> Lists:
        lists = self.first_look(queries, k)
        self.look_further(queries, np.arange(queries.shape[0]), lists)
        return lists

    def _scan(
        self, queries: np.ndarray, rows: np.ndarray, probed: np.ndarray, lists: Lists
    ) -> None:
        assert isinstance(self.space, ScannedSpace)
        asking = np.repeat(rows, probed.shape[1]).astype(np.int32)
        places = cells._by_cell(probed.reshape(-1), len(self._blocks))
        for block, some in zip(self._blocks, places, strict=True):
            if len(some):
                self.space.scan(queries, asking[some], block, lists)
