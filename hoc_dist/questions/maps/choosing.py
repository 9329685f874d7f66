"""The map that suits a run's data."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from hoc_dist.cutmetric.base import evenly_spaced
from hoc_dist.questions.maps.embedding import neighbour_map
from hoc_dist.questions.maps.projections import projection
from hoc_dist.results.groups import Groups
from hoc_dist.results.maps import Map
from hoc_dist.store.store import Store

MAX_MDS = 2000  # nodes
ALWAYS_PROJECTED = 60  # nodes: each is named, and true distances say more than neighbours
CHECKED = 3000  # nodes
APART = 0.95  # of them must have a nearest on the map with which they have a group in common


def maps_of(store: Store, groups: Callable[[], Groups], layouts: Sequence[Map]) -> Iterator[Map]:
    """Yield the maps of a run, the best first: points in the plane, then the user's own layouts."""
    # A store shares its network only while someone holds it.
    points = store.network() if store.manifest.kind == "points" else None
    flat = points is not None and _is_flat(store)
    if flat:
        yield projection(store)
    yield from layouts
    if not flat:
        yield node_map(store, groups)


def _is_flat(store: Store) -> bool:
    return store.manifest.kind == "points" and store.network().features.shape[1] <= 2


def node_map(store: Store, groups: Callable[[], Groups]) -> Map:
    """Return a projection if the groups lie apart on it, and else a map of neighbours.

    The groups are asked for only if they matter.
    """
    if store.n <= ALWAYS_PROJECTED or _is_flat(store):
        return projection(store)
    found = groups()
    if store.manifest.kind != "points" and store.n > MAX_MDS:
        return neighbour_map(store, found)
    flat = projection(store)
    if not found.structured or _lie_apart(flat.xy, found, store.input_rows()):
        return flat
    return neighbour_map(store, found)._replace(links=flat.links)


def _lie_apart(xy: np.ndarray, groups: Groups, order: np.ndarray) -> bool:
    from scipy.spatial import KDTree

    nodes = order[evenly_spaced(len(order), CHECKED)]
    near = KDTree(xy[nodes]).query(xy[nodes], 4)[1][:, 1:].ravel()
    held = groups.to_sparse()[nodes]
    common = (held[np.arange(len(near)) // 3] * held[near]).sum(axis=1)
    return bool((common > 0).mean() >= APART)
