"""Groups as annotations of an AnnData, in the forms that scanpy plots and anndata writes."""

from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.wording import count, label, listing


def annotate(groups: Any, adata: Any, key: str) -> None:
    import pandas as pd

    if not all(hasattr(adata, part) for part in ("obs_names", "obsm", "uns")):
        raise InputError(f"annotate needs an AnnData, not a {type(adata).__name__}")
    if not isinstance(key, str) or not key or "/" in key:
        raise InputError(f"the key must be a name with no slash, not {key!r}")
    nodes = _nodes_of_cells(groups, adata)
    names = [name or str(group) for group, name in enumerate(groups.names)]
    # Object dtype, since anndata refuses to write pandas' own string arrays unless it is told to.
    categories = pd.Index(names, dtype=object)
    adata.obsm[f"{key}_membership"] = groups.sparse_membership[nodes].toarray()
    for name, values in {
        key: pd.Categorical.from_codes(groups.labels[nodes], categories),
        f"{key}_second": pd.Categorical.from_codes(groups.second[nodes], categories),
        f"{key}_shared": groups.counts[nodes] > 1,
        f"{key}_confidence": groups.confidence[nodes],
        f"{key}_outlier": groups.is_outlier[nodes],
    }.items():
        adata.obs[name] = values
        adata.uns.pop(f"{name}_colors", None)  # scanpy's, for the groups that were there before
    settings = {} if groups.run is None else groups.run.settings
    adata.uns[key] = {
        "k": groups.k,
        "threshold": groups.threshold,
        "structured": groups.structured,
        "params": {k: v for k, v in settings.items() if isinstance(v, str | int | float)},
    }


def _nodes_of_cells(groups: Any, adata: Any) -> np.ndarray:
    """Match by name, or by position if the nodes were known only by their row numbers."""
    ids, cells = list(groups.ids), adata.obs_names.tolist()
    if len(ids) == len(cells) and ids in (cells, list(range(len(ids)))):
        return np.arange(len(ids))
    if groups.run is not None and (column := groups.run.settings.get("id")) in adata.obs.columns:
        cells = adata.obs[column].tolist()
    node = {str(name): position for position, name in enumerate(ids)}
    if unknown := [label(cell) for cell in cells if str(cell) not in node]:
        raise InputError(
            f"the groups lack {count(len(unknown), 'cell')} of the AnnData "
            f"({listing(unknown, 3)}): use groups.place(adata).annotate(adata) for new cells"
        )
    return np.array([node[str(cell)] for cell in cells], np.int64)
