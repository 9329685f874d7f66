"""Nodes that fit no group. A node's *reach* is how far it must go to find a few others."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hoc_dist.questions.groups.cuts import LEAST_HOST, MOST_STRAYS
from hoc_dist.trials.graph import Graph

LONGEST_PATH = 100  # steps
LEAST_FACTOR = 2.0  # of the median reach, as on a grid the quartiles are equal


def reach_in_tree(heights: np.ndarray) -> np.ndarray:
    """The height at which each leaf is first in a cluster of more than strays. O(n)."""
    if len(heights) < MOST_STRAYS:
        return np.zeros(len(heights) + 1)
    runs = _running(np.maximum, heights, MOST_STRAYS)
    return _running(np.minimum, np.pad(runs, MOST_STRAYS, constant_values=np.inf), MOST_STRAYS + 1)


def reach_in_graph(graph: Graph) -> np.ndarray:
    """The distance to the nearest node that cannot be a fellow stray, in canonical order."""
    assert graph.nearest is not None and graph.distances is not None
    nearest, distances = graph.nearest[:, :MOST_STRAYS], graph.distances[:, :MOST_STRAYS]
    copies = np.bincount(graph.original, minlength=graph.n)
    company = copies[graph.original, None] + np.cumsum(copies[nearest], axis=1) - copies[nearest]
    return np.max(distances, axis=1, where=(company <= MOST_STRAYS) & (nearest >= 0), initial=0)


def judge(reach: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which nodes have a reach far beyond their group's, and that group's median reach."""
    k = int(labels.max()) + 1
    known = np.flatnonzero((reach > 0) & np.isfinite(reach))
    if len(known) < LEAST_HOST:
        return np.zeros(len(labels), bool), np.full(len(labels), np.inf)
    known = known[np.argsort(reach[known])]
    known = known[np.argsort(labels[known].astype(np.min_scalar_type(k)), kind="stable")]
    sizes = np.bincount(labels[known], minlength=k)
    first = np.minimum(np.cumsum(sizes) - sizes, len(known) - 1)
    low, median, high = (reach[known[first + (sizes - 1).clip(0) * q // 4]] for q in (1, 2, 3))
    ratio = high / low  # Tukey's "far out", on a logarithmic scale
    fence = np.maximum(high * ratio * ratio * ratio, LEAST_FACTOR * median)
    # Where most of a group is copies of a few nodes, the others are judged by all groups.
    mostly_copies = 2 * sizes < np.bincount(labels)
    fence[mostly_copies] = np.where(
        mostly_copies.all(), np.inf, fence[~mostly_copies].max(initial=0)
    )
    far = (reach > fence[labels]) & np.isfinite(reach)
    return far, median[labels]


def unattached(graph: Graph, far: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The `far` nodes that no path of short steps joins to the rest, unlike a bridge's."""
    assert graph.nearest is not None and graph.distances is not None
    nodes, far = np.flatnonzero(far), far.copy()
    nearest, short = graph.nearest[nodes], graph.distances[nodes] <= step[nodes, None]
    for _ in range(LONGEST_PATH):
        joined = far[nodes] & (short & ~far[nearest]).any(axis=1)
        if not joined.any():
            break
        far[nodes[joined]] = False
    return far


def _running(best: np.ufunc, values: np.ndarray, width: int) -> np.ndarray:
    return best.reduce(sliding_window_view(values, width).T)
