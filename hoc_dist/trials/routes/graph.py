"""Paris linkage of a neighbour graph, or of the user's own."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.kernels.knn_scan import SPARSE_RULES
from hoc_dist.network import Dendrogram, Network
from hoc_dist.settings import NEIGHBOURS, Settings, metric_name
from hoc_dist.trials import checks, paris
from hoc_dist.trials.graph import Graph
from hoc_dist.trials.paths import count_links, is_graph
from hoc_dist.trials.routes.base import NS, Cost, Route

MAX_LINKS = 2**31 - 1  # entries of a graph, which are numbered in int32
SEARCH_SECONDS = 2e-5, 2e-7  # to find the neighbours of a point: in all, and for each feature


class GraphRoute(Route):
    """Noise multiplies the strengths, or moves the points. Heights have no unit."""

    needs_neighbours = True

    def __init__(self, network: Network, settings: Settings, load: Callable[[], Any] | None):
        super().__init__(network, settings)
        self._load, self._loading = load, threading.Lock()
        self._graph: Any = None  # a `Graph`, or the points of trials that move them
        self._idle_buffers: list[np.ndarray] = []

    def check(self) -> None:
        checks.refuse_directed(self.network, "graph")
        if (links := most_links(self.network, self.settings)) > MAX_LINKS:
            raise InputError(
                f"the graph may have {links // 2:,} links, over the limit of {MAX_LINKS // 2:,}: "
                f"{self.way_out()}cluster a part of the data"
            )
        if self.settings.dither == "data" and self.network.features is None:
            raise InputError("--dither data moves points, and this input has none: leave it out")
        checks.check_metric(self.network, self.settings)
        if self.network.features is not None and metric_name(self.settings.metric) == "euclidean":
            checks.check_rows(self.network, "euclidean")

    def cost(self) -> Cost:
        """The graph itself is counted by `neighbours.memory`."""
        n, links = self.network.n, most_links(self.network, self.settings)
        # Heaps are made only if the rounds stall.
        buffer, heaps, clusters = 16 * links, 28 * links, 160 * n
        moving = 24 * links + 2**23 if self.settings.dither == "data" else 0
        return Cost(1e-3 + 120 * NS * links, 2**20 + buffer + heaps + clusters + moving)

    def noise_scale(self) -> float:
        return self.settings.noise

    def way_out(self) -> str:
        if self._densifies():
            return "use a --metric that keeps the features sparse, such as cosine, or "
        return "" if is_graph(self.network) else "use fewer --neighbours, or "

    def advice(self) -> str | None:
        if self._densifies():
            return (
                f"the {metric_name(self.settings.metric)} distance needs the sparse features made "
                "dense: cosine, euclidean and most others do not"
            )
        if self.settings.neighbours != NEIGHBOURS and is_graph(self.network):
            return "--neighbours has no effect, because a graph is clustered with its own links"
        return None

    def _densifies(self) -> bool:
        return self.network.sparse_points is not None and not stays_sparse(
            self.network, self.settings.metric
        )

    def _dendrogram(self, index: int | None, scale: float) -> Dendrogram:
        with self._loading:
            if self._graph is None:
                assert self._load is not None, "the trials of this route need its graph"
                self._graph = self._load()
        if not isinstance(self._graph, Graph):
            return self._graph.dendrogram(self.settings.seed, index, scale)
        try:
            buffer = self._idle_buffers.pop()
        except IndexError:
            buffer = paris.new_buffer(len(self._graph.targets))
        seed, shape = self.settings.seed, self.settings.noise_shape
        tree = self._graph.dendrogram(seed, index, scale, shape, buffer)
        self._idle_buffers.append(buffer)
        return tree


def stays_sparse(network: Network, metric: str) -> bool:
    return network.sparse_points is not None and metric_name(metric) in SPARSE_RULES


def graph_seconds(network: Network) -> float:
    """Roughly the processor time of the search and the trials, at the method's defaults."""
    settings = Settings("graph")
    seconds = settings.trials * GraphRoute(network, settings, None).cost().seconds
    if network.features is not None:
        width = network.features.size / network.n  # only what is stored, if sparse
        seconds += network.n * (SEARCH_SECONDS[0] + SEARCH_SECONDS[1] * width)
    return seconds


def most_links(network: Network, settings: Settings) -> int:
    """The most entries that the graph can have: each link has two."""
    if is_graph(network):
        return 2 * count_links(network)
    return network.n * min(2 * (settings.neighbours or NEIGHBOURS), network.n - 1)
