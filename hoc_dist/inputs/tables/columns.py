"""Which columns of a table are text, which holds the ids, and which are left out."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.ids import check_ids, is_missing
from hoc_dist.inputs.names import ID_NAME, fold
from hoc_dist.inputs.tables.cells import TRUTH, is_number, is_quantity, is_word
from hoc_dist.inputs.tables.table import Table
from hoc_dist.validation import flag
from hoc_dist.wording import listing

_MOST_JUDGED = 5000  # distinct cells of a column


def is_text(table: Table, column: int) -> bool:
    """Whether most of a column is words. A few words among numbers are faults to be named."""
    if column not in table.text_columns:
        table.text_columns[column] = _is_text(table, column)
    return table.text_columns[column]


def _is_text(table: Table, column: int) -> bool:
    numeric = table.is_numeric(column)
    if numeric is not None:
        return not numeric
    sample = table.sample(column)
    words = [cell for cell in sample if is_word(cell) and not is_quantity(cell)]
    if not words and any(map(is_number, sample)):
        return False
    if (
        len(words) == len(sample)
        and (len(set(words)) > 2 or table.n > 10**6)
        and not table.is_boolean(column)
    ):
        return True
    counts = tally(table, column)
    if all(cell.casefold() in TRUTH for cell in counts):
        return False
    numbers = sum(times for cell, times in counts.items() if is_number(cell) or is_quantity(cell))
    wordy = sum(times for cell, times in counts.items() if is_word(cell))
    return numbers < counts.total() / 2 and wordy > 2 * numbers


def tally(table: Table, column: int) -> Counter[str]:
    """How often each cell comes in a whole column, or if they are many, in rows from all over."""
    cells = table.words(column)
    counts = Counter(cells)
    return counts if len(counts) <= _MOST_JUDGED else Counter(cells[:: table.n // _MOST_JUDGED])


def one_column(table: Table, setting: str, context: Context) -> int | None:
    """The column that a setting names, if it was given. New rows need not have it."""
    said = getattr(context.reading, setting)
    found = [] if said is None else table.find(said, flag(setting), not context.new_rows)
    if len(found) > 1:
        raise InputError(f"{flag(setting)} {show(said)} fits several columns: name one")
    return found[0] if found else None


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
    if (said := one_column(table, "id", context)) is not None:
        return said
    if not columns:
        return None
    first = columns[0]
    if (table.has_index and first == 0) or is_text(table, first):
        return first
    if table.is_numeric(first) or len(columns) == 1:
        return None
    named = table.names and ID_NAME.fullmatch(fold(table.names[first]))
    if named and not all(map(is_number, table.words(first))):
        return first
    return first if table.has_codes(first) else None


def read_ids(table: Table, column: int, context: Context) -> list[Hashable]:
    name = show(table.name(column))
    index = column == 0 and table.has_index and table.origin == 0
    context.hold_names(table.n)
    ids = table.cells(column)
    way_out = "call reset_index(drop=True)" if index else f"leave them out with --ignore {name}"
    for row in (0, table.n - 1):
        if (
            table.n > 2
            and is_missing(ids[row])
            and not is_missing(ids[1])
            and not is_missing(ids[-2])
        ):
            skip = context.skip_last(1) if row else context.skip_first(1)
            raise InputError(
                f"{table.row_name(row)} has no usable id: give it one, "
                f"or if it holds totals, units or a remark, give {skip}"
            )
    check_ids(ids, table.row_name, way_out)
    context.details.insert(0, "ids from the index" if index else f"ids from column {name}")
    return ids


def data_columns(table: Table, columns: Sequence[int], label: int | None) -> list[int]:
    return [j for j in columns if j != label and not (j == 0 and table.has_index)]


def refuse_totals(
    table: Table, ids: Sequence[Hashable] | None, values: np.ndarray, context: Context
) -> None:
    if ids and len(ids) > 2 and re.fullmatch(r"(grand )?totals?:?|sum|all", fold(ids[-1])):
        skip = context.skip_last(1)
        if table.names and fold(table.names[-1]) == fold(ids[-1]):
            skip += f" --ignore {show(table.names[-1])}"
        if np.isclose(values[:-1].sum(axis=0), values[-1], rtol=1e-3).mean() >= 0.5:
            raise InputError(f"{table.row_name(table.n - 1)} holds totals, not a node: give {skip}")
