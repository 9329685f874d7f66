"""From a table to edges: the columns of the two ends and of the weight."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, check_nodes, show
from hoc_dist.inputs.graphs import edges_network
from hoc_dist.inputs.ids import is_missing
from hoc_dist.inputs.tables.columns import (
    ID_NAME,
    WEIGHT_NAMES,
    data_columns,
    end_columns,
    is_text,
    kept_columns,
    leave_out,
    refuse_gaps,
)
from hoc_dist.inputs.tables.table import Table, fold
from hoc_dist.network import Network
from hoc_dist.wording import listing


def table_edges(table: Table, context: Context) -> Network:
    """Read one edge from each row. A row with only a source is a node with no links."""
    context.refuse_flags(("id", "ids"), "is not for edges, whose ids are their sources and targets")
    check_nodes(min(table.n, 1))
    source, target, weight = _columns(table, context)
    ids, ends = _number_nodes(table, source, target)
    weights = None if weight is None else table.numbers([weight])
    gaps = np.ones((table.n, 1), bool) if weights is None else np.isnan(weights)

    lone = (ends[:, 1] < 0) & gaps[:, 0]
    nameless = (ends < 0) & np.column_stack([np.ones_like(lone), ~lone])
    if nameless.any():
        row, end = divmod(int(nameless.argmax()), 2)
        raise InputError(f"{table.place(row, (source, target)[end])} names no node: fill it in")
    if lone.any():
        places = [table.row_name(int(row)) for row in np.flatnonzero(lone)]
        context.warnings.append(f"took each row with no target as a node: {listing(places, 3)}")
    if weight is not None:
        way_out = ", or give --ignore {0} for edges with no weights"
        refuse_gaps(table, gaps & ~lone[:, None], [weight], way_out)
    rows = np.flatnonzero(~lone)
    return edges_network(
        ids,
        ends[rows],
        None if weights is None else weights[rows, 0],
        lambda edge: table.place(int(rows[edge]), weight or 0),
        context,
    )


def _columns(table: Table, context: Context) -> tuple[int, int, int | None]:
    columns = data_columns(table, kept_columns(table, context), None)
    if len(columns) < 2:
        raise InputError(
            "an edge list needs a source and a target column, but this has "
            f"{len(columns)}: check --delimiter and --ignore"
        )
    first, second = end_columns([table.name(column) for column in columns]) or (0, 1)
    source, target = columns[first], columns[second]
    others = [column for column in columns if column not in (source, target)]
    weight = _weight_column(table, others, context)
    used = [show(table.name(j)) for j in (source, target, weight) if j is not None]
    context.details.insert(0, f"from columns {', '.join(used)}")
    leave_out(table, [column for column in others if column != weight], "", context)
    return source, target, weight


def _weight_column(table: Table, others: Sequence[int], context: Context) -> int | None:
    for wanted in WEIGHT_NAMES:
        for column in others:
            if fold(table.name(column)) == wanted:
                return column
    numeric = [
        column
        for column in others
        if not is_text(table, column)
        and not table.is_empty(column)
        and not (table.names and ID_NAME.fullmatch(fold(table.name(column))))
    ]
    if len(numeric) > 1 and table.names is None and table.width == table.n:
        raise InputError("the input is square, with no header: for a matrix, give --kind matrix")
    if len(numeric) > 1 and table.names:
        raise InputError(
            f"any of columns {listing([show(table.name(j)) for j in numeric])} may hold the "
            "weights: leave out the others with --ignore"
        )
    if numeric:
        return numeric[0]
    promised = context.reading.weights and table.names is None
    # Taking words as the weights gets the first of them named as a fault.
    return others[0] if promised and others and not table.is_empty(others[0]) else None


def _number_nodes(table: Table, source: int, target: int) -> tuple[list[Hashable], np.ndarray]:
    """The nodes in order of appearance, and each row's two ends among them; -1 where missing."""
    cells: list[Any] = [None] * (2 * table.n)
    cells[::2], cells[1::2] = table.cells(source), table.cells(target)
    try:
        position = dict.fromkeys(cells, -1)
    except TypeError:
        raise InputError(
            "a source or a target is a list or the like: use text or numbers"
        ) from None
    ids: list[Hashable] = []
    for name in position:
        if not is_missing(name):
            position[name] = len(ids)
            # An array of edges holds whole numbers as floats, for its weights' sake.
            ids.append(int(name) if isinstance(name, float) and name.is_integer() else name)
    return ids, np.fromiter(map(position.__getitem__, cells), np.int64, len(cells)).reshape(-1, 2)
