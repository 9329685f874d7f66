"""From a table to points: which columns are the features, and which only come along."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import FOR_GAPS, Context, check_nodes, show
from hoc_dist.inputs.display import MOST_COLUMNS
from hoc_dist.inputs.doubts.shapes import OR_POINTS
from hoc_dist.inputs.ids import check_ids, given_ids
from hoc_dist.inputs.names import ID_NAME, SIMILARITY_NAME, end_columns, fold
from hoc_dist.inputs.points import points_network
from hoc_dist.inputs.tables.along import bring_along
from hoc_dist.inputs.tables.categories import is_category, is_date, mark_categories
from hoc_dist.inputs.tables.cells import TRUTH, is_number, is_word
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
from hoc_dist.inputs.tables.ends import (
    are_categories,
    pair_columns,
    pairs_repeat,
    repeats,
    share_most_nodes,
)
from hoc_dist.inputs.tables.gaps import doubt_remarks, marked_gaps, refuse_gaps
from hoc_dist.inputs.tables.genes import has_genes_in_rows
from hoc_dist.inputs.tables.table import Table
from hoc_dist.inputs.tables.values import fitted_columns, fitted_values, read_numbers, table_values
from hoc_dist.inputs.tables.vectors import Vectors, to_vector, vector_length
from hoc_dist.network import Network
from hoc_dist.wording import listing

_PROSE_NAME = re.compile(r"title|text|sentence|headline|abstract|question|description|content")
_VECTOR_NAME = re.compile(r"(^|[\W_])(embeddings?|emb|vectors|vec)$|^features$")
_FILE_SUFFIX = re.compile(r"\.[a-z]\w{1,5}$", re.I)
_ID_HEADING = re.compile(r"(.*[\W_])?(id|uuid|key)|node|sample")


def table_points(table: Table, context: Context) -> Network:
    """Read one point from each row, or with --transpose from each column."""
    reading = context.reading
    check_nodes(min(table.n, 1) if reading.transpose else table.n)
    kept = kept_columns(table, context)
    if reading.transpose or has_genes_in_rows(table, kept, context):
        return _from_columns(table, kept, context)
    named = mark_categories(table, kept, context)
    fitted = fitted_columns(table, kept, context)
    chosen = [j for j in fitted if j >= 0] or _chosen(table, kept, context)
    lengths = {j: length for j in chosen or kept if (length := vector_length(table, j))}
    unsaid = reading.kind is None and not chosen and not lengths
    if unsaid and not _is_survey(table, kept, context):
        _doubt_pairs(table, data_columns(table, kept, None), context)
    others = [j for j in kept if j not in {*chosen, *named} and not vector_length(table, j)]
    label = _id_column(table, others, bool(lengths), context)
    ids = given_ids(table.n, context) if label is None else read_ids(table, label, context)
    candidates = data_columns(table, kept, label)
    columns = chosen or _features(table, candidates, lengths, context)
    if unsaid and ids and table.names and len(ids) == len(columns) > 1:
        has_names = any(isinstance(name, str) for name in ids)
        if has_names and {fold(table.names[j]) for j in columns} == set(map(fold, ids)):
            raise InputError(
                "the rows and columns have the same names, as in a matrix: "
                f"give --kind matrix, {OR_POINTS}"
            )
    context.column_order = [str(table.name(j)) for j in range(table.width)]
    context.id_name = None if label is None else context.column_order[label]
    id_columns = set() if label is None else {label}
    context.features_said = bool(chosen) or any(j in lengths for j in columns)
    if any(j in lengths for j in columns):
        if named:
            raise InputError("--categories cannot be added to a column of vectors: drop it")
        _leave_out_text(table, [] if chosen else candidates, lengths, context)
        bring_along(table, {*columns, *id_columns}, [], context)
        context.column_order = [x for j, x in enumerate(context.column_order) if j not in lengths]
        return _from_vectors(table, columns, lengths, ids, context)
    if fitted:
        columns, values = fitted, fitted_values(table, fitted, context)
    else:
        columns, values = table_values(table, columns, candidates, named, bool(chosen), context)
        if not columns:
            _refuse_no_numbers(table, context)
        if not chosen:
            _leave_out_text(table, [j for j in candidates if j not in columns], {}, context)
    _check_gaps(table, values, columns, ids is None, context)
    shown = [columns[at] for at in (*context.levels, *context.left_out)]
    bring_along(table, {*columns, *id_columns}, [j for j in shown if j >= 0], context)
    if not context.new_rows:
        refuse_totals(table, ids, values, context)
    context.headings = [table.name(column) for column in columns]
    names = context.headings if table.names else None
    return points_network(values, context, ids, names, lambda i, j: table.place(i, columns[j]))


def _refuse_no_numbers(table: Table, context: Context) -> None:
    hint = "" if context.new_rows else ", or --categories auto for categories"
    raise InputError(
        f"no column holds numbers ({table.row_name(0)} starts with {show(table.cell(0, 0))}): "
        f"check --delimiter and --ignore, or give --kind edges for pairs of names{hint}"
    )


def _check_gaps(
    table: Table, values: np.ndarray, columns: list[int], needs_ids: bool, context: Context
) -> None:
    """Refuse the cells that hold no value, but for true gaps if those are filled or dropped."""
    gaps = np.isnan(values)
    gaps[:, context.left_out] = False
    if not gaps.any():
        return
    empty = marked_gaps(table, gaps, columns)
    empty[:, list(context.levels)] = gaps[:, list(context.levels)]
    if context.gaps != "refuse":
        doubt_remarks(table, np.delete(empty, context.left_out, axis=1), context)
        gaps &= ~empty
    faulty = [show(table.name(columns[at])) for at in np.flatnonzero(gaps.any(axis=0))]
    way_out = ""
    if len(faulty) <= min(4, len(columns) - 1):
        way_out = ", or give " + " ".join(f"--ignore {name}" for name in faulty)
        if needs_ids and len(faulty) == 1 and gaps[:, 0].any():
            way_out += f" or --id {faulty[0]}"
    if not context.new_rows and not (gaps & ~empty).any():
        way_out += FOR_GAPS
    refuse_gaps(table, gaps, columns, way_out)


def _is_survey(table: Table, columns: list[int], context: Context) -> bool:
    """Whether several columns are categories, so that two alike are no list of pairs."""
    if not context.reading.may_take_categories or (table.names and end_columns(table.names[:3])):
        return False
    return sum(is_text(table, j) and is_category(table, j) for j in columns[:8]) > 3


def _doubt_pairs(table: Table, columns: list[int], context: Context) -> None:
    """Rows that start with two names of nodes are pairs, unless each first name is new."""
    if table.names and table.width < 10 and end_columns(table.names[:3]):
        raise InputError(f"the input looks like an edge list: give --kind edges, {OR_POINTS}")
    ends = None if context.reading.id is not None else pair_columns(table, columns, context)
    if ends is None and table.names is None and _are_files(table, columns[:2]):
        ends = columns[0], columns[1]
    if ends is None or are_categories(table, *ends):
        return
    if context.reading.may_take_categories and len(columns) > 4 and pairs_repeat(table, *ends):
        return
    values = [j for j in columns if j > max(ends) and not is_text(table, j)]
    flags = "--kind edges, or --kind matrix if every pair is listed"
    if len(values) == 1 and SIMILARITY_NAME.search(str(table.name(values[0]))):
        flags += ", with --weights similarity"
    if min(ends) == 0 and repeats(table, ends[0]):
        raise InputError(f"the input looks like a list of pairs: give {flags}, {OR_POINTS}")
    alike = (table.names is None or repeats(table, ends[0])) and share_most_nodes(table, *ends)
    if len(values) == 1 or alike or _are_files(table, ends):
        context.warnings.append(
            f"read each row as a point, but it has a pair of names: give {flags}, {OR_POINTS}"
        )


def _are_files(table: Table, columns: Sequence[int]) -> bool:
    """Whether two columns name files of one type, as tools that compare genomes write them."""
    cells = [cell for column in columns for cell in table.sample(column)]
    suffixes = {found and found[0] for found in map(_FILE_SUFFIX.search, cells)}
    return len(columns) == 2 and len(suffixes) == 1 and None not in suffixes


def _from_columns(table: Table, kept: list[int], context: Context) -> Network:
    """Read a table with a column for each node, such as genes by samples."""
    label = id_column(table, kept, context)
    if label is None and context.of_cells and is_text(table, kept[-1]):
        label = kept[-1]
    others = data_columns(table, kept, label)
    columns = _chosen(table, others, context) or _features(table, others, {}, context)
    if not columns:
        _refuse_no_numbers(table, context)
    if not context.reading.features:
        _leave_out_text(table, others, {}, context)
    values = read_numbers(table, columns, context)
    _check_gaps(table, values, columns, label is None, context)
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
    columns = [j for j in columns if isinstance(table.cell(0, j), Hashable)]  # no structs or lists
    label = id_column(table, columns, context)
    if context.reading.id is not None or (label == 0 and table.has_index):
        return label
    if label is not None and "columns" in context.reading.steps and is_date(table, label):
        columns = columns[1:]
        label = id_column(table, columns, context) if columns else None
        label = label if label is None or ID_NAME.fullmatch(fold(table.name(label))) else None
    if table.names and (label is None or vectors):
        named = [j for j in columns if fold(table.names[j]) in ("id", "name")]
        label = next((j for j in named if vectors or is_text(table, j)), label)
    if label is None or not _only_describes(table, label, vectors, context):
        return label
    name = show(table.name(label))
    heading = fold(table.name(label))
    nearly_unique = 2 * len(set(table.words(label))) > table.n and not _PROSE_NAME.search(heading)
    if _ID_HEADING.fullmatch(heading) or (nearly_unique and table.names):
        context.warnings.append(
            f"column {name} has repeats or gaps, so the ids are row numbers: make it unique, "
            f"name another with --id, or give --ignore {name}"
        )
    return None


def _only_describes(table: Table, column: int, vectors: bool, context: Context) -> bool:
    """Whether a column with repeats or gaps holds titles or categories, and not faulty ids."""
    name = fold(table.name(column))
    if table.names is None and context.reading.may_take_categories and is_category(table, column):
        return True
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
    for column in text[:MOST_COLUMNS]:
        if column not in table.categories:
            _doubt_text(table, column, context)
        if numeric and not lengths:
            _doubt_vectors(table, column, context)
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
    return numeric


def _leave_out_text(
    table: Table, columns: list[int], lengths: dict[int, int], context: Context
) -> None:
    others = [j for j in columns if j not in lengths]
    text = [j for j in others if is_text(table, j)]
    leave_out(table, text, "text ", context)
    offered = not (lengths or context.levels or context.reading.categories)
    offered = offered and "categories" in context.reading.steps
    if offered and any(is_category(table, j) for j in text[:MOST_COLUMNS]):
        context.details[-1] += (
            " (categories only describe the groups: --categories auto, or --categories COLUMN, "
            "clusters by them too)"
        )
    leave_out(table, [j for j in others if table.is_empty(j)], "empty ", context)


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
    vectors = Vectors(table, column, lengths[column], context.gaps == "drop")
    return points_network(
        vectors, context, ids, names, lambda i, j: f"value {j} of {table.place(i, column)}"
    )
