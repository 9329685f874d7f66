"""The sample that stands in for a large on-demand store, where exact levels would take n^2 work."""

import numpy as np

from hoc_dist.cutmetric import cut_metric
from hoc_dist.cutmetric.base import evenly_spaced
from hoc_dist.questions import cache
from hoc_dist.runtime.pool import Pool
from hoc_dist.store.store import Store

EXACT_NODES = 5000
SAMPLE = 1500


def sample_size(store: Store) -> int | None:
    """Return the number of nodes that levels are found among, or None for all."""
    return min(SAMPLE, store.n) if store.manifest.on_demand and store.n > EXACT_NODES else None


def answer_name(store: Store, name: str) -> str:
    """Keep a sample's answers apart from those that the store gives once it has tiles."""
    return f"{name}-sampled" if sample_size(store) else name


def whole_or_sample(store: Store, pool: Pool | None = None) -> np.ndarray:
    """Return the symmetric metric among all nodes, or among the sample if there is one.

    Ask with a `pool` first, so that the sample is made by tasks.
    """
    c, size = cut_metric(store), sample_size(store)
    if size is None:
        return c.whole()
    nodes = evenly_spaced(store.n, size)

    def find() -> cache.Arrays:
        return {"c": c.among(nodes, pool) if pool else c.between(nodes, nodes)}

    return cache.cached(store, f"sample-{size}", find)["c"]
