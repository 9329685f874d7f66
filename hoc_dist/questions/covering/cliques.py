"""The search for blocks at one delta: what needs no search, and the tasks for the rest."""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from hoc_dist.kernels.bitset_graph import Graph, ball_sizes, components, induced, neighbourhood
from hoc_dist.kernels.bron_kerbosch import Cliques, maximal_cliques
from hoc_dist.questions.covering import closeness
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.worker import check_wanted
from hoc_dist.store.store import Store

SEARCH_ROOTS = 256  # roots that are searched in one matrix of bits
TASK_BITS = 2**26  # searches share a task until their matrices are this large together
TASK_SEARCHES = 32
HELD_BYTES = 32 * 2**20  # past this a task only counts, for the limit is likely to be passed
SEARCH_BYTES = 16 * 2**20

Span = tuple[int, int]  # a task's share of the roots


class Problem(NamedTuple):
    """A graph, and where its blocks are to be found."""

    graph: Graph
    whole: np.ndarray  # for each vertex, its component if that is a block, or else -1
    roots: np.ndarray  # vertices, by component; every other block holds at least one


class Tally(NamedTuple):
    """A number of blocks, and the sum of their sizes in nodes."""

    blocks: int
    nodes: int


class Search(NamedTuple):
    """The plan at one delta."""

    known: Tally  # the components that are blocks
    spans: list[Span]
    need: int  # bytes for one task, beside the graph


def split_graph(graph: Graph) -> Problem:
    """Split a graph into components, and choose the roots of those that are not blocks."""
    component, balls = components(graph), ball_sizes(graph)
    real = np.flatnonzero(graph.weight)
    sizes = np.bincount(component[real], graph.weight[real])
    unfinished = np.isin(component, component[real][balls[real] < sizes[component[real]]])
    rest = np.flatnonzero(unfinished)
    # Every block holds its component's best connected vertex, or one that is not close to it.
    rest = rest[np.lexsort((-balls[rest], component[rest]))]
    hubs = rest[np.diff(component[rest], prepend=-1) != 0]
    unfinished[neighbourhood(graph, hubs)] = False
    unfinished[hubs] = True
    roots = np.flatnonzero(unfinished)
    roots = roots[np.argsort(component[roots], kind="stable")]
    component[rest] = -1
    return Problem(graph, component, roots)


def read_problem(store: Store, delta: float) -> Problem:
    """Return the problem that `plan_task` kept, or work it out again."""
    entry = closeness.load(store, delta, "graph")
    if entry is None:
        return split_graph(closeness.read_graph(store, delta))
    return Problem(Graph(*(entry[name] for name in Graph._fields)), entry["whole"], entry["roots"])


def known_blocks(problem: Problem) -> Cliques:
    """Return the components that are blocks."""
    vertices = np.flatnonzero(problem.whole >= 0)
    vertices = vertices[np.argsort(problem.whole[vertices], kind="stable")]
    sizes = np.bincount(problem.whole[vertices])
    return Cliques(sizes[sizes > 0], vertices, int(problem.graph.weight[vertices].sum()))


def plan_task(store: Store, delta: float) -> Search:
    """Keep the problem at `delta`, and share out its roots.

    Small components fall into one task and a giant one into several. The shares depend on the
    graph alone, so a query that is run again finds the results of the tasks that had finished.
    """
    graph, whole, roots = problem = read_problem(store, delta)
    closeness.save(store, delta, "graph", **graph._asdict(), whole=whole, roots=roots)
    spans, first, bits, widest = [], 0, 0, 0
    for start in range(0, len(roots), SEARCH_ROOTS):
        stop = min(start + SEARCH_ROOTS, len(roots))
        side = len(neighbourhood(graph, roots[start:stop]))
        bits, widest = bits + side**2, max(widest, side)
        if bits >= TASK_BITS or stop - first >= TASK_SEARCHES * SEARCH_ROOTS or stop == len(roots):
            spans.append((first, stop))
            first, bits = stop, 0
    known = known_blocks(problem)
    need = search_bytes(widest) + 3 * HELD_BYTES
    return Search(Tally(len(known.sizes), known.nodes), spans, need)


def search_bytes(vertices: int) -> int:
    """Return the memory of a search among so many vertices."""
    two_bit_matrices, stack = vertices**2 // 4, 512 * vertices
    return two_bit_matrices + stack + SEARCH_BYTES


def search(problem: Problem, first: int, last: int) -> Iterator[Cliques]:
    """Yield, in batches that do not last, the blocks whose first root is in roots[first:last]."""
    graph, _, roots = problem
    rank = np.full(len(graph.weight), len(roots))
    rank[roots] = np.arange(len(roots))
    for start in range(first, last, SEARCH_ROOTS):
        stop = min(start + SEARCH_ROOTS, last)
        vertices = neighbourhood(graph, roots[start:stop])
        barred = rank[vertices] < start
        own = ~barred & (rank[vertices] < stop)
        close = induced(graph, vertices)
        for batch in maximal_cliques(close, own, barred, vertices, graph.weight[vertices]):
            check_wanted()
            yield batch


def _load(store: Store, delta: float, span: Span) -> Cliques | None:
    entry = closeness.load(store, delta, _entry(span))
    return Cliques(entry["sizes"], entry["vertices"], int(entry["nodes"])) if entry else None


def _entry(span: Span) -> str:
    return "cliques-{}-{}".format(*span)


def clique_task(store: Store, delta: float, span: Span, limit: int) -> Tally:
    """Find and keep the blocks of some roots, giving up once there are more than `limit`."""
    if found := _load(store, delta, span):
        return Tally(len(found.sizes), found.nodes)
    batches = []
    blocks = nodes = held = 0
    for batch in search(read_problem(store, delta), *span):
        blocks, nodes = blocks + len(batch.sizes), nodes + batch.nodes
        if blocks > limit:
            return Tally(blocks, nodes)
        held += batch.sizes.nbytes + batch.vertices.nbytes
        if held <= HELD_BYTES:
            batches.append((batch.sizes.copy(), batch.vertices.copy()))
    if held <= HELD_BYTES:
        sizes, vertices = map(np.concatenate, zip(*batches, strict=True))
        arrays = {"sizes": sizes, "vertices": vertices, "nodes": np.array(nodes)}
        closeness.save(store, delta, _entry(span), **arrays)
    return Tally(blocks, nodes)


def all_blocks(
    store: Store, delta: float, problem: Problem, spans: list[Span]
) -> Iterator[Cliques]:
    """Yield every block, searching again only where no task has kept its result."""
    yield known_blocks(problem)
    for span in spans:
        found = _load(store, delta, span)
        yield from [found] if found else search(problem, *span)


def plan(store: Store, pool: Pool, deltas: list[float]) -> tuple[dict[float, Search], int]:
    """Return the plan at each delta, and the bytes that any task of the search needs."""
    need = closeness.prepare(store, pool, deltas)
    planned = pool.map("components", plan_task, [(store, delta) for delta in deltas], need=need)
    plans = {deltas[k]: found for k, found in planned}
    return plans, need + max(found.need for found in plans.values())


def tallies(
    store: Store, pool: Pool, plans: dict[float, Search], need: int, limit: int
) -> Generator[tuple[float, Tally], None, None]:
    """Run the clique tasks, and yield a delta with its running total whenever that grows."""
    totals = {delta: found.known for delta, found in plans.items()}
    yield from totals.items()
    items = [(store, delta, span, limit) for delta in plans for span in plans[delta].spans]
    for k, tally in pool.map("cliques", clique_task, items, need=need):
        before = totals[delta := items[k][1]]
        totals[delta] = Tally(before.blocks + tally.blocks, before.nodes + tally.nodes)
        yield delta, totals[delta]


def count_coverings(
    store: Store, pool: Pool, deltas: list[float], limit: int
) -> dict[float, int | None]:
    """Count the blocks at each delta; None where there are more than `limit`."""
    if not deltas:
        return {}
    plans, need = plan(store, pool, deltas)
    counts: dict[float, int | None] = {}
    for delta in deltas:
        for _, total in tallies(store, pool, {delta: plans[delta]}, need, limit):
            counts[delta] = total.blocks if total.blocks <= limit else None
            if counts[delta] is None:
                break
    return counts


def count_blocks(graph: Graph, limit: int) -> int | None:
    """Count the blocks of a graph in this process; None if there are more than `limit`."""
    problem = split_graph(graph)
    count = len(known_blocks(problem).sizes)
    for batch in search(problem, 0, len(problem.roots)):
        count += len(batch.sizes)
        if count > limit:
            break
    return count if count <= limit else None
