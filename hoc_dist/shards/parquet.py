"""Parquet files as shards, planned from their footers."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import show
from hoc_dist.reading import Reading
from hoc_dist.shards.columns import (
    Roles,
    TableReader,
    choose_roles,
    common_schema,
    extension_of,
    kind_of,
)
from hoc_dist.shards.listing import Damaged, File, Service
from hoc_dist.shards.source import (
    BATCH_VALUES,
    SHARD_VALUES,
    Shard,
    Source,
    Unread,
    Wanted,
    numbered,
)
from hoc_dist.wording import listing

BUFFERS = 2**25  # bytes that are fetched ahead, of all the columns together
_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"


class Footer(NamedTuple):
    file: File
    schema: pa.Schema
    groups: tuple[int, ...]  # the rows of each row group
    lengths: dict[str, int]  # the mean length in each column of vectors


def _keys(name: str) -> dict[str, str | None]:
    """The columns that Hive's folders give a file.

    >>> _keys("year=2024/town=New%20York/part-0.parquet")
    {'year': '2024', 'town': 'New York'}
    """
    pairs = (folder.split("=", 1) for folder in name.split("/")[:-1] if "=" in folder)
    return {key: None if value == _NULL_KEY else unquote(value) for key, value in pairs}


@dataclass(frozen=True, repr=False)
class ParquetReader(TableReader):
    service: Service
    keys: tuple[str, ...] = ()

    def tables(self, shard: Shard, along: bool) -> Iterator[pa.Table]:
        schema, file, keys = self.schema(along), shard.file, _keys(shard.file.name)
        names = [name for name in schema.names if name not in self.keys]
        buffer = min(2**22, BUFFERS // len(names))
        with self.service.explained(file.name), self.service.open(file.path, file.size) as stream:
            parquet = pq.ParquetFile(stream, buffer_size=buffer, pre_buffer=False)
            rows = self.batch_rows
            if along:  # documents may be far longer than their vectors
                size = sum(parquet.metadata.row_group(g).total_byte_size for g in shard.groups)
                rows = min(rows, 8 * BATCH_VALUES * shard.rows // max(size, 1) + 1)
            for batch in parquet.iter_batches(rows, shard.groups, names, use_threads=False):
                table = pa.Table.from_batches([batch])
                for name in self.keys:
                    value = pa.scalar(keys.get(name), pa.string()).cast(schema.field(name).type)
                    table = table.append_column(name, pa.repeat(value, len(table)))
                yield self.conform(table, along)


def _footer(service: Service, file: File, known: list[pa.Schema]) -> Footer | Unread:
    try:
        with service.explained(file.name), service.open(file.path, file.size) as stream:
            parquet = pq.ParquetFile(stream)
            metadata, schema = parquet.metadata, parquet.schema_arrow
    except Damaged as error:
        return Unread(file.name, str(error).removeprefix(f"{file.name} "))
    schema = next((one for one in known if one.equals(schema)), schema)  # thousands may be alike
    if not any(schema is one for one in known):
        known.append(schema)
    groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    vectors = [field.name for field in schema if field.type.num_fields or _is_extension(field)]
    lengths = {}
    for name in (name for name in vectors if kind_of(schema.field(name).type) == "vectors"):
        leaf = next(j for j, one in enumerate(metadata.schema) if one.path.startswith(f"{name}."))
        values = sum(group.column(leaf).num_values for group in groups)
        lengths[name] = round(values / max(1, metadata.num_rows))
    return Footer(file, schema, tuple(group.num_rows for group in groups), lengths)


def _is_extension(field: pa.Field) -> bool:
    return isinstance(field.type, pa.BaseExtensionType)


def _key_fields(footers: list[Footer]) -> list[pa.Field]:
    """Hive's keys, as whole numbers where all their values are."""
    values: dict[str, set[str | None]] = {}
    for footer in footers:
        for key, value in _keys(footer.file.name).items():
            if key not in footer.schema.names:
                values.setdefault(key, set()).add(value)
    whole = re.compile(r"-?[0-9]{1,9}")
    return [
        pa.field(key, pa.int32() if all(map(whole.fullmatch, filter(None, seen))) else pa.string())
        for key, seen in values.items()
    ]


def _pieces(footer: Footer, width: int) -> Iterator[Shard]:
    """A file is one shard, unless it is large and has row groups to share among tasks."""
    total = sum(footer.groups)
    least = total if total * width <= 2 * SHARD_VALUES else SHARD_VALUES // width
    start, rows, groups = 0, 0, []
    for group, size in enumerate(footer.groups):
        rows += size
        groups.append(group)
        if rows and (rows >= least or start + rows == total):
            yield Shard(footer.file, rows, start, groups=tuple(groups))
            start, rows, groups = start + rows, 0, []


def _median(values: list[int]) -> int:
    return sorted(values)[len(values) // 2]


def parquet_source(
    name: str, service: Service, files: list[File], reading: Reading, wanted: Wanted | None
) -> Source:
    """Read every footer. Most of the rows decide the schema, and files with another are unread."""
    known: list[pa.Schema] = []
    found = list(service.each(lambda file: _footer(service, file, known), files))
    unread = [one for one in found if isinstance(one, Unread)]
    footers = [one for one in found if isinstance(one, Footer) and any(one.groups)]
    if not footers:
        raise InputError(" ".join(unread[0]) if unread else "the input is empty: it has no rows")
    fields = _key_fields(footers)
    keys = tuple(field.name for field in fields)
    lengths = {
        column: _median([one.lengths[column] for one in footers if column in one.lengths])
        for column in {column for one in footers for column in one.lengths}
    }

    schemas = {
        identity: pa.schema([*schema, *fields], schema.metadata)
        for identity, schema in {id(one.schema): one.schema for one in footers}.items()
    }
    verdicts = {i: _roles(schema, lengths, reading, wanted, keys) for i, schema in schemas.items()}
    votes: Counter[Any] = Counter()
    for one in footers:
        votes[verdicts[id(one.schema)]] += sum(one.groups)
    roles = max(votes, key=lambda verdict: (isinstance(verdict, Roles), votes[verdict]))
    if not isinstance(roles, Roles):
        raise roles
    for one in footers:
        if (theirs := verdicts[id(one.schema)]) != roles:
            unread.append(Unread(one.file.name, f"has another schema: {_unlike(theirs, roles)}"))
    footers = [one for one in footers if verdicts[id(one.schema)] == roles]
    alike = [schema for identity, schema in schemas.items() if verdicts[identity] == roles]
    columns, unlike = common_schema(alike, roles, lengths, keys)

    width = len(roles.features)
    if roles.vector:
        width = wanted.width if wanted else max(1, lengths[roles.features[0]])
    said = reading.id is not None, wanted is not None
    reader = ParquetReader(
        columns, roles, width, *said, extension_of(alike[0], roles.id), service=service, keys=keys
    )
    usual = lengths.get(roles.features[0])
    typical = next((o for o in footers if o.lengths.get(roles.features[0]) == usual), footers[0])
    shards = numbered([shard for one in footers for shard in _pieces(one, width)])
    listed = listing([show(column) for column in unlike])
    return Source(
        name,
        reader,
        shards,
        sum(one.file.size for one in footers),
        tuple(unread),
        (f"left out {listed}, which not all the shards have in one type",) if unlike else (),
        next(at for at, shard in enumerate(shards) if shard.file == typical.file),
    )


def _roles(
    schema: pa.Schema,
    lengths: Mapping[str, int],
    reading: Reading,
    wanted: Wanted | None,
    keys: tuple[str, ...],
) -> Roles | InputError:
    vectors = [field.name for field in schema if kind_of(field.type) == "vectors"]
    try:
        return choose_roles(schema, {n: lengths[n] for n in vectors}, reading, wanted, keys)
    except InputError as error:
        return error


def _unlike(theirs: Roles | InputError, usual: Roles) -> str:
    if isinstance(theirs, InputError):
        return f"the others have {usual}, but here {theirs}"
    if theirs[:2] == usual[:2] and not theirs.vector and not usual.vector:
        if lacks := [show(name) for name in usual.features if name not in theirs.features]:
            return f"it lacks numbers in {listing(lacks)}"
        if more := [show(name) for name in theirs.features if name not in usual.features]:
            return f"it also has numbers in {listing(more)}"
    return f"it has {theirs}, and the others have {usual}"
