"""An AnnData on disk as shards: runs of rows of one matrix, with their part of `obs`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hoc_dist.errors import InputError, require
from hoc_dist.inputs.checks import show
from hoc_dist.inputs.display import MOST_COLUMNS
from hoc_dist.reading import Reading
from hoc_dist.shards.arrays import VECTOR, ArrayReader, Container, chunk_rows, float_size, pieces
from hoc_dist.shards.columns import NoFeatures
from hoc_dist.shards.source import Faults, Shard, Source, Wanted, numbered
from hoc_dist.wording import listing

INDICES = "__indices"
UNNAMED = "obs_names"  # the column of ids, where the index has no name


def _array(element: Any, rows: slice) -> pa.Array:
    """Read some rows of a column of `obs` or `var`, in any of AnnData's encodings."""
    encoding = element.attrs.get("encoding-type", "")
    if encoding == "categorical":
        codes = element["codes"][rows]
        return _array(element["categories"], slice(None)).take(pa.array(codes, mask=codes < 0))
    if encoding.startswith("nullable"):
        values = _array(element["values"], rows)
        return pc.if_else(pa.array(element["mask"][rows]), None, values)
    if element.dtype.kind in "biuf":
        return pa.array(element[rows])
    texts = (element.asstr() if hasattr(element, "asstr") else element)[rows]
    return pa.array(texts.tolist(), pa.string())


def _var_names(root: Any, path: str) -> list[str]:
    var = root["raw/var" if path == "raw/X" else "var"]
    return _array(var[var.attrs["_index"]], slice(None)).to_pylist()


@dataclass(frozen=True, repr=False)
class CellReader(ArrayReader):
    container: Container
    path: str
    obs: tuple[tuple[pa.Field, str], ...]  # each column, and its element; the ids come first
    entries: int | None  # of a row, on average, if the matrix is sparse

    @property
    def service(self) -> Any:  # type: ignore[override]
        return self.container.service

    @property
    def id(self) -> str:  # type: ignore[override]
        return self.obs[0][0].name

    @property
    def what(self) -> Any:
        return self.path

    @property
    def sparse(self) -> bool:
        return self.entries is not None

    @property
    def stored_width(self) -> int:
        return self.entries or self.width

    def schema(self, along: bool) -> pa.Schema:
        (vector,) = super().schema(along)
        features = [vector]
        if self.entries is not None:
            values = pa.large_list(vector.type.value_type)
            features = [pa.field(VECTOR, values), pa.field(INDICES, pa.large_list(pa.int32()))]
        return pa.schema([*(field for field, _ in self.obs[: None if along else 1]), *features])

    def tables(self, shard: Shard, along: bool) -> Iterator[pa.Table]:
        end, step = shard.start + shard.rows, self.batch_rows
        with self.container.opened() as root:
            matrix, whole = root[self.path], slice(shard.start, end)
            obs = self.obs[: None if along else 1]
            table = pa.table({field.name: _array(root[path], whole) for field, path in obs})
            for at in range(shard.start, end, step):
                part = table.slice(at - shard.start, step)
                for name, column in self._features(matrix, at, at + len(part)).items():
                    part = part.append_column(name, column)
                yield part

    def _features(self, matrix: Any, start: int, stop: int) -> dict[str, pa.Array]:
        if self.entries is None:
            return {VECTOR: self.vectors(matrix[start:stop])}
        from scipy.sparse import csr_array

        bounds = matrix["indptr"][start : stop + 1].astype(np.int64)
        data, indices = (matrix[name][bounds[0] : bounds[-1]] for name in ("data", "indices"))
        data = data.astype(f"f{self.itemsize}")
        rows = csr_array((data, indices, bounds - bounds[0]), (stop - start, self.width))
        rows.check_format()
        rows.sum_duplicates()
        lists = {VECTOR: rows.data, INDICES: rows.indices.astype(np.int32)}
        offsets = rows.indptr.astype(np.int64)
        return {name: pa.LargeListArray.from_arrays(offsets, flat) for name, flat in lists.items()}

    def values(self, table: pa.Table) -> tuple[Any, Faults]:
        if self.entries is None:
            return super().values(table)
        from scipy.sparse import csr_array

        data, indices = (table[name].combine_chunks() for name in (VECTOR, INDICES))
        bounds = data.offsets.to_numpy()
        arrays = [one.flatten().to_numpy().copy() for one in (data, indices)]
        return csr_array((*arrays, bounds - bounds[0]), (len(table), self.width)), {}

    def as_input(self, table: pa.Table, reading: Reading, whole: bool) -> tuple[Any, Reading]:
        import anndata
        import pandas as pd

        obs = table.select([field.name for field, _ in self.obs]).to_pandas()
        said = self.id if reading.id is not None else None
        obs = obs.set_index(obs.index.astype(str) if said else self.id)
        values, (slot, _, name) = self.values(table)[0], self.path.partition("/")
        if slot == "obsm":
            cells = anndata.AnnData(obs=obs, obsm={name: values})
            return cells, replace(reading, id=said, key=self.path)
        with self.container.opened() as root:
            var = pd.DataFrame(index=_var_names(root, self.path))
        key = None if reading.key is None else "X"
        return anndata.AnnData(values, obs, var), replace(reading, id=said, key=key)


def _matrix_path(root: Any, key: str | None) -> str:
    paths = [path for path in ("X", "raw/X") if path in root]
    paths += [f"{slot}/{one}" for slot in ("obsm", "layers") if slot in root for one in root[slot]]
    key = key or ("obsm/X_pca" if "obsm/X_pca" in paths else "X")
    key = "raw/X" if key in ("raw", "raw.X") else key
    found = [key] if key in paths else [p for p in paths if p.endswith(f"/{key}") and p != "raw/X"]
    if len(found) != 1:
        raise NoFeatures(f"name one matrix of features with --key: it may be {listing(paths, 20)}")
    return found[0]


def _obs_columns(obs: Any, said: Any) -> tuple[tuple[pa.Field, str], ...]:
    index, names = obs.attrs["_index"], list(obs.attrs["column-order"])
    if said is not None and said not in names:
        listed = listing([show(name) for name in names]) or "left out"
        raise InputError(f"obs has no column {show(said)}: --id may be {listed}")
    label = index if said is None else said
    elements = [label, *[name for name in names if name != label][:MOST_COLUMNS]]
    return tuple(
        (
            pa.field(UNNAMED if one == "_index" else one, _array(obs[one], slice(1)).type),
            f"obs/{one}",
        )
        for one in elements
    )


def cell_source(
    name: str, container: Container, root: Any, reading: Reading, wanted: Wanted | None
) -> Source:
    require("anndata", "cells", "reading AnnData")
    if "_index" not in getattr(root.get("obs"), "attrs", ()):
        raise NoFeatures("in shards, an AnnData must be of version 0.8 or later")
    path = _matrix_path(root, reading.key)
    matrix, entries = root[path], None
    if hasattr(matrix, "shape"):
        shape, dtype, chunk = matrix.shape, matrix.dtype, chunk_rows(matrix)
    elif matrix.attrs.get("encoding-type") == "csr_matrix":
        shape, dtype, chunk = tuple(map(int, matrix.attrs["shape"])), matrix["data"].dtype, 1
        entries = max(1, matrix["data"].shape[0] // max(1, shape[0]))
    else:
        raise NoFeatures(f"{path} cannot be read by rows: save it as an array, or as CSR")
    if len(shape) != 2 or dtype.kind not in "biuf":
        raise NoFeatures(f"{path} is not a matrix of numbers: give another --key")
    named = wanted and wanted.names and not path.startswith("obsm/")
    if wanted and named and list(wanted.names) != _var_names(root, path):
        raise NoFeatures("the new cells must have the run's genes, in its order: subset them first")
    obs = _obs_columns(root["obs"], reading.id)
    reader = CellReader(shape[1], float_size(dtype), container, path, obs, entries)
    width = reader.stored_width
    shards = numbered(pieces(container.file, shape[0], width + 16 * len(obs), chunk))
    return Source(name, reader, shards, shape[0] * width * (reader.itemsize + 4 * reader.sparse))
