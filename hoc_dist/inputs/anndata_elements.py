"""An AnnData's elements by their paths, from an object, a file or a store, whole or some rows."""

import sys
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from hoc_dist.errors import InputError, describe, require
from hoc_dist.inputs.checks import Context

_SLOTS = ("obsm", "layers", "obsp")
_GAP, _BLOCK = 2**16, 2**22  # entries that are skipped within one read, and that it may hold
_WHOLE = 2**26  # entries of a matrix by columns, up to which it is read for a few rows
_ENTRIES = ("data", "indices")


def library() -> Any:
    """Import anndata, or say what stands in the way: 0.11 fails beside Zarr 3, for one."""
    if find_spec("anndata") is None:
        require("anndata", "cells", "reading AnnData")
    try:
        import_module("anndata.io")
    except ImportError as error:
        raise InputError(
            f"anndata is installed, but cannot be imported ({describe(error)}): "
            "it must be 0.12 or later, so run pip install --upgrade anndata"
        ) from None
    return sys.modules["anndata"]


class InMemory:
    """The elements of an AnnData by their paths in a file, such as ``obsm/X_pca``."""

    def __init__(self, adata: Any, context: Context):
        self._adata, self._context = adata, context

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
        element = self._element(path)
        if hasattr(getattr(element, "_meta", None), "tocsr"):  # Dask's, from read_lazy
            return _computed(element, path, self._context)
        return element.to_memory() if hasattr(element, "to_memory") else element

    def rows(self, path: str, rows: np.ndarray) -> Any:
        some = self._element(path)[rows]
        return some.compute() if hasattr(some, "compute") else some

    def _element(self, path: str) -> Any:
        element = self._adata
        for part in path.split("/", 1):
            element = element[part] if hasattr(element, "keys") else getattr(element, part)
        return element


def _computed(matrix: Any, path: str, context: Context) -> Any:
    """Load a Dask array of sparse chunks, for as long as they fit."""
    from scipy.sparse import hstack, vstack

    by_rows = matrix.numblocks[0] >= matrix.numblocks[1]
    parts, entries = [], 0
    for at in range(max(matrix.numblocks)):
        try:
            parts.append((matrix.blocks[at] if by_rows else matrix.blocks[:, at]).compute())
        except Exception as error:  # whatever its tasks raise
            raise InputError(
                f"cannot compute {path} of the AnnData ({describe(error)}): give its file instead"
            ) from None
        entries += parts[-1].nnz
        context.check_memory(32 * entries, f"reading {entries:,} entries of {path}")
    return (vstack if by_rows else hstack)(parts)


class OnDisk:
    def __init__(self, root: Any, context: Context):
        self._root, self._context = root, context
        self._io = library().io
        self._whole: dict[str, Any] = {}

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
            return self._io.read_elem(element)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # anndata, h5py and Zarr each have errors of their own
            raise InputError(f"cannot read {path} of the AnnData: {describe(error)}") from None

    def rows(self, path: str, rows: np.ndarray) -> Any:
        """Some rows, in rising order. None if that would take reading all of a large matrix."""
        element = self._root[path]
        if hasattr(element, "shape"):
            return element[rows, :]
        if element.attrs.get("encoding-type") != "csr_matrix":
            if path not in self._whole and element["data"].shape[0] <= _WHOLE:
                self._whole = {path: self.get(path).tocsr()}
            return self._whole[path][rows] if path in self._whole else None
        from scipy.sparse import csr_array

        bounds = element["indptr"][:]
        spans = [slice(*bounds[row : row + 2].tolist()) for row in rows]
        data, indices = (np.concatenate(list(_slices(element[x], spans))) for x in _ENTRIES)
        starts = np.cumsum([0, *(span.stop - span.start for span in spans)])
        some = csr_array((data, indices, starts), (len(rows), element.attrs["shape"][1]))
        some.check_format(full_check=True)
        return some


def _slices(array: Any, spans: list[slice]) -> Iterator[np.ndarray]:
    """Yield rising slices of an array on disk, reading those that lie close together at once."""
    first = 0
    for last, span in enumerate(spans, 1):
        start = spans[first].start
        if last == len(spans) or spans[last].start - span.stop > _GAP or span.stop - start > _BLOCK:
            block = array[start : span.stop]
            yield np.concatenate(
                [block[x.start - start : x.stop - start] for x in spans[first:last]]
            )
            first = last


Elements = InMemory | OnDisk


def gene_names(source: Elements, path: str) -> list[str]:
    return list(map(str, source.get("raw/var" if path == "raw/X" else "var").index))


def some_rows(source: Elements, path: str, rows: np.ndarray) -> Any:
    """Some rows as a CSR matrix, or None. The run does not need them, so no fault stops it."""
    from scipy.sparse import csr_array

    try:
        order = np.argsort(rows)
        some = source.rows(path, rows[order])
        return None if some is None else csr_array(some)[np.argsort(order)].sorted_indices()
    except Exception:  # anndata, h5py and Zarr each have errors of their own
        return None
