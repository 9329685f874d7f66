"""The weighted graph that the trials of `--method graph` share."""

import threading
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hoc_dist.kernels.kruskal import join_in_order
from hoc_dist.kernels.memberships import exponentials
from hoc_dist.kernels.paris_rounds import FACTOR_BITS, Clusters, relabel
from hoc_dist.network import Dendrogram
from hoc_dist.settings import GRAPH_NOISE
from hoc_dist.trials import paris
from hoc_dist.trials.noise import generator
from hoc_dist.trials.pairwise import Merges

LOCAL_NODES = 2**15  # up to here a trial fits the cache in any order


class Bridges(NamedTuple):
    """A tree over the pieces of a neighbour graph, nearest pieces first."""

    source: np.ndarray  # int32, a node of one piece
    target: np.ndarray  # int32, a node of another
    distance: np.ndarray  # float64, rising


NO_BRIDGES = Bridges(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))


@dataclass(frozen=True, eq=False)
class Graph:
    """Strengths among canonical nodes, as symmetric CSR arrays with sorted rows.

    Of a set of copies only the first, their `original`, has links or is anybody's neighbour.
    Threads may share a graph.
    """

    starts: np.ndarray  # int64 (n + 1,)
    targets: np.ndarray  # int32
    strengths: np.ndarray  # float32, positive and at most 1
    original: np.ndarray  # int32 (n,)
    bridges: Bridges = NO_BRIDGES
    # Each node's neighbours, nearest first; a copy has its original's. None for a user's graph.
    nearest: np.ndarray | None = None  # int32 (n, k), -1 where there are fewer
    distances: np.ndarray | None = None  # float64 (n, k), infinite where there are fewer
    _lock: threading.RLock = field(default_factory=threading.RLock, repr=False)
    _merges: list[Merges] = field(default_factory=list, repr=False)
    _local: list[Clusters] = field(default_factory=list, repr=False)

    @property
    def n(self) -> int:
        return len(self.original)

    def dendrogram(
        self,
        seed: int,
        index: int | None,
        noise: float = GRAPH_NOISE,
        shape: str = "gaussian",
        buffer: np.ndarray | None = None,
    ) -> Dendrogram:
        """Trial `index`, in which each strength is multiplied by exp(noise * z); None is no noise.

        z is standard normal, or uniform from 0 to 1. Copies join at height 0. Bridged pieces join
        above all else, at heights in proportion to their distances. A `buffer` from
        `paris.new_buffer` spares a series of trials the page faults of fresh memory.
        """
        if index is None:
            merges = self._plain()
        else:
            graph, rng = self._laid_out(), generator(seed, index)
            draw = rng.random if shape == "uniform" else rng.standard_normal
            factors, key = noise * draw(2**FACTOR_BITS), int(rng.integers(2**62))
            exponentials(factors)
            merges = paris.linkage(graph, self.n, factors.astype(np.float32), key, buffer)
        copies = np.flatnonzero(self.original != np.arange(self.n))
        above = 2 * merges.heights.max(initial=1.0) * _ratios(self.bridges.distance)
        return join_in_order(
            self.n,
            np.concatenate([self.original[copies], merges.source, self.bridges.source]),
            np.concatenate([copies, merges.target, self.bridges.target]),
            np.concatenate([np.zeros(len(copies)), merges.heights, above]),
        )

    def matrix(self) -> Any:
        """The strengths as a SciPy CSR array."""
        from scipy.sparse import csr_array

        return csr_array((self.strengths, self.targets, self.starts), (self.n, self.n))

    def _plain(self) -> Merges:
        with self._lock:
            if not self._merges:
                buffer = paris.new_buffer(len(self.targets))
                graph = self._in_order(np.arange(self.n, dtype=np.int32), buffer)
                ones = np.ones(2**FACTOR_BITS, np.float32)
                self._merges.append(paris.linkage(graph, self.n, ones, 0, buffer))
            return self._merges[0]

    def _laid_out(self) -> Clusters:
        """The nodes that have links. In a large graph, related ones are close by."""
        with self._lock:
            if not self._local:
                order = np.arange(self.n, dtype=np.int32)
                if np.count_nonzero(np.diff(self.starts)) > LOCAL_NODES:
                    order = join_in_order(self.n, *self._plain()).order
                self._local.append(self._in_order(order, np.empty((2, len(self.targets)), "i4")))
            return self._local[0]

    def _in_order(self, order: np.ndarray, out: np.ndarray) -> Clusters:
        """The targets and the strengths go into the two rows of `out`."""
        degrees = np.diff(self.starts)[order]
        order, degrees = order[degrees > 0], degrees[degrees > 0]
        place = np.empty(self.n, np.int32)
        place[order] = np.arange(len(order))
        starts, weight = np.append(0, np.cumsum(degrees)), np.empty(0, np.float32)
        graph = Clusters(starts, out[0], out[1].view(np.float32), weight, order)
        relabel(self.starts, self.targets, self.strengths, place, graph)
        return graph


def _ratios(distances: np.ndarray) -> np.ndarray:
    """Each distance over the least positive one, within what float32 heights allow."""
    least = distances.min(where=distances > 0, initial=np.finfo(np.float64).max)
    with np.errstate(over="ignore"):
        return np.clip(distances / least, 1.0, 1e6)
