"""The ways to make a trial. To add one, subclass `Route` and choose it in `route`."""

from collections.abc import Callable
from typing import Any

from hoc_dist.network import Network
from hoc_dist.settings import Settings, metric_name
from hoc_dist.trials.routes.base import Route
from hoc_dist.trials.routes.distances import (
    ChainRoute,
    CustomRoute,
    DirectedRoute,
    KruskalRoute,
    SlinkRoute,
)
from hoc_dist.trials.routes.given import GivenCutMetricRoute, GivenTreesRoute
from hoc_dist.trials.routes.graph import GraphRoute
from hoc_dist.trials.routes.points import KdTreeRoute, PointChainRoute


def route(network: Network, settings: Settings, graph: Callable[[], Any] | None = None) -> Route:
    """Choose how to make the trials. `graph` is called at the first one of `--method graph`.

    Examples
    --------
    >>> import numpy as np
    >>> line = Network("points", [0, 1, 2], np.arange(3), points=np.array([[0.0], [1.0], [5.0]]))
    >>> route(line, Settings(method="single")).plain().heights
    array([1., 4.])
    """
    method = settings.method
    if network.kind == "dendrograms":
        return GivenTreesRoute(network, settings)
    if network.kind == "cut-metric":
        return GivenCutMetricRoute(network, settings)
    if method == "auto":
        raise ValueError("the method 'auto' must be resolved before a route is chosen")
    if method == "graph":
        return GraphRoute(network, settings, graph)
    if network.directed:
        return DirectedRoute(network, settings)
    if callable(method):
        return CustomRoute(network, settings)
    if network.features is not None and metric_name(settings.metric) == "euclidean":
        if method in ("ward", "single"):
            return KdTreeRoute(network, settings)
        if network.features.shape[1] < PointChainRoute.WIDTH:
            return PointChainRoute(network, settings)
    if method != "single":
        return ChainRoute(network, settings)
    return (SlinkRoute if network.edges is None else KruskalRoute)(network, settings)
