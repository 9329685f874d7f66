"""Euclidean points, clustered as they are and not through all their distances."""

import math

import numpy as np

from hoc_dist.network import Dendrogram
from hoc_dist.trials import euclidean
from hoc_dist.trials.condensed import row_start
from hoc_dist.trials.pairwise import Merges, chain_bytes
from hoc_dist.trials.routes.base import NS, Cost
from hoc_dist.trials.routes.linkage import LinkageRoute


class KdTreeRoute(LinkageRoute):
    """Ward or single linkage by searches of a k-d tree, in memory proportional to the points."""

    def _costs(self) -> list[Cost]:
        n, d = self.network.features.shape
        # A search meets a number of points that grows with the dimension, until it meets all.
        met = min(n, 40 << min(d, 32))
        seconds = n * (70 * math.log2(n + 1) + 80 * d + 0.07 * met * (d + 4)) * NS
        two_trees, packet, slots = 56 * n * d, 600 * d, 100 * n
        return [Cost(seconds, two_trees + packet + slots)]

    def _dendrogram(self, index: int | None, scale: float) -> Dendrogram:
        points, ward = self.data.points(index, scale), self.settings.method == "ward"
        return self._join(euclidean.linkage(points, self.data.sizes, ward))

    def _shortest_links(self, index: int | None, scale: float, tied: np.ndarray) -> Merges | None:
        if self.settings.method == "ward":
            return None
        points = self.data.points(index, scale)
        return self._with_copies(euclidean.linkage(points, self.data.sizes, ward=False))


class PointChainRoute(LinkageRoute):
    """A nearest-neighbour chain that measures each row when it needs it."""

    WIDTH = 96  # from here on, measuring one row at a time waits on memory

    def _costs(self) -> list[Cost]:
        n, d = self.network.features.shape
        return [Cost((4 + 0.2 * d) * NS * row_start(n, n), chain_bytes(n))]

    def _dendrogram(self, index: int | None, scale: float) -> Dendrogram:
        with self._chain() as chain:
            return self._join(chain.of_points(self.data.points(index, scale)))
