"""Arrays, lists, DataFrames and graphs: send each to the reader for its kind."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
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


def _is(data: object, module: str, *names: str) -> bool:
    """An isinstance that imports nothing: a library that is not loaded made no objects."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(data, tuple(getattr(loaded, n) for n in names))


def from_object(data: Any, context: Context) -> Network:
    if _is(data, "networkx", "Graph"):
        context.refuse_flags(("id", "ignore"), "names a column, and a graph has none")
        return from_networkx(data, context)
    if _is(data, "scipy.sparse", "sparray", "spmatrix"):
        _check_dtype(data.dtype)
        if context.reading.kind != "points":
            context.refuse_flags(("id", "ignore"), "is not for the sparse matrix of a graph")
            return from_sparse(data, context)
        context.check_memory(24 * data.shape[0] * data.shape[-1], "making the sparse points dense")
        return from_array(data.toarray(), context)
    if _is(data, "xarray", "DataArray") and data.ndim in (1, 2):
        data = data.to_pandas() if data.indexes else data.data
    elif _is(data, "dask.dataframe", "DataFrame", "Series"):
        data = data.compute()
    elif _is(data, "polars", "LazyFrame"):
        data = data.collect()
    if not _is(data, "pandas", "DataFrame", "Series") and hasattr(data, "to_pandas"):
        data = data.to_pandas()  # Arrow and Polars tables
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


def from_table(table: Table, context: Context) -> Network:
    kind = context.reading.kind
    if kind == "edges":
        return table_edges(table, context)
    return (table_points if kind in (None, "points") else table_matrix)(table, context)


def from_array(array: Any, context: Context) -> Network:
    """Read anything with a shape, a dtype and slices of rows. Numbers are read lazily."""
    reading, shape = context.reading, array.shape
    if len(shape) not in (1, 2):
        raise InputError(
            f"the array has shape {shape}, but it must have 1 or 2 dimensions: "
            "reshape it to one row for each node"
        )
    check_nodes(min(shape[0], 1))
    by_column = (
        reading.kind == "edges" or reading.id is not None or reading.ignore or reading.features
    )
    if array.dtype.kind in "biuf" and not by_column:
        if reading.kind in (None, "points"):
            return points_network(array, context, given_ids(shape[0], context))
        return array_matrix(array, context)
    if array.dtype.kind not in "OUST" and not array.dtype.names:
        _check_dtype(array.dtype)
    size = int(np.prod(shape)) * max(8, array.dtype.itemsize)
    context.check_memory(3 * size, f"reading an array of shape {shape}")
    values = np.asarray(array[:])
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
