"""A few quick trials, by which `auto` tells whether single linkage sees more than a graph."""

import numpy as np

from hoc_dist import neighbours
from hoc_dist.hierarchy.binary import clear_clusters
from hoc_dist.hierarchy.judging import DISTINCT, separation
from hoc_dist.neighbours.dithering import linked_graph
from hoc_dist.network import Network
from hoc_dist.settings import NEIGHBOURS, Settings, metric_name
from hoc_dist.trials import route

MOST_NODES, MOST_FEATURES = 10_000, 3  # so that the pilot costs less than the run
TRIALS = 4
NARROWED = 1.1  # the ratio of heights that is left of a clear gap, once the points have moved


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
    if (labels := clear_clusters(*single.plain())) is None:
        return False
    scale = single.noise_scale()
    trials = (clear_clusters(*single.dendrogram(index, scale), NARROWED) for index in range(TRIALS))
    if 2 * sum(other is not None and other.max() == labels.max() for other in trials) < TRIALS:
        return False
    lists = neighbours.lists_of(network, Settings("graph"))
    graph = linked_graph(lists, NEIGHBOURS)
    own, theirs = np.repeat(labels, np.diff(graph.starts)), labels[graph.targets]
    leaving = np.bincount(own + 1, graph.strengths * ((own != theirs) & (theirs >= 0)))[1:]
    leak = leaving / np.maximum(np.bincount(own + 1, graph.strengths)[1:], 1e-30)
    return bool(separation(leak, np.bincount(labels + 1)[1:], lists.dimension).min() < DISTINCT)
