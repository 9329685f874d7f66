"""From what a user gave to a `Source`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hoc_dist.credentials import redact
from hoc_dist.errors import InputError, require
from hoc_dist.reading import Reading
from hoc_dist.runtime.cluster import Cluster
from hoc_dist.shards.arrays import Container, npy_source, zarr_source
from hoc_dist.shards.cells import cell_source
from hoc_dist.shards.columns import NoFeatures, TableReader
from hoc_dist.shards.listing import File, Service, is_collection, is_list, is_pattern, list_files
from hoc_dist.shards.parquet import parquet_source
from hoc_dist.shards.partitions import collection_source
from hoc_dist.shards.source import Source, Wanted
from hoc_dist.validation import flag

_OF_WHOLE_INPUTS = (
    *("ids", "transpose", "skip_first", "skip_last"),
    *("weights", "directed", "symmetrize", "source", "target", "weight_column", "bipartite"),
)
_ZARR_METADATA = ("zarr.json", ".zarray", ".zgroup")


def open_source(
    data: Any,
    reading: Reading,
    options: Mapping[str, Any] | None,
    cluster: Cluster,
    wanted: Wanted | None = None,
) -> Source:
    """List the shards and read their footers. Raises `NoFeatures` for what has none to read."""
    if reading.kind not in (None, "points"):
        raise NoFeatures(f"shards and samples are of points, not of --kind {reading.kind}")
    for name in _OF_WHOLE_INPUTS:
        if getattr(reading, name) not in (None, False):
            raise NoFeatures(f"{flag(name)} is for an input that is read whole, not for shards")
    if is_collection(data):
        source = collection_source(data, reading, wanted, cluster)
    else:
        source = _of_files(data, reading, options, wanted)
    of_tables = ("ignore", "features", *(["id"] if source.reader.id is None else []))
    for name in () if wanted or isinstance(source.reader, TableReader) else of_tables:
        if getattr(reading, name) not in (None, ()):
            raise NoFeatures(f"{flag(name)} is for tables, and these shards are arrays")
    if not source.rows:
        raise InputError("the input is empty: it has no rows")
    if wanted and source.reader.width != wanted.width:
        raise InputError(
            f"the new rows have {source.reader.width:,} columns, but the run has "
            f"{wanted.width:,} features"
        )
    return replace(source, unread=tuple(sorted(source.unread)))


def _of_files(
    data: Any, reading: Reading, options: Mapping[str, Any] | None, wanted: Wanted | None
) -> Source:
    name = f"{len(data):,} files" if is_list(data) else redact(os.fsdecode(data))
    if container := None if is_list(data) else _container(os.fsdecode(data), options):
        with container.opened() as root:
            if container.hdf5 or root.attrs.get("encoding-type") == "anndata":
                return cell_source(name, container, root, reading, wanted)
            return zarr_source(name, container, root, reading)
    service, files = list_files(data, options)
    arrays = [file.name for file in files if file.name.lower().endswith(".npy")]
    if reading.input_format == "npy" or len(arrays) == len(files):
        return npy_source(name, service, files)
    if arrays:
        raise NoFeatures(f"{name} has Parquet files and arrays, such as {arrays[0]}: name one kind")
    return parquet_source(name, service, files, reading, wanted)


def _container(location: str, options: Mapping[str, Any] | None) -> Container | None:
    if is_pattern(location, options):
        return None
    service = Service.of(location, options)
    path = service.system._strip_protocol(location).rstrip("/")
    name = path.rpartition("/")[2]
    with service.explained(redact(location)):
        if name.lower().endswith(".h5ad"):
            require("h5py", "cells", "reading an .h5ad file")
            return Container(service, path, File(path, name, *service.version(path)), hdf5=True)
        for metadata in (f"{path}/{key}" for key in _ZARR_METADATA):
            if service.system.isfile(metadata):
                return Container(service, path, File(metadata, name, *service.version(metadata)))
    return None
