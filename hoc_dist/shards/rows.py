"""A shard's rows, checked and hashed a batch at a time, and the table of those that are bad."""

import io
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from hoc_dist.credentials import redact
from hoc_dist.errors import InputError, StoreError
from hoc_dist.inputs.checks import LARGEST
from hoc_dist.kernels.row_hashes import dense_hashes, sparse_hashes
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.worker import check_wanted
from hoc_dist.shards.source import Faults, Reader, Shard, Source, Unread, digest
from hoc_dist.store.archive import Archive
from hoc_dist.store.files import Files
from hoc_dist.views.exports import TABLES, _cell, check_target

WAY_OUT = "mend it, or give --bad-rows FILE to set such rows aside and go on"
BAD_ROWS = pa.schema(
    [("shard", pa.string()), ("row", pa.int64()), ("id", pa.string()), ("problem", pa.string())]
)


@dataclass(frozen=True)
class Rules:
    """What makes a row bad, and what becomes of it."""

    seed: int = 0  # of the hashes
    metric: str = "euclidean"  # as far as it sees the rows as they are given
    gaps: bool = False  # whether the run fills them in
    set_aside: bool = False


class Batch(NamedTuple):
    """The good rows of a batch."""

    table: pa.Table
    values: Any
    rows: np.ndarray  # their numbers within the shard
    hashes: np.ndarray


def to_bytes(table: pa.Table) -> np.ndarray:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def from_bytes(data: np.ndarray) -> pa.Table:
    return pa.ipc.open_stream(pa.py_buffer(data)).read_all()


def hashes_of(values: Any, seed: int) -> np.ndarray:
    if isinstance(values, np.ndarray):
        return dense_hashes(values, np.uint64(seed))
    return sparse_hashes(values.indptr, values.indices, values.data, np.uint64(seed))


def _value_faults(reader: Reader, values: Any, rules: Rules) -> Faults:
    faults: Faults = {}
    dense = isinstance(values, np.ndarray)
    flat = values.reshape(-1) if dense else values.data
    if len(flat) and not -LARGEST <= flat.min() <= flat.max() <= LARGEST:
        places = np.flatnonzero(
            np.abs(flat) > LARGEST if rules.gaps else ~(np.abs(flat) <= LARGEST)
        )
        rows = places // reader.width if dense else values.indptr.searchsorted(places, "right") - 1
        rows, firsts = np.unique(rows, return_index=True)
        for row, at in zip(rows.tolist(), places[firsts].tolist(), strict=True):
            what = "a null or NaN" if np.isnan(flat[at]) else f"{flat[at]:g}, which is too large,"
            feature = at % reader.width if dense else values.indices[at]
            faults[row] = f"has {what} in {reader.feature_name(feature)}"
    if dense and rules.metric in ("cosine", "correlation"):
        level = 0 if rules.metric == "cosine" else values[:, :1]
        what = "all zeros" if rules.metric == "cosine" else "constant"
        for row in np.flatnonzero((values == level).all(axis=1)).tolist():
            faults[row] = f"is {what}, so its {rules.metric} distance is undefined"
    return faults


def _id_faults(ids: pa.ChunkedArray) -> Faults:
    absent = ids.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
    return dict.fromkeys(np.flatnonzero(absent).tolist(), "has no id")


def bad_rows_key(reader: Reader, shard: Shard, rules: Rules) -> str:
    return f"bad-rows/{digest(shard.identity, reader.identity, astuple(rules))}"


def checked(
    reader: Reader, shard: Shard, rules: Rules, archive: Archive | None, along: bool = False
) -> Iterator[Batch]:
    """Yield a shard's good rows. A bad one is refused, or else listed in `archive` at the end."""
    start, bad = 0, []
    reader.check_unchanged(shard)
    try:
        for table in reader.tables(shard, along):
            check_wanted()
            values, faults = reader.values(table)
            of_ids = {} if reader.id is None else _id_faults(table[reader.id])
            faults = _value_faults(reader, values, rules) | of_ids | faults
            rows, start = np.arange(start, start + len(table)), start + len(table)
            if faults and not rules.set_aside:
                row = min(faults)
                raise InputError(f"{shard.place(rows[row])} {faults[row]}: {WAY_OUT}")
            if faults:
                bad.append(_listed(reader, shard, table, rows, faults))
                good = np.delete(np.arange(len(table)), list(faults))
                table, values, rows = table.take(good), values[good], rows[good]
            if len(table):
                yield Batch(table, values, rows, hashes_of(values, rules.seed))
        if start != shard.rows:
            raise InputError(f"{shard.file.name} is damaged: its footer miscounts its rows")
    except InputError:
        reader.check_unchanged(shard)  # which would be the cause
        raise
    reader.check_unchanged(shard)
    if bad and archive is not None:
        archive.put(bad_rows_key(reader, shard, rules), table=to_bytes(pa.concat_tables(bad)))


def _listed(
    reader: Reader, shard: Shard, table: pa.Table, rows: np.ndarray, faults: Faults
) -> pa.Table:
    at = sorted(faults)
    ids = [None] * len(at) if reader.id is None else table[reader.id].take(at).to_pylist()
    names = [None if name is None else str(name) for name in ids]
    columns = [[shard.file.name] * len(at), shard.start + rows[at], names, [faults[i] for i in at]]
    return pa.table(columns, schema=BAD_ROWS)


def refuse_unread(source: Source) -> None:
    if source.unread:
        others = len(source.unread) - 1
        more = f" (and {others:,} more shards cannot be used)" if others else ""
        raise InputError(f"{' '.join(source.unread[0])}{more}: {WAY_OUT}")


class BadRows:
    """The file that lists what was set aside. A whole shard has no row number there."""

    def __init__(self, location: str | os.PathLike[str], options: Mapping[str, Any] | None):
        check_target(location, TABLES)
        folder, self._name = os.path.split(os.fspath(location))
        self._folder, self.name = Files(folder or ".", options), redact(os.fspath(location))

    def write(
        self, source: Source, short: Sequence[Shard], rules: Rules, archive: Archive, pool: Pool
    ) -> None:
        """Gather the lists that the shards in `short` saved."""
        shards = sorted(short, key=lambda shard: shard.number)
        keys = [bad_rows_key(source.reader, shard, rules) for shard in shards]
        pool.run("setting aside", self._write, archive, keys, source.unread)
        if self._folder.local and not os.path.exists(f"{self._folder.location}/{self._name}"):
            raise StoreError(f"a worker wrote {self.name} to its own disk: name a shared one")

    def _write(self, archive: Archive, keys: Sequence[str], unread: Sequence[Unread]) -> None:
        whole = [{"shard": one.name, "problem": one.problem} for one in unread]
        tables = [pa.Table.from_pylist(whole, BAD_ROWS)]
        for key in keys:
            if (entry := archive.get(key)) is None:
                raise StoreError(f"{archive.files.name} lost a list of bad rows: run it again")
            tables.append(from_bytes(entry["table"]))
        table, file = pa.concat_tables(tables), io.BytesIO()
        if self._name.lower().endswith(".csv"):
            for row in (table.column_names, *(row.values() for row in table.to_pylist())):
                file.write((",".join("" if x is None else _cell(x) for x in row) + "\n").encode())
        else:
            pq.write_table(table, file)
        self._folder.put(self._name, file.getvalue())
