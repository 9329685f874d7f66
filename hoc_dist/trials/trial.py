"""The trials of one network: which noise goes where, and which algorithm clusters the result."""

import contextlib
import threading
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hoc_dist.kernels.kruskal import join
from hoc_dist.kernels.nn_chain import PairNoise
from hoc_dist.network import Dendrogram, Edges, Network
from hoc_dist.settings import Settings
from hoc_dist.trials import custom, euclidean
from hoc_dist.trials.condensed import Rows, gather, row_start, rows_of, square
from hoc_dist.trials.graphs import directed_linkage, has_gaps, links_of, path_distances
from hoc_dist.trials.metrics import Metric, distinct_rows, metric_name
from hoc_dist.trials.noise import dither, generator, move_points, pair_noise
from hoc_dist.trials.pairwise import Chain, Merges, single_linkage
from hoc_dist.trials.ultrametric import mutual_dendrogram


def from_points(method: object, network: Network) -> bool:
    """Whether Euclidean points are clustered as they are, and not through all their distances."""
    assert network.points is not None
    # The chain measures one row at a time, which waits on memory once points are wide.
    return method in ("ward", "single") or (not callable(method) and network.points.shape[1] < 96)


def keeps_distances(n: int, d: int) -> bool:
    """Whether single linkage keeps a metric's distances, or measures them in each trial."""
    return row_start(n, n) <= (2**24 if d < 32 else 2**26)


class Trials:
    """Dither and cluster a network, one trial at a time.

    What trials share is prepared on first use. Threads may share an object, which never changes
    the network. A result depends only on the network, the settings, the trial's `index` and
    `scale`, which comes from `noise_scale`. Nodes are in canonical order, and ties break in it.

    Examples
    --------
    >>> line = Network("points", [0, 1, 2], np.arange(3), points=np.array([[0.0], [1.0], [5.0]]))
    >>> Trials(line, Settings(method="single")).plain().heights
    array([1., 4.])
    """

    def __init__(self, network: Network, settings: Settings):
        self._network, self._settings = network, settings
        self._euclidean = network.points is not None and metric_name(settings.metric) == "euclidean"
        self._idle_chains: list[Chain] = []
        self._measuring = threading.Lock()
        self._measured: np.ndarray | None = None

    def plain(self) -> Dendrogram:
        """The dendrogram without noise; if directed, that of max(u, u.T)."""
        return self._dendrogram(None, 0.0)

    def dendrogram(self, index: int, scale: float) -> Dendrogram:
        """The dendrogram of one trial; if directed, that of max(u, u.T)."""
        return self._dendrogram(index, scale)

    def quasi(self, index: int, scale: float) -> tuple[np.ndarray, Dendrogram]:
        """One directed trial: u, float64 (n, n), and the dendrogram of max(u, u.T)."""
        u = self._quasi(index, scale)
        return u, mutual_dendrogram(u)

    def dithered(self, index: int, scale: float) -> np.ndarray | Edges:
        """What the trial clusters.

        That is points (n, d) if they are Euclidean or moved by the user's function, `Edges` for
        single linkage of a graph, and otherwise distances: (n, n) if directed, else condensed.
        """
        return self._dithered(index, scale)

    # Below, the index None stands for no noise and no perturbation.

    def _dendrogram(self, index: int | None, scale: float) -> Dendrogram:
        n, method = self._network.n, self._settings.method
        if n == 1:
            return Dendrogram(np.zeros(1, np.int32), np.empty(0))
        if self._network.directed:
            return mutual_dendrogram(self._quasi(index, scale))
        if callable(method):
            return custom.cluster(method, square(n, self._all_distances(index, scale)))
        if self._network.edges is not None and method == "single":
            return join(n, *self._edges(index, scale))
        if self._euclidean and from_points(method, self._network):
            merges = self._merge_points(index, scale)
        else:
            merges = self._merge_distances(index, scale)
        first = self._first
        if len(first) < n:
            merges = euclidean.with_copies(merges, first, np.repeat(first, self._sizes))
        return join(n, *merges)

    def _quasi(self, index: int | None, scale: float) -> np.ndarray:
        links, method = self._dithered(index, scale), self._settings.method
        if callable(method) and self._network.n > 1:
            assert isinstance(links, np.ndarray)
            return custom.cluster_directed(method, links)
        return directed_linkage(self._network.n, links)

    def _dithered(self, index: int | None, scale: float) -> np.ndarray | Edges:
        network = self._network
        if network.edges is not None and self._settings.method == "single":
            return self._edges(index, scale)
        if network.points is not None and (self._euclidean or self._perturbed(index)):
            return np.repeat(self._points(index, scale), self._sizes, axis=0)
        if network.directed:
            matrix = dither(*self._distances(index, scale))
            np.fill_diagonal(matrix, 0.0)
            return matrix
        return self._all_distances(index, scale)

    def _merge_points(self, index: int | None, scale: float) -> Merges:
        points, method = self._points(index, scale), self._settings.method
        if method in ("ward", "single"):
            return euclidean.linkage(points, self._sizes, ward=method == "ward")
        with self._chain() as chain:
            return chain.of_points(points)

    def _merge_distances(self, index: int | None, scale: float) -> Merges:
        if self._settings.method != "single":
            with self._chain() as chain:
                return chain.of_distances(*self._distances(index, scale))
        n, points = len(self._first), self._network.points
        rows: Rows
        if points is not None and not keeps_distances(*points.shape):
            rows, noise = self._metric(index, scale).rows, self._noise(index, scale)
        else:
            condensed, noise = self._distances(index, scale)
            rows = rows_of(n, condensed)
        return single_linkage(n, lambda a, b: dither(rows(a, b), noise, row_start(n, a)))

    def _perturbed(self, index: int | None) -> bool:
        return index is not None and self._settings.perturbation is not None

    def _noise(self, index: int | None, scale: float) -> PairNoise:
        """The noise that goes on dissimilarities."""
        if index is None or self._euclidean or self._perturbed(index):
            return PairNoise()
        return pair_noise(self._settings, index, scale)

    def _points(self, index: int | None, scale: float) -> np.ndarray:
        """The distinct points, moved."""
        points, settings = self._network.points, self._settings
        assert points is not None
        if index is not None and settings.perturbation is not None:
            rng = generator(settings, index)
            return custom.perturb_points(settings.perturbation, points, rng)[self._first]
        if len(self._first) < len(points):
            points = points[self._first]
        if index is not None and self._euclidean:
            return move_points(points, settings, index, scale)
        return points

    def _metric(self, index: int | None, scale: float) -> Metric:
        points = np.repeat(self._points(index, scale), self._sizes, axis=0)
        return Metric(self._network, self._settings.metric, points, self._first)

    def _edges(self, index: int | None, scale: float) -> Edges:
        network, settings = self._network, self._settings
        edges = network.edges
        assert edges is not None
        if index is not None and settings.perturbation is not None:
            rng = generator(settings, index)
            return custom.perturb_edges(
                settings.perturbation, network.n, edges, network.directed, rng
            )
        return edges._replace(distance=dither(edges.distance, self._noise(index, scale)))

    def _distances(self, index: int | None, scale: float) -> tuple[np.ndarray, PairNoise]:
        """The distances among distinct nodes, and the noise that is still to be added to them."""
        network, settings = self._network, self._settings
        if network.points is not None and (self._euclidean or self._perturbed(index)):
            return gather(len(self._first), self._metric(index, scale).rows), PairNoise()
        if index is not None and settings.perturbation is not None:
            rng = generator(settings, index)
            matrix = custom.perturb_matrix(settings.perturbation, network.n, self._base, rng)
            if settings.method != "single" and has_gaps(matrix):
                matrix = path_distances(network.n, links_of(network.n, matrix), network.directed)
            return matrix, PairNoise()
        return self._base, self._noise(index, scale)

    def _all_distances(self, index: int | None, scale: float) -> np.ndarray:
        """The dithered, condensed distances among all nodes, copies included."""
        condensed = dither(*self._distances(index, scale))
        n, distinct = self._network.n, len(self._first)
        if distinct == n:
            return condensed
        matrix, owner = square(distinct, condensed), np.repeat(np.arange(distinct), self._sizes)
        return np.concatenate([matrix[owner[i], owner[i + 1 :]] for i in range(n)])

    @cached_property
    def _first(self) -> np.ndarray:
        """The nodes that are not a copy of the point before them."""
        points = self._network.points
        return np.arange(self._network.n) if points is None else distinct_rows(points)

    @cached_property
    def _sizes(self) -> np.ndarray:
        return np.diff(self._first, append=self._network.n)

    @contextlib.contextmanager
    def _chain(self) -> Iterator[Chain]:
        """Lend a chain. Reusing its rows spares the page faults of fresh memory."""
        try:
            chain = self._idle_chains.pop()
        except IndexError:
            chain = Chain(str(self._settings.method), self._sizes)
        yield chain
        self._idle_chains.append(chain)

    @property
    def _base(self) -> np.ndarray:
        """The undithered distances among distinct nodes."""
        with self._measuring:
            if self._measured is None:
                self._measured = self._measure()
            return self._measured

    def _measure(self) -> np.ndarray:
        network = self._network
        if network.points is not None:
            return gather(len(self._first), self._metric(None, 0.0).rows)
        edges = network.edges
        if edges is None:
            assert network.matrix is not None
            if self._settings.method == "single" or not has_gaps(network.matrix):
                return network.matrix
            edges = links_of(network.n, network.matrix)
        return path_distances(network.n, edges, network.directed)
