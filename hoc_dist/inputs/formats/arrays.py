"""Arrays in NumPy's files, in Zarr and in Matrix Market."""

import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.anndata import from_anndata_file
from hoc_dist.inputs.checks import Context, check_nodes, show
from hoc_dist.inputs.display import MOST_COLUMNS
from hoc_dist.inputs.names import WEIGHT_NAMES, fold, pick_key
from hoc_dist.inputs.objects import from_array, from_object, from_table
from hoc_dist.inputs.sources import Folder, read_all
from hoc_dist.inputs.tables.table import ObjectTable
from hoc_dist.inputs.tables.text import decode_ascii, lines
from hoc_dist.network import Network
from hoc_dist.wording import listing

ZARR_METADATA = r"(^|/)(zarr\.json|\.zarray|\.zgroup)$"
_EDGE_ARRAYS = ("edges", "edge_index", "edge_list", "edgelist")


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


def _pick_array(arrays: Mapping[str, Any], context: Context) -> str:
    """The array that --key names, or else the only table of numbers."""
    names = sorted(arrays)
    name = pick_key(names, "array", context)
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
    return name


def _from_arrays(arrays: Mapping[str, Any], name: str, context: Context) -> Network:
    """Read one array. Those with a row for each of its nodes come along for display."""
    array = arrays[name]
    others = {other: values for other, values in arrays.items() if other != name}
    if context.reading.kind is None and fold(name) in _EDGE_ARRAYS and len(array.shape) == 2:
        context.reading = replace(context.reading, kind="edges")
    if context.reading.kind != "edges":
        network = from_array(array, context)
        rows, positions = network.n, np.arange(network.n)
    else:
        network = _from_edge_arrays(array, name, others, context)
        positions = np.array(network.ids if set(map(type, network.ids)) == {int} else [-1])
        rows = int(positions.max()) + 1 if positions.min() >= 0 else -1
    for other, values in list(others.items())[:MOST_COLUMNS]:
        column = values.shape == (rows,) and values.dtype.kind in "biufUT"
        if column or (values.shape in ((rows, 2), (rows, 3)) and values.dtype.kind in "iuf"):
            context.columns[other] = np.asarray(values[:])[positions]
    return network


def _from_edge_arrays(array: Any, name: str, others: dict[str, Any], context: Context) -> Network:
    reading, shape = context.reading, array.shape
    if fold(name) == "edge_index" and shape[0] == 2:  # as PyTorch Geometric keeps them
        reading = context.reading = replace(reading, transpose=True)
    if len(shape) != 2 or shape[0 if reading.transpose else 1] != 2:
        return from_array(array, context)
    m = shape[1 if reading.transpose else 0]
    fitting = [other for other, values in others.items() if values.shape == (m,)]
    if reading.weight_column not in fitting:
        for other in fitting:
            if fold(other).removeprefix("edge_") in WEIGHT_NAMES:
                context.warnings.append(
                    f"left out the array {show(other)}: "
                    f"if it holds the edges' weights, give --weight-column {show(other)}"
                )
        return from_array(array, context)
    context.check_rows(m)
    ends = np.asarray(array[:])
    weights = np.asarray(others.pop(str(reading.weight_column))[:])
    context.reading = replace(reading, transpose=False)
    columns = [*(ends if reading.transpose else ends.T), weights]
    return from_table(ObjectTable(columns, ["source", "target", reading.weight_column]), context)


def read_npy(stream: IO[bytes], context: Context) -> Network:
    return from_array(_NpyRows(stream), context)


def read_npz(stream: IO[bytes], context: Context) -> Network:
    with zipfile.ZipFile(stream) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        arrays = {name[:-4]: _NpyRows(archive.open(name)) for name in members}
        if context.reading.key or not {"format", "shape", "data"} <= arrays.keys():
            return _from_arrays(arrays, _pick_array(arrays, context), context)
        size = sum(member.file_size for member in archive.infolist())
    from scipy.sparse import load_npz

    context.check_memory(size, "the sparse matrix")
    stream.seek(0)
    matrix = load_npz(stream)
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # SciPy's C code trusts the indices
    return from_object(matrix, context)


def read_zarr(folder: Folder, context: Context) -> Network | None:
    """Read a Zarr array, or one of a group. Return None if the folder holds neither."""
    import zarr

    try:
        if folder.system is None:
            if not Path(folder.path).exists():
                raise OSError("there is no such file")
            node = zarr.open(Path(folder.path), mode="r")
        else:
            node = zarr.open(folder.location, mode="r", storage_options=folder.options or None)
    except FileNotFoundError:
        return None
    return _from_zarr(node, context)


class _Zipped(Mapping[str, Any]):
    """The files of a zip archive under a folder, as a Zarr store asks for them."""

    def __init__(self, archive: zipfile.ZipFile, folder: str) -> None:
        self._archive, self._folder = archive, folder

    def __getitem__(self, key: str) -> Any:
        from zarr.buffer.cpu import Buffer

        return Buffer.from_bytes(self._archive.read(self._folder + key))

    def __iter__(self) -> Iterator[str]:
        names = (name for name in self._archive.namelist() if name.startswith(self._folder))
        return iter({name[len(self._folder) :]: 0 for name in names if not name.endswith("/")})

    def __len__(self) -> int:
        return sum(1 for _ in self)


def read_zipped_zarr(stream: IO[bytes], context: Context) -> Network:
    import zarr

    with zipfile.ZipFile(stream) as archive:
        marks = [name for name in archive.namelist() if re.search(ZARR_METADATA, name)]
        top = min(marks, key=lambda name: name.count("/"))
        files: Any = _Zipped(archive, top[: top.rfind("/") + 1])
        store = zarr.storage.MemoryStore(files, read_only=True)
        return _from_zarr(zarr.open(store, mode="r"), context)


def _from_zarr(node: Any, context: Context) -> Network:
    import zarr

    if isinstance(node, zarr.Array):
        return from_array(node, context)
    if node.attrs.get("encoding-type") == "anndata":
        return from_anndata_file(node, context)
    members = node.members(max_depth=None)
    arrays: dict[str, Any] = {
        name: member for name, member in members if isinstance(member, zarr.Array)
    }
    name = _pick_array(arrays, context)
    array = arrays[name]
    # xarray keeps a dimension's labels in an array of the same name.
    axes = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    if not axes or array.ndim != 2 or axes[0] not in arrays:
        return _from_arrays(arrays, name, context)
    import pandas as pd

    context.check_memory(24 * array.size, f"reading a labelled array of shape {array.shape}")
    index, columns = (arrays[axis][:].tolist() if axis in arrays else None for axis in axes)
    return from_object(pd.DataFrame(array[:], index, columns, copy=False), context)


def is_mtx(start: str, context: Context) -> bool:
    return start.lstrip().startswith("%%MatrixMarket")


def read_mtx(stream: IO[bytes], context: Context) -> Network:
    return read_mtx_text(decode_ascii(read_all(stream, context)), context)


def read_mtx_text(text: str, context: Context) -> Network:
    return from_object(parse_mtx(text, context), context)


def parse_mtx(text: str, context: Context) -> Any:
    from scipy.io import mminfo, mmread

    data = ("".join(lines(text)) if "```" in text else text).strip().encode() + b"\n"
    rows, columns, entries, *_ = mminfo(io.BytesIO(data))
    check_nodes(min(rows, columns))
    if entries > len(data):
        raise InputError(f"the header promises {entries:,} entries, but the file ends too soon")
    context.check_memory(32 * entries, f"reading {entries:,} entries")
    return mmread(io.BytesIO(data))
