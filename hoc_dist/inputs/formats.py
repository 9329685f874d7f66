"""Binary and marked-up formats, each through its usual library. Nothing here unpickles."""

import ast
import codecs
import io
import math
import warnings
import zipfile
from collections.abc import Mapping
from itertools import islice
from typing import IO, Any

import numpy as np

from hoc_dist.errors import InputError, require
from hoc_dist.inputs.checks import Context, check_nodes, show
from hoc_dist.inputs.display import MOST_COLUMNS
from hoc_dist.inputs.objects import from_array, from_object, from_table
from hoc_dist.inputs.tables.sheet import TextTable
from hoc_dist.inputs.tables.table import fold
from hoc_dist.inputs.tables.text import join_cells, lines
from hoc_dist.network import Network
from hoc_dist.wording import listing


class _NpyRows:
    """An .npy stream whose rows are read on demand, so that a matrix is never held twice."""

    def __init__(self, stream: IO[bytes]) -> None:
        npy = np.lib.format
        old = npy.read_magic(stream) == (1, 0)
        header = npy.read_array_header_1_0(stream) if old else npy.read_array_header_2_0(stream)
        self.shape, self.fortran, self.dtype = header
        self.stream, self.start = stream, stream.tell()
        if self.fortran and self.shape:
            self.chunks = self.shape  # its rows are scattered, so it is read at once

    def __getitem__(self, rows: slice) -> np.ndarray:
        if self.dtype.hasobject:
            raise InputError(
                "the array holds pickled objects, and reading them runs code: "
                "save it with a numeric dtype"
            )
        start, stop, _ = rows.indices(self.shape[0])
        size = math.prod(self.shape[1:]) * self.dtype.itemsize
        self.stream.seek(self.start + start * size)
        data = self.stream.read((stop - start) * size)
        if len(data) < (stop - start) * size:
            raise InputError(f"the file is cut short of its shape, {self.shape}: save it again")
        shape = (stop - start, *self.shape[1:])
        return np.frombuffer(data, self.dtype).reshape(shape, order="F" if self.fortran else "C")


def zip_format(stream: IO[bytes]) -> str:
    names = zipfile.ZipFile(stream).namelist()
    stream.seek(0)
    if any(name.startswith("xl/") for name in names):
        return "excel"
    if any(name.endswith(".npy") for name in names):
        return "npz"
    raise InputError("this archive is neither .xlsx nor .npz: unpack it, or save the table as CSV")


def _named(names: list[str], noun: str, context: Context) -> str | None:
    """The name that --key picks, if it was given."""
    key = context.reading.key
    if key is None or key in names:
        return key
    for name in names:
        if fold(name) == fold(key):
            return name
    raise InputError(f"there is no {noun} {show(key)}: --key may be {listing([*map(show, names)])}")


def _pick_array(arrays: Mapping[str, Any], context: Context) -> Any:
    """The array that --key names, or else the only table of numbers."""
    names = sorted(arrays)
    name = _named(names, "array", context)
    if name is None:
        numeric = [name for name in names if arrays[name].dtype.kind in "biuf"]
        tables = [name for name in numeric if len(arrays[name].shape) >= 2]
        wide = [name for name in tables if arrays[name].shape[1] > 3]
        if len(wide) == 1 == len({arrays[name].shape[0] for name in tables}):
            tables = wide  # the others are layouts of the same rows
        choices = tables or [name for name in numeric if arrays[name].shape] or names
        if len(choices) != 1:
            listed = listing([f"{show(name)} {arrays[name].shape}" for name in names]) or "none"
            raise InputError(f"name the array to read with --key; the input has {listed}")
        name = choices[0]
    others = listing([show(other) for other in names if other != name])
    context.details.append(f"array {show(name)}" + (f", not {others}" if others else ""))
    if context.reading.kind != "edges" and len(arrays[name].shape) == 2:
        rows = arrays[name].shape[0]
        for other in [other for other in names if other != name][:MOST_COLUMNS]:
            array = arrays[other]
            if array.shape in ((rows,), (rows, 2), (rows, 3)) and array.dtype.kind in (
                "biuf" if len(array.shape) > 1 else "biufUT"
            ):
                context.columns[other] = np.asarray(array[:])
    return arrays[name]


def read_npy(stream: IO[bytes], context: Context) -> Network:
    return from_array(_NpyRows(stream), context)


def read_npz(stream: IO[bytes], context: Context) -> Network:
    with zipfile.ZipFile(stream) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        arrays = {name[:-4]: _NpyRows(archive.open(name)) for name in members}
        if context.reading.key or not {"format", "shape", "data"} <= arrays.keys():
            return from_array(_pick_array(arrays, context), context)
        size = sum(member.file_size for member in archive.infolist())
    from scipy.sparse import load_npz

    context.check_memory(size, "the sparse matrix")
    stream.seek(0)
    matrix = load_npz(stream)
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # SciPy's C code trusts the indices
    return from_object(matrix, context)


def read_zarr(location: str, context: Context, options: dict[str, Any]) -> Network:
    import zarr

    try:
        remote = options if options and "://" in location else None
        node = zarr.open(location, mode="r", storage_options=remote)
    except FileNotFoundError:
        raise OSError("it is a folder, but no Zarr array: name a file inside it") from None
    if isinstance(node, zarr.Array):
        return from_array(node, context)
    members = node.members(max_depth=None)
    arrays: dict[str, Any] = {
        name: member for name, member in members if isinstance(member, zarr.Array)
    }
    array = _pick_array(arrays, context)
    # xarray keeps a dimension's labels in an array of the same name.
    axes = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    if not axes or array.ndim != 2 or axes[0] not in arrays:
        return from_array(array, context)
    import pandas as pd

    context.check_memory(24 * array.size, f"reading a labelled array of shape {array.shape}")
    index, columns = (arrays[axis][:].tolist() if axis in arrays else None for axis in axes)
    return from_object(pd.DataFrame(array[:], index, columns, copy=False), context)


def read_excel(stream: IO[bytes], context: Context) -> Network:
    openpyxl = require("openpyxl", "excel", "reading Excel files")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some programs record a wrong size
        name = _named(list(sheets), "sheet", context) or _data_sheet(sheets)
        others = listing([show(other) for other in sheets if other != name])
        context.details.append(f"sheet {show(name)}" + (f", not {others}" if others else ""))
        rows = enumerate((join_cells(map(_cell_text, row)) for row in sheets[name].iter_rows()), 1)
        table = TextTable(islice(rows, context.reading.skip_rows, None), None, context)
    return from_table(table, context)


def _data_sheet(sheets: Mapping[str, Any]) -> str:
    """The first visible sheet with rows of numbers: a cover or a page of notes is passed over."""

    def numeric_rows(name: str) -> int:
        rows = sheets[name].iter_rows(max_row=50, values_only=True)
        return min(2, sum(any(isinstance(cell, int | float) for cell in row) for row in rows))

    return max(sheets, key=lambda name: (sheets[name].sheet_state == "visible", numeric_rows(name)))


def _cell_text(cell: Any) -> str:
    value = cell.value
    if type(value) is int and set(cell.number_format or "") == {"0"}:
        return str(value).zfill(len(cell.number_format))  # an id shown as 007
    return "" if value is None else str(value).removesuffix(" 00:00:00")


def read_parquet(
    source: IO[bytes] | str, context: Context, options: dict[str, Any] | None = None
) -> Network:
    parquet = require("pyarrow.parquet", "parquet", "reading Parquet files")
    import pandas as pd

    if not isinstance(source, str):
        size = parquet.read_metadata(source)
        context.check_memory(
            24 * size.num_rows * size.num_columns, f"reading {size.num_rows:,} rows"
        )
    remote = options if options and "://" in str(source) else None
    return from_object(pd.read_parquet(source, storage_options=remote), context)


def read_graphml(stream: IO[bytes], context: Context) -> Network:
    import networkx as nx

    data = stream.read()
    # Editors that save as UTF-16 leave the declared encoding as it was. Text overrides it.
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    source = io.StringIO(data.decode("utf-16")) if wide else io.BytesIO(data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about ports and untyped keys
        graph = nx.read_graphml(source, node_type=str.strip, force_multigraph=True)
    return from_object(graph, context)


def read_edge_attributes(text: str, context: Context) -> Network:
    """Read what `networkx.write_edgelist` writes by default, such as: a b {'weight': 2}"""
    import networkx as nx

    directed = context.reading.directed or context.reading.symmetrize
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    for number, line in enumerate(lines(text), 1):
        if line.strip():
            try:
                source, target, attributes = line.split(maxsplit=2)
                graph.add_edges_from([(source, target, None, dict(ast.literal_eval(attributes)))])
            except (ValueError, TypeError, SyntaxError):
                raise InputError(
                    f"line {number} is not an edge such as a b {{'weight': 2}}: correct it, "
                    "or save the graph with networkx.write_weighted_edgelist"
                ) from None
    return from_object(graph, context)


def read_matrix_market(text: str, context: Context) -> Network:
    from scipy.io import mminfo, mmread

    data = "".join(lines(text)).strip().encode() + b"\n"
    rows, columns, entries, *_ = mminfo(io.BytesIO(data))
    check_nodes(min(rows, columns))
    if entries > len(data):
        raise InputError(f"the header promises {entries:,} entries, but the file ends too soon")
    context.check_memory(32 * entries, f"reading {entries:,} entries")
    return from_object(mmread(io.BytesIO(data)), context)
