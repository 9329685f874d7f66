"""A few quick trials, by which `auto` tells whether single linkage sees more than a graph."""

import numpy as np

from hoc_dist import neighbours
from hoc_dist.hierarchy.binary import clear_clusters
from hoc_dist.network import Network
from hoc_dist.settings import NEIGHBOURS, Settings, metric_name
from hoc_dist.trials import route

MOST_NODES, MOST_FEATURES = 10_000, 3  # so that the pilot costs less than the run
TRIALS = 4
THIN = 1.7  # dimensions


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
    for index in range(TRIALS):
        other = clear_clusters(*single.dendrogram(index, scale))
        if other is None or other.max() != labels.max():
            return False
    lists = neighbours.lists_of(network, Settings("graph"))
    own, theirs = labels[:, None], labels[lists.nearest]
    crossing = lists.linked & (own != theirs) & (own >= 0) & (theirs >= 0)
    return lists.dimension < THIN and bool(crossing.any())
