"""What every route offers."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hoc_dist.network import Dendrogram, Network
from hoc_dist.settings import Settings
from hoc_dist.trials.linkage_matrix import linkage_of_links, tied_heights, to_linkage
from hoc_dist.trials.pairwise import Merges

NS = 1e-9


class Cost(NamedTuple):
    """Rough times on one core, and an upper estimate of memory."""

    seconds: float  # of each trial, leaving out what trials share
    memory: int  # peak bytes of a trial and of what trials share, beyond the network


class Route(ABC):
    """One way to make the trials of a network.

    What trials share is prepared on first use. Threads may share a route, which never changes the
    network. A trial depends only on the network, the settings, its `index` and the `scale` from
    `noise_scale`. Nodes are in canonical order, and ties break in it.
    """

    needs_neighbours = False  # whether a neighbour graph must be found before any trial

    def __init__(self, network: Network, settings: Settings):
        self.network, self.settings = network, settings

    @property
    def name(self) -> str:
        """For messages."""
        method = self.settings.method
        return f"{method if isinstance(method, str) else 'your method'} linkage"

    @abstractmethod
    def check(self) -> None:
        """Raise `InputError` if these settings cannot cluster this network. Reads the data once."""

    @abstractmethod
    def cost(self) -> Cost:
        """Estimate a trial from the shape of its input, without running or compiling anything."""

    @abstractmethod
    def noise_scale(self) -> float:
        """Noise times its unit."""

    @abstractmethod
    def _dendrogram(self, index: int | None, scale: float) -> Dendrogram:
        """Of two nodes or more. The index None stands for no noise and no perturbation."""

    def plain(self) -> Dendrogram:
        """The dendrogram without noise; if directed, that of max(u, u.T)."""
        return self.dendrogram(None, 0.0)

    def dendrogram(self, index: int | None, scale: float) -> Dendrogram:
        """The dendrogram of one trial; if directed, that of max(u, u.T)."""
        if self.network.n == 1:
            return Dendrogram(np.zeros(1, np.int32), np.empty(0))
        return self._dendrogram(index, scale)

    def quasi(self, index: int, scale: float) -> tuple[np.ndarray, Dendrogram]:
        """One directed trial: u, float64 (n, n), and the dendrogram of max(u, u.T)."""
        raise TypeError(f"{self.name} of this network is not directed")

    def linkage(self, tree: Dendrogram, index: int | None, scale: float) -> np.ndarray:
        """A trial's `tree`, over input rows, as a SciPy linkage matrix.

        A dendrogram does not say which of some tied merges came first. Under single linkage not
        every order is possible, so the trial is made again to find one.
        """
        if not len(tied := tied_heights(tree.heights)):
            return to_linkage(tree)
        links = self._shortest_links(index, scale, tied)
        if links is None:
            return to_linkage(tree)
        rows = self.network.rows
        return linkage_of_links(tree.order, rows[links.source], rows[links.target], links.heights)

    def _shortest_links(self, index: int | None, scale: float, tied: np.ndarray) -> Merges | None:
        """Links with this trial's single linkage, whose ends are really so far apart if `tied`.

        None if tied merges may come in any order, as under every other method.
        """
        return None

    def way_out(self) -> str:
        """What else to try if a trial does not fit in memory: nothing, or text ending in "or "."""
        return ""

    def advice(self) -> str | None:
        """What to say before a run that will be slow."""
        return None

    def doubts(self, scale: float) -> list[str]:
        """Warnings that the trials may not mean what the user thinks. May cost a trial's time."""
        return []
