"""Shards, what reads them, and running a task on each."""

import hashlib
import json
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hoc_dist.errors import InputError
from hoc_dist.reading import Reading
from hoc_dist.runtime.pool import Pool
from hoc_dist.shards.heap import keeping_freed_memory
from hoc_dist.shards.listing import File, Service, Unreachable

BATCH_VALUES = 2**21  # read at a time
BATCH_ROWS = 2**15  # at most, since placing takes memory for each row
SHARD_VALUES = 2**25  # of a piece of a large file or array
READING_BYTES = 96 * 2**20  # of a task, for buffers and the copies of a batch

Faults = dict[int, str]  # what is wrong with some rows of a batch


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Shard:
    """The rows that one task reads: a file, or a piece of one or of a collection."""

    file: File
    rows: int
    start: int = 0  # its first row within the file
    first: int = 0  # and within all the shards
    number: int = 0  # its place among them
    groups: tuple[int, ...] = ()  # its row groups, in Parquet
    part: Any = field(default=None, compare=False, repr=False)  # the rows of a Dask partition

    @property
    def identity(self) -> str:
        """Name its contents. A store names no folder, so this does not either."""
        return digest(*self.file[1:], self.start, self.rows)

    def place(self, row: int) -> str:
        return f"{self.file.name}, row {self.start + row:,} (counting from 0)"


class Reader(ABC):
    """How to read any shard of one input. Small and picklable, with every decision made."""

    service: Service | None = None
    id: str | None = None  # the column of ids; without one, rows go by their numbers
    width: int  # the number of features
    itemsize: int  # of a feature, as a float
    keys: tuple[str, ...] = ()  # the columns of Hive's folders, which go into the output

    @abstractmethod
    def schema(self, along: bool) -> pa.Schema:
        """The ids, features and `keys`, and with `along` the columns that are only shown."""

    @abstractmethod
    def tables(self, shard: Shard, along: bool) -> Iterator[pa.Table]:
        """Yield a shard in batches, with the columns of `schema` but the features as they are."""

    @abstractmethod
    def values(self, table: pa.Table) -> tuple[Any, Faults]:
        """Return the features as a float array or a CSR matrix, and the rows that have none."""

    @abstractmethod
    def as_input(self, table: pa.Table, reading: Reading, whole: bool) -> tuple[Any, Reading]:
        """Turn a sample, or all the rows if `whole`, into what `read_network` takes."""

    def settled(self, shard: Shard) -> "Reader":
        """Decide from a few rows what the footers left open."""
        return self

    @property
    def identity(self) -> str:
        """Name the decisions, so that work that was saved under others is not taken up."""
        return digest(self.id, self.width, str(self.schema(along=True)), self.what)

    @property
    def what(self) -> Any:
        """The part of a shard that holds the features, if it may have several."""
        return None

    @property
    def sparse(self) -> bool:
        return False

    @property
    def id_field(self) -> pa.Field | None:
        """The column of ids as the output has it."""
        return None if self.id is None else self.schema(along=False).field(self.id)

    def feature_name(self, feature: int) -> str:
        return f"column {feature}"

    @property
    def stored_width(self) -> int:
        """The values that a row holds on average: fewer than `width` if it is sparse."""
        return self.width

    @property
    def batch_rows(self) -> int:
        return max(1, min(BATCH_ROWS, BATCH_VALUES // self.stored_width))

    def check_unchanged(self, shard: Shard) -> None:
        file = shard.file
        if self.service is not None and file.version:
            with self.service.explained(file.name):
                if self.service.version(file.path) != (file.size, file.version):
                    raise InputError(
                        f"{file.name} has changed since the job was planned: "
                        "run the command again once nothing writes to it"
                    )


class Unread(NamedTuple):
    """A whole file that cannot be used."""

    name: str
    problem: str


@dataclass(frozen=True, repr=False)
class Source:
    """An input as a list of shards, known from its footers alone."""

    name: str
    reader: Reader
    shards: tuple[Shard, ...]
    stored: int  # the most bytes that one pass reads
    unread: tuple[Unread, ...] = ()
    notes: tuple[str, ...] = ()
    typical: int = 0  # the shard that `Reader.settled` should look at
    held: int = 0  # bytes of a chunk that must be read whole

    @cached_property
    def rows(self) -> int:
        return sum(shard.rows for shard in self.shards)

    def settled(self, pool: Pool) -> "Source":
        if type(self.reader).settled is Reader.settled:
            return self
        one = [self.shards[self.typical]]
        ((_, reader),) = self.map(pool, "looking", type(self.reader).settled, shards=one)
        return replace(self, reader=reader)

    def map(
        self,
        pool: Pool,
        stage: str,
        function: Callable[..., Any],
        *args: Any,
        need: int = 0,
        shared: int = 0,
        shards: Sequence[Shard] | None = None,
    ) -> Iterator[tuple[Shard, Any]]:
        """Run `function(reader, shard, *args)` on each shard. Progress counts rows."""
        shards = self.shards if shards is None else shards
        items = [(function, self.reader, shard, *args) for shard in shards]
        units, need = [shard.rows for shard in shards], need + READING_BYTES + self.held
        for at, result in pool.map(stage, patiently, items, need=need, shared=shared, units=units):
            yield shards[at], result

    def lazy(self, function: Callable[..., Any], *args: Any, meta: Any) -> Any:
        """The same as a lazy Dask DataFrame, with a partition for each shard."""
        import dask.dataframe as dd

        task = _Task(function, self.reader, args)
        return dd.from_map(task, self.shards, meta=meta, label="hoc-labels")


@dataclass(frozen=True, repr=False)
class _Task:
    function: Callable[..., Any]
    reader: Reader
    args: tuple[Any, ...]

    def __call__(self, shard: Shard) -> Any:
        return patiently(self.function, self.reader, shard, *self.args)


def patiently(function: Callable[..., Any], reader: Reader, shard: Shard, *args: Any) -> Any:
    """Run a shard's task, and wait out a service that fails for a while."""
    deadline = time.monotonic() + float(os.environ.get("HOC_DIST_STORE_PATIENCE", 300))
    pause = 0.25
    while True:
        try:
            with keeping_freed_memory():
                return function(reader, shard, *args)
        except Unreachable:
            if time.monotonic() > deadline:
                raise
        time.sleep(pause)
        pause = min(2 * pause, 5)


def numbered(shards: Sequence[Shard]) -> tuple[Shard, ...]:
    """Give each shard its number, and that of its first row."""
    firsts = np.cumsum([0, *(shard.rows for shard in shards)]).tolist()
    return tuple(replace(s, first=firsts[at], number=at) for at, s in enumerate(shards))


@dataclass(frozen=True)
class Wanted:
    """The features of a finished run, which new shards must have."""

    width: int
    names: Sequence[Hashable] = ()
