"""Where each node goes on a plane: the user's own layouts, and the map that suits the data."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from hoc_dist.cutmetric.base import evenly_spaced
from hoc_dist.errors import InputError
from hoc_dist.results.groups import Groups
from hoc_dist.store.store import Store
from hoc_dist.views.embedding import neighbour_map
from hoc_dist.views.projections import Map, projection
from hoc_dist.wording import label, listing

MAX_MDS = 2000  # nodes
ALWAYS_PROJECTED = 60  # nodes: each is named, and true distances say more than neighbours
CHECKED = 3000  # nodes
APART = 0.95  # of them must have a nearest on the map with which they have a group in common
MOST_LAYOUTS = 3


def maps_of(
    store: Store, groups: Callable[[], Groups], columns: Mapping[str, np.ndarray]
) -> Iterator[Map]:
    """Yield the maps of a run, the best first: points in the plane, then the user's own layouts."""
    # A store shares its network only while someone holds it.
    points = store.network() if store.manifest.kind == "points" else None
    flat = points is not None and _is_flat(store)
    if flat:
        yield projection(store)
    yield from _stored_layouts(columns)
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


def _stored_layouts(columns: Mapping[str, np.ndarray]) -> list[Map]:
    """Return the layouts that came with the input, such as a UMAP. One with gaps is left out."""
    names = [name for name, xy in columns.items() if xy.ndim == 2 and np.isfinite(xy).all()]
    names.sort(key=lambda name: "umap" not in name.lower())
    return [given_layout(name, columns, len(columns[name])) for name in names[:MOST_LAYOUTS]]


def given_layout(
    layout: Any, columns: Mapping[str, np.ndarray], n: int, what: str = "layout"
) -> Map:
    """Check coordinates, the name of a stored layout, or the names of two columns."""
    names = [layout] if isinstance(layout, str) else layout
    axes, name = None, "your layout"
    if isinstance(names, list | tuple) and names and all(isinstance(x, str) for x in names):
        layout = np.column_stack([column_named(x, columns) for x in names])
        name = " and ".join(map(label, names))
        if len(names) == 1:
            layout = layout[:, :2]
        elif len(names) == 2:
            axes = label(names[0]), label(names[1])
    try:
        xy = np.asarray(layout, float)
    except (TypeError, ValueError):
        xy = np.empty(0)
    if xy.shape != (n, 2) or not np.isfinite(xy).all():
        raise InputError(f"{what} must hold two finite numbers for each of {n:,} nodes")
    source = "" if axes or name == "your layout" else f"your layout, {name}"
    return Map(xy, source, axes, name=name)


def column_named(name: str, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    if name not in columns:
        there = f"it has {listing([repr(label(x)) for x in columns])}" if columns else "it has none"
        raise InputError(
            f"the run has no column {label(name)!r} to show ({there}). A run keeps the columns "
            "that it does not cluster, such as those given to --ignore"
        )
    return columns[name]
