"""A table's features as one array: numbers, the codes of categories, and NaN for anything else."""

from collections.abc import Sequence

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.names import fold
from hoc_dist.inputs.new_rows import run_of_counts
from hoc_dist.inputs.preparing.bookkeeping import bookkeeping
from hoc_dist.inputs.preparing.units import MOST_COLUMNS
from hoc_dist.inputs.tables.categories import fit_codes, fitted_codes, is_category
from hoc_dist.inputs.tables.columns import is_text
from hoc_dist.inputs.tables.ends import are_categories
from hoc_dist.inputs.tables.table import Table
from hoc_dist.wording import count, listing


def read_numbers(table: Table, columns: Sequence[int], context: Context) -> np.ndarray:
    # The values, their sorted copy, and a flag for each.
    context.check_memory(17 * table.n * len(columns), f"reading {table.n:,} rows")
    return table.numbers(columns) if columns else np.empty((table.n, 0))


def table_values(
    table: Table,
    columns: list[int],
    candidates: list[int],
    named: list[int],
    chosen: bool,
    context: Context,
) -> tuple[list[int], np.ndarray]:
    """Return the features' columns and values, and tell `context` what each is.

    `columns` hold numbers, or were `chosen` by --features. Categories are `named`, or are found
    among the `candidates`.
    """
    reading = context.reading
    found = list(named)
    if chosen and reading.may_take_categories:
        found += [j for j in columns if is_text(table, j) and is_category(table, j)]
    numbers = [j for j in columns if j not in found]
    values = read_numbers(table, numbers, context)
    left_out = {} if chosen else _bookkeeping(table, numbers, values, context)
    only_text = len(left_out) == len(numbers) and "categories" in reading.steps
    if not found and (reading.categories == ("auto",) or (only_text and not reading.categories)):
        found = [j for j in candidates if is_text(table, j) and is_category(table, j)]
        # One or two columns of names are more likely a list of pairs.
        unasked = len(found) < 2 or (len(found) == 2 and not are_categories(table, *found))
        found = [] if unasked and not reading.categories else found
    if len(left_out) == len(numbers) and not found:
        left_out = {}
    if left_out:
        names = [f"{show(table.name(j))} ({what})" for j, what in left_out.items()]
        context.prepared.append(f"left out {listing(names, 4)}")
    columns = sorted({*numbers, *found})
    position = {column: at for at, column in enumerate(columns)}
    context.left_out = [position[j] for j in left_out]
    if not found:
        return columns, values
    context.check_memory(25 * table.n * len(columns), f"reading {table.n:,} rows")
    whole = np.empty((table.n, len(columns)))
    whole[:, [position[j] for j in numbers]] = values
    for j in sorted(set(found)):
        whole[:, position[j]], context.levels[position[j]] = fit_codes(table, j, context)
    context.named_categories = {position[j] for j in named}
    names = [show(table.name(columns[at])) for at in context.levels]
    context.prepared.append(
        f"took {count(len(names), 'column')} as categories ({listing(names, 4)})"
    )
    return columns, whole


def _bookkeeping(
    table: Table, columns: list[int], values: np.ndarray, context: Context
) -> dict[int, str]:
    if "columns" not in context.reading.steps or not table.names:
        return {}
    # In a wide table, a name such as ID is more likely that of a gene or a word.
    some = columns if len(columns) <= MOST_COLUMNS else columns[:1]
    named = ((at, j, table.name(j)) for at, j in enumerate(some))
    found = {j: bookkeeping(values[:, at], x) for at, j, x in named if isinstance(x, str)}
    return {column: what for column, what in found.items() if what}


def fitted_columns(table: Table, kept: list[int], context: Context) -> list[int]:
    """The columns that a finished run was made of, in its order, as far as that can be told.

    One that the run left out need not be there, and is then -1.
    """
    wanted = [str(name) for name in context.fitted_names or ()]
    encoding = context.fitted and context.fitted.encoding
    if encoding and encoding.levels and not (wanted and table.names):
        return kept[-len(encoding.factor) :] if len(kept) - len(encoding.factor) in (0, 1) else []
    if not wanted or table.names is None or run_of_counts(table.names, context):
        return []
    names = [str(table.name(column)) for column in range(table.width)]
    position = {fold(name): j for j, name in enumerate(names)} | {n: j for j, n in enumerate(names)}
    found = [position.get(name, position.get(fold(name), -1)) for name in wanted]
    needed = encoding.factor != 0 if encoding else np.ones(len(wanted), bool)
    missing = [show(wanted[at]) for at in np.flatnonzero(needed & (np.array(found) < 0))]
    if not missing:
        present = [column for column in found if column >= 0]
        return found if len(set(present)) == len(present) else []
    if wanted[0].endswith("[0]"):  # they were a column of vectors
        column = position.get(wanted[0].removesuffix("[0]"))
        return [] if column is None else [column]
    if not any(isinstance(name, str) and name for name in table.names):
        return []
    raise InputError(
        f"the run was made with columns that the new rows lack: add {listing(missing)}"
    )


def fitted_values(table: Table, columns: list[int], context: Context) -> np.ndarray:
    """The values of new rows in the `fitted_columns`."""
    encoding = context.fitted and context.fitted.encoding
    if not encoding or encoding.is_identity or len(columns) != len(encoding.factor):
        return read_numbers(table, columns, context)
    context.left_out = np.flatnonzero(encoding.factor == 0).tolist()
    context.levels = {at: x for at, x in encoding.levels.items() if encoding.factor[at]}
    numbers = [at for at in np.flatnonzero(encoding.factor) if at not in context.levels]
    values = np.zeros((table.n, len(columns)))
    values[:, numbers] = read_numbers(table, [columns[at] for at in numbers], context)
    for at, levels in context.levels.items():
        values[:, at] = fitted_codes(table, columns[at], levels, context)
    return values
