"""Parquet and Arrow files, through pyarrow."""

import os
from typing import IO, Any

from hoc_dist.errors import InputError, require
from hoc_dist.inputs.checks import Context
from hoc_dist.inputs.objects import from_object
from hoc_dist.inputs.sources import Folder
from hoc_dist.network import Network

_BYTES_PER_NUMBER = 24  # in the file's pages, in Arrow's table and in the DataFrame
_BYTES_PER_TEXT = 80  # a Python string, apart from its characters


def _library() -> Any:
    return require("pyarrow.parquet", "parquet", "reading Parquet files")


def _check_size(files: list[Any], context: Context) -> None:
    """Refuse from the files' metadata what would not fit."""
    rows, need = sum(file.num_rows for file in files), 0
    context.check_rows(rows)
    for file in files:
        for group in map(file.row_group, range(file.num_row_groups)):
            for chunk in map(group.column, range(group.num_columns)):
                if chunk.physical_type == "BYTE_ARRAY":
                    need += _BYTES_PER_TEXT * chunk.num_values + 2 * chunk.total_uncompressed_size
                else:
                    need += _BYTES_PER_NUMBER * chunk.num_values
    context.check_memory(need, f"reading {rows:,} rows")


def _from_arrow(table: Any, context: Context) -> Network:
    import pyarrow

    context.held += table.nbytes
    frame = table.to_pandas(split_blocks=True, self_destruct=True)
    pyarrow.default_memory_pool().release_unused()  # it would keep what decoding took
    return from_object(frame, context)


def read_parquet(stream: IO[bytes], context: Context) -> Network:
    file = _library().ParquetFile(stream)
    _check_size([file.metadata], context)
    return _from_arrow(file.read(use_pandas_metadata=True), context)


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
    _check_size([fragment.metadata for fragment in dataset.fragments], context)
    return _from_arrow(dataset.read(use_pandas_metadata=True), context)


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
    return _from_arrow(arrow.Table.from_batches(batches, reader.schema), context)
