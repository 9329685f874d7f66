"""Edge lists, sparse matrices and NetworkX graphs."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import (
    Context,
    array_place,
    asymmetric_error,
    asymmetry,
    check_negative,
    check_nodes,
    check_values,
    invert_strengths,
    join_directions,
    show,
)
from hoc_dist.inputs.ids import check_ids, given_ids, id_order, lookalikes, plain
from hoc_dist.network import Edges, Network
from hoc_dist.wording import count, listing

_BYTES_PER_EDGE = 100  # at the peak, while repeated pairs are merged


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
    reading, n = context.reading, len(ids)
    context.refuse_flags(("standardize", "pca"), "is for points, not for edges")
    check_nodes(n, reading.directed)
    context.check_memory(_BYTES_PER_EDGE * len(ends), f"reading {len(ends):,} edges")
    values = np.ones(len(ends)) if weights is None else weights.astype(np.float64)
    low, high = check_values(values[:, None], lambda edge, _: place(edge))
    if low < 0:
        check_negative(low, high, place(int(values.argmin())))
    values = np.maximum(values, 0.0) + 0.0

    if alike := lookalikes(ids):
        context.warnings.append(
            f"kept {listing([' and '.join(map(ascii, pair)) for pair in alike], 3)} apart: "
            "if they are one node, spell them alike"
        )

    rows = id_order(ids)
    source, target = np.argsort(rows)[ends.T]
    links = source != target
    if not links.all():
        context.warnings.append(f"ignored {count(int((~links).sum()), 'self-loop')}")
    if context.strengths:
        links &= values > 0
    source, target, values = source[links], target[links], values[links]
    if not (reading.directed or reading.symmetrize or must_mirror):
        source, target = np.minimum(source, target), np.maximum(source, target)
    pairs, values = _merge_repeats(source * n + target, values, context)
    if not reading.directed and (reading.symmetrize or must_mirror):
        pairs, values = _merge_directions(pairs, values, [ids[row] for row in rows], context)
    if context.strengths:
        invert_strengths(values, context)
        pairs, values = pairs[values < np.inf], values[values < np.inf]
    elif zeros := int(np.count_nonzero(values == 0)):
        context.warnings.append(
            f"kept {count(zeros, 'edge')} of distance 0: "
            "if 0 means no link, remove such edges or give --weights strength"
        )

    edges = Edges((pairs // n).astype(np.int32), (pairs % n).astype(np.int32), values)
    measure = "no weights" if weights is None else f"{reading.weights or 'distance'}s as weights"
    noun = "directed edge" if reading.directed else "edge"
    if reading.symmetrize:
        context.details.append(f"took the {reading.symmetrize} of the two directions")
    notes = context.notes(f"{count(n, 'node')} and {count(len(values), noun)}, with {measure}")
    return Network("edges", ids, rows, reading.directed, edges=edges, notes=notes)


def _merge_repeats(
    pairs: np.ndarray, values: np.ndarray, context: Context
) -> tuple[np.ndarray, np.ndarray]:
    order = np.lexsort((values, pairs))  # by value too, so that no sum depends on the row order
    pairs, values = pairs[order], values[order]
    firsts = np.flatnonzero(np.diff(pairs, prepend=-1))
    if len(firsts) == len(pairs):
        return pairs, values
    rule = "strengths add" if context.strengths else "the least distance counts"
    context.warnings.append(
        f"merged {count(len(pairs) - len(firsts), 'edge')} that repeated a pair: {rule}"
    )
    return pairs[firsts], np.add.reduceat(values, firsts) if context.strengths else values[firsts]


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
        if excess[worst] > 1e-14 * values.max():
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
    check_nodes(matrix.shape[0])
    entries = matrix.tocoo(copy=True).astype(np.float64)
    entries.sum_duplicates()
    ends = np.column_stack([entries.row, entries.col])
    ids = given_ids(matrix.shape[0], context) or list(range(matrix.shape[0]))
    return edges_network(
        ids, ends, entries.data, lambda edge: array_place(*ends[edge]), context, must_mirror=True
    )


def from_networkx(graph: Any, context: Context) -> Network:
    """Read a NetworkX graph. A directed one stays so, unless it is to be symmetrised."""
    reading = context.reading
    if reading.kind not in (None, "edges"):
        raise InputError(f"a graph holds edges: drop --kind {reading.kind}")
    context.refuse_flags(("ids",), "is not for a graph, which names its nodes: relabel them")
    if graph.is_directed():
        context.reading = replace(reading, directed=not reading.symmetrize)
    else:
        context.reading = replace(reading, symmetrize=None)
        if reading.directed:
            graph = graph.to_directed(as_view=True)
    ids = [plain(node) for node in graph]
    check_ids(ids, lambda row: f"node {row}", "relabel the nodes")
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


def _weight_attribute(names: set[Any], context: Context) -> Any:
    wanted = context.reading.key or "weight"
    matches = sorted(name for name in names if str(name).strip().casefold() == wanted.casefold())
    if matches:
        return wanted if wanted in names else matches[0]
    others = listing(sorted(map(show, names)))
    if context.reading.key:
        raise InputError(f"no edge has {show(wanted)}: --key may be {others or 'left out'}")
    if names:
        context.details.append(f"left out the edges' {others} (--key names the weight)")
    return None
