"""Linkage from the dissimilarity of every pair."""

from typing import NamedTuple

import numpy as np

from hoc_dist.kernels.nn_chain import RULES, PairNoise, capacity, chain
from hoc_dist.kernels.slink import insert_rows
from hoc_dist.kernels.union_find import spanning_forest
from hoc_dist.trials.condensed import Rows, bands, read_only, row_start


class Merges(NamedTuple):
    """A spanning tree: each merge names one node from each of its two clusters."""

    source: np.ndarray
    target: np.ndarray
    heights: np.ndarray


def single_linkage(n: int, rows: Rows) -> Merges:
    """Single linkage in O(n) memory. The arrays that `rows` returns are overwritten."""
    pointer, height = np.empty(n, np.int32), np.empty(n)
    for first, stop in bands(n):
        insert_rows(rows(first, stop), first, stop, pointer, height)
    return Merges(np.arange(1, n), pointer[1:], height[1:])


def shortest_links(n: int, rows: Rows, tied: np.ndarray) -> Merges:
    """As `single_linkage`, but a merge at a `tied` height names two nodes that are so far apart."""
    merges = single_linkage(n, rows)
    forest = Merges(*(part[~np.isin(merges.heights, tied)] for part in merges))
    for first, stop in bands(n):
        values = rows(first, stop)
        places = np.flatnonzero(values <= tied.max())
        places = places[np.isin(values[places], tied)]
        starts = np.array([row_start(n, row) - row_start(n, first) for row in range(first, stop)])
        row = np.searchsorted(starts, places, side="right") - 1
        found = first + row, first + row + 1 + places - starts[row], values[places]
        links = [np.append(old, new) for old, new in zip(forest, found, strict=True)]
        needed = spanning_forest(n, *links)
        forest = Merges(*(part[needed] for part in links))
    return forest


def chain_bytes(n: int) -> int:
    """The most that a `Chain` holds."""
    rows, places = capacity(n)
    return 8 * (rows + 16) * places


class Chain:
    """Ward, average, complete or weighted linkage of nodes that have `sizes` copies each.

    It keeps its rows from one trial to the next, so it serves one thread at a time.
    """

    def __init__(self, method: str, sizes: np.ndarray):
        self._method, self._sizes = method, sizes
        rows, self._places = capacity(len(sizes))
        self._table = np.empty(rows * self._places)

    def of_points(self, points: np.ndarray) -> Merges:
        return self._run(np.array(points.T, order="C"), np.empty(0), PairNoise())

    def of_distances(self, condensed: np.ndarray, noise: PairNoise) -> Merges:
        return self._run(np.empty((0, 0)), condensed, noise)

    def _run(self, columns: np.ndarray, condensed: np.ndarray, noise: PairNoise) -> Merges:
        n = len(self._sizes)
        links, heights = np.empty((2, n - 1), np.int64), np.empty(n - 1)
        chain(
            RULES[self._method],
            columns,
            read_only(condensed),
            noise,
            np.append(self._sizes, np.ones(self._places - n)),
            self._table,
            np.empty((8, self._places), np.int64),
            links,
            heights,
        )
        return Merges(links[0], links[1], np.sqrt(heights) if self._method == "ward" else heights)
