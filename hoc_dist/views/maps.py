"""The user's own layouts of the nodes on a plane."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.results.maps import Map
from hoc_dist.wording import label, listing

MOST_LAYOUTS = 3


def stored_layouts(columns: Mapping[str, np.ndarray]) -> list[Map]:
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
