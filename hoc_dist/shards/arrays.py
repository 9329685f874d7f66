"""Arrays as shards: NumPy's files, and pieces of a Zarr array."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any

import numpy as np
import pyarrow as pa

from hoc_dist.errors import InputError
from hoc_dist.reading import Reading
from hoc_dist.shards.columns import NoFeatures, vector_values
from hoc_dist.shards.listing import Damaged, File, Service
from hoc_dist.shards.source import SHARD_VALUES, Faults, Reader, Shard, Source, Unread, numbered

VECTOR = "__vector"


@dataclass(frozen=True, repr=False)
class ArrayReader(Reader):
    """Rows of numbers with no ids."""

    width: int
    itemsize: int

    def blocks(self, shard: Shard) -> Iterator[Any]:
        """Yield a shard's rows, as many at a time as suits what holds them."""
        yield shard.part

    def schema(self, along: bool) -> pa.Schema:
        kind = pa.float32() if self.itemsize == 4 else pa.float64()
        return pa.schema([(VECTOR, pa.list_(kind, self.width))])

    def vectors(self, block: Any) -> pa.Array:
        flat = np.ascontiguousarray(block, f"f{self.itemsize}").reshape(-1)
        return pa.FixedSizeListArray.from_arrays(flat, self.width)

    def tables(self, shard: Shard, along: bool) -> Iterator[pa.Table]:
        for block in self.blocks(shard):
            for at in range(0, len(block), self.batch_rows):
                yield pa.table({VECTOR: self.vectors(block[at : at + self.batch_rows])})

    def values(self, table: pa.Table) -> tuple[Any, Faults]:
        return vector_values(table[VECTOR], self.width, f"f{self.itemsize}")

    def as_input(self, table: pa.Table, reading: Reading, whole: bool) -> tuple[Any, Reading]:
        return self.values(table)[0], replace(reading, key=None)


def float_size(dtype: np.dtype) -> int:
    return 4 if dtype.kind == "f" and dtype.itemsize <= 4 else 8


def check_array(shape: tuple[int, ...], dtype: np.dtype) -> int:
    """Return the width of an array that holds points."""
    if len(shape) not in (1, 2) or dtype.kind not in "biuf" or 0 in shape[1:]:
        raise NoFeatures(f"an array of {dtype} with shape {shape} does not hold rows of numbers")
    return math.prod(shape[1:])


def pieces(file: File, rows: int, width: int, chunk: int = 1) -> list[Shard]:
    """Divide a large array into shards of whole chunks."""
    step = rows if rows * width <= 2 * SHARD_VALUES else max(1, SHARD_VALUES // width)
    step = max(1, -(-step // chunk) * chunk)
    return [Shard(file, min(step, rows - start), start) for start in range(0, rows, step)]


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    npy = np.lib.format
    old = npy.read_magic(stream) == (1, 0)
    return npy.read_array_header_1_0(stream) if old else npy.read_array_header_2_0(stream)


@dataclass(frozen=True, repr=False)
class NpyReader(ArrayReader):
    service: Service = field(kw_only=True)

    def blocks(self, shard: Shard) -> Iterator[np.ndarray]:
        file, end = shard.file, shard.start + shard.rows
        with self.service.explained(file.name), self.service.open(file.path, file.size) as stream:
            shape, by_column, dtype = _header(stream)
            origin = stream.tell()

            def read(first: int, values: int) -> np.ndarray:
                stream.seek(origin + first * dtype.itemsize)
                return np.frombuffer(stream.read(values * dtype.itemsize), dtype, values)

            for at in range(shard.start, end, self.batch_rows):
                rows = min(self.batch_rows, end - at)
                if by_column:
                    yield np.stack([read(j * shape[0] + at, rows) for j in range(self.width)], 1)
                else:
                    yield read(at * self.width, rows * self.width).reshape(rows, self.width)


def npy_source(name: str, service: Service, files: list[File]) -> Source:
    def look(file: File) -> tuple[File, int, int, int] | Unread:
        try:
            with service.explained(file.name), service.open(file.path, file.size) as stream:
                shape, _, dtype = _header(stream)
                whole = file.size >= stream.tell() + math.prod(shape) * dtype.itemsize
        except Damaged as error:
            return Unread(file.name, str(error).removeprefix(f"{file.name} "))
        try:
            width = check_array(shape, dtype)
        except NoFeatures as error:
            raise NoFeatures(f"{file.name}: {error}") from None
        if not whole:
            return Unread(file.name, f"is cut short of its shape, {shape}")
        return file, shape[0], width, float_size(dtype)

    found = list(service.each(look, files))
    unread = [one for one in found if isinstance(one, Unread)]
    arrays = [one for one in found if not isinstance(one, Unread) and one[1]]
    if not arrays:
        raise InputError(" ".join(unread[0]) if unread else "the input is empty: it has no rows")
    votes: Counter[int] = Counter()
    for _, rows, width, _ in arrays:
        votes[width] += rows
    usual = votes.most_common(1)[0][0]
    for file, _, width, _ in arrays:
        if width != usual:
            unread.append(Unread(file.name, f"has {width:,} columns, and the others {usual:,}"))
    arrays = [one for one in arrays if one[2] == usual]
    reader = NpyReader(usual, max(one[3] for one in arrays), service=service)
    shards = numbered([shard for file, rows, *_ in arrays for shard in pieces(file, rows, usual)])
    return Source(name, reader, shards, sum(one[0].size for one in arrays), tuple(unread))


@dataclass(frozen=True, repr=False)
class Container:
    """A Zarr store or an HDF5 file. Its version is that of the file, or of the store's metadata."""

    service: Service
    path: str
    file: File
    hdf5: bool = False

    @contextmanager
    def opened(self) -> Iterator[Any]:
        service = self.service
        with service.explained(self.file.name):
            if self.hdf5:
                import h5py

                stream = service.open(self.path, self.file.size)
                with stream, h5py.File(self.path if service.local else stream, "r") as root:
                    yield root
                return
            import zarr

            url = self.path if service.local else f"{service.protocol}://{self.path}"
            yield zarr.open(url, mode="r", storage_options=dict(service.options) or None)


def chunk_rows(array: Any) -> int:
    return int((array.chunks or (1,))[0])


@dataclass(frozen=True, repr=False)
class ZarrReader(ArrayReader):
    container: Container
    path: str  # of the array within it

    @property
    def service(self) -> Service:  # type: ignore[override]
        return self.container.service

    @property
    def what(self) -> Any:
        return self.path

    def blocks(self, shard: Shard) -> Iterator[np.ndarray]:
        with self.container.opened() as root:
            array, end = root[self.path] if self.path else root, shard.start + shard.rows
            step = -(-self.batch_rows // chunk_rows(array)) * chunk_rows(array)
            for at in range(shard.start, end, step):
                yield array[at : min(at + step, end)]


def zarr_source(name: str, container: Container, root: Any, reading: Reading) -> Source:
    path = ""
    if not hasattr(root, "shape"):
        tables = {key: one for key, one in root.members(max_depth=None) if hasattr(one, "shape")}
        paths = [key for key, one in tables.items() if one.ndim == 2 and one.shape[1] > 3]
        paths = paths if reading.key is None else [key for key in tables if key == reading.key]
        if len(paths) != 1:
            raise NoFeatures(f"name the array to read with --key; {name} has {', '.join(tables)}")
        path = paths[0]
    array = root[path] if path else root
    width = check_array(array.shape, array.dtype)
    reader = ZarrReader(width, float_size(array.dtype), container, path)
    shards = numbered(pieces(container.file, array.shape[0], width, chunk_rows(array)))
    held = chunk_rows(array) * width * array.dtype.itemsize
    return Source(name, reader, shards, array.nbytes, held=2 * held)
