"""Trials that move the points, so that nodes meet new neighbours.

A point moves by another's *residual*: its offset from the mean of its neighbours. That gives the
noise the data's own size and shape. Each node then ranks its candidates, found once, again.
"""

from functools import cached_property, partial
from typing import Any

import numpy as np

from hoc_dist.kernels.kruskal import join_in_order
from hoc_dist.kernels.paris_rounds import FACTOR_BITS, Clusters
from hoc_dist.kernels.rerank import find_listers, fuzzy_union, moved_squares
from hoc_dist.neighbours.coordinates import coordinates
from hoc_dist.neighbours.lists import Neighbours
from hoc_dist.neighbours.space import spans
from hoc_dist.neighbours.strengths import rough_memberships
from hoc_dist.network import Dendrogram
from hoc_dist.parallel import each, together
from hoc_dist.trials import paris
from hoc_dist.trials.graph import Graph
from hoc_dist.trials.metrics import length_power
from hoc_dist.trials.noise import generator

RESIDUALS = 1024  # to draw from: so few stay in the cache
FULL = 255  # the weight of a nearest neighbour. Whole numbers add up the same in any order


def linked_graph(lists: Neighbours, k: int, weights: np.ndarray | None = None) -> Graph:
    """The graph of some `weights` (n, K). By default, UMAP's of the first k neighbours."""
    nearest = np.ascontiguousarray(lists.nearest[:, :k]) if weights is None else lists.nearest

    def weigh() -> np.ndarray:
        if weights is not None:
            return weights
        return rough_memberships(lists.distances[:, :k]) * lists.linked[:, :k]

    steps = together(partial(find_listers, nearest), weigh)
    csr = fuzzy_union(nearest, *steps)
    return Graph(*csr, lists.original, lists.bridges)


class DitheredPoints:
    """What the trials of one set of points share. Threads may share it."""

    def __init__(self, lists: Neighbours, points: Any, metric: str, k: int):
        self._k, self._power = min(k, lists.nearest.shape[1]), length_power(metric)
        self._plain = linked_graph(lists, k).dendrogram(0, None)
        # In the order of the plain dendrogram, neighbours are close in memory.
        self.nodes = nodes = self._plain.order[lists.nearest[self._plain.order, 0] >= 0]
        place = np.full(len(lists.original) + 1, -1, np.int32)
        place[nodes] = np.arange(len(nodes))
        shape = len(nodes), lists.nearest.shape[1]
        self._nearest, self._linked = np.empty(shape, np.int32), np.empty(shape, bool)
        self._factors = np.empty(shape, np.float32)  # from lengths in coordinates to distances

        def reorder(span: slice) -> None:
            self._nearest[span] = nearest = place[lists.nearest[nodes[span]]]
            self._linked[span] = lists.linked[nodes[span]] & (nearest >= 0)
            self._factors[span] = lists.distances[nodes[span]]

        each(reorder, spans(*shape))
        self._points = coordinates(points, metric, nodes) if len(nodes) else np.zeros((0, 0), "f4")
        still = np.zeros((1, self._points.shape[1]), np.float32), np.zeros(len(nodes), np.int32)

        def measure(span: slice) -> None:
            # Coordinates only say by what factor a distance changes, so any metric keeps its own.
            with np.errstate(over="ignore"):
                self._factors[span] /= self._lengths(*still, span)

        steps = [partial(measure, span) for span in spans(*shape)]
        self._listers = together(partial(find_listers, self._nearest), *steps)[0]
        self._made: dict[int, np.ndarray] = {}

    def dendrogram(self, seed: int, index: int | None, noise: float) -> Dendrogram:
        """Trial `index`, where `noise` multiplies the residuals; None is no noise."""
        if index is None or not len(self.nodes):
            return self._plain
        weights = self._made[index] = self.weights(seed, index, noise)
        # The faintest weight keeps each node's nearest, and so leaves none without a link.
        buffer = paris.new_buffer(2 * int(np.count_nonzero(weights)))
        csr = fuzzy_union(self._nearest, self._listers, weights, 1 / FULL, buffer)
        graph = Clusters(*csr, np.empty(0, np.float32), self.nodes)
        n, ones = len(self._plain.order), np.ones(2**FACTOR_BITS, np.float32)
        merges = paris.linkage(graph, n, ones, 0, buffer)
        del graph, csr, buffer
        # Copies join first, and whatever is still apart joins last, as it does without noise.
        left, right, heights = self._plain_merges
        copies = np.searchsorted(heights, 0, "right")
        above = np.maximum(heights[copies:], merges.heights.max(initial=0))
        return join_in_order(
            n,
            np.concatenate([left[:copies], merges.source, left[copies:]]),
            np.concatenate([right[:copies], merges.target, right[copies:]]),
            np.concatenate([heights[:copies], merges.heights, above]),
        )

    def weights(self, seed: int, index: int, noise: float) -> np.ndarray:
        """A trial's weights, uint8 (nodes, K), of each node's candidates."""
        if (made := self._made.pop(index, None)) is not None:
            return made
        weights = np.zeros(self._nearest.shape, np.uint8)
        if not len(self.nodes):
            return weights
        drawn = generator(seed, index).integers(len(self._residuals), size=len(weights))
        moves = np.float32(noise) * self._residuals, drawn.astype(np.int32)
        for span in spans(*weights.shape):
            moved = self._lengths(*moves, span)
            with np.errstate(over="ignore"):
                moved *= self._factors[span]
            weights[span] = _weigh_nearest(moved, self._linked[span], self._k)
        return weights

    def _lengths(self, shifts: np.ndarray, drawn: np.ndarray, span: slice) -> np.ndarray:
        """Of some nodes' links, to the metric's power. None is quite 0."""
        squares, row = np.empty(self._nearest[span].shape, np.float32), np.empty_like(shifts[0])
        moved_squares(self._points, shifts, drawn, self._nearest, span.start, row, squares)
        squares += 1e-20
        return squares if self._power == 2 else np.sqrt(squares, out=squares)

    @cached_property
    def _residuals(self) -> np.ndarray:
        some = np.arange(0, len(self.nodes), len(self.nodes) // RESIDUALS + 1)
        nearest, sums = self._nearest[some, : self._k], np.zeros_like(self._points[some])
        for column in nearest.T:
            sums += (self._points[some] - self._points[column]) * (column >= 0)[:, None]
        return sums / np.maximum((nearest >= 0).sum(axis=1, keepdims=True), 1).astype(np.float32)

    @cached_property
    def _plain_merges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        order, heights = self._plain
        rising = np.argsort(heights, kind="stable")[: np.count_nonzero(heights < np.inf)]
        return order[rising], order[rising + 1], heights[rising]


def _weigh_nearest(distances: np.ndarray, linked: np.ndarray, k: int) -> np.ndarray:
    """UMAP's weights of the k least `distances` of each row. Those not `linked` get none."""
    # Floats that are not negative sort as their bits do. The lowest make way for the slot.
    m, slots = distances.shape
    mask = np.int32(2 ** (slots - 1).bit_length() - 1)
    keys = distances.view(np.int32) & ~mask
    keys |= np.arange(slots, dtype=np.int32)
    keys.sort(axis=1)
    rounded = rough_memberships((keys[:, :k] & ~mask).view(np.float32)) * FULL + 0.5
    weights = np.zeros(distances.shape, np.uint8)
    entries = (keys[:, :k] & mask) + np.arange(0, m * slots, slots)[:, None]
    weights.reshape(-1)[entries] = rounded.astype(np.uint8)
    weights *= linked
    weights[:, 0] = np.maximum(weights[:, 0], linked[:, 0])
    return weights
