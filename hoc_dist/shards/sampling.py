"""The sample: the distinct rows with the least hashes, whatever their order and sharding.

Each shard's task saves its rows below a bound. One task then keeps the least of them all.
"""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hoc_dist.errors import StoreError
from hoc_dist.runtime.pool import Pool
from hoc_dist.shards.listing import REQUESTS
from hoc_dist.shards.rows import Batch, Rules, checked, from_bytes, to_bytes
from hoc_dist.shards.source import Reader, Shard, Source, digest
from hoc_dist.store.archive import Archive

# Columns that a drawn row gains. Rows are kept by rising rank, and then by rising hash.
RANK, HASH, ROW = "__rank", "__hash", "__row"
FOLDER = "sample"
# Of the run: its nodes' "ids" in Arrow's own type, and "hashes" or, if it has every row, "rows".
ATTACHMENT = "sample"


class Entry(NamedTuple):
    """Where a shard's drawn rows are saved."""

    key: str
    first: int  # the number of the shard's first row


@dataclass(frozen=True)
class Draw:
    """Which rows to keep: every one, or at most `size` distinct ones from a share of the hashes."""

    rules: Rules
    size: int | None = None
    share: float = 1.0

    def key(self, reader: Reader, shard: Shard) -> str:
        return f"{FOLDER}/{digest(shard.identity, reader.identity, astuple(self))}"


def first_share(size: int, rows: int) -> float:
    """The share of the hashes that holds the sample, unless a third of the rows are copies.

    It is a power of 2, so that mending one shard seldom changes what the others saved.
    """
    return min(1.0, 2.0 ** math.ceil(math.log2((1.5 * size + 50) / rows)))


def drawn(
    reader: Reader, batch: Batch, at: np.ndarray, ranks: np.ndarray | None = None
) -> pa.Table:
    """Some rows of a batch, in the types that all shards share."""
    table = batch.table.take(at).cast(reader.schema(along=True))
    ranks = np.zeros(len(at)) if ranks is None else ranks
    for name, column in {RANK: ranks, HASH: batch.hashes[at], ROW: batch.rows[at]}.items():
        table = table.append_column(name, pa.array(column))
    return table


def least(reader: Reader, tables: Iterable[pa.Table], size: int | None) -> pa.Table:
    """Keep the first `size` distinct rows, holding few more. Of copies, the least id stands.

    Copies with that same id stand too, so that a shard that is there twice is refused.
    """
    more = [(RANK, pa.float64()), (HASH, pa.uint64()), (ROW, pa.int64())]
    held, rows = [pa.schema([*reader.schema(along=True), *more]).empty_table()], 0

    def pruned() -> pa.Table:
        table = pa.concat_tables(held)
        if size is None or not len(table):
            return table
        names = dict.fromkeys([RANK, HASH, reader.id or ROW, ROW])
        order = pc.sort_indices(table, [(name, "ascending") for name in names]).to_numpy()
        hashes = table[HASH].to_numpy()[order]
        kept = np.append(True, hashes[1:] != hashes[:-1])
        if reader.id is not None:
            firsts = order[np.flatnonzero(kept)[np.cumsum(kept) - 1]]
            kept = pc.equal(table[reader.id].take(order), table[reader.id].take(firsts)).to_numpy()
        return table.take(order[kept][:size])

    for table in tables:
        held.append(table)
        rows += len(table)
        if size is not None and rows > 1.25 * size:
            held, rows = [pruned()], size
    return pruned()


def sample_task(reader: Reader, shard: Shard, draw: Draw, archive: Archive) -> int:
    """Save a shard's part of the sample, unless it is there. Return its number of good rows."""
    key, good = draw.key(reader, shard), 0
    if (entry := archive.get(key)) is not None:
        reader.check_unchanged(shard)
        return int(entry["good"])
    bound = np.uint64(min(int(draw.share * 2**64), 2**64 - 1))

    def tables() -> Iterable[pa.Table]:
        nonlocal good
        for batch in checked(reader, shard, draw.rules, archive, along=True):
            good += len(batch.rows)
            yield drawn(reader, batch, np.flatnonzero(batch.hashes <= bound))

    table = least(reader, tables(), draw.size)
    archive.put(key, table=to_bytes(table), good=np.array(good))
    return good


def gather(
    reader: Reader, archive: Archive, entries: Sequence[Entry], size: int | None
) -> pa.Table:
    """Merge what the shards saved. `ROW` then counts through all the shards."""

    def load(entry: Entry) -> pa.Table:
        if (saved := archive.get(entry.key)) is None:
            raise StoreError(
                f"{archive.files.name} lost a part of the sample: run the command again"
            )
        table = from_bytes(saved["table"])
        return table.set_column(table.num_columns - 1, ROW, pc.add(table[ROW], entry.first))

    def tables() -> Iterable[pa.Table]:
        step = min(REQUESTS, len(entries) // 16 + 1)  # a small part of the whole at a time
        with ThreadPoolExecutor(step) as threads:
            for at in range(0, len(entries), step):
                yield from threads.map(load, entries[at : at + step])

    return least(reader, tables(), size)


def row_bytes(reader: Reader) -> int:
    """What a drawn row takes, with an allowance for its other columns."""
    return reader.stored_width * (reader.itemsize + 4 * reader.sparse) + 200


def read_all(source: Source, draw: Draw, archive: Archive, pool: Pool) -> dict[Shard, int]:
    """Check every row and save those that are drawn. Return each shard's number of good rows."""
    most = draw.share * max(shard.rows for shard in source.shards)
    need = 4 * row_bytes(source.reader) * int(min(most, draw.size or most))
    return dict(source.map(pool, "reading", sample_task, draw, archive, need=need))
