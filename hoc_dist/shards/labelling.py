"""The last pass: a task for each shard labels its rows, and writes them as one part."""

import contextlib
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from hoc_dist.neighbours.sharing import shared
from hoc_dist.results.groups import Groups
from hoc_dist.runtime.pool import Pool
from hoc_dist.shards.columns import storage
from hoc_dist.shards.labeller import Cut, Labeller, layer_columns
from hoc_dist.shards.output import Output, part_name
from hoc_dist.shards.plan import labelling_memory, search_memory
from hoc_dist.shards.rows import BadRows, Batch, Rules, bad_rows_key, checked, from_bytes, to_bytes
from hoc_dist.shards.sampling import ATTACHMENT
from hoc_dist.shards.settling import Columns
from hoc_dist.shards.source import Reader, Shard, Source, digest
from hoc_dist.shards.tally import Tally
from hoc_dist.store.store import Store

LINGER = 3.0  # seconds
ROW = "row"  # the column of row numbers, where there are no ids


def label_schema(cut: Cut, ids: pa.DataType) -> pa.Schema:
    number, flag, score = pa.int32(), pa.bool_(), pa.float32()
    return pa.schema(
        [
            *[("group", number), ("second_group", number), ("shared", flag)],
            *[("confidence", score), ("outlier", flag), ("outlier_score", score)],
            *[("copy_of", ids), ("group_id", number)],
            *([("name", pa.string())] if any(cut.names) else []),
            *((f"layer_{layer}", number) for layer in range(cut.layers)),
            ("fitted", flag),
        ]
    )


def with_input(labels: pa.Schema, ids: pa.Field, keys: list[pa.Field]) -> pa.Schema:
    """Put the ids before the labels, and Hive's keys after them."""

    def renamed(field: pa.Field) -> pa.Field:
        return field.with_name(f"input_{field.name}") if field.name in labels.names else field

    return pa.schema([renamed(ids), *labels, *map(renamed, keys)])


def as_arrays(columns: dict[str, np.ndarray], copy_of: pa.Array, cut: Cut) -> list[pa.Array]:
    def array(field: pa.Field) -> pa.Array:
        if field.name == "copy_of":
            return copy_of
        if field.name == "name":
            return pa.array([name or "" for name in cut.names]).take(columns["group"])
        if field.name == "group_id":
            return pa.array(cut.ids, field.type).take(columns["group"])
        return pa.array(columns[field.name].astype(field.type.to_pandas_dtype(), copy=False))

    return [array(field) for field in label_schema(cut, copy_of.type)]


class _Held:
    """What the tasks of a process share: the labeller, and which rows were fitted."""

    def __init__(self, store: Store, cut: Cut, by_number: bool):
        self.labeller = Labeller(store, cut, places=not by_number)
        saved = store.attachments.get(ATTACHMENT) or {}
        marks = saved.get("rows" if by_number else "hashes", np.zeros(0, np.uint64))
        self._nodes = np.argsort(marks)
        self._marks = marks[self._nodes]
        self._ids = storage(from_bytes(saved["ids"])["id"]) if "ids" in saved else None

    def nodes(self, marks: np.ndarray) -> np.ndarray:
        """Return the input position of the node that each row is, or -1."""
        if not len(self._marks):
            return np.full(len(marks), -1)
        at = np.minimum(np.searchsorted(self._marks, marks), len(self._marks) - 1)
        return np.where(self._marks[at] == marks, self._nodes[at], -1)

    def originals(self, nodes: np.ndarray, ids: pa.Array) -> pa.Array:
        """For rows with these nodes and ids, the id of the fitted row each copies, or its own."""
        assert self._ids is not None
        fitted = nodes >= 0
        theirs = self._ids.take(self.labeller.originals(nodes[fitted])).cast(ids.type)
        at = np.where(fitted, len(ids) + np.cumsum(fitted) - 1, np.arange(len(ids)))
        return pa.concat_arrays([ids, theirs]).take(at)


@dataclass(frozen=True, repr=False)
class Labelling:
    """The groups that rows are put in. A fitted row, or a copy of one, keeps its node's labels."""

    store: Store
    cut: Cut
    rules: Rules
    own: bool = False  # the run was drawn from these very rows, so its ids are theirs
    whole: bool = False  # and it has them all, so they go by their numbers

    def schema(self, reader: Reader) -> pa.Schema:
        given = reader.schema(along=False)
        ids = reader.id_field or pa.field(ROW, pa.int64())
        keys = [given.field(key) for key in reader.keys]
        return with_input(label_schema(self.cut, ids.type), ids, keys)

    def digest(self, reader: Reader, shard: Shard) -> str:
        """Name the contents of a shard's part."""
        first = shard.first if reader.id is None or self.whole else None
        rules = astuple(self.rules)[:-1]  # a part without bad rows does not depend on their fate
        kind = self.own, self.whole
        return digest(self.cut.digest, reader.identity, shard.identity, first, rules, kind)

    @contextlib.contextmanager
    def _held(self) -> Iterator[_Held]:
        key = self.cut.digest, self.store.manifest.fingerprint, self.whole
        with shared(key, lambda: _Held(self.store, self.cut, self.whole), LINGER) as held:
            yield held

    def table(self, reader: Reader, shard: Shard) -> pa.Table:
        schema = self.schema(reader)
        tables = [schema.empty_table()]
        with self._held() as held:
            for batch in checked(reader, shard, self.rules, self.store.scratch()):
                rows = shard.first + batch.rows
                ids = pa.array(rows) if reader.id is None else storage(batch.table[reader.id])
                nodes = held.nodes(rows if self.whole else batch.hashes)
                copy_of = held.originals(nodes, ids) if self.own else ids
                labels = as_arrays(self._columns(held, shard, batch, nodes), copy_of, self.cut)
                arrays = [ids, *labels, *(batch.table[key] for key in reader.keys)]
                tables.append(pa.table(arrays, schema.names).cast(schema))
        return pa.concat_tables(tables)

    def _columns(self, held: _Held, shard: Shard, batch: Batch, nodes: np.ndarray) -> Columns:
        fitted = nodes >= 0
        columns = held.labeller.fitted(np.maximum(nodes, 0))
        if len(new := np.flatnonzero(~fitted)):
            placed = held.labeller.placed(batch.values[new], _Places(shard, batch.rows[new]))
            for name, column in columns.items():
                column[new] = placed[name]
        return columns | {"fitted": fitted}


class _Places(Sequence[str]):
    """What to call some rows in a refusal, worked out only for the row that is refused."""

    def __init__(self, shard: Shard, rows: np.ndarray):
        self._shard, self._rows = shard, rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, at: Any) -> Any:
        return f"{self._shard.start + self._rows[at]} of {self._shard.file.name}"


def label_task(
    reader: Reader, shard: Shard, labelling: Labelling, output: Output | None, shards: int
) -> Tally:
    """Write a shard's part, unless it is there and whole, and return its tally.

    With no output, the store keeps the tally, so that this too resumes.
    """
    scratch, k = labelling.store.scratch(), labelling.cut.k
    contents = labelling.digest(reader, shard)
    name, key = part_name(shard.number, shards, contents), f"tallies/{contents}"
    tally = None
    if output is None and (saved := scratch.get(key)) is not None:
        tally = Tally.from_arrays(saved)
    elif output is not None and (table := output.read(name)) is not None:
        tally = Tally.of(table, k)
    if tally is not None and (
        tally.sizes.sum() == shard.rows or scratch.get(bad_rows_key(reader, shard, labelling.rules))
    ):
        reader.check_unchanged(shard)
        return tally
    tally = Tally.of(table := labelling.table(reader, shard), k)
    if output is None:
        scratch.put(key, **tally.to_arrays())
    else:
        output.write(name, table)
    return tally


def label_all(
    source: Source, labelling: Labelling, output: Output | None, bad: BadRows | None, pool: Pool
) -> Tally:
    """Label every row, and return the tally of them all. The marker is the last thing written."""
    reader, store = source.reader, labelling.store
    shards = len(source.shards)
    names = [part_name(s.number, shards, labelling.digest(reader, s)) for s in source.shards]
    if output is not None:
        output.begin(names)
    store.scratch()  # settled here, so that every task has the same
    shape = store.manifest.inputs.get("points", (store.n, 2 * reader.stored_width))
    need, held = labelling_memory(source), 0 if labelling.whole else search_memory(*shape)
    total, short = Tally(labelling.cut.k), []
    task = label_task, labelling, output, shards
    for shard, tally in source.map(pool, "labelling", *task, need=need, shared=held):
        total.add(tally)
        if tally.sizes.sum() < shard.rows:
            short.append(shard)
    if bad is not None:
        bad.write(source, short, labelling.rules, store.scratch(), pool)
    if output is not None:
        output.finish(names)
    return total


def _frame(reader: Reader, shard: Shard, labelling: Labelling) -> Any:
    return labelling.table(reader, shard).to_pandas(use_threads=False)


def lazy_frame(source: Source, labelling: Labelling) -> Any:
    """Return the labels as a Dask DataFrame, whose partitions are placed when they are computed."""
    meta = labelling.schema(source.reader).empty_table().to_pandas()
    return source.lazy(_frame, labelling, meta=meta)


def write_whole(groups: Groups, output: Output) -> None:
    """Write the table by node of groups that are in memory, as the only part of a folder."""
    frame = groups.to_frame(by_node=True)
    for ids in ("node", "copy_of"):
        if ids in frame and frame[ids].dtype == object:  # a column has one type
            frame[ids] = frame[ids].map(str)
    if groups.run is not None:
        frame = frame.assign(**layer_columns(groups))
        said = groups.run._store.manifest.source["reading"].get("id")
        frame = frame if said in (None, *frame) else frame.rename(columns={"node": str(said)})
    table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
    name = part_name(0, 1, hashlib.sha256(to_bytes(table).data).hexdigest()[:16])
    output.begin([name])
    output.write(name, table)
    output.finish([name])
