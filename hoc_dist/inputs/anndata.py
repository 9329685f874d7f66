"""AnnData, as an object, an .h5ad file or a Zarr store. Only the elements in use are read."""

import sys
import warnings
from collections.abc import Hashable
from dataclasses import replace
from typing import IO, Any

import numpy as np

from hoc_dist.errors import InputError, describe, require
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.display import MOST_COLUMNS
from hoc_dist.inputs.graphs import from_sparse
from hoc_dist.inputs.ids import check_ids, given_ids, plain
from hoc_dist.inputs.matrices import matrix_network
from hoc_dist.inputs.points import points_network
from hoc_dist.inputs.sparse import without_diagonal
from hoc_dist.network import Network
from hoc_dist.wording import count, listing

LOADINGS = "loadings"  # the attachment with the genes behind X_pca
LINKS = "links"  # and the one that says what a neighbour graph measured
_SLOTS = ("obsm", "layers", "obsp")
_PCA = "obsm/X_pca"


def is_anndata(data: object) -> bool:
    module = sys.modules.get("anndata")
    return module is not None and isinstance(data, module.AnnData)


def from_anndata(adata: Any, context: Context) -> Network:
    """Read the element that `--key` names: by default ``X_pca``, or else ``X``."""
    return _read(_InMemory(adata), context)


def from_anndata_file(root: Any, context: Context) -> Network:
    """Read the root group of an open .h5ad file or Zarr store."""
    return _read(_OnDisk(root, context), context)


def read_h5ad(file: IO[bytes], context: Context) -> Network:
    h5py = require("h5py", "cells", "reading an .h5ad file")
    try:
        with h5py.File(file, "r") as root:
            if "obs" not in root or "var" not in root:
                raise InputError(
                    "this HDF5 file is not AnnData: save the array that you want with numpy.save, "
                    "or if it is from 10x, read it with scanpy.read_10x_h5"
                )
            if not isinstance(root["obs"], h5py.Dataset):
                return from_anndata_file(root, context)
        # Before anndata 0.7, a file had no elements that can be read alone.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            adata = require("anndata", "cells", "reading an .h5ad file").read_h5ad(file)
    except OSError as error:
        raise InputError(f"the .h5ad file is damaged or cut short ({describe(error)})") from None
    return from_anndata(adata, context)


class _InMemory:
    """The elements of an AnnData by their paths in a file, such as ``obsm/X_pca``."""

    def __init__(self, adata: Any):
        self._adata = adata

    def shapes(self) -> dict[str, tuple[int, ...]]:
        adata, found = self._adata, {}
        if adata.X is not None:
            found["X"] = adata.shape
        if adata.raw is not None:
            found["raw/X"] = adata.raw.shape
        for slot in (*_SLOTS, "varm"):
            found |= {f"{slot}/{k}": v.shape for k, v in getattr(adata, slot).items() if k}
        return found

    def get(self, path: str) -> Any:
        element = self._adata
        for part in path.split("/", 1):
            element = element[part] if hasattr(element, "keys") else getattr(element, part)
        return element.to_memory() if hasattr(element, "to_memory") else element


class _OnDisk:
    def __init__(self, root: Any, context: Context):
        self._root, self._context = root, context
        self._read_elem = require("anndata.io", "cells", "reading AnnData").read_elem

    def shapes(self) -> dict[str, tuple[int, ...]]:
        root = self._root
        slots = [slot for slot in (*_SLOTS, "varm") if slot in root]
        paths = [path for path in ("X", "raw/X") if path in root]
        paths += [f"{slot}/{name}" for slot in slots for name in sorted(root[slot])]
        return {
            path: tuple(getattr(root[path], "shape", None) or root[path].attrs.get("shape", ()))
            for path in paths
        }

    def get(self, path: str) -> Any:
        try:
            element = self._root[path]
            encoding = element.attrs.get("encoding-type")
            if hasattr(element, "shape"):
                return element  # read later, a few rows at a time
            if encoding in ("csr_matrix", "csc_matrix"):
                entries = element["data"].shape[0]
                self._context.check_memory(16 * entries, f"reading {entries:,} entries of {path}")
            return self._read_elem(element)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # anndata, h5py and Zarr each have errors of their own
            raise InputError(f"cannot read {path} of the AnnData: {describe(error)}") from None


def _read(source: _InMemory | _OnDisk, context: Context) -> Network:
    context.refuse_flags(("ignore", "features"), "is not for AnnData: --key names what to cluster")
    shapes, obs = source.shapes(), source.get("obs")
    path = _chosen_path([path for path in shapes if not path.startswith("varm/")], context)
    ids = _ids(obs, context)
    context.details.append(f"took {path} of the AnnData")
    _keep_for_display(source, shapes, obs, context)
    values = source.get(path)
    if path.startswith("obsp/"):
        network = _pairs(values, path, ids, context)
        network.attachments[LINKS] = {"strengths": np.array(context.strengths)}
        return network
    if context.reading.kind not in (None, "points"):
        raise InputError(f"{path} holds points: drop --kind {context.reading.kind}")
    names = None
    if hasattr(values, "columns"):
        names, values = list(map(str, values.columns)), values.to_numpy()
    elif not path.startswith("obsm/"):
        names = list(map(str, source.get("raw/var" if path == "raw/X" else "var").index))
    if values.dtype.kind not in "biuf" or len(values.shape) > 2:
        raise InputError(f"{path} is not a matrix of numbers: give another --key")
    if context.fitted_names and names and names != list(context.fitted_names):
        values = _fitted_columns(values, names, list(context.fitted_names))
    context.reading = replace(context.reading, kind="points")
    network = points_network(values, context, ids, names)
    if path == _PCA and "varm/PCs" in shapes:
        axes = np.asarray(source.get("varm/PCs")[:], np.float32)[:, : values.shape[1]]
        used = np.isfinite(axes).all(axis=1) & axes.any(axis=1)
        if used.any() and axes.shape[1] == values.shape[1]:
            genes = np.array(list(source.get("var").index[used]), np.str_)
            network.attachments[LOADINGS] = {"axes": axes[used], "names": genes}
    return network


def _chosen_path(paths: list[str], context: Context) -> str:
    key, kind = context.reading.key, context.reading.kind
    choices = f"--key may be {listing(paths, 20)}" if paths else "it holds no matrix"
    if key is None and kind in (None, "points"):
        if _PCA in paths:
            return _PCA
        if not context.reading.pca and not context.new_rows:
            context.warnings.append(
                "the AnnData has no X_pca, so X was clustered as it is: for counts, normalise "
                f"them, take logs and give --pca 50; {choices}"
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
    source: _InMemory | _OnDisk, shapes: dict[str, tuple[int, ...]], obs: Any, context: Context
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
    column = {name: number for number, name in enumerate(names)}
    if missing := [show(name) for name in fitted if name not in column]:
        raise InputError(
            f"the new cells lack {count(len(missing), 'feature')} of the run: {listing(missing, 3)}"
        )
    values = values.tocsr() if hasattr(values, "tocsr") else np.asarray(values[:])
    return values[:, [column[str(name)] for name in fitted]]
