"""From the trials' partition to groups: polish, memberships, confidence and outliers."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hoc_dist.questions.cache import Arrays
from hoc_dist.questions.groups import communities, membership, outliers
from hoc_dist.questions.groups.cuts import Outline
from hoc_dist.questions.groups.partition import Partition
from hoc_dist.questions.groups.polish import Links, surroundings
from hoc_dist.questions.groups.source import Source
from hoc_dist.questions.groups.votes import SLOTS

POINT_STEPS, GRAPH_STEPS = 4, 2  # of a random walk; a user's graph is crossed in a few
NEARNESS = 0.1  # the part of confidence that depends on how near a node's neighbours are


class _Found(NamedTuple):
    """In store order."""

    labels: np.ndarray
    affinity: csr_array
    far: np.ndarray
    nearness: np.ndarray
    planted: tuple[np.ndarray, csr_array, float] | None = None  # as `membership.strengths` gives


def need(source: Source, k: int, fine: int) -> int:
    """The peak bytes of `finish`, for a graph of so many `fine` communities."""
    n = source.store.n
    entries = n * min(k, SLOTS + 4 * source.has_graph)
    affinities, strengths, vectors = 16 * entries, 48 * entries, 120 * n
    merging = communities.communities_bytes(n, fine) if fine else 0
    return 2**22 + source.links_bytes() + affinities + max(strengths, merging) + vectors


def finish(source: Source, k: int, start: Partition | None, fine: np.ndarray | None) -> Arrays:
    """The groups in store order. A user's graph may start from its `fine` communities instead."""
    outline = source.outline(k)
    if source.polishes(k):
        found = _on_graph(source, outline, k, start, fine)
    else:
        assert start is not None
        reach = outliers.reach_in_tree(outline.heights)
        far, usual = outliers.judge(reach, start.labels)
        found = _Found(start.labels, start.affinity.matrix(k), far, _nearness(reach, usual))
    labels, affinity, far, nearness, planted = found
    is_crumb = outline.pieces < 0
    if is_crumb.any():
        labels[is_crumb] = np.bincount(labels[~is_crumb]).argmax()
    is_outlier = far | is_crumb
    own, others, threshold = planted or membership.strengths(labels, affinity)
    strengths = membership.assemble(labels, np.where(is_outlier, 0, own), others, is_outlier)
    certainty = _certainty(labels, affinity) * np.where(far, nearness, 1) * ~is_crumb
    confidence = certainty * (1 - NEARNESS * np.maximum(1 - 2 * nearness, 0))
    return {
        "labels": labels,
        "starts": strengths.indptr,
        "groups": strengths.indices,
        "strengths": strengths.data,
        "threshold": np.array(threshold),
        "confidence": confidence.astype(np.float32),
        "typicality": (certainty * (1 + nearness) / 2).astype(np.float32),
        "outliers": np.flatnonzero(is_outlier),
        "pieces": np.array(outline.piece_count),
    }


def _on_graph(
    source: Source, outline: Outline, k: int, start: Partition | None, fine: np.ndarray | None
) -> _Found:
    graph, order = source.graph(), source.store.leaf_order()
    links = source.links(graph, outline.crumbs)
    labels, planted = _polished(links, outline, k, start, fine), None
    if links.of_neighbours:
        reach = outliers.reach_in_graph(graph)[order]
        far, usual = outliers.judge(reach, labels)
        canonical = np.argsort(order)
        far = outliers.unattached(graph, far[canonical], usual[canonical])[order]
    else:
        planted = np.ones(len(labels)), *communities.memberships(links, labels, k)
        reach = 1 / np.maximum(links.weights[links.graph.original], 1e-30)
        usual = outliers.judge(reach, labels)[1]
        far = np.zeros(len(labels), bool)  # to have few links is common, and no sign of lying far
    steps = POINT_STEPS if links.of_neighbours else GRAPH_STEPS
    affinity = surroundings(links, labels, k, steps).matrix(k)
    if start is not None and fine is None:  # or else its groups may be numbered otherwise
        affinity = (affinity + start.affinity.matrix(k)) / 2
    return _Found(labels, affinity, far, _nearness(reach, usual), planted)


def _nearness(reach: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """From 0 to 1, and a half at the usual reach."""
    return 1 / (1 + np.minimum(reach, 1e300) / np.maximum(usual, 1e-300))


def _polished(
    links: Links,
    outline: Outline,
    k: int,
    start: Partition | None,
    fine: np.ndarray | None,
) -> np.ndarray:
    found = [] if fine is None else [communities.merged_to(links, fine, k)]
    if start is not None:
        if k <= outline.piece_count:
            return start.labels
        found.append(communities.improved(links, start.labels))
    return max(found, key=lambda labels: round(links.modularity(labels), 9))


def _certainty(labels: np.ndarray, affinity: csr_array) -> np.ndarray:
    """A node's affinity to its own group, as a part of that to all."""
    own = affinity[np.arange(len(labels)), labels]
    return np.minimum(own / np.maximum(affinity.sum(axis=1), 1e-9), 1)
