"""Cells that should hold a number and do not."""

from collections.abc import Sequence

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.ids import is_missing
from hoc_dist.inputs.names import fold
from hoc_dist.inputs.tables.cells import MISSING
from hoc_dist.inputs.tables.table import Table
from hoc_dist.wording import count


def refuse_gaps(table: Table, gaps: np.ndarray, columns: Sequence[int], way_out: str = "") -> None:
    """Name the first such cell, and count the rest."""
    if not gaps.any():
        return
    row, position = divmod(int(gaps.argmax()), gaps.shape[1])
    column = columns[position]
    cell, where = table.cell(row, column), table.place(row, column)
    if fault := table.fault(row, column):
        what, remedy = fault
    elif is_missing(cell) or fold(cell) in MISSING:
        shown = (show(cell) if cell else "empty") if isinstance(cell, str) else "NaN"
        what, remedy = f"{where} is missing ({shown})", "fill it in"
    else:
        what, remedy = f"{where} is {show(cell)}, which is not a plain number", "correct it"
    if (total := int(gaps.sum())) > 1:
        rows = count(int(gaps.any(axis=1).sum()), "row")
        what += f"; in all, {total:,} cells in {rows} hold no number"
    raise InputError(f"{what}: {remedy}{table.way_to_drop(row)}{way_out}")


def marked_gaps(table: Table, faults: np.ndarray, columns: Sequence[int]) -> np.ndarray:
    """Which of the cells that hold no number are empty, or marked as missing."""
    marked = faults.copy()
    for at in np.flatnonzero(faults.any(axis=0)).tolist():
        if not table.is_numeric(columns[at]):
            cells, rows = table.words(columns[at]), np.flatnonzero(faults[:, at])
            marked[rows, at] = [cells[row].casefold() in MISSING for row in rows.tolist()]
    return marked


def doubt_remarks(table: Table, gaps: np.ndarray, context: Context) -> None:
    """A row at either end with no value at all may be a footnote, or a row of units."""
    blank = np.asarray(gaps.all(axis=1))
    if blank.all() or context.gaps != "fill":
        return
    for rows, flag in ((blank, context.skip_first), (blank[::-1], context.skip_last)):
        if size := int(rows.argmin()):
            where = table.row_name(0 if rows is blank else table.n - size)
            context.warnings.append(
                f"read {where} as a node, but it has no value: if it is a remark, give {flag(size)}"
            )


def unlinked(
    table: Table, gaps: np.ndarray, columns: Sequence[int], context: Context
) -> np.ndarray:
    """The gaps that mean no link: NA and the like, among strengths or similarities."""
    marked = np.zeros_like(gaps)
    if context.closeness:
        for position in np.flatnonzero(gaps.any(axis=0)).tolist():
            cells = table.cells(columns[position])
            for row in np.flatnonzero(gaps[:, position]).tolist():
                marked[row, position] = cells[row] != "" and fold(cells[row]) in MISSING
    return marked
