"""Every zero of the overlap function of a large store, from as few tiles as possible."""

import uuid
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from hoc_dist.cutmetric import CutMetric, cut_metric
from hoc_dist.errors import StoreError
from hoc_dist.questions.covering import closeness
from hoc_dist.questions.levels import zeros
from hoc_dist.questions.levels.zeros import Stretches, Tree, Zeros
from hoc_dist.runtime.pool import Pool
from hoc_dist.store.store import Store

T = TypeVar("T")
Links = tuple[np.ndarray, np.ndarray]  # for some nodes, the nearest earlier node and its distance


def _lots(c: CutMetric, things: Sequence[T]) -> list[Sequence[T]]:
    """Divide tiles or bands among as many tasks as the cut metric has lots."""
    count = min(len(c.lots()), len(things))
    return [things[k::count] for k in range(count)]


def find_zeros(store: Store, pool: Pool) -> Zeros:
    """Return the zeros.

    A part of a partition is a partition, so each diagonal tile rules out deltas by itself. Any
    other tile is read only if it has values on both sides of a delta that is left. At those
    deltas, the rest behave as if they held their greatest value throughout.
    """
    c = cut_metric(store)
    links: dict[int, Links] = {}
    parts = []
    lots = [(store, bands) for bands in _lots(c, range(c.bands))]
    for _, (found, part) in pool.map(
        "zeros", diagonal_task, lots, need=closeness.tile_bytes(store)
    ):
        links |= found
        parts.append(part)
    excluded = zeros.unite(*parts)

    low, high = closeness.tile_ranges(store, pool)
    wanted = np.tril(~excluded.hold(low, high))
    tree = _tree(store, pool, links, np.where(wanted, low, np.inf), np.where(wanted, np.inf, high))
    while True:  # what the unread tiles rule out can spare yet more of them
        unread = zeros.ruled_out_unread(tree, c.side, np.tril(~wanted), high)
        excluded = zeros.unite(excluded, unread)
        spared = wanted & excluded.hold(low, high)
        if not spared.any():
            break
        wanted &= ~spared
    read = _compare(store, pool, tree, np.argwhere(wanted).tolist())
    return zeros.partitions(tree, zeros.unite(excluded, *read))


def diagonal_task(store: Store, bands: Sequence[int]) -> tuple[dict[int, Links], Stretches]:
    """Return the links within each band, and what those tiles rule out by themselves."""
    c, links, parts = cut_metric(store), {}, []
    for i in bands:
        tile = c.symmetric_tile(i, i)
        nearest, length = zeros.nearest_earlier(tile)
        parts.append(zeros.ruled_out(tile, zeros.grow(nearest, length), slice(None), slice(None)))
        links[i] = np.where(np.isinf(length), 0, nearest + c.band(i).start), length
    return links, zeros.unite(*parts)


def _tree(
    store: Store, pool: Pool, links: dict[int, Links], least: np.ndarray, constant: np.ndarray
) -> Tree:
    """Link across bands. A tile has a finite `least` if it may be read, or else a `constant`."""
    c, unsettled = cut_metric(store), []
    for i in range(1, c.bands):
        nearest, length = links[i]
        j = int(constant[i, :i].argmin())
        nearest = np.where(constant[i, j] < length, c.band(j).start, nearest)
        links[i] = nearest, np.minimum(length, constant[i, j])
        if least[i, :i].min() < links[i][1].max():
            unsettled.append((i, links[i], least[i, :i]))
    lots = [(store, bands) for bands in _lots(c, unsettled)]
    for _, found in pool.map("zeros", link_task, lots, need=closeness.tile_bytes(store)):
        links |= found
    return zeros.grow(*map(np.concatenate, zip(*map(links.get, range(c.bands)), strict=True)))


def link_task(store: Store, bands: Sequence[tuple[int, Links, np.ndarray]]) -> dict[int, Links]:
    """Shorten each band's links, reading the earlier tiles whose least value could do so."""
    c, shortened = cut_metric(store), {}
    for i, links, least in bands:
        nearest, length = shortened[i] = links[0].copy(), links[1].copy()
        for j in np.argsort(least).tolist():
            rows = np.flatnonzero(length > least[j])
            if not len(rows):
                break
            part = c.symmetric_tile(i, j)[rows]
            best = part.min(axis=1)
            better = best < length[rows]
            nearest[rows[better]] = part[better].argmin(axis=1) + c.band(j).start
            length[rows[better]] = best[better]
    return shortened


def _compare(store: Store, pool: Pool, tree: Tree, tiles: list[list[int]]) -> list[Stretches]:
    if not tiles:
        return []
    c, key = cut_metric(store), f"tree-{uuid.uuid4().hex}"
    store.scratch().put(key, **tree._asdict())
    try:
        lots = [(store, key, some) for some in _lots(c, tiles)]
        return [
            part
            for _, part in pool.map("zeros", compare_task, lots, need=closeness.tile_bytes(store))
        ]
    finally:
        store.scratch().drop(key)


def compare_task(store: Store, key: str, tiles: Sequence[list[int]]) -> Stretches:
    """Return what some tiles rule out, against the tree that is kept under `key`."""
    entry = store.scratch().get(key)
    if entry is None:
        raise StoreError(f"work in progress has gone from {store.scratch().files.name}: ask again")
    tree, c = Tree(**entry), cut_metric(store)
    return zeros.unite(
        *(zeros.ruled_out(c.symmetric_tile(i, j), tree, c.band(i), c.band(j)) for i, j in tiles)
    )
