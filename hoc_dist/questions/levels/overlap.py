"""The overlap function of a cut metric. No clique is ever searched for."""

from collections.abc import Sequence

import numpy as np

from hoc_dist.kernels.bitset_graph import ball_sizes, shared_vertices
from hoc_dist.questions import cache
from hoc_dist.questions.covering import closeness
from hoc_dist.questions.levels.choosing import Probe, log_spaced
from hoc_dist.questions.levels.sample import answer_name, sample_size, whole_or_sample
from hoc_dist.questions.levels.steps import sharing, step_function
from hoc_dist.questions.levels.zero_tasks import find_zeros
from hoc_dist.questions.levels.zeros import zeros_of
from hoc_dist.results.covering import round_delta, threshold
from hoc_dist.results.overlap import OverlapFunction
from hoc_dist.runtime.pool import Pool
from hoc_dist.store.store import Store

EXACT_NODES = 3000
TASK_WORK = 2**32  # entries that the nodes of one task may look at
SAMPLES = 64
PROBES_AT_ONCE = 32  # bounds the work in progress on disk


def overlap_function(
    store: Store, pool: Pool, deltas: Sequence[float] | None = None
) -> OverlapFunction:
    """Count the nodes in more than one block.

    Up to `EXACT_NODES` nodes this is the whole step function. For more, the counts are at both
    ends of every zero and at `SAMPLES` deltas between. With `deltas`, they are at those alone.
    A large on-demand store gives the steps of its sample, unless `deltas` are given.
    """
    if deltas is not None:
        rising = sorted({round_delta(delta) for delta in deltas})
        counts = np.array(_counts(store, pool, rising), np.int64)
        return OverlapFunction(np.array(rising, np.float32).astype(float), counts, exact=False)
    size = sample_size(store)

    def find() -> cache.Arrays:
        small = size or store.n <= EXACT_NODES
        found = _every_step(store, pool) if small else _probed(store, pool)
        return {"deltas": found.deltas, "counts": found.counts, "exact": np.array(found.exact)}

    entry = cache.cached(store, answer_name(store, "overlap"), find)
    return OverlapFunction(
        entry["deltas"], entry["counts"], bool(entry["exact"]) and not size, size
    )


def whole_bytes(store: Store) -> int:
    """Return the memory of a task that holds the whole cut metric and the steps of its nodes."""
    size = sample_size(store)
    values, steps = 4 * (size or store.n) ** 2, 8 * (size or store.n) ** 2
    return values + steps + (0 if size else closeness.tile_bytes(store))


def _every_step(store: Store, pool: Pool) -> OverlapFunction:
    nodes = range(len(whole_or_sample(store, pool)) if sample_size(store) else store.n)
    tasks = 1 + len(nodes) ** 3 // TASK_WORK
    items = [(store, nodes[k::tasks]) for k in range(tasks)]
    found = dict(pool.map("overlap", sharing_task, items, need=whole_bytes(store)))
    return step_function((changes for changes, _ in found.values()), found[0][1])


def sharing_task(store: Store, nodes: range) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """Return where some nodes' sharing changes, and from the first task, where the zeros begin."""
    c = whole_or_sample(store)
    return sharing(c, nodes), zeros_of(c).low if nodes.start == 0 else np.empty(0)


def _probed(store: Store, pool: Pool) -> OverlapFunction:
    zeros = find_zeros(store, pool)
    last = np.nextafter(zeros.high[np.isfinite(zeros.high)], np.float32(0))
    counts = dict.fromkeys([*zeros.low.tolist(), *last.tolist()], 0)
    between = log_spaced(zeros, SAMPLES)
    counts |= zip(map(float, map(threshold, between)), _counts(store, pool, between), strict=True)
    deltas, values = zip(*sorted(counts.items()), strict=True)
    return OverlapFunction(np.array(deltas), np.array(values), exact=False)


def _counts(store: Store, pool: Pool, deltas: Sequence[float]) -> list[int]:
    counts = []
    for k in range(0, len(deltas), PROBES_AT_ONCE):
        some = deltas[k : k + PROBES_AT_ONCE]
        counts += [found.shared for found in probe(store, pool, some)]
        closeness.forget(store, some)
    return counts


def probe(store: Store, pool: Pool, deltas: Sequence[float]) -> list[Probe]:
    """Return a `Probe` for each delta, in the order given. The caller forgets the deltas."""
    if not deltas:
        return []
    need = closeness.prepare(store, pool, deltas)
    found = dict(pool.map("overlap", probe_task, [(store, d) for d in deltas], need=need))
    return [found[k] for k in range(len(deltas))]


def probe_task(store: Store, delta: float) -> Probe:
    """Count the shared nodes at one delta, and measure the balls."""
    graph = closeness.read_graph(store, delta)
    balls = ball_sizes(graph)
    shared = int(graph.weight[shared_vertices(graph, balls)].sum())
    return Probe.of(delta, shared, balls[graph.vertex])
