"""Neighbours in this thread, with no store and no Dask."""

from typing import Any

import numpy as np

from hoc_dist.neighbours.lists import Neighbours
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
    return neighbour_graph(search.as_found(*_gathered(search)))


def lists_of(network: Network, settings: Settings) -> Neighbours:
    """The lists that `find` and `load_lists` would give."""
    search = Search(network, settings)
    return search.cleaned(*_gathered(search))


def _gathered(search: Search) -> tuple[np.ndarray, np.ndarray]:
    plan = search.plan()
    parts = range(plan.parts)

    def homes() -> np.ndarray:
        return np.concatenate([search.homes(plan, part) for part in parts])

    return search.gather(plan, [search.lists(plan, part, homes) for part in parts])[:2]


def nearest_to(
    network: Network, settings: Settings, points: Any, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """The exact k nearest nodes of new points, dense or sparse, and their distances: (m, k) each.

    Of copies only the first is listed. Where there are fewer than k, lists end in -1 and infinity.
    """
    space = space_of(network, settings.metric)
    keys, found = space.nearest(space.place(points), k)
    return np.append(space.first, np.int32(-1))[found], space.distances(keys)
