"""What the routes of SciPy's linkages, and of a user's own, have in common."""

import contextlib
import threading
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from hoc_dist.kernels.kruskal import join
from hoc_dist.network import Dendrogram, Edges, Network
from hoc_dist.settings import Settings, metric_name
from hoc_dist.trials import checks, doubts, euclidean, noise
from hoc_dist.trials.condensed import BAND
from hoc_dist.trials.dithering import Dithering
from hoc_dist.trials.pairwise import Chain, Merges
from hoc_dist.trials.routes.base import NS, Cost, Route
from hoc_dist.trials.routes.graph import graph_seconds

SLOW_SECONDS = 120  # of processor time, for all trials


class LinkageRoute(Route):
    """Noise is added to coordinates or to distances, and heights are in the data's units."""

    def __init__(self, network: Network, settings: Settings):
        super().__init__(network, settings)
        self._idle_chains: list[Chain] = []
        self._widening = threading.Lock()
        self._dithering: Dithering | None = None

    @property
    def data(self) -> Dithering:
        with self._widening:
            if self._dithering is None:
                self._dithering = Dithering(self.network.widened(), self.settings)
            return self._dithering

    def dithered(self, index: int, scale: float) -> np.ndarray | Edges:
        """What the trial clusters: see `Dithering.dithered`."""
        return self.data.dithered(index, scale)

    def check(self) -> None:
        checks.check_metric(self.network, self.settings)
        method = self.settings.method
        if isinstance(method, str) and method != "single":
            checks.refuse_directed(self.network, method)
        if metric_name(self.settings.metric) != "euclidean":
            self.data.metric(None, 0.0).rows(0, 1)
        checks.check_range(self.network.widened(), self.settings)

    def noise_scale(self) -> float:
        return noise.noise_scale(self.network.widened(), self.settings)

    def cost(self) -> Cost:
        n = self.network.n
        dendrogram, bands = 2**20 + 200 * n, 40 * min(n * n, BAND)
        parts = [Cost(6e-4 + 150 * NS * n, dendrogram + bands + self.network.widening_bytes)]
        if self.network.features is not None:
            values = n * self.network.features.shape[1]
            parts.append(Cost(15 * NS * values, 24 * values))  # the points, their noise, the sum
        seconds, memory = map(sum, zip(*parts, *self._costs(), strict=True))
        return Cost(seconds, int(memory))

    @abstractmethod
    def _costs(self) -> list[Cost]:
        """The parts of the cost that are this route's own."""

    def way_out(self) -> str:
        network = self.network
        if network.directed:
            return ""
        if network.sparse_points is not None:
            return "use --method graph, which keeps the features sparse; or "
        if self.cost().memory <= 4 * network.n**2:
            return "use --method graph, which needs less; or "
        ways = ["--method graph"]
        if self.settings.method != "single" and network.kind != "matrix":
            ways.append("--method single")
            if network.kind == "points":
                ways.append("ward with the euclidean metric")
        return f"use {', or '.join(ways)}, for no n x n memory; or "

    def advice(self) -> str | None:
        settings = self.settings
        if self.network.directed or callable(settings.method) or settings.perturbation:
            return None
        seconds = self.cost().seconds * (settings.trials if settings.noise else 1)
        if seconds < SLOW_SECONDS or seconds < 4 * graph_seconds(self.network):
            return None
        time = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"
        return (
            f"the trials of {self.name} may take {time} of processor time: "
            "--method graph is far faster on data of this size"
        )

    def doubts(self, scale: float) -> list[str]:
        found = (
            doubts.swamping(self.network.widened(), self.settings, scale),
            doubts.shortcuts(self.network, self.settings, self.data),
        )
        return [doubt for doubt in found if doubt]

    def _join(self, merges: Merges) -> Dendrogram:
        return join(self.network.n, *self._with_copies(merges))

    def _with_copies(self, merges: Merges) -> Merges:
        """The merges of all nodes, from those of the distinct ones."""
        first, n = self.data.first, self.network.n
        if len(first) < n:
            merges = euclidean.with_copies(merges, first, np.repeat(first, self.data.sizes))
        return merges

    @contextlib.contextmanager
    def _chain(self) -> Iterator[Chain]:
        """Lend a chain. Reusing its rows spares the page faults of fresh memory."""
        try:
            chain = self._idle_chains.pop()
        except IndexError:
            chain = Chain(str(self.settings.method), self.data.sizes)
        yield chain
        self._idle_chains.append(chain)
