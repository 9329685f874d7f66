"""From a table with a row for each pair to edges, or to a matrix."""

import unicodedata
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, check_nodes, check_values, show
from hoc_dist.inputs.graphs import edges_network
from hoc_dist.inputs.ids import is_missing, lookalikes
from hoc_dist.inputs.matrices import matrix_network
from hoc_dist.inputs.names import ID_NAME, WEIGHT_NAMES, end_columns, fold, twin_columns
from hoc_dist.inputs.tables.cells import to_number
from hoc_dist.inputs.tables.columns import (
    data_columns,
    is_text,
    kept_columns,
    leave_out,
    one_column,
)
from hoc_dist.inputs.tables.ends import find_ends
from hoc_dist.inputs.tables.gaps import refuse_gaps, unlinked
from hoc_dist.inputs.tables.sides import doubt_sides, two_sides
from hoc_dist.inputs.tables.table import Table
from hoc_dist.network import Network
from hoc_dist.wording import count, listing


class _Pairs(NamedTuple):
    ids: list[Hashable]
    ends: np.ndarray  # (m, 2) positions in ids
    weights: np.ndarray | None
    place: Callable[[int], str]  # of a pair's weight


def table_edges(table: Table, context: Context) -> Network:
    """Read one edge from each row. A row with only a source is a node with no links."""
    columns = data_columns(table, kept_columns(table, context), None)
    return edges_network(*_read_pairs(table, columns, context), context)


def pairs_matrix(table: Table, columns: Sequence[int], context: Context) -> Network:
    """Read a matrix that is given as a list of its pairs, each one way or both."""
    ids, ends, weights, place = _read_pairs(table, columns, context)
    if weights is None:
        raise InputError("the pairs have no values, so they make no matrix: give --kind edges")
    n = len(ids)
    check_nodes(n)
    check_values(
        weights[:, None], lambda pair, _: place(pair), context.reading.kind == "cut-metric"
    )
    if not context.closeness and len(ends) < n * (n - 1) // 2:
        way_out = "give --kind edges, where a pair that is not listed is no link"
        if alike := lookalikes(ids):
            way_out = f"spell {' and '.join(map(ascii, alike[0]))} alike, or {way_out}"
        raise InputError(
            f"the list has {count(len(ends), 'pair')}, but a matrix of {n:,} nodes needs "
            f"{n * (n - 1) // 2:,}: {way_out}"
        )
    context.check_memory(14 * n * n, f"a matrix of {n:,} nodes", "give --kind edges")
    values = np.full((n, n), np.nan)
    values[ends[:, 0], ends[:, 1]] = weights
    if (clashes := values[ends[:, 0], ends[:, 1]] != weights).any():
        raise InputError(
            f"{place(int(clashes.argmax()))} is for a pair that comes again with another value: "
            "keep one, or give --kind edges, which merges them"
        )
    for i, row in enumerate(values):
        if not context.reading.directed:
            np.copyto(row, values[:, i], where=np.isnan(row))
        if np.isnan(row[i]):
            row[i] = 0.0
        if not context.closeness and np.isnan(row).any():
            raise InputError(
                f"the pair of {show(ids[i])} and {show(ids[np.isnan(row).argmax()])} is not "
                "listed: add it, or give --kind edges, where a pair that is not listed is no link"
            )
    return matrix_network(
        values, context, ids, lambda i, j: f"the pair of {show(ids[i])} and {show(ids[j])}"
    )


def _read_pairs(table: Table, columns: Sequence[int], context: Context) -> _Pairs:
    context.refuse_flags(("id", "ids"), "is not for edges, whose ids are their sources and targets")
    context.refuse_flags(("transpose",), "is not for a list of pairs: swap --source and --target")
    check_nodes(min(table.n, 1))
    context.check_edges(table.n)
    source, target, weight = _columns(table, columns, context)
    ids, ends = _number_nodes(table, source, target, context)
    if context.reading.bipartite:
        ids, ends = two_sides(table, (source, target), ids, ends, context)
    else:
        doubt_sides(table, (source, target), ids, ends, context)
        _doubt_ends(table, (source, target), [j for j in columns if j != weight], ends, context)
    weights = None if weight is None else table.numbers([weight])[:, 0]
    gaps = np.ones(table.n, bool) if weights is None else np.isnan(weights)

    lone = (ends[:, 1] < 0) & gaps
    nameless = ends < 0
    nameless[lone, 1] = False
    if nameless.any():
        row, end = divmod(int(nameless.argmax()), 2)
        where = table.place(row, (source, target)[end])
        raise InputError(f"{where} names no node: fill it in{table.way_to_drop(row)}")
    if lone.any():
        _warn_of_lone_nodes(table, np.flatnonzero(lone), context)
    if weight is not None and (gaps := gaps & ~lone).any():
        no_link = unlinked(table, gaps[:, None], [weight], context)[:, 0]
        way_out = f", or give --ignore {show(table.name(weight))} for edges with no weights"
        refuse_gaps(table, (gaps & ~no_link)[:, None], [weight], way_out)
        context.warnings.append(f"took {count(int(no_link.sum()), 'missing value')} as no link")
        lone |= no_link
    rows: Any = range(table.n)
    if lone.any():
        rows = np.flatnonzero(~lone)
        ends, weights = ends[rows], None if weights is None else weights[rows]
    return _Pairs(ids, ends, weights, lambda edge: table.place(int(rows[edge]), weight or 0))


def _doubt_ends(
    table: Table, chosen: tuple[int, int], columns: list[int], ends: np.ndarray, context: Context
) -> None:
    """Warn if the ends were a guess, and hold fractions, or share no node though others might."""
    names = [table.name(column) for column in chosen]
    said = context.reading.source is not None or context.reading.target is not None
    if said or (table.names and (end_columns(names) or twin_columns(names))):
        return
    for name, column in zip(names, chosen, strict=True):
        numbers = np.array([to_number(cell) for cell in table.sample(column) if cell])
        if len(numbers) > 2 and np.isfinite(numbers).all() and (numbers % 1).any():
            context.warnings.append(
                f"took column {show(name)} as an end, though it holds fractions: name the ends "
                "with --source and --target, or give --kind points if each row is a point"
            )
            return
    others = [show(table.name(j)) for j in columns[:6] if j not in chosen and is_text(table, j)]
    if others and table.n > 1 and not np.isin(ends[:, 0], ends[:, 1], kind="table").any():
        context.warnings.append(
            f"took columns {' and '.join(map(show, names))} as the ends, though they share no "
            f"node, and left out {listing(others)}: name the ends with --source and --target"
        )


def _warn_of_lone_nodes(table: Table, rows: np.ndarray, context: Context) -> None:
    places = listing([table.row_name(int(row)) for row in rows[:3]], 3, len(rows))
    note = f"took each row with no target as a node: {places}"
    if rows[0] + len(rows) == table.n:
        note += f"; if that is a footnote, give {context.skip_last(len(rows))}"
    elif rows[-1] + 1 == len(rows):
        note += f"; if that is a count or a title, give {context.skip_first(len(rows))}"
    context.warnings.append(note)


def _columns(table: Table, columns: Sequence[int], context: Context) -> tuple[int, int, int | None]:
    weight = one_column(table, "weight_column", context)
    free = [j for j in columns if j != weight]
    counted = [j for j in free[:2] if _is_named_as_weight(table, j)]
    if weight is None and len(free) - len(counted) > 1:
        free = [j for j in free if j not in counted]
    source, target = find_ends(table, free, context)
    if weight in (source, target):
        raise InputError("--weight-column names an end of the edges: name another column")
    others = [column for column in columns if column not in (source, target)]
    if weight is None:
        # Numbers before both ends are more likely the edges' ids than their weights.
        after = [column for column in others if column > min(source, target)]
        numbered = others[:1] == [0] and all(cell.isdigit() for cell in table.sample(0))
        named = table.names and end_columns([table.name(source), table.name(target)])
        weight = _weight_column(
            table, after if numbered and not (named or counted) else others, context
        )
    if weight is not None:
        context.headings = [table.name(weight)]
    used = [show(table.name(j)) for j in (source, target, weight) if j is not None]
    context.details.insert(0, f"from columns {', '.join(used)}")
    leave_out(table, [column for column in others if column != weight], "", context)
    return source, target, weight


def _is_named_as_weight(table: Table, column: int) -> bool:
    name = fold(table.name(column))
    return name in ("weight", "count", "distance", "strength", "score") and not is_text(
        table, column
    )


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
        and not table.is_boolean(column)
        and not (table.names and ID_NAME.fullmatch(fold(table.name(column))))
    ]
    if len(numeric) > 1 and table.names is None and table.width == table.n:
        raise InputError(
            "the input is square, with no header: for a matrix, give --kind matrix, "
            f"and for edges, --weight-column {table.name(numeric[0])}"
        )
    if len(numeric) > 1 and table.names:
        names = [show(table.name(column)) for column in numeric]
        raise InputError(
            f"any of columns {listing(names, 12)} may hold the weights: name one, as in "
            f"--weight-column {names[-1]}, or leave out the others with --ignore"
        )
    if numeric:
        return numeric[0]
    promised = context.reading.weights and table.names is None
    # Taking words as the weights gets the first of them named as a fault.
    wordy = promised and others and not table.is_empty(others[-1]) and others[0] > 1
    return others[0] if wordy else None


def _number_nodes(
    table: Table, source: int, target: int, context: Context
) -> tuple[list[Hashable], np.ndarray]:
    """The nodes in order of appearance, and each row's two ends among them; -1 where missing."""
    try:
        codes, names = table.factorize([source, target])
    except TypeError:
        raise InputError(
            "a source or a target is a list or the like: use text or numbers"
        ) from None
    context.hold_names(len(names))
    types = set(map(type, names))
    if types == {int} or (types == {str} and all(names) and "".join(names).isascii()):
        return names, codes.astype(np.int32, copy=False)
    position: dict[Hashable, int] = {}
    ids: list[Hashable] = []
    renumbered = np.full(len(names), -1, np.int32)
    for code, name in enumerate(names):
        if is_missing(name):
            continue
        if isinstance(name, float) and name.is_integer():
            name = int(name)  # an array of edges holds them as floats, for its weights' sake
        usual = unicodedata.normalize("NFC", name) if isinstance(name, str) else name
        renumbered[code] = at = position.setdefault(usual, len(ids))
        if at == len(ids):
            ids.append(name)
        else:
            ids[at] = usual
    if merged := int((renumbered >= 0).sum()) - len(ids):
        context.details.append(f"joined the Unicode spellings of {count(merged, 'name')}")
    return ids, renumbered[codes]
