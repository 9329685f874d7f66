"""From a table to a network: which columns are ids, which are data, and which are left out."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.cells import MISSING, is_number, is_quantity, is_word
from hoc_dist.inputs.checks import Context, check_nodes, show
from hoc_dist.inputs.doubts import SAY_KIND
from hoc_dist.inputs.ids import check_ids, is_missing
from hoc_dist.inputs.points import points_network
from hoc_dist.inputs.table import Table, fold
from hoc_dist.network import Network
from hoc_dist.wording import listing

ID_NAME = re.compile(r"(.*[\W_])?(id|name)s?|node|sample|index|key|unnamed: 0|")
_END_NAMES = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("source", "destination"),
    ("origin", "destination"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("id1", "id2"),
    ("fromnodeid", "tonodeid"),
    ("pre", "post"),
)
WEIGHT_NAMES = ("weight", "weights", "distance", "strength", "dist", "w", "value")
_SAMPLE = 200


def end_columns(names: Sequence[object]) -> tuple[int, int] | None:
    """Where a header has the usual names for the two ends of an edge."""
    words = [re.sub(r"[\W_]", "", fold(name)) for name in names]
    for source, target in _END_NAMES:
        if source in words and target in words:
            return words.index(source), words.index(target)
    return None


def is_text(table: Table, column: int) -> bool:
    """Whether most of a column is words. A few words among numbers are faults to be named."""
    numeric = table.is_numeric(column)
    if numeric is not None:
        return not numeric
    cells = table.words(column, _SAMPLE)
    if all(map(is_number, cells[:20])) and len(cells) <= 40:
        return False
    numbers = sum(is_number(cell) or is_quantity(cell) for cell in cells)
    return numbers < len(cells) / 2 and sum(map(is_word, cells)) > 2 * numbers


def kept_columns(table: Table, context: Context) -> list[int]:
    """The columns that --ignore leaves."""
    ignored = {j for name in context.reading.ignore for j in table.find(name, "--ignore")}
    leave_out(table, sorted(ignored), "", context)
    return [column for column in range(table.width) if column not in ignored]


def leave_out(table: Table, columns: Sequence[int], why: str, context: Context) -> None:
    if columns:
        names = listing([show(table.name(column)) for column in columns])
        context.details.append(f"left out {why}column{'s' * (len(columns) > 1)} {names}")


def id_column(table: Table, columns: Sequence[int], context: Context) -> int | None:
    """The column named by --id, or else an index or a leading column of text."""
    if context.reading.id is not None:
        found = table.find(context.reading.id, "--id")
        if len(found) > 1:
            raise InputError(f"--id {show(context.reading.id)} fits several columns: name one")
        return found[0]
    if not columns:
        return None
    first = columns[0]
    if (table.has_index and first == 0) or is_text(table, first):
        return first
    if table.is_numeric(first) or len(columns) == 1:
        return None
    cells = table.words(first)
    if (
        table.names
        and ID_NAME.fullmatch(fold(table.names[first]))
        and not all(map(is_number, cells))
    ):
        return first
    padded = any(len(cell) > 1 and cell[0] == "0" and cell.isdigit() for cell in cells)
    return first if padded else None


def read_ids(table: Table, column: int, context: Context) -> list[Hashable]:
    name = show(table.name(column))
    index = column == 0 and table.has_index and table.origin == 0
    ids = table.cells(column)
    way_out = "call reset_index(drop=True)" if index else f"leave them out with --ignore {name}"
    check_ids(ids, table.row_name, way_out)
    context.details.insert(0, "ids from the index" if index else f"ids from column {name}")
    return ids


def data_columns(table: Table, columns: Sequence[int], label: int | None) -> list[int]:
    return [j for j in columns if j != label and not (j == 0 and table.has_index)]


def refuse_gaps(table: Table, gaps: np.ndarray, columns: Sequence[int], way_out: str = "") -> None:
    """Name the first cell that should be a number and is not."""
    if not gaps.any():
        return
    row, position = divmod(int(gaps.argmax()), gaps.shape[1])
    column = columns[position]
    cell, where = table.cell(row, column), table.place(row, column)
    if fault := table.fault(row, column):
        raise InputError(fault)
    way_out = way_out.format(show(table.name(column)))
    if is_missing(cell) or fold(cell) in MISSING:
        shown = (show(cell) if cell else "empty") if isinstance(cell, str) else "NaN"
        raise InputError(f"{where} is missing ({shown}): fill it in{way_out}")
    raise InputError(f"{where} is {show(cell)}, which is not a plain number: correct it{way_out}")


def refuse_totals(
    table: Table, ids: Sequence[Hashable] | None, values: np.ndarray, context: Context
) -> None:
    if ids and len(ids) > 2 and re.fullmatch(r"(grand )?totals?:?|sum|all", fold(ids[-1])):
        context.warnings.append(f"the last row, {show(ids[-1])}, was read as a node")
        if np.isclose(values[:-1].sum(axis=0), values[-1], rtol=1e-3).mean() >= 0.5:
            raise InputError(f"{table.row_name(table.n - 1)} holds totals, not a node: remove it")


def table_points(table: Table, context: Context) -> Network:
    """Read one point from each row."""
    check_nodes(table.n)
    unsaid = context.reading.kind is None
    if unsaid and table.names and table.width < 10 and end_columns(table.names[:3]):
        raise InputError(
            "the input looks like an edge list: give --kind edges, "
            "or --kind points if each row really is a point"
        )
    columns = kept_columns(table, context)
    label = id_column(table, columns, context)
    columns = data_columns(table, columns, label)
    text = [j for j in columns if is_text(table, j)]
    if label is None and table.names:
        label = next((j for j in text if fold(table.names[j]) in ("id", "name")), None)
    ids = None if label is None else read_ids(table, label, context)
    if unsaid and ids and table.names and len(ids) > 1:
        headings = {fold(table.names[j]) for j in columns}
        if any(isinstance(name, str) for name in ids) and headings == set(map(fold, ids)):
            raise InputError(
                f"the rows and columns have the same names, as in a matrix: {SAY_KIND}"
            )
    empty = [j for j in columns if table.is_empty(j)]
    leave_out(table, [j for j in text if j != label], "text ", context)
    leave_out(table, empty, "empty ", context)
    columns = sorted(set(columns) - {*text, *empty})
    if not columns:
        raise InputError(
            f"no column holds numbers ({table.row_name(0)} starts with {show(table.cell(0, 0))}): "
            "check --delimiter and --ignore, or give --kind edges for pairs of names"
        )
    if ids is None:
        context.details.insert(0, "ids are row numbers from 0")
    context.check_memory(24 * table.n * len(columns), f"reading {table.n:,} rows")
    values = table.numbers(columns)
    as_ids = " or --id {0}" if ids is None and np.isnan(values[:, 0]).any() else ""
    refuse_gaps(table, np.isnan(values), columns, ", or give --ignore {0}" + as_ids)
    refuse_totals(table, ids, values, context)
    names = [table.name(column) for column in columns]
    return points_network(values, context, ids, names, lambda i, j: table.place(i, columns[j]))
