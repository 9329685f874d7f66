"""Parquet and Arrow files, through pyarrow."""

import os
from collections.abc import Iterable, Iterator
from typing import IO, Any

from hoc_dist.errors import InputError, require
from hoc_dist.inputs.checks import BLOCK_VALUES, Context
from hoc_dist.inputs.objects import from_object
from hoc_dist.inputs.sources import Folder
from hoc_dist.network import Network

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


def _from_arrow(batches: Iterable[Any], schema: Any, context: Context) -> Network:
    import pyarrow

    table = pyarrow.Table.from_batches(batches, schema)
    context.held += table.nbytes
    frame = table.to_pandas(split_blocks=True, self_destruct=True, use_threads=False)
    pyarrow.default_memory_pool().release_unused()  # it would keep what decoding took
    return from_object(frame, context)


def read_parquet(stream: IO[bytes], context: Context) -> Network:
    file = _library().ParquetFile(stream, buffer_size=_BUFFER, pre_buffer=False)
    _check_size([file.metadata], context)
    batches = file.iter_batches(_batch_rows([file.metadata]), use_threads=False)
    return _from_arrow(batches, file.schema_arrow, context)


def parquet_files(folder: Folder) -> bool:
    """Whether a folder holds Parquet files, or the partitions of a table."""
    system, path = folder.system, folder.path
    names = os.listdir(path) if system is None else system.ls(path, detail=False)
    return any(name.endswith(".parquet") or "=" in os.path.basename(name) for name in names)


def read_parquet_folder(folder: Folder, context: Context) -> Network:
    path = folder.path if folder.system else os.path.abspath(folder.path)
    dataset = _library().ParquetDataset(path, filesystem=folder.system)
    if not dataset.fragments:
        raise InputError("the input is empty: the folder holds no Parquet file")
    files = [fragment.metadata for fragment in dataset.fragments]
    _check_size(files, context)
    options = {"batch_size": _batch_rows(files), "use_threads": False, "batch_readahead": 0}
    batches = (
        batch
        for fragment in dataset.fragments
        for batch in fragment.to_batches(dataset.schema, **options)
    )
    return _from_arrow(batches, dataset.schema, context)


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
