"""Edge lists, sparse matrices and NetworkX graphs."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import (
    OF_POINTS,
    Context,
    array_place,
    asymmetric_error,
    asymmetry,
    check_negative,
    check_nodes,
    check_values,
    is_asymmetric,
    join_directions,
    measure,
    show,
    to_distances,
)
from hoc_dist.inputs.display import MOST_COLUMNS
from hoc_dist.inputs.doubts import check_pairs
from hoc_dist.inputs.doubts.subjects import Pairs
from hoc_dist.inputs.ids import as_numbers, check_ids, given_ids, id_order, lookalikes, plain
from hoc_dist.inputs.preparing.links import settle_weights
from hoc_dist.inputs.row_order import in_runs
from hoc_dist.inputs.sparse import lists_neighbours, without_diagonal
from hoc_dist.network import Edges, Network
from hoc_dist.wording import count, listing

_CACHED_EDGES = 2**15
LINKS = "links"  # the attachment that says what the edges measured, where no flag did


def edges_network(
    ids: list[Hashable],
    ends: np.ndarray,
    weights: np.ndarray | None,
    place: Callable[[int], str],
    context: Context,
    must_mirror: bool = False,
) -> Network:
    """Make a network of edges whose `ends`, of shape (m, 2), are positions in `ids`.

    With `must_mirror` the edges are the entries of a matrix, so each pair is there both ways.
    """
    n, said = len(ids), context.reading.weights
    context.refuse_flags(OF_POINTS, "is for points, not for edges")
    check_nodes(n, context.reading.directed)
    context.check_edges(len(ends))
    values = np.ones(len(ends)) if weights is None else weights.astype(np.float64)
    low, high = check_values(values[:, None], lambda edge, _: place(edge))
    settle_weights(ends, values, weights is not None, n, context)
    low = float(values.min(initial=0.0))
    reading = context.reading
    if low < 0 and reading.weights != "similarity":
        check_negative(low, high, place(int(values.argmin())))
        np.maximum(values, 0.0, out=values)
    values += 0.0

    numbers = as_numbers(ids)
    if alike := lookalikes(ids) if numbers is None else []:
        context.warnings.append(
            f"kept {listing([' and '.join(map(ascii, pair)) for pair in alike], 3)} apart: "
            "if they are one node, spell them alike"
        )

    rows = id_order(ids) if numbers is None else np.argsort(numbers)
    one_way = not (reading.directed or reading.symmetrize or must_mirror)
    pairs, links = _number_pairs(ends, rows, one_way)
    loops = values[~links]
    if len(loops) and reading.weights != "similarity":
        context.warnings.append(f"ignored {count(len(loops), 'self-loop')}")
    if context.closeness:
        links &= values > (0 if context.strengths else -np.inf)
    pairs, values = _merge_repeats(*_kept(links, pairs, values), context)
    if not reading.directed and (reading.symmetrize or must_mirror):
        pairs, values = _merge_directions(pairs, values, [ids[row] for row in rows], context)
    if weights is not None:
        check_pairs(_as_pairs(n, pairs, values, loops, context))
    if context.closeness:
        to_distances(values, high, context)
        if not (links := values < np.inf).all():
            pairs, values = pairs[links], values[links]
    elif zeros := int(np.count_nonzero(values == 0)):
        context.warnings.append(
            f"kept {count(zeros, 'edge')} of distance 0: "
            "if 0 means no link, remove such edges or give --weights strength"
        )

    starts = np.searchsorted(pairs, np.arange(n + 1) * n)
    source = np.repeat(np.arange(n, dtype=np.int32), np.diff(starts))
    # The difference is right even where 32 bits overflow on the way.
    edges = Edges(source, pairs.astype(np.int32) - source * np.int32(n), values)
    weighted = (
        "no weights"
        if weights is None and reading.weights == said
        else f"{measure(context)} as weights"
    )
    noun = "directed edge" if reading.directed else "edge"
    if reading.symmetrize:
        context.details.append(f"took the {reading.symmetrize} of the two directions")
    notes = context.notes(f"{count(n, 'node')} and {count(len(values), noun)}, with {weighted}")
    network = Network("edges", ids, rows, reading.directed, edges=edges, notes=notes)
    if reading.weights != said:
        network.attachments[LINKS] = {"strengths": np.array(True)}
    return network


def _number_pairs(
    ends: np.ndarray, rows: np.ndarray, one_way: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each edge as source * n + target in canonical order, and whether it is no self-loop."""
    n = len(rows)
    canonical = np.empty(n, np.int32)
    canonical[rows] = np.arange(n)
    pairs, links = np.empty(len(ends), np.int64), np.empty(len(ends), bool)
    for at in range(0, len(ends), _CACHED_EDGES):
        part = slice(at, at + _CACHED_EDGES)
        source, target = canonical.take(ends[part]).T
        if one_way:
            source, target = np.minimum(source, target), np.maximum(source, target)
        pairs[part], links[part] = source.astype(np.int64) * n + target, source != target
    return pairs, links


def _as_pairs(
    n: int, pairs: np.ndarray, values: np.ndarray, loops: np.ndarray, context: Context
) -> Pairs:
    def between(source: np.ndarray, target: np.ndarray) -> np.ndarray:
        if not context.reading.directed:
            source, target = np.minimum(source, target), np.maximum(source, target)
        wanted = source * n + target
        at = np.searchsorted(pairs, wanted).clip(max=len(pairs) - 1)
        return np.where(pairs[at] == wanted, values[at], np.nan)

    return Pairs(n, values, between, context, loops)


def _kept(keep: np.ndarray, pairs: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move the edges to keep to the front, in place."""
    if keep.all():
        return pairs, values
    size = 0
    for at in range(0, len(keep), _CACHED_EDGES):
        part = slice(at, at + _CACHED_EDGES)
        start, size = size, size + int(np.count_nonzero(keep[part]))
        for array in (pairs, values):
            array[start:size] = array[part] if keep[part].all() else array[part][keep[part]]
    return pairs[:size], values[:size]


def _sort_with_order(pairs: np.ndarray) -> np.ndarray:
    """Sort in place, and return the order. Sorting numbers is much quicker than argsort."""
    bits = (len(pairs) - 1).bit_length()
    if int(pairs.max()).bit_length() + bits > 64:
        order = np.argsort(pairs)
        pairs.sort()
        return order
    keys = pairs.view(np.uint64)
    keys <<= bits
    order = np.arange(len(keys))
    keys |= order.view(np.uint64)
    keys.sort()
    np.bitwise_and(keys, 2**bits - 1, out=order.view(np.uint64))
    keys >>= bits
    return order


def _merge_repeats(
    pairs: np.ndarray, values: np.ndarray, context: Context
) -> tuple[np.ndarray, np.ndarray]:
    """Sort the pairs, which are changed, and give each one value."""
    if len(values) and values.min() < values.max():
        values = values[_sort_with_order(pairs)]
    else:
        pairs.sort()
    fresh = np.ones(len(pairs), bool)
    np.not_equal(pairs[1:], pairs[:-1], out=fresh[1:])
    if fresh.all():
        return pairs, values
    repeats = in_runs(fresh)
    theirs, firsts = values[repeats], np.flatnonzero(fresh[repeats])
    if context.strengths:
        rule, merge = "strengths add", np.add
        # A sum of three or more depends on their order, which must not be that of the rows.
        sizes = np.diff(firsts, append=len(repeats))
        many = np.flatnonzero(np.repeat(sizes > 2, sizes))
        theirs[many] = theirs[many[np.lexsort((theirs[many], pairs[repeats[many]]))]]
    elif context.closeness:
        rule, merge = "the greatest similarity counts", np.maximum  # type: ignore[assignment]
    else:
        rule, merge = "the least distance counts", np.minimum  # type: ignore[assignment]
    context.warnings.append(
        f"merged {count(len(repeats) - len(firsts), 'edge')} that repeated a pair: {rule}"
    )
    values[repeats[firsts]] = merge.reduceat(theirs, firsts)
    return _kept(fresh, pairs, values)


def _merge_directions(
    pairs: np.ndarray, values: np.ndarray, ids: Sequence[Hashable], context: Context
) -> tuple[np.ndarray, np.ndarray]:
    n, rule = len(ids), context.reading.symmetrize
    source, target = np.divmod(pairs, n)
    pairs, slots = np.unique(
        np.minimum(source, target) * n + np.maximum(source, target), return_inverse=True
    )
    both = np.zeros((2, len(pairs)))
    if rule and not context.strengths:
        both[:, slots] = values  # a distance given one way only stands for both
    both[(source > target).astype(int), slots] = values
    if rule is None and len(pairs):
        excess = asymmetry(both[0], both[1])
        worst = int(excess.argmax())
        if is_asymmetric(excess[worst], values.max()):
            i, j = divmod(int(pairs[worst]), n)
            raise asymmetric_error(f"row {ids[i]}, column {ids[j]}", *both[:, worst])
    return pairs, join_directions(both[0], both[1], rule)


def from_sparse(matrix: Any, context: Context) -> Network:
    """Read a SciPy sparse matrix: each stored entry is an edge, as in `scipy.sparse.csgraph`."""
    if context.reading.kind == "cut-metric":
        raise InputError("a cut metric has a value for every pair: give a dense matrix")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"the sparse matrix of a graph must be square, but this has shape {matrix.shape}: "
            "if each row is a point, give --kind points"
        )
    context.refuse_flags(("bipartite",), "is for a table of edges")
    check_nodes(matrix.shape[0])
    context.check_edges(matrix.nnz)
    context.check_graph_nodes(matrix.shape[0])
    entries = matrix.tocoo(copy=True).astype(np.float64)
    entries.sum_duplicates()
    reading = context.reading
    if not (reading.directed or reading.symmetrize) and lists_neighbours(entries):
        context.details.append("every row lists as many neighbours, so one way stands for both")
        context.reading = replace(reading, symmetrize="max" if context.closeness else "min")
        entries = without_diagonal(entries)
    ends = np.column_stack([entries.row, entries.col])
    ids = given_ids(matrix.shape[0], context) or list(range(matrix.shape[0]))
    return edges_network(
        ids, ends, entries.data, lambda edge: array_place(*ends[edge]), context, must_mirror=True
    )


def expect_graph(context: Context) -> None:
    """Refuse the settings that do not go with an input that is a graph by nature."""
    if context.reading.kind not in (None, "edges"):
        raise InputError(f"a graph holds edges: drop --kind {context.reading.kind}")
    context.refuse_flags(("ids",), "is not for a graph, which names its nodes: relabel them")
    context.refuse_flags(("weight_column",), "names a column: for an edge's attribute, give --key")
    context.refuse_flags(
        ("id", "ignore", "features", "source", "target"), "names a column, and a graph has none"
    )
    context.refuse_flags(
        ("transpose", "skip_first", "skip_last", "bipartite"), "is for a table, not a graph"
    )


def from_networkx(graph: Any, context: Context) -> Network:
    """Read a NetworkX graph. A directed one stays so, unless it is to be symmetrised."""
    reading = context.reading
    expect_graph(context)
    if graph.is_directed():
        context.reading = replace(reading, directed=not reading.symmetrize)
    else:
        context.reading = replace(reading, symmetrize=None)
        if reading.directed:
            graph = graph.to_directed(as_view=True)
    graph = _with_one_spelling(graph, context)
    ids = [plain(node) for node in graph]
    check_ids(ids, lambda row: f"node {row}", "relabel the nodes")
    _bring_attributes(graph, context)
    position = {node: row for row, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    ends = np.array([(position[u], position[v]) for u, v, _ in edges], np.int64).reshape(-1, 2)

    def place(edge: int) -> str:
        return (
            f"the weight of the edge from {show(ids[ends[edge, 0]])} to {show(ids[ends[edge, 1]])}"
        )

    key = _weight_attribute({name for _, _, data in edges for name in data}, context)
    if key is None:
        return edges_network(ids, ends, None, place, context)
    context.headings = [key]
    weights = np.empty(len(edges))
    default = graph.graph.get("edge_default", {}).get(key)  # GraphML may declare one
    for edge, (_, _, data) in enumerate(edges):
        value = data.get(key, 1.0 if default is None else default)
        try:
            weights[edge] = float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{place(edge)} is {show(value)}: give a number") from None
    if default is None and (bare := sum(key not in data for _, _, data in edges)):
        context.warnings.append(f"gave weight 1 to {count(bare, 'edge')} with no {show(key)}")
    return edges_network(ids, ends, weights, place, context)


def _with_one_spelling(graph: Any, context: Context) -> Any:
    """Join the nodes whose names differ only in their Unicode form."""
    import networkx as nx

    usual = {node: unicodedata.normalize("NFC", node) for node in graph if isinstance(node, str)}
    twice = Counter(usual.values())
    joined = {node: name for node, name in usual.items() if twice[name] > 1 and node != name}
    if not joined:
        return graph
    context.details.append(f"joined the Unicode spellings of {count(len(joined), 'name')}")
    copy = nx.MultiDiGraph(graph) if graph.is_directed() else nx.MultiGraph(graph)
    return nx.relabel_nodes(copy, joined)


def _bring_attributes(graph: Any, context: Context) -> None:
    """Keep the nodes' plain attributes for display."""
    names = dict.fromkeys(name for _, attributes in graph.nodes(data=True) for name in attributes)
    for name in list(names)[:MOST_COLUMNS]:
        cells = [plain(value) for _, value in graph.nodes(data=name)]
        types = set(map(type, cells))
        if types <= {str, int, float, bool, type(None)}:
            context.columns[str(name)] = np.array(cells) if types <= {int, float} else cells


def _weight_attribute(names: set[Any], context: Context) -> Any:
    wanted = context.reading.key or "weight"
    matches = sorted(name for name in names if str(name).strip().casefold() == wanted.casefold())
    if matches:
        return wanted if wanted in names else matches[0]
    others = listing(sorted(map(show, names)))
    if context.reading.key:
        raise InputError(f"no edge has {show(wanted)}: --key may be {others or 'left out'}")
    if names & {"value"}:  # as GML and D3 often name it
        context.warnings.append(
            "left out the edges' 'value': if it is their weight, give --key value"
        )
    elif names:
        context.details.append(f"left out the edges' {others} (--key names the weight)")
    return None
