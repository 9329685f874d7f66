"""From the tiles of the cut metric to the graph of the pairs within delta.

Work in progress only saves time: a task that misses an entry makes it again. So a killed query
resumes, and two queries cannot spoil each other.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hoc_dist._version import __version__
from hoc_dist.cutmetric import CutMetric, cut_metric
from hoc_dist.cutmetric.base import Ranges, Tile
from hoc_dist.errors import StoreError
from hoc_dist.kernels.bits import pack, words
from hoc_dist.kernels.bitset_graph import BitTile, Graph, build, squeeze
from hoc_dist.questions import cache
from hoc_dist.results.covering import threshold
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.worker import check_wanted
from hoc_dist.store.store import Store

GATHERED_BYTES = 256 * 2**20  # what a threshold task gathers before it writes, for several deltas
NODE_BYTES = 160  # the arrays with an entry for each node or vertex
TILE_OVERHEAD = 2000  # the Python objects of a tile that delta cuts through
LINK_BYTES = 600  # those of a tile that is wholly within delta
RANGE_BYTES = 48  # a tile's bounds and its place in a lot

Undecided = dict[float, np.ndarray]  # by delta, the tiles whose bounds lie on both sides of it


class Thresholded(NamedTuple):
    """Some tiles at one delta. Those that are left out have no pair within it."""

    mixed: dict[Tile, BitTile]  # some pairs are within delta
    full: list[Tile]  # all are


def tile_ranges(store: Store, pool: Pool | None = None) -> Ranges:
    """Return a lower and an upper bound for each tile of the symmetric metric."""
    c = cut_metric(store)
    if store.manifest.on_demand:  # these take a pass through the trials
        found = cache.cached(store, "ranges", lambda: {"ranges": np.stack(c.ranges(pool))})
        low, high = found["ranges"]
    else:
        low, high = c.ranges()
    return np.maximum(low, low.T), np.maximum(high, high.T)


def tile_bytes(store: Store) -> int:
    """Return the memory that reading a tile and working on it take."""
    return cut_metric(store).task_bytes() + NODE_BYTES * store.n


def name(delta: float) -> str:
    """Name a delta in the store, by the bits of its float32."""
    return f"{int(threshold(delta).view(np.uint32)):08x}"


def _folder(store: Store, delta: float) -> str:
    # Each kind of cut metric, and each version, has bands and lots of its own.
    return f"cover-{name(delta)}-{store.manifest.tiles}-v{__version__}"


def load(store: Store, delta: float, entry: str) -> dict[str, np.ndarray] | None:
    """Return work in progress at one delta, if it is there."""
    return store.scratch().get(f"{_folder(store, delta)}/{entry}")


def save(store: Store, delta: float, entry: str, **arrays: np.ndarray) -> None:
    """Save work in progress at one delta."""
    key = f"{_folder(store, delta)}/{entry}"
    try:
        store.scratch().put(key, **arrays)
    except StoreError:  # another query at this delta may have just cleared the folder
        store.scratch().put(key, **arrays)


def forget(store: Store, deltas: Iterable[float]) -> None:
    """Delete the work in progress at some deltas."""
    for delta in deltas:
        store.scratch().drop(_folder(store, delta))


def _undecided(c: CutMetric, ranges: Ranges, deltas: Sequence[float]) -> list[Undecided]:
    """For each lot, list the upper tiles that their bounds do not settle."""
    lots = []
    for tiles in c.lots():
        low, high = (bounds[tuple(tiles.T)] for bounds in ranges)
        cut = {d: tiles[(low <= threshold(d)) & (threshold(d) < high)] for d in deltas}
        lots.append({delta: some for delta, some in cut.items() if len(some)})
    return lots


def prepare(store: Store, pool: Pool, deltas: Sequence[float]) -> int:
    """Threshold the tiles that some delta cuts through, and return the bytes that a graph needs."""
    store.scratch()  # settled here, so that every task uses the same folder
    c, ranges = cut_metric(store), tile_ranges(store, pool)
    if c.bands == 1:
        return tile_bytes(store)
    mixed_bytes = 8 * c.side * (words(c.side) + 1) + TILE_OVERHEAD
    budget = min(GATHERED_BYTES, pool.memory // 4)
    items, most = [], 0
    for lot, undecided in enumerate(_undecided(c, ranges, deltas)):
        parts = list(undecided.items())
        each = mixed_bytes * max(map(len, undecided.values()), default=1)
        if store.manifest.on_demand:  # its bounds are loose, so most of those tiles turn out empty
            each = min(each, budget // 4)
        step = max(1, min(len(parts), budget // each))
        most = max(most, each * (step + 3))  # one delta's tiles are copied as they are written
        items += [(store, lot, dict(parts[k : k + step])) for k in range(0, len(parts), step)]
    need, sizes = c.task_bytes() + most, Counter[float]()
    what = "the pairs within " + (f"delta {deltas[0]}" if len(deltas) == 1 else "these deltas")
    for _, found in pool.map("thresholds", threshold_task, items, need=need):
        sizes.update(found)
        pool.require(f"the graph of {what}", max(sizes.values()), "choose a smaller delta, or ")
    full = int(np.count_nonzero(ranges[1] <= threshold(max(deltas))))
    links = LINK_BYTES * full + RANGE_BYTES * c.bands**2
    return NODE_BYTES * store.n + links + max(sizes.values(), default=0)


def threshold_task(store: Store, lot: int, undecided: Undecided) -> dict[float, int]:
    """Save one lot at each delta. Returns the bytes that it takes in a graph."""
    c = cut_metric(store)
    loaded = {delta: _load_lot(c, lot, delta) for delta in undecided}
    found = {delta: entry for delta, entry in loaded.items() if entry is not None}
    made = _threshold(c, {delta: undecided[delta] for delta in undecided if delta not in found})
    for delta, entry in made.items():
        _save_lot(store, lot, delta, entry)
    return {
        delta: 2 * LINK_BYTES * len(full) + sum(_graph_bytes(p, c.side) for p in mixed.values())
        for delta, (mixed, full) in (found | made).items()
    }


def _graph_bytes(tile: BitTile, side: int) -> int:
    """A tile's patterns and labels both ways round, in the three copies that storing takes."""
    patterns, labels = 8 * words(side) * (len(tile.bits) + int(tile.rows.max()) + 1), 4 * side
    return 3 * (patterns + labels) + TILE_OVERHEAD


def _threshold(c: CutMetric, undecided: Undecided) -> dict[float, Thresholded]:
    wanted = defaultdict(list)
    for delta, tiles in undecided.items():
        for i, j in tiles.tolist():
            wanted[i, j].append(delta)
    found = {delta: Thresholded({}, []) for delta in undecided}
    low, high = (threshold(end(undecided, default=0)) for end in (min, max))
    for tile, values in c.clipped_tiles(sorted(wanted), low, high):
        check_wanted()
        for delta in wanted[tile]:
            within = values <= threshold(delta)
            if within.all():
                found[delta].full.append(tile)
            elif within.any():
                found[delta].mixed[tile] = squeeze(pack(within), values.shape[1])
    return found


def _save_lot(store: Store, lot: int, delta: float, entry: Thresholded) -> None:
    mixed = entry.mixed.values()
    labels = [tile.rows for tile in mixed] + [tile.columns for tile in mixed]
    shapes = [(i, j, *tile.bits.shape) for (i, j), tile in entry.mixed.items()]
    save(
        store,
        delta,
        f"mixed-{lot}",
        full=np.array(entry.full, np.int64).reshape(-1, 2),
        shapes=np.array(shapes, np.int64).reshape(-1, 4),
        labels=np.concatenate([np.empty(0, np.uint16), *labels]),
        bits=np.concatenate([np.empty(0, np.uint64), *(tile.bits.ravel() for tile in mixed)]),
    )


def _load_lot(c: CutMetric, lot: int, delta: float) -> Thresholded | None:
    entry = load(c.store, delta, f"mixed-{lot}")
    if entry is None:
        return None
    shapes = entry["shapes"]
    labels = np.split(entry["labels"], c.band_sizes()[shapes[:, :2].T.ravel()].cumsum())
    bits = np.split(entry["bits"], shapes[:, 2:].prod(axis=1).cumsum())
    mixed = {
        (i, j): BitTile(labels[k], labels[len(shapes) + k], bits[k].reshape(shape))
        for k, (i, j, *shape) in enumerate(shapes.tolist())
    }
    return Thresholded(mixed, [(i, j) for i, j in entry["full"].tolist()])


def read_graph(store: Store, delta: float) -> Graph:
    """Return the graph at `delta`. Its nodes are store positions."""
    c, ranges = cut_metric(store), tile_ranges(store)
    mixed: dict[Tile, BitTile] = {}
    full = ranges[1] <= threshold(delta)
    for lot, undecided in enumerate(_undecided(c, ranges, [delta])):
        if undecided:
            entry = _load_lot(c, lot, delta) or _threshold(c, undecided)[delta]
            mixed |= entry.mixed
            for i, j in entry.full:
                full[i, j] = full[j, i] = True
    return build(c.band_sizes().tolist(), full, dict(sorted(mixed.items())))


def graph_of(c: np.ndarray, delta: float) -> Graph:
    """Return the graph at `delta` of a small cut metric that is in memory."""
    tile = squeeze(pack(c <= threshold(delta)), len(c))
    return build([len(c)], np.zeros((1, 1), bool), {(0, 0): tile})
