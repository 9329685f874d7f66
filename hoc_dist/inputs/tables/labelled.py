"""From a table to a matrix: labels on either axis, columns in any order, and triangles."""

from collections.abc import Hashable, Sequence

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, check_nodes, show
from hoc_dist.inputs.ids import check_ids, given_ids
from hoc_dist.inputs.matrices import NO_LINK, array_matrix, matrix_network
from hoc_dist.inputs.names import fold
from hoc_dist.inputs.tables.cells import MISSING
from hoc_dist.inputs.tables.columns import (
    data_columns,
    id_column,
    is_text,
    kept_columns,
    leave_out,
    read_ids,
    refuse_totals,
)
from hoc_dist.inputs.tables.edgelist import pairs_matrix
from hoc_dist.inputs.tables.ends import pair_columns
from hoc_dist.inputs.tables.gaps import refuse_gaps, unlinked
from hoc_dist.inputs.tables.table import Table
from hoc_dist.network import Network
from hoc_dist.wording import count


def table_matrix(table: Table, context: Context) -> Network:
    """Read a square, triangular or condensed matrix from a table."""
    check_nodes(min(table.n, 1))
    columns = kept_columns(table, context)
    if pair_columns(table, data_columns(table, columns, None), context):
        return pairs_matrix(table, data_columns(table, columns, None), context)
    context.refuse_flags(
        ("weight_column",), "is for a list of pairs: give --source and --target too"
    )
    label = _label_column(table, columns, context)
    columns = data_columns(table, columns, label)
    ids = None if label is None else read_ids(table, label, context)
    if len(columns) > table.n:
        known = set(map(fold, ids or ()))
        text = [j for j in columns if fold(table.name(j)) not in known and is_text(table, j)]
        leave_out(table, text, "text ", context)
        columns = [column for column in columns if column not in text]
    if not columns:
        raise InputError("no column holds numbers: check --delimiter and --ignore")
    headings = [table.names[column] for column in columns] if table.names else None
    context.check_memory(15 * table.n * len(columns), f"reading {table.n:,} rows of a matrix")
    values = table.numbers(columns).astype(np.float64, copy=False)
    gaps = np.isnan(values)
    refuse_totals(table, ids, values, context)

    if ids is None and values.size > 1 and 1 in values.shape:
        refuse_gaps(table, gaps, columns)
        return array_matrix(values.ravel(), context)
    if ids is None and headings and headings != list(range(len(headings))):
        check_ids(headings, lambda j: f"column {columns[j] + table.origin}", "remove the header")
        if len(headings) == table.n:
            ids, headings = headings, None
            context.details.insert(0, "ids from the header")

    # Where each row and column of the table lies in the matrix.
    ids, at_row, at_column = _align(ids, headings, gaps, context)
    if ids is None and _lacks_diagonal(values, gaps):
        lower = bool(gaps[0, -1]) and not gaps[-1].any()
        at_row, at_column = at_row + lower, at_column + (not lower)
    n = len(ids) if ids else int(max(at_row.max(), at_column.max())) + 1
    if n > min(values.shape) + 1 or (n > min(values.shape) and not gaps.any()):
        if gaps[-1].all() or gaps[0].all():
            refuse_gaps(table, gaps & gaps.all(axis=1, keepdims=True), columns)
        raise InputError(
            f"a matrix must be square, but this has {count(table.n, 'row')} and "
            f"{count(len(columns), 'column')} of numbers: check --id, --ignore and --header, "
            "or give --kind points if each row is a point"
        )
    if ids is None or context.reading.ids is not None:
        ids = given_ids(n, context)
    if values.shape != (n, n) or (at_column != at_row).any():
        square = np.full((n, n), np.nan)
        square[np.ix_(at_row, at_column)] = values
        values = square
    row_of = {int(i): row for row, i in enumerate(at_row)}
    column_of = {int(j): column for j, column in zip(at_column, columns, strict=True)}

    def place(i: int, j: int) -> str:
        if i not in row_of or j not in column_of:
            i, j = j, i
        if i in row_of and j in column_of:
            return table.place(row_of[i], column_of[j])
        return f"the pair of {show(ids[i] if ids else i)} and {show(ids[j] if ids else j)}"

    if gaps.any():
        filled = _fill(values, table, context)
        faults = gaps & ~filled[np.ix_(at_row, at_column)]
        faults &= ~unlinked(table, faults, columns, context)
        unsaid = context.reading.weights is None and context.reading.kind == "matrix"
        row, at = divmod(int(faults.argmax()), len(columns))
        marked = fold(table.cell(row, columns[at])) in MISSING - {""}
        refuse_gaps(table, faults, columns, NO_LINK if unsaid and marked else "")
        _refuse_words(table, gaps, columns)
    return matrix_network(values, context, ids, place)


def _label_column(table: Table, columns: Sequence[int], context: Context) -> int | None:
    label = id_column(table, columns, context)
    if label is None and table.names and len(columns) > table.n:
        # Labels that are numbers, or that stand last, give themselves away by matching the header.
        headings = set(map(fold, table.names))
        for column in (columns[0], columns[-1]):
            if headings.issuperset(map(fold, table.words(column))):
                return column
    if label is None and len(columns) == table.n + 1 > 3:
        # With nothing to match, they stand before a square with an even diagonal.
        rows = table.sample_rows()
        cells = (table.cell(row, columns[row + 1]) for row in rows)
        diagonal = {cell if isinstance(cell, Hashable) else "" for cell in cells}
        if len(diagonal) == 1 and "" not in diagonal:
            return columns[0]
    return label


def _align(
    ids: list[Hashable] | None, headings: list[Hashable] | None, gaps: np.ndarray, context: Context
) -> tuple[list[Hashable] | None, np.ndarray, np.ndarray]:
    rows, columns = np.arange(gaps.shape[0]), np.arange(gaps.shape[1])
    if ids is None and headings and set(headings) == set(range(len(rows))):
        return None, rows, np.array(headings)
    if ids is None or headings is None:
        if ids and len(columns) > len(ids):
            return None, rows, columns  # not square, as the caller will say
        return ids, rows, columns
    exact = {name: row for row, name in enumerate(ids)}
    loose = {fold(name): row for row, name in enumerate(ids)}
    found = [exact.get(name, loose.get(fold(name), -1)) for name in headings]
    strangers = [j for j, row in enumerate(found) if row < 0]
    if len({row for row in found if row >= 0}) + len(strangers) < len(found):
        twice = next(row for row in found if row >= 0 and found.count(row) > 1)
        raise InputError(f"the id {show(ids[twice])} is repeated in the header: keep one column")
    if not strangers:
        return ids, rows, np.array(found)
    if gaps.any() and found == [-1, *range(len(ids) - 1)]:  # a lower triangle, as R prints it
        return [headings[0], *ids], rows + 1, columns
    if gaps.any() and found == [*range(1, len(ids)), -1]:
        return [*ids, headings[-1]], rows, columns + 1
    stranger = show(headings[strangers[0]])
    if len(ids) != len(headings) or any(row not in (j, -1) for j, row in enumerate(found)):
        raise InputError(
            f"column {stranger} of the matrix matches no row: correct its name, leave it out "
            f"with --ignore {stranger}, or give --kind points if each row is a point"
        )
    context.warnings.append(
        f"column {stranger} is not named as its row, {show(ids[strangers[0]])}: "
        "took the columns to be in the rows' order"
    )
    return ids, rows, columns


def _triangle(gaps: np.ndarray) -> str | None:
    """Which half holds the values, if the other is empty."""
    n = len(gaps)
    if gaps.shape != (n, n) or n < 2:
        return None
    if all(gaps[i, i + 1 :].all() for i in range(n)):
        return "lower"
    return "upper" if all(gaps[i, :i].all() for i in range(n)) else None


def _lacks_diagonal(values: np.ndarray, gaps: np.ndarray) -> bool:
    """Whether a bare triangle starts beside the diagonal, which would be all 0, 1 or 100."""
    diagonal = values.diagonal()
    if not _triangle(gaps) or np.isnan(diagonal).any():
        return False
    return not (
        np.allclose(diagonal, 0, atol=1e-12)
        or np.allclose(diagonal, 1)
        or (len(diagonal) > 1 and (diagonal == 100).all())
    )


def _fill(values: np.ndarray, table: Table, context: Context) -> np.ndarray:
    """Fill an empty diagonal or an empty half in place. Return where a gap was in order."""
    gaps = np.isnan(values)
    allowed = np.zeros_like(gaps)
    half = _triangle(gaps)
    # With two nodes, one NaN is a whole triangle: there, only a blank cell passes for one.
    if half and (len(values) > 2 or _has_blank(table)):
        allowed = np.tri(len(values), k=-1, dtype=bool)
        allowed = allowed.T if half == "lower" else allowed
        for i in range(len(values)):
            values[i, allowed[i]] = values[allowed[i], i]
        context.details.append(f"mirrored the {half} triangle")
    if gaps.diagonal().all():
        np.fill_diagonal(values, 0.0)
        np.fill_diagonal(allowed, True)
    return allowed


def _has_blank(table: Table) -> bool:
    cells = (cell for column in range(table.width) for cell in table.cells(column))
    return table.n == 1 or any(isinstance(cell, str) and not cell for cell in cells)


def _refuse_words(table: Table, gaps: np.ndarray, columns: Sequence[int]) -> None:
    """The empty half may be marked as missing, but a stray word in it is a fault."""
    for position in np.flatnonzero(gaps.any(axis=0))[[0, -1]]:
        cells = table.words(columns[position])
        words = [fold(cell) not in MISSING | {"x", "*"} for cell in cells]
        refuse_gaps(table, (gaps[:, position] & words)[:, None], [columns[position]])
