"""Arrays, lists, DataFrames and graphs: send each to the reader for its kind."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hoc_dist.errors import InputError, require
from hoc_dist.inputs.anndata import from_anndata, is_anndata
from hoc_dist.inputs.arrow import to_frame
from hoc_dist.inputs.checks import Context, check_nodes
from hoc_dist.inputs.graphs import from_networkx, from_sparse
from hoc_dist.inputs.ids import given_ids
from hoc_dist.inputs.matrices import array_matrix
from hoc_dist.inputs.points import points_network
from hoc_dist.inputs.tables.edgelist import table_edges
from hoc_dist.inputs.tables.features import table_points
from hoc_dist.inputs.tables.labelled import table_matrix
from hoc_dist.inputs.tables.table import ObjectTable, Table
from hoc_dist.network import Network
from hoc_dist.wording import count

_TABLE_FLAGS = (
    "id",
    "ignore",
    "features",
    "source",
    "target",
    "weight_column",
    "skip_first",
    "skip_last",
)


def _is(data: object, module: str, *names: str) -> bool:
    """An isinstance that imports nothing: a library that is not loaded made no objects."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(data, tuple(getattr(loaded, n) for n in names))


def from_object(data: Any, context: Context) -> Network:
    if is_anndata(data):
        return from_anndata(data, context)
    if _is(data, "networkx", "Graph"):
        return from_networkx(data, context)
    if _is(data, "scipy.sparse", "sparray", "spmatrix"):
        return _from_sparse(data, context)
    if _is(data, "xarray", "DataArray") and data.ndim in (1, 2):
        data = data.to_pandas() if data.indexes else data.data
    elif _is(data, "dask.dataframe", "DataFrame", "Series"):
        if context.memory is not None:  # the parts, the whole, the points and their sorted copy
            size = int(np.sum(data.memory_usage(deep=True).compute()))
            context.check_memory(4 * size, "reading this Dask DataFrame", "use fewer rows")
        data = data.compute()
    elif _is(data, "polars", "LazyFrame"):
        data = data.collect()
    if _is(data, "polars", "DataFrame", "Series"):
        require("pyarrow", "parquet", "reading a Polars frame")
        data = (data.to_frame() if hasattr(data, "to_frame") else data).to_arrow()
    if _is(data, "pyarrow", "RecordBatch"):
        data = sys.modules["pyarrow"].Table.from_batches([data])
    if _is(data, "pyarrow", "Table"):
        data = to_frame(data)
    elif not _is(data, "pandas", "DataFrame", "Series") and hasattr(data, "to_pandas"):
        data = data.to_pandas()
    if _is(data, "pandas", "Series"):
        data = data.to_frame()
    if _is(data, "pandas", "DataFrame"):
        return from_table(ObjectTable.of_frame(data, context.reading.kind != "edges"), context)
    if _is(data, "networkx.classes.reportviews", "OutEdgeView", "OutEdgeDataView"):
        data = list(data)
    if isinstance(data, Sequence) and data and isinstance(data[0], Mapping):
        import pandas as pd

        if all(isinstance(record, Mapping) for record in data):
            return from_object(pd.DataFrame(list(data)), context)
    if isinstance(data, Sequence) and not isinstance(data, str | bytes):
        data = _from_rows(data, context)
    if isinstance(data, Mapping) or not (hasattr(data, "shape") and hasattr(data, "dtype")):
        raise InputError(
            f"cannot read a {type(data).__name__}: give a path, an array, a DataFrame, "
            "a sparse matrix or a NetworkX graph"
        )
    if isinstance(data, np.ma.MaskedArray):
        _check_dtype(data.dtype)
        data = np.ma.filled(data.astype(np.float64), np.nan)
    if isinstance(data, np.ndarray) or not isinstance(data.dtype, np.dtype):
        data = np.asarray(data)
    elif _is(data, "dask.array", "Array") and np.isnan(data.shape).any():
        data = data.copy().compute_chunk_sizes()
    return from_array(data, context)


def _from_sparse(matrix: Any, context: Context) -> Network:
    _check_dtype(matrix.dtype)
    reading = context.reading
    context.refuse_flags(_TABLE_FLAGS, "is for a table, not for a sparse matrix")
    if reading.transpose:
        matrix = matrix.T
    oblong = matrix.shape[0] != matrix.shape[-1]
    if reading.kind == "points" or (reading.kind is None and oblong):
        return points_network(matrix, context, given_ids(matrix.shape[0], context))
    return from_sparse(matrix, context)


def from_table(table: Table, context: Context) -> Network:
    if isinstance(table, ObjectTable):
        table.start(context)
    reading = context.reading
    said_ends = reading.source is not None or reading.target is not None or reading.bipartite
    if reading.kind is None and (said_ends or reading.weight_column is not None):
        context.reading = reading = replace(reading, kind="edges")
    if reading.kind in (None, "points"):
        context.refuse_flags(("source", "target", "weight_column"), "is not for points")
        return table_points(table, context)
    context.refuse_flags(("features",), "is for points: --ignore leaves out other columns")
    return (table_edges if reading.kind == "edges" else table_matrix)(table, context)


def from_array(array: Any, context: Context) -> Network:
    """Read anything with a shape, a dtype and slices of rows. Numbers are read lazily."""
    reading, shape = context.reading, array.shape
    if len(shape) not in (1, 2):
        raise InputError(
            f"the array has shape {shape}, but it must have 1 or 2 dimensions: "
            "reshape it to one row for each node"
        )
    check_nodes(min(shape[0], 1))
    said = reading.given()
    by_column = reading.kind == "edges" or any(
        name in said for name in (*_TABLE_FLAGS, "bipartite")
    )
    by_column |= bool(reading.named_categories)
    if array.dtype.kind in "biuf" and not by_column:
        if reading.kind not in (None, "points"):
            return array_matrix(array, context)
        if reading.transpose:
            context.check_memory(24 * math.prod(shape), f"transposing an array of shape {shape}")
            array, context.features_said = np.atleast_2d(np.asarray(array[:]).T), True
        return points_network(array, context, given_ids(array.shape[0], context))
    if reading.kind == "edges":
        context.check_edges(max(shape))
    if array.dtype.kind not in "OUST" and not array.dtype.names:
        _check_dtype(array.dtype)
    size = int(np.prod(shape)) * max(8, array.dtype.itemsize)
    context.check_memory(3 * size, f"reading an array of shape {shape}")
    values = np.asarray(array[:])
    if reading.kind == "edges" and reading.transpose:
        values, context.reading = values.T, replace(reading, transpose=False)
        check_nodes(min(len(values), 1))
    names = list(values.dtype.names or ())
    columns = [values[name] for name in names] or list(values.reshape(len(values), -1).T)
    columns = [c if c.ndim == 1 else np.fromiter(c, object, len(c)) for c in columns]
    columns = [c.astype(str) if c.dtype.kind in "SMm" else c for c in columns]
    return from_table(ObjectTable(columns, [*names] or None), context)


def _check_dtype(dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        raise InputError(f"the array holds {dtype} values: give real numbers")


def _from_rows(rows: Sequence[Any], context: Context) -> np.ndarray:
    lengths = [
        len(row) if isinstance(row, list | tuple | range) or np.ndim(row) else None for row in rows
    ]
    for row, length in enumerate(lengths):
        if length != lengths[0]:
            raise InputError(
                f"row {row} (counting from 0) has {count(1 if length is None else length, 'value')}"
                f", but row 0 has {lengths[0] or 1:,}: make every row a list of the same length"
            )
    if context.reading.kind != "edges":
        try:
            numbers = np.array(rows)
            if numbers.dtype.kind in "biufc":
                return numbers
        except ValueError:
            pass  # a cell is itself a list: the table's checks will name it
    if not lengths or lengths[0] is None:
        return np.fromiter(rows, object, len(rows))
    cells = (cell for row in rows for cell in row)
    return np.fromiter(cells, object, len(rows) * lengths[0]).reshape(len(rows), lengths[0])
