"""The resolutions of a cut metric that are worth a look."""

from dataclasses import astuple, replace

import numpy as np

from hoc_dist.questions import cache
from hoc_dist.questions.covering import closeness
from hoc_dist.questions.covering.cliques import count_blocks, count_coverings, search_bytes
from hoc_dist.questions.covering.cover import block_limit
from hoc_dist.questions.levels import choosing
from hoc_dist.questions.levels.overlap import probe, whole_bytes
from hoc_dist.questions.levels.sample import answer_name, sample_size, whole_or_sample
from hoc_dist.questions.levels.steps import sharing, step_function
from hoc_dist.questions.levels.zero_tasks import find_zeros
from hoc_dist.questions.levels.zeros import zeros_of
from hoc_dist.results.levels import Level, Levels
from hoc_dist.runtime.pool import Pool
from hoc_dist.store.store import Store

EXACT_NODES = 2000
COARSE, FINE = 14, 8  # probes over all deltas, and then around the lowest dip


def levels(store: Store, pool: Pool, max_blocks: int | None) -> Levels:
    """Return the widest zeros of the overlap function, then its lowest local minima."""
    limit = block_limit(max_blocks)
    key = answer_name(store, f"levels-{limit}")
    rows = cache.cached(store, key, lambda: _find(store, pool, limit))["levels"].tolist()
    sampled = sample_size(store)
    found = Levels(
        Level(delta, low, high, None if np.isnan(blocks) else int(blocks), int(shared), sampled)
        for delta, low, high, blocks, shared in rows
    )
    found.sampled = sampled
    return found


def _find(store: Store, pool: Pool, limit: int) -> cache.Arrays:
    size = sample_size(store)
    if size:
        whole_or_sample(store, pool)
    if size or store.n <= EXACT_NODES:
        need = whole_bytes(store) + search_bytes(size or store.n)
        found = pool.run("levels", levels_task, store, limit, need=need)
    else:
        found = _probed_levels(store, pool, limit)
    return {"levels": np.array([astuple(level)[:5] for level in found], float)}


def _blur(store: Store) -> float:
    """Return the standard error of a mean of the trials' noise."""
    return store.noise_scale() / max(store.manifest.trials, 1) ** 0.5


def levels_task(store: Store, limit: int) -> list[Level]:
    """Find the levels of a small store or a sample, from its whole overlap function."""
    c = whole_or_sample(store)
    zeros = zeros_of(c)
    best = choosing.best_zeros(zeros, limit, _blur(store))
    function = step_function([sharing(c, range(len(c)))], zeros.low)
    minima = choosing.exact_minima(c, function, needed=not best)
    return best + [
        replace(level, n_blocks=count_blocks(closeness.graph_of(c, level.delta), limit))
        for level in minima
    ]


def _probed_levels(store: Store, pool: Pool, limit: int) -> list[Level]:
    zeros = find_zeros(store, pool)
    best = choosing.best_zeros(zeros, limit, _blur(store))
    deltas = choosing.log_spaced(zeros, COARSE)
    try:
        probes = probe(store, pool, deltas)
        finer = sorted(set(choosing.closer(zeros, probes, FINE)) - set(deltas))
        deltas += finer
        minima = choosing.sampled_minima(zeros, probes + probe(store, pool, finer), not best)
        counts = count_coverings(store, pool, [level.delta for level in minima], limit)
    finally:
        closeness.forget(store, deltas)
    return best + [replace(level, n_blocks=counts[level.delta]) for level in minima]
