"""A Dask array or DataFrame as shards. Its own graph makes each partition, beside the task."""

import contextlib
import operator
import queue
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from hoc_dist.errors import Cancelled, InputError, describe
from hoc_dist.reading import Reading
from hoc_dist.runtime.cluster import Cluster, Remote
from hoc_dist.runtime.pool import POLL, Pool
from hoc_dist.shards.arrays import ArrayReader, check_array, float_size
from hoc_dist.shards.columns import (
    NoFeatures,
    TableReader,
    choose_roles,
    common_schema,
    extension_of,
    kind_of,
)
from hoc_dist.shards.listing import File
from hoc_dist.shards.source import Reader, Shard, Source, Wanted, numbered

PEEK = 1000  # rows of a partition that show its types


@dataclass(frozen=True, repr=False)
class FrameReader(TableReader):
    def tables(self, shard: Shard, along: bool) -> Iterator[pa.Table]:
        frame, names = _flat(shard.part), self.schema(along).names
        for at in range(0, len(frame), self.batch_rows):
            try:
                rows = frame[names].iloc[at : at + self.batch_rows]
                table = pa.Table.from_pandas(rows, preserve_index=False, nthreads=1)
                yield self.conform(table, along).cast(self.schema(along))
            except (pa.ArrowException, KeyError) as error:
                raise InputError(f"{shard.file.name} has another schema: {error}") from None


def _flat(frame: Any) -> Any:
    """A partition with text for names, and with its index as a column unless it only counts."""
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        name = frame.index.name or "__index_level_0__"
        frame = frame if name in frame.columns else frame.reset_index(names=name)
    return frame.rename(columns=str)


def _footer(part: Any) -> tuple[int, pa.Schema, dict[str, int]]:
    """What a Parquet file of the partition would say of itself."""
    head = part.iloc[:PEEK]
    indexed = len(_flat(head).columns) > len(head.columns)
    flat = _flat(head).set_index(_flat(head).columns[0]) if indexed else _flat(head)
    try:
        table = pa.Table.from_pandas(flat, preserve_index=indexed, nthreads=1)
    except (pa.ArrowException, ValueError) as error:
        raise NoFeatures(
            f"each column of shards needs a name and a type: {describe(error)}"
        ) from None
    lengths = {
        field.name: int(np.median([len(cell) for cell in table[field.name].drop_null()] or [0]))
        for field in table.schema
        if kind_of(field.type) == "vectors"
    }
    return len(part), table.schema, lengths


class _Call:
    """A shard's task, in a form that Dask does not look into."""

    def __init__(self, function: Callable[..., Any], reader: Reader, shard: Shard, *args: Any):
        self._function, self._reader, self._shard, self._args = function, reader, shard, args

    def __call__(self, part: Any) -> Any:
        shard = self._shard
        if len(part) != shard.rows:
            raise InputError(
                f"{shard.file.name} has changed since the job was planned: it had {shard.rows:,} "
                f"rows, and now has {len(part):,}. Persist the collection, or save it as Parquet"
            )
        return self._function(self._reader, replace(shard, part=part), *self._args)


def _computed(
    cluster: Cluster, tasks: Sequence[Any], waiting: Callable[[], None] = lambda: None
) -> Iterator[tuple[int, Any]]:
    """Yield the place and the result of each delayed task, and call `waiting` meanwhile."""
    import dask

    if not isinstance(cluster, Remote):
        for start in range(0, len(tasks), step := 4 * cluster.threads):
            waiting()
            some = tasks[start : start + step]
            found = dask.compute(*some, scheduler="threads", num_workers=cluster.threads)
            yield from enumerate(found, start)
        return
    client = cluster.client()
    pending = dict(enumerate(client.compute(list(tasks))))
    finished: queue.SimpleQueue[int] = queue.SimpleQueue()
    for at, future in pending.items():
        future.add_done_callback(lambda _, at=at: finished.put(at))
    try:
        while pending:
            waiting()
            if client.status != "running":
                raise cluster.lost()
            with contextlib.suppress(queue.Empty):
                at = finished.get(timeout=POLL)
                yield at, pending.pop(at).result()
    finally:
        if pending and client.status == "running":
            client.cancel(list(pending.values()))


@dataclass(frozen=True, repr=False)
class Collection(Source):
    data: Any = field(kw_only=True)
    partitions: tuple[int, ...] = field(kw_only=True)  # of each shard, as some may be empty

    def _tasks(self, shards: Sequence[Shard], function: Any, *args: Any) -> list[Any]:
        from dask import delayed

        parts = _partitions(self.data)
        call = delayed(operator.call, pure=False)
        return [
            call(_Call(function, self.reader, s, *args), parts[self.partitions[s.number]])
            for s in shards
        ]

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
        def waiting() -> None:
            if pool.cancelled.is_set():
                raise Cancelled("the job was cancelled; run it again to resume")
            pool.progress.tick()

        shards = self.shards if shards is None else shards
        pool.require(f"the {stage} stage", need + shared)
        pool.cluster.prepare()
        pool.progress.start(stage, sum(shard.rows for shard in shards))
        try:
            for at, result in _computed(
                pool.cluster, self._tasks(shards, function, *args), waiting
            ):
                pool.progress.done += shards[at].rows
                yield shards[at], result
        finally:
            pool.progress.finish()

    def lazy(self, function: Callable[..., Any], *args: Any, meta: Any) -> Any:
        import dask.dataframe as dd

        return dd.from_delayed(self._tasks(self.shards, function, *args), meta, verify_meta=False)


def _partitions(data: Any) -> list[Any]:
    return list(np.ravel(data.to_delayed())) if hasattr(data, "chunks") else data.to_delayed()


def collection_source(
    data: Any, reading: Reading, wanted: Wanted | None, cluster: Cluster
) -> Source:
    """Plan from a collection. A DataFrame is computed once to count its rows, and none is kept."""
    from dask import delayed
    from dask.base import tokenize

    def each(function: Callable[[Any], Any]) -> list[Any]:
        found = dict(_computed(cluster, [delayed(function)(one) for one in _partitions(data)]))
        return [found[at] for at in range(len(found))]

    reader: Reader
    if hasattr(data, "chunks"):
        if np.isnan(data.shape[1:]).any():
            data = data.copy().compute_chunk_sizes()
        reader = ArrayReader(check_array(data.shape, data.dtype), float_size(data.dtype))
        data = data.rechunk({1: -1}) if data.ndim == 2 else data
        sizes = each(len) if np.isnan(data.shape[0]) else list(data.chunks[0])
    else:
        data = data.to_frame() if data.ndim == 1 else data
        footers = each(_footer)
        sizes = [rows for rows, _, _ in footers]
        _, schema, lengths = max(footers, key=lambda one: (sum(one[2].values()), one[0]))
        roles = choose_roles(schema, lengths, reading, wanted)
        columns, _ = common_schema([schema], roles, lengths, ())
        width = len(roles.features)
        if roles.vector:
            width = wanted.width if wanted else max(1, lengths[roles.features[0]])
        said = reading.id is not None, wanted is not None
        reader = FrameReader(columns, roles, width, *said, extension_of(schema, roles.id))
    used = tuple(at for at, rows in enumerate(sizes) if rows)
    token = tokenize(data)
    shards = numbered([Shard(File("", f"partition {at}", 0, token), int(sizes[at])) for at in used])
    stored = sum(sizes) * reader.width * reader.itemsize
    return Collection("the Dask collection", reader, shards, stored, data=data, partitions=used)
