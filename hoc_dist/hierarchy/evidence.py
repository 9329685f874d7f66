"""What a hierarchy is found from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hoc_dist.hierarchy.links import Links
from hoc_dist.kernels.tree_cuts import join_heights
from hoc_dist.network import Dendrogram
from hoc_dist.trials.graph import NO_BRIDGES, Bridges


@dataclass(frozen=True, eq=False)
class Evidence:
    """n nodes, numbered as the leaves of their plain dendrogram."""

    heights: np.ndarray  # of that dendrogram. Nodes that join at 0 are never parted
    trials: Sequence[Dendrogram]
    links: Links  # symmetric, unless there is a `cut_metric`
    original: np.ndarray  # the first of each node's near-copies. No other has links
    # The links' strengths before a linkage weighed them, since its splits would all look real.
    unweighed: Links | None = None
    is_plain_paris: bool = False  # whether `heights` are Paris linkage's of these very links
    bridges: Bridges = NO_BRIDGES
    distances: np.ndarray | None = None  # (n, k) to the nearest, as lengths. None for a graph
    nearest: np.ndarray | None = None  # (n, k): which nodes those are, or -1
    dimension: float | None = None  # of the space around a point
    coordinates: np.ndarray | None = None  # float32 (n, d)
    is_table: bool = False  # whether those are of categories, or of columns in different units
    # The cut metric among some rising nodes, if groups are to follow it and not the links.
    cut_metric: Callable[[np.ndarray], np.ndarray] | None = None

    @property
    def n(self) -> int:
        return len(self.original)

    @property
    def is_graph(self) -> bool:
        """Whether the links are a user's own."""
        return self.cut_metric is None and self.distances is None


def positions(order: np.ndarray) -> np.ndarray:
    """The inverse of a permutation."""
    found = np.empty(len(order), np.int32)
    found[order] = np.arange(len(order))
    return found


def mean_distances(distances: np.ndarray) -> np.ndarray:
    """The mean of each row's finite distances; infinite if it has none."""
    known = (distances < np.inf).sum(axis=1)
    sums = distances.sum(axis=1, where=distances < np.inf, dtype=np.float64)
    return np.where(known > 0, sums / np.maximum(known, 1), np.inf)


def weighed(links: Links, trials: Sequence[Dendrogram]) -> Links:
    """Weaken each link by the root of the cut metric between its ends, over the least they have."""
    sources, cut = links.at_source(np.arange(len(links.counts))), np.zeros(len(links.targets))
    for order, heights in trials:
        place = positions(order)
        cut += join_heights(np.ascontiguousarray(heights), place[sources], place[links.targets])
    least, linked = np.zeros(len(links.counts)), links.counts > 0
    least[linked] = np.minimum.reduceat(cut, links.starts[:-1][linked])
    least = np.maximum(least[sources], least[links.targets])
    ratios = np.divide(least, cut, out=np.ones(len(cut)), where=(least > 0) & (least < cut))
    factors = np.sqrt(np.maximum(ratios, 1e-12))
    return Links(links.starts, links.targets, (links.strengths * factors).astype(np.float32))


def links_of_trials(trials: Sequence[Dendrogram], weights: np.ndarray) -> Links:
    """Link each node, in each trial, to the next leaf on the side that it joins first."""
    n = len(trials[0].order)
    targets, strengths = np.empty((n, len(trials)), np.int32), np.empty((n, len(trials)), "f4")
    for column, (order, heights) in enumerate(trials):
        before, after = np.append(np.inf, heights), np.append(heights, np.inf)
        beside = np.clip(np.arange(n) + np.where(before <= after, -1, 1), 0, n - 1)
        targets[order, column] = order[beside]
        strengths[order, column] = weights[column] * (np.minimum(before, after) < np.inf)
    links = Links(np.arange(n + 1) * len(trials), targets.reshape(-1), strengths.reshape(-1))
    return links.only(links.strengths > 0)
