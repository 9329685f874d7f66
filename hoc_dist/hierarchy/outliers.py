"""Nodes that fit no group. A node's *radius* is its mean distance to its neighbours.

The *usual* radius is the first decile. Real groups differ far more in density than Gaussian ones,
so their median may lie close to their farthest.
"""

from typing import NamedTuple

import numpy as np

from hoc_dist.hierarchy.binary import exp, log
from hoc_dist.hierarchy.evidence import Evidence, mean_distances
from hoc_dist.hierarchy.joining import FEW_DIMENSIONS
from hoc_dist.hierarchy.links import Links

SPARSER = 100  # times than usual: in any dimension, under 1% of a Gaussian cloud is as sparse
GAUSSIAN_TAIL = 2.2  # in d dimensions, under 1% of radii pass exp(this / sqrt(d - 1)) usual ones
LOCAL = 1 / 3  # a node's reach goes as this power of its radius: sparse regions get some room
MOST = 0.045  # of the nodes may be outliers, so that under 5% of new ones like them are


def radii(evidence: Evidence, lost: np.ndarray) -> np.ndarray:
    """A graph has no distances: the `lost` nodes are far, and others the nearer for more links."""
    if evidence.distances is not None:
        found = mean_distances(evidence.distances)[evidence.original]
        return found if (found < np.inf).any() else np.zeros(evidence.n)
    degrees = evidence.links.degrees[evidence.original]
    return np.where(lost, 2.0, 1 / (2 + degrees / (np.median(degrees) or 1)))


class Limits(NamedTuple):
    """A row's limit is the mean `reach` of its neighbours, or else the `floor` of its group."""

    reach: np.ndarray  # for each node
    floor: np.ndarray
    factor: float  # from the usual radius to the floor

    @classmethod
    def of(cls, evidence: Evidence, radii: np.ndarray) -> "Limits":
        known = (evidence.original == np.arange(evidence.n)) & (radii < np.inf)
        if evidence.distances is None or not known.any():
            return cls(np.zeros(evidence.n), np.ones(evidence.n), 1.0)
        points, dimension = evidence.coordinates, max(evidence.dimension or 2, 2)
        if points is not None and dimension > FEW_DIMENSIONS and len(evidence.links.targets):
            spread = max(_directions(points, evidence.links) - 1, 1)
            factor = float(exp(GAUSSIAN_TAIL / np.sqrt(spread)))
        else:
            factor = float(exp(log(SPARSER) / dimension))
        usual = float(np.quantile(radii[known], 0.1)) or 1.0
        reach = exp(LOCAL * log(np.clip(radii / usual, 1e-9, 1e9)))
        reach *= np.quantile((radii / _around(evidence, reach))[known], 1 - MOST)
        return cls(reach, np.full(evidence.n, factor * usual), factor)

    def scores(self, evidence: Evidence, radii: np.ndarray) -> np.ndarray:
        """Past 1, a node is an outlier."""
        return radii / np.maximum(self.floor, _around(evidence, self.reach))

    def by_group(self, radii: np.ndarray, labels: np.ndarray, apart: np.ndarray) -> "Limits":
        """A group that lies well `apart` may be as sparse as its own usual radius allows."""
        usual = np.zeros(len(apart))
        nodes = np.flatnonzero(apart[labels] & (radii < np.inf))
        nodes = nodes[np.lexsort((radii[nodes], labels[nodes]))]
        held, first, sizes = np.unique(labels[nodes], return_index=True, return_counts=True)
        usual[held] = radii[nodes[first + sizes // 10]]
        return self._replace(floor=np.maximum(self.floor, self.factor * usual[labels]))


def _around(evidence: Evidence, values: np.ndarray) -> np.ndarray:
    """The mean of the `values` of each node's neighbours. One that has none keeps its own."""
    if evidence.nearest is None:
        return values
    sums, counts, padded = np.zeros(evidence.n), np.zeros(evidence.n), np.append(values, 0)
    for column in evidence.nearest.T:
        sums += padded[column]
        counts += column >= 0
    return np.where(counts > 0, sums / np.maximum(counts, 1), values)[evidence.original]


def _directions(points: np.ndarray, links: Links) -> float:
    """In how many dimensions the links spread: the squared cosine of two is one over that."""
    some = np.flatnonzero(links.counts)
    some = some[:: len(some) // 1000 + 1]
    steps = points[links.targets[links.starts[some]]].astype(float) - points[some]
    steps /= np.sqrt(np.square(steps).sum(axis=1, keepdims=True)).clip(1e-300)
    cosines = (steps * np.roll(steps, len(steps) // 3, axis=0)).sum(axis=1)
    return float(1 / max(np.square(cosines).mean(), 1 / points.shape[1]))
