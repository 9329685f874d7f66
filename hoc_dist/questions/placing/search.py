"""The nearest nodes to new rows. The answer for a row does not depend on the other new rows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from hoc_dist.neighbours.cells import Cells, InvertedFile, homes_of
from hoc_dist.neighbours.dense import ScannedSpace, TreeSpace
from hoc_dist.neighbours.search import space_of
from hoc_dist.neighbours.space import Space
from hoc_dist.network import Network

MAX_EXACT = 20_000  # distinct nodes; more are searched through an inverted file
PROBES = 12  # of its cells, for each row

Nearest = tuple[np.ndarray, np.ndarray]  # nodes and distances (m, k); -1 and inf where too few


@dataclass(frozen=True, eq=False)
class PointSearch:
    """A run's points. Their index is built when it is first used, and left out of a pickle."""

    points: Any  # in canonical order
    metric: str
    leaf_order: np.ndarray  # of the plain dendrogram

    def nearest(self, points: Any, k: int) -> Nearest:
        """Return the k nearest nodes of each point. Of copies, only the first is listed."""
        space, file = self._space, self._inverted_file
        keys, found = (space.nearest if file is None else file.search)(space.place(points), k)
        return np.append(space.first, -1)[found], space.distances(keys)

    @cached_property
    def _space(self) -> Space:
        return space_of(Network.of_points(self.points, []), self.metric)

    @cached_property
    def _inverted_file(self) -> InvertedFile | None:
        space = self._space
        if space.n <= MAX_EXACT or not isinstance(space, ScannedSpace):
            return None
        if isinstance(space, TreeSpace):
            return None
        # Neighbours in the dendrogram lie close together, so its runs stand in for k-means.
        leaves = self.leaf_order[space.original[self.leaf_order] == self.leaf_order]
        runs = np.array_split(np.searchsorted(space.first, leaves), math.isqrt(space.n))
        if space.has_means:
            means = [space.rows[run].mean(axis=0, dtype=np.float64) for run in runs]
            centres = np.array(means, space.rows.dtype)
        else:
            centres = space.rows[[run[len(run) // 2] for run in runs]]
        homes = homes_of(space, centres, space.rows)
        used, homes = np.unique(homes, return_inverse=True)
        return InvertedFile(space, Cells(centres[used], min(PROBES, len(used))), homes)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def least_in_rows(rows: Iterable[np.ndarray], m: int, k: int, columns: np.ndarray) -> Nearest:
    """The k least of each of m rows of distances, in which `columns[i]` is that to node i."""
    nodes, distances = np.full((m, k), -1), np.full((m, k), np.inf)
    last = min(k, len(columns)) - 1
    for number, row in enumerate(rows):
        values = row[columns]
        near = np.flatnonzero((values <= np.partition(values, last)[last]) & (values < np.inf))
        near = near[np.argsort(values[near], kind="stable")[:k]]
        nodes[number, : len(near)], distances[number, : len(near)] = near, values[near]
    return nodes, distances
