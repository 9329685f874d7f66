"""Parquet and Arrow files, through pyarrow."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

from hoc_dist.errors import InputError, require
from hoc_dist.inputs.arrow import to_frame
from hoc_dist.inputs.checks import BLOCK_VALUES, Context, show
from hoc_dist.inputs.objects import from_object
from hoc_dist.inputs.sources import PAPERWORK, Folder
from hoc_dist.network import Network
from hoc_dist.wording import listing

_SUFFIXES = (".parquet", ".parq", ".pq")
_DASK_INDEX = "__null_dask_index__"
_BUFFER = 2**22  # bytes of a column that are fetched at a time
_COPIES = 4  # of a number: in Arrow's table, in the DataFrame, in the points, and sorted
_BYTES_PER_LIST = 130  # a NumPy array, apart from its values
_BYTES_PER_TEXT = 80  # a Python string, apart from its characters


def _library() -> Any:
    return require("pyarrow.parquet", "parquet", "reading Parquet files")


def _chunks(files: list[Any]) -> Iterator[Any]:
    for file in files:
        for group in map(file.row_group, range(file.num_row_groups)):
            yield from map(group.column, range(group.num_columns))


def _check_size(files: list[Any], context: Context) -> None:
    """Refuse from the files' metadata what would not fit."""
    rows, need = sum(file.num_rows for file in files), 0
    context.check_rows(rows)
    for chunk in _chunks(files):
        if chunk.physical_type == "BYTE_ARRAY":
            need += _BYTES_PER_TEXT * chunk.num_values + 2 * chunk.total_uncompressed_size
        else:
            need += _COPIES * (4 if chunk.physical_type == "FLOAT" else 8) * chunk.num_values
    lists = sum(column.max_repetition_level > 0 for column in files[0].schema)
    context.check_memory(need + _BYTES_PER_LIST * lists * rows, f"reading {rows:,} rows")


def _batch_rows(files: list[Any]) -> int:
    """Decoding takes several times what it gives, so it is done a few rows at a time."""
    values = sum(chunk.num_values for chunk in _chunks(files))
    return max(1024, BLOCK_VALUES * sum(file.num_rows for file in files) // max(1, values))


def _from_arrow(
    batches: Iterable[Any], schema: Any, context: Context, keys: Sequence[str] = ()
) -> Network:
    import pyarrow

    table = pyarrow.Table.from_batches(batches, schema)
    context.held += table.nbytes
    frame = to_frame(table, split_blocks=True, self_destruct=True, use_threads=False)
    pyarrow.default_memory_pool().release_unused()  # it would keep what decoding took
    for key in keys:
        frame[key] = frame[key].astype("category")
    if frame.index.name == _DASK_INDEX:  # row numbers, which may start again in each part
        frame.index = frame.index.rename(None) if frame.index.is_unique else range(len(frame))
    return from_object(frame, context)


def read_parquet(stream: IO[bytes], context: Context) -> Network:
    file = _library().ParquetFile(stream, buffer_size=_BUFFER, pre_buffer=False)
    _check_size([file.metadata], context)
    batches = file.iter_batches(_batch_rows([file.metadata]), use_threads=False)
    return _from_arrow(batches, file.schema_arrow, context)


def parquet_files(folder: Folder) -> bool:
    """Whether a folder holds Parquet files, or the partitions of a table."""
    return any(name.endswith(_SUFFIXES) or "=" in name for name in folder.names())


def natural_order(path: str) -> list[Any]:
    """The key that sorts parts as Dask numbered them.

    >>> sorted(["part.10.parquet", "part.2.parquet"], key=natural_order)
    ['part.2.parquet', 'part.10.parquet']
    """
    parts = re.split(r"(\d+)", path)
    return [[int(part) if at % 2 else part for at, part in enumerate(parts)], path]


def _parts(found: Any, root: str, context: Context) -> list[str]:
    """The Parquet files among all that Arrow found in a folder, in order."""
    parts, others = [], []
    for path in sorted(found.files, key=natural_order):
        name = path.removeprefix(root).lstrip("/")
        if not path.endswith(_SUFFIXES):
            with found.filesystem.open_input_file(path) as file:
                if file.read(4) != b"PAR1":
                    others += [] if PAPERWORK.search(name) else [show(name)]
                    continue
        parts.append(path)
    if others:
        context.warnings.append(f"left out what is not Parquet in the folder: {listing(others, 3)}")
    return parts


def _common_schema(dataset: Any, context: Context) -> Any:
    """All the columns of all the parts, each in a type that holds every part's values."""
    import pyarrow

    schemas = [fragment.physical_schema for fragment in dataset.get_fragments()]
    names = [set(schema.names) for schema in schemas]
    if some := sorted(set.union(*names) - set.intersection(*names)):
        context.warnings.append(
            f"only some of the files have {listing([show(name) for name in some])}, and the other "
            "rows have gaps there: --ignore leaves a column out"
        )
    try:
        schema = pyarrow.unify_schemas(schemas, promote_options="permissive")
    except (pyarrow.ArrowInvalid, pyarrow.ArrowTypeError):
        # Reading casts each part to the first type of each column, or says why it cannot.
        fields = {field.name: field for schema in reversed(schemas) for field in schema}
        order = dict.fromkeys(name for schema in schemas for name in schema.names)
        schema = pyarrow.schema([fields[name] for name in order], schemas[0].metadata)
    for field in dataset.schema:  # the keys of its partitions
        if field.name not in schema.names:
            schema = schema.append(field)
    return schema


def read_parquet_folder(folder: Folder, context: Context) -> Network:
    datasets = require("pyarrow.dataset", "parquet", "reading Parquet files")
    import pyarrow

    root = folder.path if folder.system else os.path.abspath(folder.path)
    found = datasets.dataset(root, pyarrow.schema([]), "parquet", folder.system)
    if not (parts := _parts(found, root, context)):
        raise InputError("the input is empty: the folder holds no Parquet file")
    dataset = datasets.dataset(
        parts, None, "parquet", found.filesystem, partitioning="hive", partition_base_dir=root
    )
    fragments, schema = list(dataset.get_fragments()), _common_schema(dataset, context)
    files = [fragment.metadata for fragment in fragments]
    _check_size(files, context)
    options = {"batch_size": _batch_rows(files), "use_threads": False, "batch_readahead": 0}
    batches = (batch for part in fragments for batch in part.to_batches(schema, **options))
    keys = [name for name in dataset.schema.names if name not in fragments[0].physical_schema.names]
    return _from_arrow(batches, schema, context, keys)


def read_arrow(stream: IO[bytes], context: Context) -> Network:
    arrow = require("pyarrow", "parquet", "reading Arrow files")
    whole = stream.read(6) == b"ARROW1"
    stream.seek(0)
    reader = arrow.ipc.open_file(stream) if whole else arrow.ipc.open_stream(stream)
    batches, size = [], 0
    for batch in map(reader.get_batch, range(reader.num_record_batches)) if whole else reader:
        batches.append(batch)
        size += batch.nbytes
        context.check_memory(3 * size, "reading this Arrow table")
    return _from_arrow(batches, reader.schema, context)
