"""A few quick trials, by which `auto` tells whether single linkage sees more than a graph."""

import numpy as np

from hoc_dist.neighbours.strengths import neighbour_graph
from hoc_dist.network import Dendrogram, Network
from hoc_dist.questions.groups import scales
from hoc_dist.questions.groups.cuts import Outline, cut
from hoc_dist.questions.groups.survey import Surveyed, survey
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
    trials = [_surveyed(single.dendrogram(i, scale), False) for i in range(TRIALS)]
    outline = Outline.of(single.plain().heights, False)
    k = scales.scales(trials, ones, mass, outline)[0][0].k
    if (
        k == 1
        or scales.curves(trials, ones, k).gap[k] < LEAST_GAP
        or scales.agreement(trials, ones, mass, k) < UNANIMOUS
        or np.bincount(scales.labels_at(trials[0].cut, k)).max() > LARGEST * network.n
    ):
        return False
    others = [_surveyed(tree, True) for tree in _graph_trials(points, settings.seed)]
    if not others or np.isinf(others[0].cut.importance).sum() >= k - 1:  # pieces enough
        return False
    in_turn = [trial for pair in zip(trials, others, strict=True) for trial in pair]
    return scales.agreement(in_turn, np.ones(2 * TRIALS), mass, k) < ALIKE


def _surveyed(tree: Dendrogram, by_height: bool) -> Surveyed:
    nodes = np.arange(len(tree.order))
    return survey(cut(tree, scales.most_groups(len(nodes)) + 1, by_height, nodes[:0]), nodes, None)


def _graph_trials(points: np.ndarray, seed: int) -> list[Dendrogram]:
    """Without the bridges between pieces. None if nearly all points are copies."""
    from scipy.spatial import KDTree

    distinct, first, inverse = np.unique(points, axis=0, return_index=True, return_inverse=True)
    if len(distinct) <= NEIGHBOURS:
        return []
    distances, nearest = KDTree(distinct).query(points, range(2, NEIGHBOURS + 2))
    first, no_nodes = first.astype(np.int32), np.empty(0, np.int32)
    lists = {"nearest": first[nearest], "distances": distances, "original": first[inverse.ravel()]}
    graph = neighbour_graph({**lists, "source": no_nodes, "target": no_nodes, "gaps": np.empty(0)})
    return [graph.dendrogram(seed, index) for index in range(TRIALS)]
