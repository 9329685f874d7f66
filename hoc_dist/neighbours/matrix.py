"""The space of a distance matrix, which stays condensed."""

import numpy as np

from hoc_dist.kernels.knn_scan import scan_condensed
from hoc_dist.neighbours.space import Lists, Space, empty_lists
from hoc_dist.trials.condensed import read_only, rows_of


class MatrixSpace(Space):
    """A row is just a node's number. A node at distance 0 from an earlier one is its copy."""

    def __init__(self, n: int, condensed: np.ndarray):
        self._condensed = read_only(condensed)
        original, row = np.arange(n), rows_of(n, condensed)
        if not condensed.all():
            for node in range(n - 1):
                later = node + 1 + np.flatnonzero(row(node, node + 1) == 0)
                original[later[original[later] == later]] = original[node]
        super().__init__(original)
        self.rows = self.first

    @property
    def pair_seconds(self) -> float:
        return 3e-9

    def index(self, rows: np.ndarray) -> np.ndarray:
        return rows

    def search(self, queries: np.ndarray, index: np.ndarray, k: int) -> Lists:
        lists = empty_lists(len(queries), k)
        scan_condensed(self._condensed, len(self.original), queries, index, *lists)
        return lists
