"""A few quick trials, by which `auto` tells whether single linkage sees more than a graph."""

import numpy as np

from hoc_dist import neighbours
from hoc_dist.network import Network
from hoc_dist.questions.groups import scales
from hoc_dist.questions.groups.cuts import Outline
from hoc_dist.settings import NEIGHBOURS, Settings, metric_name
from hoc_dist.trials import route

MOST_NODES, MOST_FEATURES = 10_000, 3  # so that the pilot costs less than the run
TRIALS = 6
UNANIMOUS, ALIKE = 0.97, 0.85  # adjusted Rand indices
LEAST_GAP = 0.4  # in the logarithm of importance
LARGEST = 0.9  # of the nodes: a larger cluster has only been chipped


def prefers_single(network: Network, settings: Settings) -> bool:
    """Whether single linkage finds clear clusters, which the trials of a graph would cut across.

    That happens to thin curves, which lie closer to each other than a node's last neighbours.
    """
    points = network.features
    if not isinstance(points, np.ndarray) or metric_name(settings.metric) != "euclidean":
        return False
    if not NEIGHBOURS < network.n <= MOST_NODES or points.shape[1] > MOST_FEATURES:
        return False
    single = route(network, Settings("single", seed=settings.seed))
    single.check()
    scale, ones, mass = single.noise_scale(), np.ones(TRIALS), np.ones(network.n)
    trials = [scales.whole(single.dendrogram(i, scale), False) for i in range(TRIALS)]
    outline = Outline.of(single.plain().heights, False)
    k = scales.scales(trials, ones, mass, outline)[0][0].k
    if (
        k == 1
        or scales.curves(trials, ones, k).gap[k] < LEAST_GAP
        or scales.agreement(trials, ones, mass, k) < UNANIMOUS
        or np.bincount(scales.labels_at(trials[0].cut, k)).max() > LARGEST * network.n
    ):
        return False
    graph = neighbours.graph_of(network, Settings("graph"))
    if len(np.unique(graph.original)) <= NEIGHBOURS or len(graph.bridges.source) >= k - 1:
        return False  # nearly all are copies, or the graph has pieces enough
    others = [scales.whole(graph.dendrogram(settings.seed, i), True) for i in range(TRIALS)]
    in_turn = [trial for pair in zip(trials, others, strict=True) for trial in pair]
    return scales.agreement(in_turn, np.ones(2 * TRIALS), mass, k) < ALIKE
