"""Ward and single linkage of Euclidean points."""

import numpy as np

from hoc_dist.trials.condensed import upper
from hoc_dist.trials.pairwise import Chain, Merges, single_linkage


def nearest_distances(points: np.ndarray) -> np.ndarray:
    from scipy.spatial import KDTree

    return KDTree(points).query(points, 2)[0][:, 1]


def ward(points: np.ndarray, sizes: np.ndarray) -> Merges:
    return Chain("ward", sizes).of_points(points)


def spanning_tree(points: np.ndarray) -> Merges:
    from scipy.spatial.distance import cdist

    return single_linkage(len(points), lambda a, b: upper(cdist(points[a:b], points[a:])))


def linkage(points: np.ndarray, sizes: np.ndarray, ward: bool) -> Merges:
    return Chain("ward", sizes).of_points(points) if ward else spanning_tree(points)


def with_copies(merges: Merges, kept: np.ndarray, original: np.ndarray) -> Merges:
    """Extend merges among the nodes `kept` to all: node i joins `original[i]` at height 0."""
    copies = np.flatnonzero(original != np.arange(len(original)))
    return Merges(
        np.append(original[copies], kept[merges.source]),
        np.append(copies, kept[merges.target]),
        np.append(np.zeros(len(copies)), merges.heights),
    )
