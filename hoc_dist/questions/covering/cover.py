"""Exact coverings of a cut metric."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import pairwise

import numpy as np

from hoc_dist.errors import InputError, StoreError, TooManyBlocks
from hoc_dist.kernels.bits import unpack
from hoc_dist.kernels.bitset_graph import Graph, ball_sizes, maximal_balls, neighbours
from hoc_dist.kernels.bron_kerbosch import Cliques
from hoc_dist.limits import DEFAULT_MAX_BLOCKS, MAX_BLOCKS
from hoc_dist.questions import cache
from hoc_dist.questions.covering import cliques, closeness
from hoc_dist.questions.covering.cliques import Span, Tally
from hoc_dist.questions.covering.influence import EDGE_BYTES, influence_bytes, influences
from hoc_dist.results.covering import Covering, round_delta
from hoc_dist.runtime.pool import Pool
from hoc_dist.store.store import Store
from hoc_dist.validation import check_whole
from hoc_dist.wording import count

MEMBER_BYTES = 20  # an int32, in the copies made to sort, write and read it
BLOCK_BYTES = 400
FEWER = "choose a delta from `hoc-dist levels`, ask for `hoc-dist groups`, or "


def block_limit(max_blocks: int | None) -> int:
    """Check `max_blocks`, where None stands for the default."""
    if max_blocks is None:
        return DEFAULT_MAX_BLOCKS
    return check_whole("max_blocks", max_blocks, 1, MAX_BLOCKS)


def cover(
    store: Store, pool: Pool, deltas: Sequence[float], max_blocks: int | None
) -> list[Covering]:
    """Return the covering by blocks at each delta, in the order given.

    Only tiles with values on both sides of some delta are read, and coverings stay in the store.

    Raises
    ------
    TooManyBlocks
        As soon as one covering is known to have more than `max_blocks`.
    """
    limit, deltas = block_limit(max_blocks), [round_delta(delta) for delta in deltas]
    found = {delta: _load(store, delta, "blocks", limit) for delta in deltas}
    if missing := [delta for delta, covering in found.items() if covering is None]:
        try:
            _find_blocks(store, pool, missing, limit)
        except InputError:
            closeness.forget(store, missing)
            raise
        closeness.forget(store, missing)
    return [found[delta] or _collect(store, delta, "blocks", limit) for delta in deltas]


def cover_by_classes(store: Store, pool: Pool, delta: float, max_blocks: int | None) -> Covering:
    """Return the covering by classes: each node's neighbourhood, unless it lies inside another.

    Raises
    ------
    TooManyBlocks
        If there are more than `max_blocks` classes.
    """
    limit, delta = block_limit(max_blocks), round_delta(delta)
    if found := _load(store, delta, "classes", limit):
        return found
    need = closeness.prepare(store, pool, [delta])
    try:
        tally = pool.run("classes", tally_classes_task, store, delta, need=need)
        _check_count(delta, tally.blocks, limit)
        need, edges = _budget(store, pool, delta, tally, need)
        pool.run("covering", classes_task, store, delta, edges, need=need)
    finally:
        closeness.forget(store, [delta])
    return _collect(store, delta, "classes", limit)


def _find_blocks(store: Store, pool: Pool, deltas: list[float], limit: int) -> None:
    plans, need = cliques.plan(store, pool, deltas)
    tallies = {}
    with closing(cliques.tallies(store, pool, plans, need, limit)) as totals:
        for delta, total in totals:
            _check_count(delta, total.blocks, limit)
            tallies[delta] = total
    budgets = {delta: _budget(store, pool, delta, tallies[delta], need) for delta in deltas}
    finals = [(store, delta, plans[delta].spans, budgets[delta][1]) for delta in deltas]
    list(pool.map("covering", blocks_task, finals, need=max(need for need, _ in budgets.values())))


def _check_count(delta: float, blocks: int, limit: int) -> None:
    if blocks > limit:
        raise TooManyBlocks(
            f"the covering at delta {delta} has more than {count(limit, 'block')}: "
            f"{FEWER}raise --max-blocks"
        )


def _budget(store: Store, pool: Pool, delta: float, tally: Tally, need: int) -> tuple[int, int]:
    """Return the bytes that writing a covering needs, and the most influences that it may have."""
    need += MEMBER_BYTES * tally.nodes + BLOCK_BYTES * tally.blocks
    if store.manifest.directed:
        need += influence_bytes(store, tally.blocks)
    pool.require(f"the covering at delta {delta}, with {tally.blocks:,} blocks,", need, FEWER)
    if not store.manifest.directed:
        return need, 0
    edges = min(tally.blocks**2, (pool.memory - need) // EDGE_BYTES)
    return need + EDGE_BYTES * edges // 4, edges


def blocks_task(store: Store, delta: float, spans: list[Span], edges: int) -> None:
    """Gather the results of the clique tasks into a stored covering."""
    problem = cliques.read_problem(store, delta)
    found = cliques.all_blocks(store, delta, problem, spans)
    _write(store, delta, "blocks", _members(store, problem.graph, found), edges)


def tally_classes_task(store: Store, delta: float) -> Tally:
    """Count the classes and their members, before any memory is taken for them."""
    graph = closeness.read_graph(store, delta)
    centres = maximal_balls(graph)
    return Tally(len(centres), int(ball_sizes(graph)[centres].sum()))


def classes_task(store: Store, delta: float, edges: int) -> None:
    """Store the covering by classes."""
    graph = closeness.read_graph(store, delta)
    balls = (unpack(neighbours(graph, centre)[0]) for centre in maximal_balls(graph)[:, None])
    found = (Cliques(np.array([len(ball)]), ball, graph.weight[ball].sum()) for ball in balls)
    _write(store, delta, "classes", _members(store, graph, found), edges)


def _members(store: Store, graph: Graph, found: Iterable[Cliques]) -> Iterator[np.ndarray]:
    """Turn sets of vertices into rising input positions."""
    nodes = store.input_rows()[np.argsort(graph.vertex, kind="stable")].astype(np.int32)
    starts = graph.weight.cumsum() - graph.weight
    for sizes, vertices, _ in found:
        weights = graph.weight[vertices]
        ends = weights.cumsum()
        # Each vertex is a run of `nodes`, so an entry's place there is its own place plus a shift.
        places = np.repeat(starts[vertices] - ends + weights, weights)
        places += np.arange(len(places))
        members = nodes[places]
        for start, stop in pairwise([0, *ends[sizes.cumsum() - 1].tolist()]):
            members[start:stop].sort()
            yield members[start:stop]


def _write(store: Store, delta: float, kind: str, found: Iterable[np.ndarray], most: int) -> None:
    # Big-endian bytes compare as the numbers do.
    blocks = sorted(found, key=lambda block: (-len(block), block.astype(">i4").tobytes()))
    directed = store.manifest.directed
    arrays = {
        "sizes": np.array([len(block) for block in blocks]),
        "members": np.concatenate(blocks),
        "edges": influences(store, delta, blocks, most) if directed else np.empty((0, 2), np.int32),
    }
    cache.save(store, _key(delta, kind), arrays, covering=True)


def _key(delta: float, kind: str) -> str:
    return f"{kind}-{closeness.name(delta)}"


def _load(store: Store, delta: float, kind: str, limit: int) -> Covering | None:
    entry = cache.load(store, _key(delta, kind), covering=True)
    if entry is None:
        return None
    _check_count(delta, len(entry["sizes"]), limit)
    members, bounds = entry["members"], [0, *entry["sizes"].cumsum().tolist()]
    blocks = [members[start:stop] for start, stop in pairwise(bounds)]
    edges = list(zip(*entry["edges"].T.tolist(), strict=True))
    return Covering(store.ids(), blocks, delta, edges, store.manifest.directed)


def _collect(store: Store, delta: float, kind: str, limit: int) -> Covering:
    covering = _load(store, delta, kind, limit)
    if covering is None:
        raise StoreError(
            f"the covering that a worker wrote is not in {store.answers().files.name}: "
            "use a store that the workers and this client can all write to"
        )
    return covering
