"""A few quick trials, by which `auto` tells whether single linkage sees more than a graph."""

import numpy as np

from hoc_dist import neighbours
from hoc_dist.hierarchy.binary import Binary, cut, highest
from hoc_dist.network import Network
from hoc_dist.settings import NEIGHBOURS, Settings, metric_name
from hoc_dist.trials import route

MOST_NODES, MOST_FEATURES = 10_000, 3  # so that the pilot costs less than the run
TRIALS = 4
MOST_CLUSTERS, LEAST_SHARE = 20, 0.02  # of the nodes, in a cluster that counts
LEAST_GAP = 1.5  # times the height of the next split
LINKED = 0.005  # of a cluster's strength: a graph's trials would cut across a gap with so much


def prefers_single(network: Network, settings: Settings) -> bool:
    """Whether single linkage finds clusters far apart, in every trial, that neighbours would link.

    That happens to thin curves, which lie closer to each other than a node's last neighbours.
    """
    points = network.features
    if not isinstance(points, np.ndarray) or metric_name(settings.metric) != "euclidean":
        return False
    if not NEIGHBOURS < network.n <= MOST_NODES or points.shape[1] > MOST_FEATURES:
        return False
    single = route(network, Settings("single", seed=settings.seed))
    single.check()
    if (labels := _clusters(*single.plain())) is None:
        return False
    scale = single.noise_scale()
    for index in range(TRIALS):
        other = _clusters(*single.dendrogram(index, scale), least_gap=1, k=labels.max() + 1)
        if (
            other is None
            or np.sort(np.bincount(labels * (other.max() + 1) + other))[: -labels.max() - 1].sum()
            > network.n // 100
        ):
            return False
    graph = neighbours.graph_of(network, Settings("graph"))
    own = np.repeat(labels, np.diff(graph.starts))
    leaving = np.bincount(own, graph.strengths * (own != labels[graph.targets]))
    return bool((leaving > LINKED * np.bincount(own, graph.strengths)).any())


def _clusters(
    order: np.ndarray, heights: np.ndarray, least_gap: float = LEAST_GAP, k: int | None = None
) -> np.ndarray | None:
    """Cut at the widest gap between the heights of splits into large sides, or else into k."""
    groups = Binary.of(heights)
    sizes = groups.stop - groups.start
    large = np.minimum(sizes[groups.left], sizes[groups.right]) >= LEAST_SHARE * len(order)
    gaps = highest(heights * large, MOST_CLUSTERS)
    ratios = heights[gaps[:-1]] / heights[gaps[1:]]
    if not len(wide := np.flatnonzero(ratios >= least_gap)):
        return None
    return cut(order, gaps[: wide[-1] + 1 if k is None else k - 1])
