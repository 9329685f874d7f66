"""Every zero of the overlap function of a large store, from as few tiles as possible."""

import numpy as np

from hoc_dist.engine import closeness
from hoc_dist.engine.pool import Pool
from hoc_dist.results import zeros
from hoc_dist.results.zeros import Stretches, Tree, Zeros
from hoc_dist.store.store import Store

TASK_ENTRIES = 2**23  # of the diagonal tiles in one task

Links = tuple[np.ndarray, np.ndarray]


def find_zeros(store: Store, pool: Pool) -> Zeros:
    """Return the zeros.

    A part of a partition is a partition, so each diagonal tile rules out deltas by itself. Any
    other tile is read only if it has values on both sides of a delta that is left.
    """
    need, bands = closeness.tile_bytes(store), range(store.bands)
    step = max(1, TASK_ENTRIES // store.chunk**2)
    lots = [(store, bands[k : k + step]) for k in bands[::step]]
    found = dict(pool.map("zeros", diagonal_task, lots, need=need))
    diagonal = [result for k in range(len(lots)) for result in found[k]]
    links = [link for link, _ in diagonal]
    excluded = zeros.unite(*(stretches for _, stretches in diagonal))

    low, high = closeness.tile_ranges(store)
    wanted = np.tril(~excluded.hold(low, high))
    # At every delta that is left, the other tiles behave as if they held their greatest value.
    low = np.where(wanted, low, high)
    items = []
    for i in bands[1:]:
        nearest, length = links[i]
        j = int(np.where(wanted[i, :i], np.inf, high[i, :i]).argmin())
        if not wanted[i, j]:
            nearest[high[i, j] <= length] = store.band(j).start
            np.minimum(length, high[i, j], out=length)
        if wanted[i, :i].any():
            items.append((store, i, links[i], np.where(wanted[i, :i], low[i, :i], np.inf)))
    for k, link in pool.map("zeros", link_task, items, need=need):
        links[items[k][1]] = link
    tree = zeros.grow(*map(np.concatenate, zip(*links, strict=True)))

    unread = np.tril(~wanted)
    excluded = zeros.unite(excluded, zeros.ruled_out_unread(tree, store.chunk, unread, high))
    wanted &= ~excluded.hold(low, high)
    excluded = zeros.unite(
        excluded, zeros.ruled_out_unread(tree, store.chunk, np.tril(~wanted), high)
    )
    rows = [(store, i, np.flatnonzero(wanted[i]), tree) for i in bands if wanted[i].any()]
    more = [stretches for _, stretches in pool.map("zeros", compare_task, rows, need=need)]
    return zeros.partitions(tree, zeros.unite(excluded, *more))


def diagonal_task(store: Store, bands: range) -> list[tuple[Links, Stretches]]:
    """Return, for each band, its nodes' links within it, and what it rules out by itself."""
    results = []
    for i in bands:
        tile = closeness.read_tile(store, i, i)
        nearest, length = zeros.nearest_earlier(tile)
        excluded = zeros.ruled_out(tile, zeros.grow(nearest, length), slice(None), slice(None))
        nearest = np.where(np.isinf(length), 0, nearest + store.band(i).start)
        results.append(((nearest, length), excluded))
    return results


def link_task(store: Store, i: int, links: Links, low: np.ndarray) -> Links:
    """Shorten a band's links, reading the earlier tiles whose least value `low` could do so."""
    nearest, length = (part.copy() for part in links)
    for j in np.argsort(low).tolist():
        rows = np.flatnonzero(length > low[j])
        if not len(rows):
            break
        part = closeness.read_tile(store, i, j)[rows]
        best = part.min(axis=1)
        better = best < length[rows]
        nearest[rows[better]] = part[better].argmin(axis=1) + store.band(j).start
        length[rows[better]] = best[better]
    return nearest, length


def compare_task(store: Store, i: int, columns: np.ndarray, tree: Tree) -> Stretches:
    """Return what some tiles of one band rule out."""
    return zeros.unite(
        *(
            zeros.ruled_out(closeness.read_tile(store, i, j), tree, store.band(i), store.band(j))
            for j in columns.tolist()
        )
    )
