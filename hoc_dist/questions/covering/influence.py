"""The influences between the blocks of a directed run."""

from collections.abc import Sequence

import numpy as np

from hoc_dist.cutmetric import cut_metric
from hoc_dist.errors import InputError
from hoc_dist.kernels.bits import pack, words
from hoc_dist.kernels.bron_kerbosch import influenced
from hoc_dist.results.covering import threshold
from hoc_dist.runtime.worker import check_wanted
from hoc_dist.store.store import Store

EDGE_BYTES = 200  # a pair of Python integers in a list, and the arrays that it came from


def influence_bytes(store: Store, blocks: int) -> int:
    """Return the memory that `influences` takes beside its result."""
    row = 8 * words(store.n)
    sources, members, one_band = row * store.n, row * blocks, 2 * store.n * store.chunk
    return sources + members + one_band


def influences(store: Store, delta: float, blocks: Sequence[np.ndarray], most: int) -> np.ndarray:
    """Return the sorted pairs (a, b) where block a influences block b, as int32 (edges, 2).

    The blocks hold input positions. More than `most` pairs are refused.
    """
    position = np.argsort(store.input_rows()).astype(np.int32)
    sources = _sources(store, delta)
    members = position[np.concatenate(blocks)]
    starts = np.cumsum([0, *map(len, blocks)])
    bits = np.empty((len(blocks), words(store.n)), np.uint64)
    for a in range(len(blocks)):
        inside = np.zeros(store.n, bool)
        inside[members[starts[a] : starts[a + 1]]] = True
        bits[a] = pack(inside)
    targets, out, total = [], np.empty(len(blocks), np.int32), 0
    for a in range(len(blocks)):
        check_wanted()
        targets.append(out[: influenced(sources, bits, starts, members, a, out)].copy())
        total += len(targets[-1])
        if total > most:
            raise InputError(
                f"the {len(blocks):,} blocks at delta {delta} have more than {most:,} influences, "
                "which do not fit in memory: choose a delta with fewer blocks (see `hoc-dist "
                "levels`), or allow more with --memory"
            )
    origins = np.repeat(np.arange(len(blocks), dtype=np.int32), [len(t) for t in targets])
    return np.column_stack([origins, np.concatenate(targets)])


def _sources(store: Store, delta: float) -> np.ndarray:
    """Return, in row y, the bits x with c(x, y) <= delta."""
    c = cut_metric(store)
    low, high = c.ranges()
    bound = threshold(delta)
    sources = np.empty((store.n, words(store.n)), np.uint64)
    for j in range(store.bands):
        within = np.empty((len(sources[store.band(j)]), store.n), bool)
        for i in range(store.bands):
            mixed = low[i, j] <= bound < high[i, j]
            within[:, store.band(i)] = (c.tile(i, j).T if mixed else high[i, j]) <= bound
        sources[store.band(j)] = pack(within)
    return sources
