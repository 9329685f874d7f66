"""Nodes that fit no group. A node's *radius* is its mean distance to its neighbours."""

import numpy as np

from hoc_dist.hierarchy.binary import exp, log
from hoc_dist.hierarchy.evidence import Evidence, mean_distances
from hoc_dist.hierarchy.joining import FEW_DIMENSIONS
from hoc_dist.hierarchy.links import Links

SPARSER = 50  # times than usual: in any dimension, under 1% of a Gaussian cloud is as sparse
GAUSSIAN_TAIL = 1.5  # in d dimensions, under 1% of radii pass 1 + this / sqrt(d) times the usual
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
    if points is not None and many and len(evidence.links.targets):
        factor = min(factor, 1 + GAUSSIAN_TAIL / np.sqrt(_directions(points, evidence.links)))
    return float(max(factor * np.median(known), np.quantile(known, 1 - MOST)) or 1), factor


def _directions(points: np.ndarray, links: Links) -> float:
    """In how many dimensions the links spread: the squared cosine of two is one over that."""
    some = np.flatnonzero(links.counts)
    some = some[:: len(some) // 1000 + 1]
    steps = points[links.targets[links.starts[some]]].astype(float) - points[some]
    steps /= np.sqrt(np.square(steps).sum(axis=1, keepdims=True)).clip(1e-300)
    cosines = (steps * np.roll(steps, len(steps) // 3, axis=0)).sum(axis=1)
    return float(1 / max(np.square(cosines).mean(), 1 / points.shape[1]))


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
