"""From a table to a network: which columns are ids, which are data, and which are left out."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.ids import check_ids, is_missing
from hoc_dist.inputs.tables.cells import MISSING, is_number, is_quantity, is_word
from hoc_dist.inputs.tables.table import Table, fold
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
    must = not context.new_rows  # new rows need not have the labels that a run left out
    ignored = {j for name in context.reading.ignore for j in table.find(name, "--ignore", must)}
    leave_out(table, sorted(ignored), "", context)
    return [column for column in range(table.width) if column not in ignored]


def leave_out(table: Table, columns: Sequence[int], why: str, context: Context) -> None:
    if columns:
        names = listing([show(table.name(column)) for column in columns])
        context.details.append(f"left out {why}column{'s' * (len(columns) > 1)} {names}")


def id_column(table: Table, columns: Sequence[int], context: Context) -> int | None:
    """The column named by --id, or else an index or a leading column of text."""
    said = context.reading.id
    if said is not None and (found := table.find(said, "--id", not context.new_rows)):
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
