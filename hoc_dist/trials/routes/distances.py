"""Routes that see distances: those of every pair, or of a graph's edges."""

import numpy as np

from hoc_dist.kernels.kruskal import join
from hoc_dist.network import Dendrogram, Network
from hoc_dist.settings import Settings, metric_name
from hoc_dist.trials import custom
from hoc_dist.trials.condensed import Rows, row_start, rows_of, square
from hoc_dist.trials.metrics import facts
from hoc_dist.trials.noise import dither
from hoc_dist.trials.pairwise import Merges, chain_bytes, shortest_links, single_linkage
from hoc_dist.trials.paths import count_links, directed_linkage, has_gaps
from hoc_dist.trials.routes.base import NS, Cost
from hoc_dist.trials.routes.linkage import LinkageRoute
from hoc_dist.trials.ultrametric import mutual_dendrogram

PAIR_SECONDS = 14 * NS  # to dither and link one pair


class ChainRoute(LinkageRoute):
    """Ward, average, complete or weighted linkage by a nearest-neighbour chain."""

    def _costs(self) -> list[Cost]:
        n = self.network.n
        linking = Cost(PAIR_SECONDS * row_start(n, n), chain_bytes(n))
        return [*_distance_costs(self.network, self.settings), linking]

    def _dendrogram(self, index: int | None, scale: float) -> Dendrogram:
        with self._chain() as chain:
            return self._join(chain.of_distances(*self.data.distances(index, scale)))


class SlinkRoute(LinkageRoute):
    """Single linkage, a band of rows at a time."""

    def _costs(self) -> list[Cost]:
        n = self.network.n
        linking = Cost(PAIR_SECONDS * row_start(n, n), 0)
        return [*_distance_costs(self.network, self.settings), linking]

    def _dendrogram(self, index: int | None, scale: float) -> Dendrogram:
        return self._join(single_linkage(len(self.data.first), self._rows(index, scale)))

    def _shortest_links(self, index: int | None, scale: float, tied: np.ndarray) -> Merges:
        rows = self._rows(index, scale)
        return self._with_copies(shortest_links(len(self.data.first), rows, tied))

    def _rows(self, index: int | None, scale: float) -> Rows:
        data, points = self.data, self.network.features
        n = len(data.first)
        rows: Rows
        if points is not None and not keeps_distances(*points.shape):
            rows, noise = data.metric(index, scale).rows, data.noise(index, scale)
        else:
            condensed, noise = data.distances(index, scale)
            rows = rows_of(n, condensed)
        return lambda a, b: dither(rows(a, b), noise, row_start(n, a))


class KruskalRoute(LinkageRoute):
    """Single linkage of an undirected graph."""

    def _costs(self) -> list[Cost]:
        return _distance_costs(self.network, self.settings)

    def _dendrogram(self, index: int | None, scale: float) -> Dendrogram:
        return join(self.network.n, *self.data.edges(index, scale))

    def _shortest_links(self, index: int | None, scale: float, tied: np.ndarray) -> Merges:
        return Merges(*self.data.edges(index, scale))


class CustomRoute(LinkageRoute):
    """The user's own method, on the square matrix of an undirected network."""

    def _costs(self) -> list[Cost]:
        return [*_distance_costs(self.network, self.settings), _function_cost(self.network.n)]

    def _dendrogram(self, index: int | None, scale: float) -> Dendrogram:
        assert callable(self.settings.method)
        distances = square(self.network.n, self.data.all_distances(index, scale))
        return custom.cluster(self.settings.method, distances)


class DirectedRoute(LinkageRoute):
    """Directed single linkage, or the user's own method on a directed network."""

    def _costs(self) -> list[Cost]:
        n = self.network.n
        u_and_reach, dithered_matrix = 9 * n * n, 13 * n * n if self.network.edges is None else 0
        parts = _distance_costs(self.network, self.settings)
        parts.append(Cost(30 * NS * n * n, u_and_reach + dithered_matrix))
        if callable(self.settings.method):
            parts.append(_function_cost(n))
        return parts

    def _dendrogram(self, index: int | None, scale: float) -> Dendrogram:
        return self.quasi(index, scale)[1]

    def quasi(self, index: int | None, scale: float) -> tuple[np.ndarray, Dendrogram]:
        links, method = self.data.dithered(index, scale), self.settings.method
        if callable(method) and self.network.n > 1:
            assert isinstance(links, np.ndarray)
            u = custom.cluster_directed(method, links)
        else:
            u = directed_linkage(self.network.n, links)
        del links
        return u, mutual_dendrogram(u)


def keeps_distances(n: int, d: int) -> bool:
    """Whether single linkage keeps a metric's distances, or measures them in each trial."""
    return row_start(n, n) <= (2**24 if d < 32 else 2**26)


def _function_cost(n: int) -> Cost:
    """A user's method is assumed to take quadratic time, and to copy its input twice."""
    return Cost(60 * NS * row_start(n, n), 44 * n * n)


def _distance_costs(network: Network, settings: Settings) -> list[Cost]:
    """The cost of getting a trial's distances."""
    n, single = network.n, settings.method == "single"
    pairs = row_start(n, n)
    if network.features is not None:
        d, metric = network.features.shape[1], metric_name(settings.metric)
        seconds = (6 + (0.1 if facts(metric).from_squares else 0.7) * d) * NS * pairs
        stored = not single or keeps_distances(n, d)
        once = stored and metric != "euclidean" and not settings.perturbation
        condensed, embedded = 8 * pairs if stored else 0, (24 * n + 200) * d
        return [Cost(0.0 if once else seconds, condensed + embedded)]
    if network.edges is not None and single:
        links = count_links(network)
        return [Cost(80 * NS * links, (120 if settings.perturbation else 48) * links)]
    parts = []
    if not single and (network.matrix is None or has_gaps(network.matrix)):
        paths, adjacency = (8 if network.directed else 4) * n * n, 100 * count_links(network)
        parts.append(Cost(0.0, paths + adjacency))
    if settings.perturbation:
        parts.append(Cost(40 * NS * pairs, 36 * n * n))  # square copies, before and after
    return parts
