"""A user's own dendrograms or cut metric, which are not dithered."""

from dataclasses import replace

import numpy as np

from hoc_dist.network import Dendrogram
from hoc_dist.settings import Settings
from hoc_dist.trials.checks import check_metric
from hoc_dist.trials.routes.base import Cost, Route
from hoc_dist.trials.routes.distances import DirectedRoute, SlinkRoute


class GivenTreesRoute(Route):
    """The trees are the trials, and the heaviest stands for the plain dendrogram."""

    def check(self) -> None:
        check_metric(self.network, self.settings)

    def cost(self) -> Cost:
        return Cost(1e-7 * self.network.n, 0)

    def noise_scale(self) -> float:
        return 0.0

    def _dendrogram(self, index: int | None, scale: float) -> Dendrogram:
        heaviest = int(np.argmax(self.network.weights or [1]))
        return self.network.dendrograms[heaviest if index is None else index]


class GivenCutMetricRoute(GivenTreesRoute):
    """There are no trials, and the plain dendrogram is the single linkage of the cut metric."""

    @property
    def name(self) -> str:
        return "single linkage"

    def cost(self) -> Cost:
        return self._single().cost()

    def _dendrogram(self, index: int | None, scale: float) -> Dendrogram:
        return self._single().plain()

    def linkage(self, tree: Dendrogram, index: int | None, scale: float) -> np.ndarray:
        return self._single().linkage(tree, None, 0.0)

    def _single(self) -> Route:
        kind = DirectedRoute if self.network.directed else SlinkRoute
        return kind(replace(self.network, kind="matrix"), Settings(method="single", noise=0))
