"""What a store offers to groups beside its trials."""

import math
from dataclasses import dataclass

import numpy as np

from hoc_dist import neighbours
from hoc_dist.kernels.paris_rounds import Clusters, relabel
from hoc_dist.questions.groups.cuts import Outline
from hoc_dist.questions.groups.polish import Links, polish_bytes
from hoc_dist.runtime.pool import Pool
from hoc_dist.settings import NEIGHBOURS, Settings
from hoc_dist.store.store import Store
from hoc_dist.trials.graph import Graph

# A linkage's groups are polished on a graph where that costs little beside the trials.
POLISHED = ("ward", "average", "complete", "weighted")
LEAST_POLISHED, MOST_POLISHED = 100, 20_000  # nodes
MOST_POLISHED_VALUES = 2**25


@dataclass(frozen=True)
class Source:
    """Small and picklable, so tasks take it as an argument."""

    store: Store

    @property
    def method(self) -> str | None:
        """The method behind the trials, if they are not the user's own."""
        return self.store.manifest.settings.get("method")

    @property
    def by_height(self) -> bool:
        return self.method in ("ward", "graph")

    @property
    def has_graph(self) -> bool:
        """Whether groups use the input's graph or its neighbours, and not the trials alone."""
        manifest = self.store.manifest
        if self.method == "graph":
            return manifest.n > 1
        settings = manifest.settings
        if self.method not in POLISHED or manifest.directed:
            return False
        return (
            settings["noise"] > 0
            and not settings.get("perturbation")
            and (1 if manifest.kind == "edges" else LEAST_POLISHED - 1) < manifest.n
            and manifest.n <= MOST_POLISHED
            and self._input_values <= MOST_POLISHED_VALUES
        )

    def polishes(self, k: int) -> bool:
        """Not if a linkage's groups are so small that lists of neighbours reach beyond them."""
        own = self.method == "graph" or self.store.manifest.kind == "edges"
        return self.has_graph and (own or 2 * NEIGHBOURS * k <= self.store.n)

    @property
    def features(self) -> float:
        """How many each point has. Sparse ones count as without number, and a matrix has none."""
        inputs = self.store.manifest.inputs
        return math.inf if "indptr" in inputs else inputs.get("points", [0, 0])[1]

    @property
    def settings(self) -> Settings:
        """Those that decide the graph."""
        recorded = self.store.manifest.settings
        return Settings("graph", recorded["metric"], neighbours=recorded.get("neighbours"))

    def outline(self, k: int = 1) -> Outline:
        by_height = self.by_height and self.store.manifest.trials > 0
        return Outline.of(self.store.plain().heights, by_height, k)

    def prepare(self, pool: Pool) -> None:
        """Make sure that `graph` can be read."""
        if self.has_graph and self.store.manifest.kind != "edges":
            neighbours.find(self.store, self.settings, pool)

    def graph(self) -> Graph:
        """Over canonical nodes."""
        return neighbours.load(self.store, self.settings)

    def links(self, graph: Graph, crumbs: np.ndarray) -> Links:
        """In store order, which keeps linked nodes close in memory. Crumbs get no links."""
        order = self.store.leaf_order().astype(np.int32)
        position = np.empty_like(order)
        position[order] = np.arange(len(order))
        degrees = np.diff(graph.starts)[order]
        degrees[crumbs] = 0
        starts, nodes = np.append(0, np.cumsum(degrees)), np.flatnonzero(degrees)
        targets, strengths = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
        rows = Clusters(starts[nodes], targets, strengths, strengths[:0], order[nodes])
        relabel(graph.starts, graph.targets, graph.strengths, position, rows)
        original = position[graph.original[order]]
        return Links(Graph(starts, targets, strengths, original), graph.distances is not None)

    def links_bytes(self) -> int:
        """The peak of reading `links` and polishing on them."""
        if not self.has_graph:
            return 0
        manifest, n = self.store.manifest, self.store.n
        if manifest.kind == "edges":
            entries = 2 * manifest.inputs["source"][0]
        else:
            entries = 2 * n * min(self.settings.neighbours or NEIGHBOURS, n)
        network = 0 if manifest.kind == "points" else 8 * self._input_values + 100 * n
        graph, making = 8 * entries + 16 * n, 26 * entries
        return 2**22 + network + graph + max(making, graph + polish_bytes(n, entries))

    @property
    def _input_values(self) -> int:
        shapes = self.store.manifest.inputs
        return sum(math.prod(shape) for name, shape in shapes.items() if name != "ids")
