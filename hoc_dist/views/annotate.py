"""Groups as annotations of an AnnData, in the forms that scanpy plots and anndata writes."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.results.groups import Groups
from hoc_dist.views.cells import nodes_of_cells
from hoc_dist.views.colours import GREY, group_colours

NOT_IN_REFERENCE = "not in the reference"
MOST_IN_DENDROGRAM = 500  # groups: SciPy lays it out by recursion


def annotate(
    groups: Groups, adata: Any, key: str, by: str | None = None, layers: Sequence[Groups] = ()
) -> None:
    """Cells that the groups lack get gaps. Nothing is written if the cells cannot be matched."""
    if not all(hasattr(adata, part) for part in ("obs_names", "obsm", "uns")):
        raise InputError(f"annotate needs an AnnData, not a {type(adata).__name__}")
    if not isinstance(key, str) or not key or "/" in key:
        raise InputError(f"the key must be a name with no slash, not {key!r}")
    nodes = nodes_of_cells(groups, adata, by)

    def of_cells(values: np.ndarray, gap: Any) -> np.ndarray:
        return np.append(values, np.array(gap, values.dtype))[nodes]

    names = [name or str(group) for group, name in enumerate(groups.names)]
    colours, labels, unknown = group_colours(groups), groups.labels, []
    # Unnamed groups stay numbers, which a program may be reading as such.
    if groups.placed and any(groups.names) and groups.is_outlier.any():
        unknown = [NOT_IN_REFERENCE] * (NOT_IN_REFERENCE not in names)
        labels = np.where(groups.is_outlier, [*names, *unknown].index(NOT_IN_REFERENCE), labels)
    _write(adata, key, of_cells(labels, -1), names + unknown, colours + [GREY] * len(unknown))
    _write_dendrogram(adata, key, groups, names)
    _write(adata, f"{key}_second", of_cells(groups.second, -1), names, colours)
    for name, values in {
        f"{key}_shared": of_cells(groups.counts > 1, False),
        f"{key}_confidence": of_cells(groups.confidence, np.nan),
        f"{key}_outlier": of_cells(groups.is_outlier, False),
    }.items():
        adata.obs[name] = values
    membership = groups.sparse_membership[np.maximum(nodes, 0)].toarray()
    membership[nodes < 0] = 0
    adata.obsm[f"{key}_membership"] = membership
    settings = {} if groups.run is None else groups.run.settings
    adata.uns[key] = {
        "k": groups.k,
        "threshold": groups.threshold,
        "structured": groups.structured,
        "group_ids": np.array(groups.group_ids, np.int64),
        "params": {k: v for k, v in settings.items() if isinstance(v, str | int | float)},
    }
    if layers:
        _forget_layers(adata, key)
    for number, layer in enumerate(layers):
        ids, column = list(map(str, layer.group_ids)), f"{key}_layer_{number}"
        names = [
            id if not name or name in ids else name
            for id, name in zip(ids, layer.names, strict=True)
        ]
        _write(adata, column, of_cells(layer.labels, -1), names, group_colours(layer))
        _write_dendrogram(adata, column, layer, names)


def _write(
    adata: Any, column: str, codes: np.ndarray, names: list[str], colours: list[str]
) -> None:
    import pandas as pd

    # Object dtype, since anndata refuses to write pandas' own string arrays unless it is told to.
    adata.obs[column] = pd.Categorical.from_codes(codes, pd.Index(names, dtype=object))
    adata.uns[f"{column}_colors"] = colours
    adata.uns.pop(f"dendrogram_{column}", None)


def _forget_layers(adata: Any, key: str) -> None:
    """An earlier tree may have had more."""
    for column in [x for x in adata.obs if re.fullmatch(rf"{re.escape(key)}_layer_\d+", str(x))]:
        del adata.obs[column]
        for name in (f"{column}_colors", f"dendrogram_{column}"):
            adata.uns.pop(name, None)


def _write_dendrogram(adata: Any, column: str, groups: Groups, names: list[str]) -> None:
    """As `scanpy.tl.dendrogram` would. A join is the higher, the fewer splits come before it."""
    from scipy.cluster.hierarchy import dendrogram

    if groups.run is None or not 1 < groups.k <= MOST_IN_DENDROGRAM:
        return
    tree = groups.hierarchy._tree
    start = tree.spans(groups.hierarchy._numbers(groups.group_ids))[0]
    row, ranks = np.argsort(start), np.full(tree.n + 1, tree.n)
    ranks[tree.gaps] = np.arange(len(tree.gaps))
    between = np.minimum.reduceat(ranks, start[row] + 1)[:-1]  # the first split of two neighbours
    clusters, sizes, joins = row.copy(), [1] * groups.k, []
    for step, gap in enumerate(np.argsort(-between)):
        left, right = clusters[gap : gap + 2].tolist()
        sizes.append(sizes[left] + sizes[right])
        joins.append([left, right, (step + 1) / (groups.k - 1), sizes[-1]])
        clusters[np.isin(clusters, [left, right])] = groups.k + step
    linkage = np.array(joins, np.float64)
    info = dendrogram(linkage, labels=names, no_plot=True)
    adata.uns[f"dendrogram_{column}"] = {
        "linkage": linkage,
        "groupby": [column],
        "linkage_method": "hoc_dist",
        "categories_ordered": info["ivl"],
        "categories_idx_ordered": info["leaves"],
        "dendrogram_info": info,
    }
