"""From an AnnData to a network: which element is clustered, and what is kept beside it."""

import sys
import warnings
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import IO, Any

import numpy as np

from hoc_dist.errors import InputError, describe, require
from hoc_dist.inputs.anndata_elements import (
    Elements,
    InMemory,
    OnDisk,
    gene_names,
    library,
    some_rows,
)
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.display import MOST_COLUMNS
from hoc_dist.inputs.expression import (
    DEPTH,
    EXPRESSION,
    expression_memory,
    read_expression,
    sampled_cells,
)
from hoc_dist.inputs.graphs import LINKS, from_sparse
from hoc_dist.inputs.ids import check_ids, given_ids, id_order, plain
from hoc_dist.inputs.matrices import matrix_network
from hoc_dist.inputs.new_rows import run_of_counts
from hoc_dist.inputs.points import points_network
from hoc_dist.inputs.preparing.counts import FEWEST_GENES, are_counts, positions
from hoc_dist.inputs.preparing.reference import recover_steps
from hoc_dist.inputs.sparse import without_diagonal
from hoc_dist.inputs.transform import ATTACHMENT, Transform
from hoc_dist.network import Network
from hoc_dist.wording import count, listing

LOADINGS = "loadings"  # the attachment with the genes behind X_pca
_PCA = "obsm/X_pca"
_COUNTS = ("layers/counts", "X", "raw/X")  # where raw counts are usually kept
_GENES = ("layers/counts", "raw/X", "X")
_SAMPLE = 200  # cells


def is_anndata(data: object) -> bool:
    module = sys.modules.get("anndata")
    return module is not None and isinstance(data, module.AnnData)


def from_anndata(adata: Any, context: Context) -> Network:
    """Read the element that `--key` names: by default ``X_pca``, or else ``X``."""
    return _read(InMemory(adata, context), context)


def from_anndata_file(root: Any, context: Context) -> Network:
    """Read the root group of an open .h5ad file or Zarr store."""
    return _read(OnDisk(root, context), context)


def read_h5ad(file: IO[bytes], context: Context) -> Network:
    h5py = require("h5py", "cells", "reading an .h5ad file")
    try:
        with h5py.File(file, "r") as root:
            if "obs" not in root or "var" not in root:
                raise InputError(
                    "this HDF5 file is not AnnData, Loom or from 10x: "
                    "save the array that you want with numpy.save"
                )
            if not isinstance(root["obs"], h5py.Dataset):
                return from_anndata_file(root, context)
        # Before anndata 0.7, a file had no elements that can be read alone.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            adata = library().read_h5ad(file)
    except OSError as error:
        raise InputError(f"the .h5ad file is damaged or cut short ({describe(error)})") from None
    return from_anndata(adata, context)


def _read(source: Elements, context: Context) -> Network:
    context.refuse_flags(("ignore", "features"), "is not for AnnData: --key names what to cluster")
    shapes, obs = source.shapes(), source.get("obs")
    paths = [path for path in shapes if not path.startswith("varm/")]
    path = _path_of_counts(source, shapes, context) or _chosen_path(paths, context)
    ids = _ids(obs, context)
    context.details.append(f"took {path} of the AnnData")
    _keep_for_display(source, shapes, obs, context)
    network = _network(source, shapes, path, ids, context)
    if not context.new_rows:
        network = _with_expression(source, shapes, ids, network, context)
    return network


def _network(
    source: Elements,
    shapes: dict[str, tuple[int, ...]],
    path: str,
    ids: list[Hashable],
    context: Context,
) -> Network:
    values = source.get(path)
    if path.startswith("obsp/"):
        network = _pairs(values, path, ids, context)
        network.attachments[LINKS] = {"strengths": np.array(context.strengths)}
        return network
    if context.reading.kind not in (None, "points"):
        raise InputError(f"{path} holds points: drop --kind {context.reading.kind}")
    names = None
    if hasattr(values, "columns"):
        names = list(map(str, values.columns))
        if all(dtype.kind in "biuf" for dtype in values.dtypes):
            short = all(dtype == np.float32 for dtype in values.dtypes)
            values = values.to_numpy(np.float32 if short else np.float64, na_value=np.nan)
        else:
            values = values.to_numpy()
    elif not path.startswith("obsm/"):
        names, context.of_cells = gene_names(source, path), True
    if values.dtype.kind not in "biuf" or len(values.shape) > 2:
        raise InputError(f"{path} is not a matrix of numbers: give another --key")
    if names and context.fitted and not (context.fitted.names or run_of_counts(names, context)):
        _check_unnamed(context.fitted.width, path, len(names))
    fitted = list(context.fitted_names or ())
    if fitted and names and names != fitted and not run_of_counts(names, context):
        values = _fitted_columns(values, names, fitted)
    context.reading = replace(context.reading, kind="points")
    network = points_network(values, context, ids, names)
    if path == _PCA and "varm/PCs" in shapes:
        axes = np.asarray(source.get("varm/PCs")[:], np.float32)[:, : values.shape[1]]
        used = np.isfinite(axes).all(axis=1) & axes.any(axis=1)
        if used.any() and axes.shape[1] == values.shape[1]:
            var = source.get("var")[used]
            genes = np.array(list(var.index), np.str_)
            network.attachments[LOADINGS] = {"axes": axes[used], "names": genes}
            if "counts" in context.reading.steps and network.n == len(ids):
                _keep_reference(source, shapes, var, network)
    return network


def _with_expression(
    source: Elements,
    shapes: dict[str, tuple[int, ...]],
    ids: list[Hashable],
    network: Network,
    context: Context,
) -> Network:
    """Keep some cells' genes, for markers: from counts, or logarithms, or at worst scaled ones."""
    cells, position = sampled_cells(network.ids), {name: at for at, name in enumerate(ids)}
    rows = np.array([position[network.ids[cell]] for cell in cells.tolist()])
    few = rows[id_order([ids[row] for row in rows.tolist()])][:: -(-len(rows) // _SAMPLE)]
    network.attachments[DEPTH] = {"cells": cells[:0], "totals": np.zeros(0)}
    firsts = {path: some_rows(source, path, few) for path in _GENES if path in shapes}
    usable = {path: x for path, x in firsts.items() if x is not None and x.nnz}
    if not usable:
        return network
    # The most genes come first, since X is often cut down to the variable ones.
    path = min(usable, key=lambda x: (usable[x].data.min() < 0, -shapes[x][1]))
    try:
        need = expression_memory(usable[path], len(rows))
        context.check_memory(need, f"reading {path}", "do without them")
    except InputError as error:  # the run does not need them
        return replace(network, notes=(*network.notes, f"no genes are kept for markers: {error}"))
    read = partial(some_rows, source, path)
    if found := read_expression(read, rows, gene_names(source, path), usable[path]):
        network.attachments[EXPRESSION] = {**found[0], "cells": cells}
        if found[1] is not None:
            network.attachments[DEPTH] = {"cells": cells, "totals": found[1]}
    return network


def _check_unnamed(width: int, path: str, genes: int) -> None:
    if genes != width:
        raise InputError(
            f"the run has {count(width, 'feature')}, such as an X_pca, and knows no steps that "
            f"lead there from {path}: project the new cells as scanpy.tl.ingest does, or cluster "
            "the reference's own counts with --counts"
        )


def _path_of_counts(
    source: Elements, shapes: dict[str, tuple[int, ...]], context: Context
) -> str | None:
    """Where the raw counts are, if those are wanted and --key does not say."""
    reading, fitted = context.reading, context.fitted
    if reading.key is not None or reading.kind not in (None, "points"):
        return None
    if fitted is not None:
        # An X_pca with axes beside it may have been fitted apart from the run's.
        own_axes = _PCA not in shapes or "varm/PCs" in shapes
        wanted = fitted.genes is not None or (fitted.reference is not None and own_axes)
    else:
        unsaid = reading.counts is None and not reading.standardize
        wanted = reading.counts or (unsaid and "counts" in reading.steps and _PCA not in shapes)
    paths = [path for path in _COUNTS if wanted and path in shapes]
    for path in paths:
        n, d = shapes[path]
        some = some_rows(source, path, np.arange(0, n, -(-n // _SAMPLE) or 1))
        enough = d >= FEWEST_GENES or fitted is not None or reading.counts
        if enough and are_counts(source.get(path) if some is None else some):
            return path
    sure = reading.counts or (fitted is not None and fitted.genes is not None)
    return paths[0] if sure and paths else None


def _keep_reference(
    source: Elements, shapes: dict[str, tuple[int, ...]], var: Any, network: Network
) -> None:
    """Add to the transform the steps from counts to X_pca, if they can be found."""
    rows = network.rows[:: -(-network.n // _SAMPLE)]
    scores = np.asarray(source.get(_PCA)[:], np.float64)[rows]
    axes = network.attachments[LOADINGS]["axes"].astype(np.float64)
    scaled = var[["mean", "std"]].to_numpy(float).T if {"mean", "std"} <= set(var) else None
    layers = [path for path in shapes if path.startswith("layers/")]
    for path in ("X", "raw/X", *layers):
        if path not in shapes or (logs := some_rows(source, path, rows)) is None:
            continue
        genes = gene_names(source, path)
        used = positions(list(var.index), genes)
        order = np.argsort(used)
        if used.min() < 0:
            continue
        sizes = None if scaled is None else scaled[:, order]
        if steps := recover_steps(logs, used[order], axes[order], scores, sizes):
            reference = Transform(len(genes), tuple(genes), genes=steps[0], projection=steps[1])
            transform = Transform.from_arrays(network.attachments[ATTACHMENT])
            network.attachments[ATTACHMENT] = replace(transform, reference=reference).to_arrays()
            return


def _chosen_path(paths: list[str], context: Context) -> str:
    key, kind = context.reading.key, context.reading.kind
    choices = f"--key may be {listing(paths, 20)}" if paths else "it holds no matrix"
    if key is None and kind in (None, "points"):
        if _PCA in paths:
            return _PCA
        if not context.reading.pca and not context.new_rows:
            context.warnings.append(
                "the AnnData has no X_pca, so X was clustered as it is: for raw counts give "
                f"--counts, and for normalised ones --pca 50; {choices}"
            )
        key = "X"
    elif key is None:
        key = "connectivities" if kind == "edges" else "distances"
    wanted = "raw/X" if key in ("raw", "raw.X") else key
    found = [wanted] if wanted in paths else [p for p in paths if p.partition("/")[2] == wanted]
    found = [path for path in found if path != "raw/X" or wanted == "raw/X"]
    if not found:
        raise InputError(f"the AnnData has no {show(key)}: {choices}")
    if len(found) > 1:
        raise InputError(f"{show(key)} is in the AnnData twice: --key may be {listing(found)}")
    return found[0]


def _ids(obs: Any, context: Context) -> list[Hashable]:
    column = context.reading.id
    if context.reading.ids is not None:
        return given_ids(len(obs), context) or []
    if column is not None and column not in obs.columns:
        names = listing([show(name) for name in obs.columns])
        raise InputError(f"obs has no column {show(column)}: --id may be {names or 'left out'}")
    ids = [plain(name) for name in (obs.index if column is None else obs[column]).tolist()]
    way_out = "call adata.obs_names_make_unique()" if column is None else "drop --id"
    check_ids(ids, lambda row: f"row {row} of obs", way_out)
    context.details.insert(0, "ids are obs_names" if column is None else f"ids are obs[{column!r}]")
    return ids


def _keep_for_display(
    source: Elements, shapes: dict[str, tuple[int, ...]], obs: Any, context: Context
) -> None:
    """Keep layouts, then labels, then numbers, but not what an earlier `annotate` wrote."""
    written = [name for name in obs.columns if f"{name}_second" in obs and f"{name}_outlier" in obs]

    def is_ours(name: object) -> bool:
        return any(name == key or str(name).startswith(f"{key}_") for key in written)

    columns: dict[str, Any] = {}
    for path, shape in shapes.items():
        slot, _, name = path.partition("/")
        if slot == "obsm" and shape[1:] in ((2,), (3,)) and not is_ours(name):
            layout = np.asarray(source.get(path)[:])
            if layout.dtype.kind in "iuf":
                columns[name] = layout.astype(np.float32)
    names = [name for name in obs.columns if name != context.reading.id and not is_ours(name)]
    names.sort(key=lambda name: obs[name].dtype.kind in "iuf")
    for name in names[: max(0, MOST_COLUMNS - len(columns))]:
        column = obs[name]
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            columns[str(name)] = column.to_numpy()
        elif column.dtype.kind in "iuf":
            columns[str(name)] = column.to_numpy(float, na_value=np.nan)
        else:
            columns[str(name)] = column.astype(object).where(column.notna(), None).tolist()
    context.columns.update(columns)


def _pairs(matrix: Any, path: str, ids: list[Hashable], context: Context) -> Network:
    """Read a neighbour graph. Lists of neighbours are seldom mutual, so one way stands for both."""
    reading = context.reading
    if context.new_rows:
        raise InputError(
            f"{path} does not link the new cells to the old ones: to place cells, cluster X_pca "
            "or another array of features"
        )
    if reading.kind == "points":
        raise InputError(f"{path} links the cells to each other, so its rows are not points")
    weights = reading.weights or ("distance" if "dist" in path.casefold() else "strength")
    context.reading = replace(reading, weights=weights)
    if not hasattr(matrix, "tocsr"):
        return matrix_network(np.asarray(matrix[:]), context, ids)
    if not (reading.directed or reading.symmetrize):
        rule = "max" if weights == "strength" else "min"
        context.reading = replace(context.reading, symmetrize=rule)
    context.reading = replace(context.reading, ids=ids)
    network = from_sparse(without_diagonal(matrix), context)
    summary = network.notes[0].replace("; ids as given", "")
    return replace(network, notes=(summary, *network.notes[1:]))


def _fitted_columns(values: Any, names: list[str], fitted: list[Hashable]) -> Any:
    """The columns that a run was made of, in its order."""
    found = positions(fitted, names)
    if missing := [show(fitted[at]) for at in np.flatnonzero(found < 0)]:
        raise InputError(
            f"the new cells lack {count(len(missing), 'feature')} of the run: {listing(missing, 3)}"
        )
    values = values.tocsr() if hasattr(values, "tocsr") else np.asarray(values[:])
    return values[:, found]
