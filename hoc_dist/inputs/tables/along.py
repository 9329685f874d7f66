"""The columns of a table that come along with its nodes, to be shown and exported."""

from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context
from hoc_dist.inputs.display import MOST_COLUMNS, as_text
from hoc_dist.inputs.tables.cells import MISSING, has_padded_numbers
from hoc_dist.inputs.tables.table import Table
from hoc_dist.inputs.tables.vectors import Vectors, vector_length

_MOST_SHOWN = 10_000_000  # cells


def bring_along(table: Table, used: set[int], shown: list[int], context: Context) -> None:
    """Keep the columns that are not `used`, as far as there is room, and all that are `shown`."""
    most = min(MOST_COLUMNS, max(4, _MOST_SHOWN // table.n))
    for column in sorted(shown + [j for j in range(table.width) if j not in used][:most]):
        if (cells := _for_display(table, column)) is not None:
            context.columns[str(table.name(column))] = cells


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
    if any(isinstance(cell, dict | list | np.ndarray) for cell in table.cells(column, 1000)):
        return list(map(as_text, table.cells(column)))
    cells = table.words(column)
    if table.is_numeric(column) is False or has_padded_numbers(cells):
        return cells
    for dtype in (np.int64, np.float64):
        try:
            return np.array(cells, dtype)
        except (ValueError, OverflowError):
            pass
    try:  # numbers with gaps
        return np.array(["nan" if c.casefold() in MISSING else c for c in cells], np.float64)
    except ValueError:
        return cells
