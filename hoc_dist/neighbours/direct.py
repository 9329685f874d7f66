"""Neighbours in this thread, with no store and no Dask."""

from typing import Any

import numpy as np

from hoc_dist.neighbours.search import Search, space_of
from hoc_dist.neighbours.strengths import neighbour_graph, own_graph
from hoc_dist.network import Network
from hoc_dist.settings import Settings
from hoc_dist.trials.graph import Graph
from hoc_dist.trials.paths import is_graph


def graph_of(network: Network, settings: Settings) -> Graph:
    """The graph that `find` and `load` would give."""
    if is_graph(network):
        return own_graph(network)
    search = Search(network, settings)
    plan = search.plan()
    parts = range(plan.parts)

    def homes() -> np.ndarray:
        return np.concatenate([search.homes(plan, part) for part in parts])

    return neighbour_graph(search.gather(plan, [search.lists(plan, part, homes) for part in parts]))


def nearest_to(
    network: Network, settings: Settings, points: Any, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """The exact k nearest nodes of new points, dense or sparse, and their distances: (m, k) each.

    Of copies only the first is listed. Where there are fewer than k, lists end in -1 and infinity.
    """
    space = space_of(network, settings.metric)
    keys, found = space.nearest(space.place(points), k)
    return np.append(space.first, np.int32(-1))[found], space.distances(keys)
