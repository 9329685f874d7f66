"""The resolutions of a stored cut metric that are worth a look."""

from dataclasses import astuple, replace
from itertools import islice

import numpy as np

from hoc_dist.engine import closeness
from hoc_dist.engine.cliques import count_blocks, search_bytes
from hoc_dist.engine.cover import block_limit
from hoc_dist.engine.overlap import whole_bytes
from hoc_dist.engine.pool import Pool
from hoc_dist.engine.zeros import find_zeros
from hoc_dist.results import choosing
from hoc_dist.results.choosing import MOST_MINIMA, Probe
from hoc_dist.results.covering import threshold
from hoc_dist.results.levels import Level, Levels
from hoc_dist.results.overlap import sharing, step_function
from hoc_dist.results.zeros import Zeros, zeros_of
from hoc_dist.store.store import Store

EXACT_NODES = 2000
SAMPLES = 16


def levels(store: Store, pool: Pool, max_blocks: int | None) -> Levels:
    """Return the widest zeros of the overlap function, then its lowest local minima."""
    limit = block_limit(max_blocks)
    key = f"results/levels-{limit}"
    if entry := store.results().get(key):
        return Levels(
            Level(delta, low, high, None if np.isnan(blocks) else int(blocks), int(shared))
            for delta, low, high, blocks, shared in entry["levels"].tolist()
        )
    if store.n <= EXACT_NODES:
        need = whole_bytes(store) + search_bytes(store.n)
        found = pool.run("levels", levels_task, store, limit, need=need)
    else:
        zeros = find_zeros(store, pool)
        found = choosing.best_zeros(zeros, limit) + _sampled_minima(store, pool, zeros, limit)
    store.results().put(key, levels=np.array([astuple(level) for level in found], float))
    return Levels(found)


def levels_task(store: Store, limit: int) -> list[Level]:
    """Find the levels of a small store, from its whole overlap function."""
    c = closeness.read_whole(store)
    zeros = zeros_of(c)
    steps = step_function([sharing(c, range(store.n))], zeros.low)
    minima = (
        level
        for level in choosing.exact_minima(steps.deltas, steps.counts)
        if not Probe.of(level.delta, level.n_overlap, (c <= threshold(level.delta)).sum(1)).trivial
    )
    return choosing.best_zeros(zeros, limit) + [
        replace(level, n_blocks=count_task(store, level.delta, limit))
        for level in islice(minima, MOST_MINIMA)
    ]


def count_task(store: Store, delta: float, limit: int) -> int | None:
    """Count the blocks at one delta, up to `limit`."""
    return count_blocks(closeness.read_graph(store, delta), limit)


def _sampled_minima(store: Store, pool: Pool, zeros: Zeros, limit: int) -> list[Level]:
    return []
