"""Nodes that fit no group. A node's *radius* is its mean distance to its neighbours."""

import numpy as np

from hoc_dist.hierarchy.binary import exp, log
from hoc_dist.hierarchy.evidence import Evidence, mean_distances
from hoc_dist.hierarchy.leaves import FEW_DIMENSIONS

SPARSER = 50  # times than usual: in any dimension, under 1% of a Gaussian cloud is as sparse
PART_WAY = 0.4  # from the usual radius to the usual distance between any two nodes
MOST = 0.043  # of the nodes may be outliers, so that under 5% of new ones like them are


def radii(evidence: Evidence, lost: np.ndarray) -> np.ndarray:
    """A graph has no distances: the `lost` nodes are far, and others the nearer for more links."""
    if evidence.distances is not None:
        found = mean_distances(evidence.distances)[evidence.original]
        return found if (found < np.inf).any() else np.zeros(evidence.n)
    degrees = evidence.links.degrees[evidence.original]
    return np.where(lost, 2.0, 1 / (2 + degrees / (np.median(degrees) or 1)))


def limit(evidence: Evidence, radii: np.ndarray) -> tuple[float, float]:
    """The radius past which a node is an outlier, and the least factor on the usual one."""
    known = radii[(evidence.original == np.arange(evidence.n)) & (radii < np.inf)]
    if evidence.distances is None or not len(known):
        return 1.0, 1.0
    factor = float(exp(log(SPARSER) / max(evidence.dimension or 2, 2)))
    points, many = evidence.coordinates, (evidence.dimension or 0) > FEW_DIMENSIONS
    if points is not None and many and len(evidence.links.targets):  # where distances differ little
        some = np.flatnonzero(evidence.links.counts)
        some = some[:: len(some) // 1000 + 1]
        near = points[evidence.links.targets[evidence.links.starts[some]]]
        far = points[some[np.arange(len(some)) * 7919 % len(some)]]
        squares = (
            np.median(np.square(points[some] - to, dtype=float).sum(axis=1)) for to in (far, near)
        )
        spread = np.sqrt(next(squares) / (next(squares) or 1))
        factor = min(factor, max(1 + PART_WAY * (spread - 1), np.sqrt(factor)))
    return float(max(factor * np.median(known), np.quantile(known, 1 - MOST)) or 1), factor


def own_limits(
    radii: np.ndarray, labels: np.ndarray, apart: np.ndarray, limit: float, factor: float
) -> np.ndarray:
    """A group that lies well `apart`, and mostly past the `limit`, is held to its own radii."""
    usual = np.zeros(len(apart))
    nodes = np.flatnonzero(apart[labels] & (radii < np.inf))
    nodes = nodes[np.lexsort((radii[nodes], labels[nodes]))]
    held, first, sizes = np.unique(labels[nodes], return_index=True, return_counts=True)
    usual[held] = radii[nodes[first + sizes // 2]]
    return np.where(usual > limit, factor * usual, limit)[labels]
