"""Which columns of typed shards are the ids and the features, from their schemas alone."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hoc_dist.errors import InputError
from hoc_dist.inputs.arrow import to_frame
from hoc_dist.inputs.checks import show
from hoc_dist.inputs.display import MOST_COLUMNS
from hoc_dist.inputs.names import fold
from hoc_dist.inputs.tables.table import ObjectTable
from hoc_dist.reading import Reading
from hoc_dist.shards.source import Faults, Reader, Shard, Wanted
from hoc_dist.wording import count, listing

SHORT_VECTOR = 4  # no longer than this, a vector is a layout unless there is nothing else
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


class NoFeatures(InputError):
    """The columns' types do not show what to cluster by."""


class Roles(NamedTuple):
    id: str | None
    id_kind: str
    features: tuple[str, ...]
    vector: bool  # whether the one feature column holds a whole vector

    def __str__(self) -> str:
        ids = "no ids" if self.id is None else f"ids in {show(self.id)} ({self.id_kind})"
        names = listing([show(name) for name in self.features], 4)
        return f"{ids} and {'vectors' if self.vector else 'numbers'} in {names}"


def _plain(kind: pa.DataType) -> pa.DataType:
    return kind.storage_type if isinstance(kind, pa.BaseExtensionType) else kind


def kind_of(kind: pa.DataType) -> str:
    """Name a type so that those that hold the same values have one name."""
    types, kind = pa.types, _plain(kind)
    if types.is_dictionary(kind):
        return "text" if kind_of(kind.value_type) == "text" else "category"
    if types.is_integer(kind):
        return "whole numbers"
    if types.is_floating(kind) or types.is_boolean(kind) or types.is_decimal(kind):
        return "numbers"
    if types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind):
        return "text"
    listed = types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)
    return "vectors" if listed and _is_number(kind.value_type) else str(kind)


def _is_number(kind: pa.DataType) -> bool:
    return kind_of(kind).endswith("numbers")


def _is_short_float(kind: pa.DataType) -> bool:
    return bool(pa.types.is_float32(kind) or pa.types.is_float16(kind))


def choose_roles(
    schema: pa.Schema,
    lengths: Mapping[str, int],
    reading: Reading,
    wanted: Wanted | None,
    keys: Sequence[str] = (),
) -> Roles:
    """Follow the rules for one table, as far as types can. `lengths` are those of its vectors."""
    table = ObjectTable([np.empty(0)] * len(schema), list(schema.names))

    def find(patterns: Sequence[Any], flag: str, must: bool = True) -> list[str]:
        return [schema.names[j] for j in sorted({*_found(table, patterns, flag, must)})]

    ignored = find(reading.ignore, "--ignore", wanted is None)
    index = [n for n in (schema.pandas_metadata or {}).get("index_columns", ()) if type(n) is str]
    kept = [name for name in schema.names if name not in ignored]
    said = [] if reading.id is None else find([reading.id], "--id", wanted is None)
    if len(said) > 1:
        raise InputError(f"--id {show(reading.id)} fits several columns: name one")
    features = _as_fitted(schema, wanted) or [
        name for name in find(reading.features, "--features") if name in kept
    ]
    free = [name for name in kept if name not in (*features, *keys)]
    label = said[0] if said else _guess_id(schema, free, index, bool(lengths))
    features = features or _features(
        schema, [name for name in free if name not in (label, *index)], lengths
    )
    kinds = [kind_of(schema.field(name).type) for name in features]
    if kinds != ["vectors"]:
        for name, kind in zip(features, kinds, strict=True):
            if not kind.endswith("numbers"):
                raise NoFeatures(
                    f"column {show(name)} holds {kind}: --features of shards must name one column "
                    "of vectors, or only columns of numbers"
                )
    id_kind = "" if label is None else kind_of(schema.field(label).type)
    return Roles(label, id_kind, tuple(features), kinds == ["vectors"])


def _found(table: ObjectTable, patterns: Sequence[Any], flag: str, must: bool) -> list[int]:
    return [column for pattern in patterns for column in table.find(pattern, flag, must)]


def _as_fitted(schema: pa.Schema, wanted: Wanted | None) -> list[str]:
    names = [str(name) for name in wanted.names] if wanted else []
    if not names or set(names) <= set(schema.names):
        return names
    if names[0].endswith("[0]"):  # they were a column of vectors, which may have another name here
        return [name for name in schema.names if f"{name}[0]" == names[0]]
    missing = listing([show(name) for name in names if name not in schema.names])
    raise InputError(f"the run was made with columns that the new rows lack: add {missing}")


def _guess_id(schema: pa.Schema, names: list[str], index: list[str], vectors: bool) -> str | None:
    def is_text(name: str) -> bool:
        return kind_of(schema.field(name).type) == "text"

    # An index with no name that holds numbers is what is left of the row numbers.
    indexes = [n for n in index if n in names and (is_text(n) or not _UNNAMED_INDEX.fullmatch(n))]
    named = [n for n in names if fold(n) in ("id", "name") and (vectors or is_text(n))]
    return next(iter([*indexes, *named, *filter(is_text, names[:1])]), None)


def _features(schema: pa.Schema, names: list[str], lengths: Mapping[str, int]) -> list[str]:
    numeric = [name for name in names if _is_number(schema.field(name).type)]
    vectors = [name for name in names if name in lengths]
    # Lists of whole numbers beside an embedding are tokens or tags.
    floats = [n for n in vectors if kind_of(_plain(schema.field(n).type).value_type) == "numbers"]
    if vectors := floats or vectors:
        length = max(lengths[name] for name in vectors)
        longest = [name for name in vectors if lengths[name] == length]
        if length > SHORT_VECTOR or len(numeric) <= max(length, 3):
            if len(longest) > 1:
                listed = listing([show(name) for name in longest])
                raise InputError(f"columns {listed} all hold vectors: name one with --features")
            return longest
    if not numeric:
        listed = listing([show(name) for name in names]) or "none"
        raise NoFeatures(f"no column holds numbers or lists of numbers; the shards have {listed}")
    return numeric


def common_type(kinds: Sequence[pa.DataType]) -> pa.DataType | None:
    """Return a type that holds the values of each, if there is one."""
    kinds, names = list(map(_plain, kinds)), set(map(kind_of, kinds))
    if names == {"vectors"}:
        return pa.list_(common_type([kind.value_type for kind in kinds]))
    if len(set(kinds)) == 1 and not pa.types.is_string_view(kinds[0]):
        coded = pa.types.is_dictionary(kinds[0])  # each shard has a dictionary of its own
        return kinds[0].value_type if coded else kinds[0]
    if names <= {"numbers", "whole numbers"}:
        return pa.int64() if names == {"whole numbers"} else pa.float64()
    return pa.large_string() if names == {"text"} else None


def common_schema(
    schemas: Sequence[pa.Schema], roles: Roles, lengths: Mapping[str, int], keys: Sequence[str]
) -> tuple[pa.Schema, list[str]]:
    """Return the columns that are read, and the names of those on which the shards disagree."""
    fields, unlike, room = [], [], MOST_COLUMNS
    for name in dict.fromkeys(name for schema in schemas for name in schema.names):
        everywhere = all(name in schema.names for schema in schemas)
        kind = common_type([schema.field(name).type for schema in schemas]) if everywhere else None
        if kind is None:
            unlike.append(name)
        elif name in (roles.id, *roles.features, *keys):
            fields.append(pa.field(name, kind))
        elif room and lengths.get(name, 0) <= SHORT_VECTOR and not _UNNAMED_INDEX.fullmatch(name):
            fields.append(pa.field(name, kind))
            room -= 1
    return pa.schema(fields), unlike


def extension_of(schema: pa.Schema, name: str | None) -> pa.DataType | None:
    kind = None if name is None else schema.field(name).type
    return kind if isinstance(kind, pa.BaseExtensionType) else None


def vector_values(column: pa.ChunkedArray, width: int, dtype: Any) -> tuple[np.ndarray, Faults]:
    """Return a column of vectors as an array. A row that has none of this width is zeros."""
    vectors = storage(column)
    lengths = pc.list_value_length(vectors).fill_null(-1).to_numpy()
    good = lengths == width
    flat = (vectors if good.all() else vectors.filter(pa.array(good))).flatten()
    found = _floats(flat, dtype).reshape(-1, width)
    if good.all():
        return found, {}
    values = np.zeros((len(good), width), dtype)
    values[good] = found
    return values, {
        row: "has no vector"
        if lengths[row] < 0
        else f"has {count(int(lengths[row]), 'number')}, but the other vectors have {width:,}"
        for row in np.flatnonzero(~good).tolist()
    }


def storage(column: pa.ChunkedArray) -> pa.Array:
    """A column in one piece, and without its extension type: Arrow computes on few of those."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return array.storage if isinstance(array, pa.ExtensionArray) else array


def _floats(array: Any, dtype: Any) -> np.ndarray:
    """Numbers as floats, with NaN for null."""
    if not pa.types.is_floating(array.type):
        array = array.cast(pa.float64(), safe=False)
    return array.to_numpy(zero_copy_only=False).astype(dtype, copy=False)


@dataclass(frozen=True, repr=False)
class TableReader(Reader):
    """The part of reading that Parquet files and Dask's DataFrames share."""

    columns: pa.Schema
    roles: Roles
    width: int
    id_said: bool  # or else the ids are a guess, which `settled` may drop
    width_said: bool
    id_type: pa.DataType | None  # as the shards have it, if that is an extension such as UUID

    @property
    def id(self) -> str | None:  # type: ignore[override]
        return self.roles.id

    @property
    def itemsize(self) -> int:  # type: ignore[override]
        kinds = [self.columns.field(name).type for name in self.roles.features]
        return (
            4
            if all(map(_is_short_float, [kinds[0].value_type] if self.roles.vector else kinds))
            else 8
        )

    def schema(self, along: bool) -> pa.Schema:
        needed = {self.id, *self.roles.features, *self.keys}
        return pa.schema(field for field in self.columns if along or field.name in needed)

    @property
    def id_field(self) -> pa.Field | None:
        if self.id is None:
            return None
        name = "node" if _UNNAMED_INDEX.fullmatch(self.id) else self.id
        return pa.field(name, self.id_type or self.columns.field(self.id).type)

    def conform(self, table: pa.Table, along: bool) -> pa.Table:
        """Put the columns in order, and all but the features in the types that the shards share."""
        features = set(self.roles.features)
        return pa.table(
            {
                one.name: table[one.name]
                if one.name in features
                else storage(table[one.name]).cast(one.type)
                for one in self.schema(along)
            }
        )

    def values(self, table: pa.Table) -> tuple[np.ndarray, Faults]:
        dtype, names = np.dtype(f"f{self.itemsize}"), self.roles.features
        if self.roles.vector:
            return vector_values(table[names[0]], self.width, dtype)
        values = np.empty((len(names), len(table)), dtype)
        for row, name in zip(values, names, strict=True):
            row[:] = _floats(table[name], dtype)
        return np.ascontiguousarray(values.T), {}

    @property
    def what(self) -> Any:
        return self.roles.features

    def feature_name(self, feature: int) -> str:
        names = self.roles.features
        return f"value {feature}" if self.roles.vector else f"column {show(names[feature])}"

    def settled(self, shard: Shard) -> "TableReader":
        table, reader = next(self.tables(shard, along=False)), self
        if self.roles.vector and not self.width_said:
            lengths = pc.list_value_length(storage(table[self.roles.features[0]])).to_pylist()
            for usual, _ in Counter(filter(None, lengths)).most_common(1):
                reader = replace(reader, width=usual)
        guessed = self.id is not None and not self.id_said
        if guessed and len(table[self.id].unique().drop_null()) < len(table):  # categories, titles
            reader = replace(reader, roles=self.roles._replace(id=None, id_kind=""))
        return reader

    def as_input(self, table: pa.Table, reading: Reading, whole: bool) -> tuple[Any, Reading]:
        frame = to_frame(table, ignore_metadata=True, split_blocks=True, use_threads=False)
        reading, names, features = (
            replace(reading, id=self.id),
            table.column_names,
            self.roles.features,
        )
        if whole:
            known = ObjectTable([np.empty(0)] * len(names), list(names))
            ignored = sorted({*_found(known, reading.ignore, "--ignore", False)})
            return frame, replace(reading, ignore=tuple(names[j] for j in ignored))
        empty = any(frame[name].isna().all() for name in features)
        if reading.features or self.roles.vector or empty:
            return frame, replace(reading, features=features, ignore=())
        # Preparing leaves out a year or a row number only if nobody named it as a feature.
        others = tuple(name for name in names if name not in (self.id, *features))
        return frame, replace(reading, ignore=others)
