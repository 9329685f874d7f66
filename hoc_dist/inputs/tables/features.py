"""From a table to points: which columns are the features, and which only come along."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, check_nodes, show
from hoc_dist.inputs.display import MOST_COLUMNS
from hoc_dist.inputs.doubts.shapes import OR_POINTS
from hoc_dist.inputs.ids import check_ids, given_ids
from hoc_dist.inputs.names import ID_NAME, SIMILARITY_NAME, end_columns, fold
from hoc_dist.inputs.points import points_network
from hoc_dist.inputs.tables.cells import TRUTH, has_padded_numbers, is_number, is_word
from hoc_dist.inputs.tables.columns import (
    data_columns,
    id_column,
    is_text,
    kept_columns,
    leave_out,
    read_ids,
    refuse_totals,
    tally,
)
from hoc_dist.inputs.tables.ends import are_categories, pair_columns, repeats, share_most_nodes
from hoc_dist.inputs.tables.gaps import refuse_gaps
from hoc_dist.inputs.tables.table import Table
from hoc_dist.inputs.tables.vectors import Vectors, to_vector, vector_length
from hoc_dist.network import Network
from hoc_dist.wording import listing

_PROSE_NAME = re.compile(r"title|text|sentence|headline|abstract|question|description|content")
_VECTOR_NAME = re.compile(r"(^|[\W_])(embeddings?|emb|vectors|vec)$|^features$")
_MOST_SHOWN = 10_000_000  # cells


def table_points(table: Table, context: Context) -> Network:
    """Read one point from each row, or with --transpose from each column."""
    reading = context.reading
    check_nodes(min(table.n, 1) if reading.transpose else table.n)
    kept = kept_columns(table, context)
    if reading.transpose:
        return _from_columns(table, kept, context)
    chosen = _as_fitted(table, context) or _chosen(table, kept, context)
    lengths = {j: length for j in chosen or kept if (length := vector_length(table, j))}
    unsaid = reading.kind is None and not chosen and not lengths
    if unsaid:
        _doubt_pairs(table, data_columns(table, kept, None), context)
    others = [j for j in kept if j not in chosen and not vector_length(table, j)]
    label = _id_column(table, others, bool(lengths), context)
    ids = given_ids(table.n, context) if label is None else read_ids(table, label, context)
    columns = chosen or _features(table, data_columns(table, kept, label), lengths, context)
    if unsaid and ids and table.names and len(ids) == len(columns) > 1:
        named = any(isinstance(name, str) for name in ids)
        if named and {fold(table.names[j]) for j in columns} == set(map(fold, ids)):
            raise InputError(
                "the rows and columns have the same names, as in a matrix: "
                f"give --kind matrix, {OR_POINTS}"
            )
    _bring_along(table, {*columns, *([] if label is None else [label])}, context)
    context.features_said = bool(chosen) or columns[0] in lengths
    if any(j in lengths for j in columns):
        return _from_vectors(table, columns, lengths, ids, context)
    values = _numbers(table, columns, ids is None, context)
    if not context.new_rows:
        refuse_totals(table, ids, values, context)
    context.headings = [table.name(column) for column in columns]
    names = context.headings if table.names else None
    return points_network(values, context, ids, names, lambda i, j: table.place(i, columns[j]))


def _numbers(table: Table, columns: list[int], needs_ids: bool, context: Context) -> np.ndarray:
    # The values, their sorted copy, and a flag for each.
    context.check_memory(17 * table.n * len(columns), f"reading {table.n:,} rows")
    values = table.numbers(columns)
    gaps = np.isnan(values)
    faulty = [show(table.name(columns[at])) for at in np.flatnonzero(gaps.any(axis=0))]
    way_out = ""
    if len(faulty) <= min(4, len(columns) - 1):
        way_out = ", or give " + " ".join(f"--ignore {name}" for name in faulty)
        if needs_ids and len(faulty) == 1 and gaps[:, 0].any():
            way_out += f" or --id {faulty[0]}"
    refuse_gaps(table, gaps, columns, way_out)
    return values


def _doubt_pairs(table: Table, columns: list[int], context: Context) -> None:
    """Rows that start with two names of nodes are pairs, unless each first name is new."""
    if table.names and table.width < 10 and end_columns(table.names[:3]):
        raise InputError(f"the input looks like an edge list: give --kind edges, {OR_POINTS}")
    ends = None if context.reading.id is not None else pair_columns(table, columns, context)
    if ends is None or are_categories(table, *ends):
        return
    values = [j for j in columns if j > max(ends) and not is_text(table, j)]
    flags = "--kind edges, or --kind matrix if every pair is listed"
    if len(values) == 1 and SIMILARITY_NAME.search(str(table.name(values[0]))):
        flags += ", with --weights similarity"
    if min(ends) == 0 and repeats(table, ends[0]):
        raise InputError(f"the input looks like a list of pairs: give {flags}, {OR_POINTS}")
    if len(values) == 1 or (repeats(table, ends[0]) and share_most_nodes(table, *ends)):
        context.warnings.append(
            f"read each row as a point, but it has a pair of names: give {flags}, {OR_POINTS}"
        )


def _from_columns(table: Table, kept: list[int], context: Context) -> Network:
    """Read a table with a column for each node, such as genes by samples."""
    label = id_column(table, kept, context)
    others = data_columns(table, kept, label)
    columns = _chosen(table, others, context) or _features(table, others, {}, context)
    values = _numbers(table, columns, label is None, context)
    if table.names and context.reading.ids is None:
        ids: list[Hashable] | None = [table.name(column) for column in columns]
        check_ids(ids or [], lambda j: f"column {columns[j] + table.origin}", "rename one")
        context.details.insert(0, "ids from the header")
    else:
        ids = given_ids(len(columns), context)
    if (
        label is None
        and table.n > 4
        and (
            ID_NAME.fullmatch(fold(table.name(columns[0])))
            or str(table.name(columns[0])).endswith(("ID", "Id"))
        )
    ):
        name = show(table.name(columns[0]))
        context.warnings.append(
            f"read column {name} as a node: if it names the rows, give --id {name}"
        )
    context.details.append("transposed")
    context.features_said = True
    names = None if label is None else table.words(label)
    return points_network(values.T, context, ids, names, lambda i, j: table.place(j, columns[i]))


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
    for column in text[:MOST_COLUMNS]:
        _doubt_text(table, column, context)
        if numeric and not lengths:
            _doubt_vectors(table, column, context)
    leave_out(table, empty, "empty ", context)
    if lengths:
        longest = [j for j in lengths if lengths[j] == max(lengths.values())]
        names = listing([show(table.name(j)) for j in longest])
        if lengths[longest[0]] > 4 or len(numeric) <= max(lengths[longest[0]], 3):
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


def _doubt_text(table: Table, column: int, context: Context) -> None:
    """Warn of a column that is left out for a word or two, such as ND, or for a bracket."""
    sample, name = table.sample(column), show(table.name(column))
    if table.is_numeric(column) is False:
        return
    if all(re.fullmatch(r"[\[({]+ ?-?[\d.]+(e[-+]?\d+)?", cell) for cell in sample):
        raise InputError(
            f"column {name} starts a vector that the delimiter cuts up: put each vector in quotes"
        )
    if len({cell for cell in sample if is_word(cell)}) > 3:
        return
    counts = tally(table, column)
    numbers = sum(n for cell, n in counts.items() if is_number(cell) or cell.casefold() in TRUTH)
    odd = [
        show(cell) if cell else "gaps"
        for cell in counts
        if not is_number(cell) and cell.casefold() not in TRUTH
    ]
    if numbers >= max(2, counts.total() / 20):
        context.warnings.append(
            f"left out column {name} as text for its {listing(odd, 3)}, though "
            f"{numbers / counts.total():.0%} of it is numbers: "
            f"fill those in, or give --ignore {name}"
        )


def _doubt_vectors(table: Table, column: int, context: Context) -> None:
    """Warn of vectors that are left out for their form: bytes, say, or many lengths."""
    vectors = map(to_vector, table.cells(column, 3))
    fractions = any(v is not None and len(v) > 1 and (v != np.rint(v)).any() for v in vectors)
    if fractions or _VECTOR_NAME.search(fold(table.name(column))):
        name = show(table.name(column))
        context.warnings.append(
            f"left out column {name}, which may hold vectors: if they are the features, save them "
            f"as lists of numbers of one length, and if not, give --ignore {name}"
        )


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
    most = min(MOST_COLUMNS, max(4, _MOST_SHOWN // table.n))
    for column in [j for j in range(table.width) if j not in used][:most]:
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
    if table.is_numeric(column) is False or has_padded_numbers(cells):
        return cells
    for dtype in (np.int64, np.float64):
        try:
            return np.array(cells, dtype)
        except (ValueError, OverflowError):
            pass
    return cells
