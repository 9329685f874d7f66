"""From a table to points: which columns are the features, and which only come along."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, check_nodes, show
from hoc_dist.inputs.display import MOST_COLUMNS
from hoc_dist.inputs.doubts import SAY_KIND
from hoc_dist.inputs.ids import given_ids
from hoc_dist.inputs.points import points_network
from hoc_dist.inputs.tables.columns import (
    ID_NAME,
    data_columns,
    end_columns,
    id_column,
    is_text,
    kept_columns,
    leave_out,
    read_ids,
    refuse_gaps,
    refuse_totals,
)
from hoc_dist.inputs.tables.table import Table, fold
from hoc_dist.inputs.tables.vectors import Vectors, vector_length
from hoc_dist.network import Network
from hoc_dist.wording import listing

_PROSE_NAME = re.compile(r"title|text|sentence|headline|abstract|question|description|content")


def table_points(table: Table, context: Context) -> Network:
    """Read one point from each row."""
    check_nodes(table.n)
    reading = context.reading
    unsaid = reading.kind is None and not reading.features
    if unsaid and table.names and table.width < 10 and end_columns(table.names[:3]):
        raise InputError(
            "the input looks like an edge list: give --kind edges, "
            "or --kind points if each row really is a point"
        )
    kept = kept_columns(table, context)
    chosen = _as_fitted(table, context) or _chosen(table, kept, context)
    lengths = {j: length for j in chosen or kept if (length := vector_length(table, j))}
    others = [j for j in kept if j not in lengths and j not in chosen]
    label = _id_column(table, others, bool(lengths), context)
    ids = given_ids(table.n, context) if label is None else read_ids(table, label, context)
    columns = chosen or _features(table, data_columns(table, kept, label), lengths, context)
    if unsaid and ids and table.names and len(ids) > 1:
        headings = {fold(table.names[j]) for j in columns}
        if (
            len(headings) == len(ids)
            and headings == set(map(fold, ids))
            and any(isinstance(name, str) for name in ids)
        ):
            raise InputError(
                f"the rows and columns have the same names, as in a matrix: {SAY_KIND}"
            )
    _bring_along(table, {*columns, *([] if label is None else [label])}, context)
    if any(j in lengths for j in columns):
        return _from_vectors(table, columns, lengths, ids, context)
    context.check_memory(24 * table.n * len(columns), f"reading {table.n:,} rows")
    values = table.numbers(columns)
    as_ids = " or --id {0}" if ids is None and np.isnan(values[:, 0]).any() else ""
    refuse_gaps(table, np.isnan(values), columns, ", or give --ignore {0}" + as_ids)
    if not context.new_rows:
        refuse_totals(table, ids, values, context)
    names = [table.name(column) for column in columns] if table.names else None
    return points_network(values, context, ids, names, lambda i, j: table.place(i, columns[j]))


def _as_fitted(table: Table, context: Context) -> list[int]:
    """The columns that a finished run was made of, in its order, if both have names."""
    wanted = [str(name) for name in context.fitted_names or ()]
    if not wanted or table.names is None:
        return []
    names = [str(table.name(column)) for column in range(table.width)]
    position = {fold(name): j for j, name in enumerate(names)} | {n: j for j, n in enumerate(names)}
    found = [position.get(name, position.get(fold(name), -1)) for name in wanted]
    if min(found) >= 0:
        return found if len(set(found)) == len(found) else []
    if wanted[0].endswith("[0]"):  # they were a column of vectors
        column = position.get(wanted[0].removesuffix("[0]"))
        return [] if column is None else [column]
    if not any(isinstance(name, str) and name for name in table.names):
        return []
    missing = listing([show(name) for name, j in zip(wanted, found, strict=True) if j < 0])
    raise InputError(f"the run was made with columns that the new rows lack: add {missing}")


def _chosen(table: Table, kept: Sequence[int], context: Context) -> list[int]:
    """The columns that --features names, in the table's order."""
    named = {j for name in context.reading.features for j in table.find(name, "--features")}
    chosen = [j for j in kept if j in named]
    if named and not chosen:
        raise InputError("--ignore leaves out every column that --features names: drop one")
    return chosen


def _id_column(table: Table, columns: list[int], vectors: bool, context: Context) -> int | None:
    if context.reading.ids is not None:
        return None
    label = id_column(table, columns, context)
    if context.reading.id is not None or (label == 0 and table.has_index):
        return label
    if table.names and (label is None or vectors):
        named = [j for j in columns if fold(table.names[j]) in ("id", "name")]
        label = next((j for j in named if vectors or is_text(table, j)), label)
    return None if label is not None and _only_describes(table, label, vectors) else label


def _only_describes(table: Table, column: int, vectors: bool) -> bool:
    """Whether a column with repeats or gaps holds titles or categories, and not faulty ids."""
    name = fold(table.name(column))
    if not vectors and (table.names is None or ID_NAME.fullmatch(name)):
        return False
    distinct = set(table.words(column)) - {""}
    if len(distinct) == table.n:
        return False
    categories = table.n >= 6 and len(distinct) <= table.n / 2
    return vectors or categories or bool(_PROSE_NAME.search(name))


def _features(
    table: Table, columns: list[int], lengths: dict[int, int], context: Context
) -> list[int]:
    """The longest column of vectors, or else every column of numbers."""
    text = [j for j in columns if j not in lengths and is_text(table, j)]
    empty = [j for j in columns if j not in lengths and table.is_empty(j)]
    numeric = sorted(set(columns) - {*text, *empty, *lengths})
    leave_out(table, text, "text ", context)
    leave_out(table, empty, "empty ", context)
    if lengths:
        longest = [j for j in lengths if lengths[j] == max(lengths.values())]
        names = listing([show(table.name(j)) for j in longest])
        if lengths[longest[0]] > 3 or len(numeric) <= lengths[longest[0]]:
            if len(longest) > 1:
                raise InputError(f"columns {names} all hold vectors: name one with --features")
            leave_out(table, sorted({*numeric, *lengths} - {*longest}), "", context)
            return longest
        context.warnings.append(
            f"left out the short vectors in column {names}: "
            f"if they are the features, give --features {show(table.name(longest[0]))}"
        )
    if not numeric:
        raise InputError(
            f"no column holds numbers ({table.row_name(0)} starts with {show(table.cell(0, 0))}): "
            "check --delimiter and --ignore, or give --kind edges for pairs of names"
        )
    return numeric


def _from_vectors(
    table: Table,
    columns: list[int],
    lengths: dict[int, int],
    ids: list[Hashable] | None,
    context: Context,
) -> Network:
    if len(columns) > 1:
        raise InputError("--features must name one column of vectors, or only columns of numbers")
    (column,) = columns
    name = table.name(column)
    context.details.insert(1, f"features from the vectors in column {show(name)}")
    names = [f"{name}[{i}]" for i in range(lengths[column])]
    vectors = Vectors(table, column, lengths[column])
    return points_network(
        vectors, context, ids, names, lambda i, j: f"value {j} of {table.place(i, column)}"
    )


def _bring_along(table: Table, used: set[int], context: Context) -> None:
    for column in [j for j in range(table.width) if j not in used][:MOST_COLUMNS]:
        if (shown := _for_display(table, column)) is not None:
            context.columns[str(table.name(column))] = shown


def _for_display(table: Table, column: int) -> np.ndarray | list[Any] | None:
    """A column as numbers if all of it is, or else as text. Long vectors are of no use here."""
    if length := vector_length(table, column):
        try:
            return Vectors(table, column, length)[:] if length <= 3 else None
        except InputError:
            return None
    if table.is_empty(column):
        return None
    if table.is_numeric(column):
        return np.array(table.cells(column))
    cells = table.words(column)
    if any(len(cell) > 1 and cell[0] == "0" and cell.isdigit() for cell in cells[:1000]):
        return cells  # codes such as 007
    for dtype in (np.int64, np.float64):
        try:
            return np.array(cells, dtype)
        except (ValueError, OverflowError):
            pass
    return cells
