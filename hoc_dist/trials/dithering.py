"""What a trial of a linkage clusters: which noise goes where."""

import threading
from functools import cached_property

import numpy as np

from hoc_dist.kernels.nn_chain import PairNoise
from hoc_dist.network import Edges, Network
from hoc_dist.settings import Settings, metric_name
from hoc_dist.trials import custom
from hoc_dist.trials.condensed import gather, square
from hoc_dist.trials.metrics import Metric, distinct_rows
from hoc_dist.trials.noise import dither, generator, move_points, pair_noise
from hoc_dist.trials.paths import has_gaps, links_of, path_distances


class Dithering:
    """The data of each trial, as points, edges or distances. The index None stands for no noise.

    What trials share is prepared on first use. Threads may share an object, which never changes
    the network. Any points must be dense and float64.
    """

    def __init__(self, network: Network, settings: Settings):
        self._network, self._settings = network, settings
        self._euclidean = network.points is not None and metric_name(settings.metric) == "euclidean"
        self._measuring = threading.Lock()
        self._measured: np.ndarray | None = None

    def dithered(self, index: int | None, scale: float) -> np.ndarray | Edges:
        """What the trial clusters.

        That is points (n, d) if they are Euclidean or moved by the user's function, `Edges` for
        single linkage of a graph, and otherwise distances: (n, n) if directed, else condensed.
        """
        network = self._network
        if network.edges is not None and self._settings.method == "single":
            return self.edges(index, scale)
        if network.points is not None and (self._euclidean or self._perturbed(index)):
            return np.repeat(self.points(index, scale), self.sizes, axis=0)
        if network.directed:
            matrix = dither(*self.distances(index, scale))
            np.fill_diagonal(matrix, 0.0)
            return matrix
        return self.all_distances(index, scale)

    def _perturbed(self, index: int | None) -> bool:
        return index is not None and self._settings.perturbation is not None

    def noise(self, index: int | None, scale: float) -> PairNoise:
        """The noise that goes on dissimilarities."""
        if index is None or self._euclidean or self._perturbed(index):
            return PairNoise()
        return pair_noise(self._settings, index, scale)

    def points(self, index: int | None, scale: float) -> np.ndarray:
        """The distinct points, moved."""
        points, settings = self._network.points, self._settings
        assert points is not None
        if index is not None and settings.perturbation is not None:
            rng = generator(settings.seed, index)
            return custom.perturb_points(settings.perturbation, points, rng)[self.first]
        if len(self.first) < len(points):
            points = points[self.first]
        if index is not None and self._euclidean:
            return move_points(points, settings, index, scale)
        return points

    def metric(self, index: int | None, scale: float) -> Metric:
        points = np.repeat(self.points(index, scale), self.sizes, axis=0)
        return Metric(self._network, self._settings.metric, points, self.first)

    def edges(self, index: int | None, scale: float) -> Edges:
        network, settings = self._network, self._settings
        edges = network.edges
        assert edges is not None
        if index is not None and settings.perturbation is not None:
            rng = generator(settings.seed, index)
            return custom.perturb_edges(
                settings.perturbation, network.n, edges, network.directed, rng
            )
        return edges._replace(distance=dither(edges.distance, self.noise(index, scale)))

    def distances(self, index: int | None, scale: float) -> tuple[np.ndarray, PairNoise]:
        """The distances among distinct nodes, and the noise that is still to be added to them."""
        network, settings = self._network, self._settings
        if network.points is not None and (self._euclidean or self._perturbed(index)):
            return gather(len(self.first), self.metric(index, scale).rows), PairNoise()
        if index is not None and settings.perturbation is not None:
            rng = generator(settings.seed, index)
            matrix = custom.perturb_matrix(settings.perturbation, network.n, self.base, rng)
            if settings.method != "single" and has_gaps(matrix):
                matrix = path_distances(network.n, links_of(network.n, matrix), network.directed)
            return matrix, PairNoise()
        return self.base, self.noise(index, scale)

    def all_distances(self, index: int | None, scale: float) -> np.ndarray:
        """The dithered, condensed distances among all nodes, copies included."""
        condensed = dither(*self.distances(index, scale))
        n, distinct = self._network.n, len(self.first)
        if distinct == n:
            return condensed
        matrix, owner = square(distinct, condensed), np.repeat(np.arange(distinct), self.sizes)
        return np.concatenate([matrix[owner[i], owner[i + 1 :]] for i in range(n)])

    @cached_property
    def first(self) -> np.ndarray:
        """The nodes that are not a copy of the point before them."""
        points = self._network.points
        return np.arange(self._network.n) if points is None else distinct_rows(points)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.first, append=self._network.n)

    @property
    def base(self) -> np.ndarray:
        """The undithered distances among distinct nodes."""
        with self._measuring:
            if self._measured is None:
                self._measured = self._measure()
            return self._measured

    def _measure(self) -> np.ndarray:
        network = self._network
        if network.points is not None:
            return gather(len(self.first), self.metric(None, 0.0).rows)
        edges = network.edges
        if edges is None:
            assert network.matrix is not None
            if self._settings.method == "single" or not has_gaps(network.matrix):
                return network.matrix
            edges = links_of(network.n, network.matrix)
        return path_distances(network.n, edges, network.directed)
