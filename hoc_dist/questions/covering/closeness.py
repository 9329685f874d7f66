"""From the tiles of the cut metric to the graph of the pairs within delta.

Work in progress is kept under `scratch/`, where it only saves time: a task that misses an entry
makes it again. So a killed query resumes, and two queries cannot spoil each other.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from hoc_dist.errors import StoreError
from hoc_dist.kernels.bits import pack, words
from hoc_dist.kernels.bitset_graph import Graph, Piece, build, squeeze
from hoc_dist.results.covering import threshold
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.worker import check_wanted
from hoc_dist.store.store import Store

LOT_ENTRIES = 2**27
FEWEST_LOTS = 4
PIECES_BYTES = 256 * 2**20  # what a threshold task gathers before it writes, for several deltas
NODE_BYTES = 160  # the arrays with an entry for each node or vertex
TILE_OVERHEAD = 2000  # the Python objects of a tile that delta cuts through
LINK_BYTES = 600  # those of any other tile

T = TypeVar("T")
Ranges = tuple[np.ndarray, np.ndarray]
Pieces = dict[tuple[int, int], Piece]


def read_tile(store: Store, i: int, j: int) -> np.ndarray:
    """Read a tile of the metric that blocks come from: c, or max(c, c.T) if it is directed."""
    check_wanted()
    tile = store.read_tile(i, j)
    if store.manifest.directed:
        return np.maximum(tile, (tile if i == j else store.read_tile(j, i)).T)
    return tile


def read_whole(store: Store) -> np.ndarray:
    """Read all tiles as one matrix."""
    c = np.empty((store.n, store.n), np.float32)
    for i in range(store.bands):
        for j in range(i + 1):
            tile = c[store.band(i), store.band(j)] = read_tile(store, i, j)
            if i != j:
                c[store.band(j), store.band(i)] = tile.T
    return np.abs(c, out=c)  # kernels compare the bits, by which -0.0 is not 0


def tile_ranges(store: Store) -> Ranges:
    """Return a lower bound and the greatest value of each tile that `read_tile` gives."""
    low, high = store.tile_ranges()
    return np.maximum(low, low.T), np.maximum(high, high.T)


def tile_bytes(store: Store) -> int:
    """Return the memory that reading a tile and working on it take."""
    return (20 if store.manifest.directed else 16) * store.chunk**2 + NODE_BYTES * store.n


def name(delta: float) -> str:
    """Name a delta in the store, by the bits of its float32."""
    return f"{int(threshold(delta).view(np.uint32)):08x}"


def load(store: Store, delta: float, entry: str) -> dict[str, np.ndarray] | None:
    """Return work in progress at one delta, if it is there."""
    return store.scratch().get(f"cover-{name(delta)}/{entry}")


def save(store: Store, delta: float, entry: str, **arrays: np.ndarray) -> None:
    """Keep work in progress at one delta."""
    key = f"cover-{name(delta)}/{entry}"
    try:
        store.scratch().put(key, **arrays)
    except StoreError:  # another query at this delta may have just cleared the folder
        store.scratch().put(key, **arrays)


def forget(store: Store, deltas: Iterable[float]) -> None:
    """Delete the work in progress at some deltas."""
    for delta in deltas:
        store.scratch().drop(f"cover-{name(delta)}")


def into_lots(store: Store, things: Sequence[T]) -> list[Sequence[T]]:
    """Divide tiles or bands into lots, one for each task. The number depends on the store alone."""
    tiles = store.bands * (store.bands + 1) // 2
    count = max(FEWEST_LOTS, tiles * max(store.chunk, 256) ** 2 // LOT_ENTRIES)
    return [things[k::count] for k in range(min(count, len(things)))]


def _mixed(store: Store, ranges: Ranges, deltas: Sequence[float]) -> list[dict[float, np.ndarray]]:
    """For each lot and delta, list the upper tiles that have values on both sides of delta."""
    lots = []
    upper = np.transpose(np.triu_indices(store.bands))
    for places in into_lots(store, range(len(upper))):
        tiles = upper[np.asarray(places)]
        low, high = (bounds[tuple(tiles.T)] for bounds in ranges)
        cut = {d: tiles[(low <= threshold(d)) & (threshold(d) < high)] for d in deltas}
        lots.append({delta: some for delta, some in cut.items() if len(some)})
    return lots


def prepare(store: Store, pool: Pool, deltas: Sequence[float]) -> int:
    """Threshold the tiles that some delta cuts through, and return the bytes that a graph needs."""
    store.scratch()  # settled here, so that every task uses the same archive
    if store.bands == 1:
        return tile_bytes(store)
    piece_bytes = 8 * store.chunk * (words(store.chunk) + 1) + TILE_OVERHEAD
    items, most = [], 0
    for lot, mixed in enumerate(_mixed(store, tile_ranges(store), deltas)):
        parts = list(mixed.items())
        each = piece_bytes * max(map(len, mixed.values()), default=1)
        step = max(1, min(len(parts), min(PIECES_BYTES, pool.memory // 4) // each))
        most = max(most, each * (step + 3))  # one delta's pieces are copied as they are written
        items += [(store, lot, dict(parts[k : k + step])) for k in range(0, len(parts), step)]
    sizes: Counter[float] = Counter()
    for _, found in pool.map("thresholds", threshold_task, items, need=tile_bytes(store) + most):
        sizes.update(found)
    return tile_bytes(store) + LINK_BYTES * store.bands**2 + max(sizes.values(), default=0)


def threshold_task(store: Store, lot: int, mixed: dict[float, np.ndarray]) -> dict[float, int]:
    """Keep the pieces of one lot at each delta. Returns the bytes that they take in a graph."""
    found = {delta: _load_pieces(store, lot, delta) for delta in mixed}
    made = _cut_pieces(store, {delta: mixed[delta] for delta in mixed if not found[delta]})
    for delta, pieces in made.items():
        rows, columns, bits = zip(*pieces.values(), strict=True)
        shapes = [(*tile, *piece.bits.shape) for tile, piece in pieces.items()]
        save(
            store,
            delta,
            f"pieces-{lot}",
            shapes=np.array(shapes),
            labels=np.concatenate([*rows, *columns]),
            bits=np.concatenate([part.ravel() for part in bits]),
        )
    return {
        delta: sum(_graph_bytes(piece, store.chunk) for piece in pieces.values())
        for delta, pieces in (found | made).items()
    }


def _graph_bytes(piece: Piece, side: int) -> int:
    """A piece's patterns and labels both ways round, in the three copies that storing takes."""
    patterns = 8 * words(side) * (len(piece.bits) + int(piece.rows.max()) + 1)
    return 3 * (patterns + 4 * side) + TILE_OVERHEAD


def _cut_pieces(store: Store, mixed: dict[float, np.ndarray]) -> dict[float, Pieces]:
    wanted = defaultdict(list)
    for delta, tiles in mixed.items():
        for i, j in tiles.tolist():
            wanted[i, j].append(delta)
    pieces: dict[float, Pieces] = {delta: {} for delta in mixed}
    for (i, j), deltas in sorted(wanted.items()):
        tile = read_tile(store, i, j)
        for delta in deltas:
            pieces[delta][i, j] = squeeze(pack(tile <= threshold(delta)), tile.shape[1])
    return pieces


def _load_pieces(store: Store, lot: int, delta: float) -> Pieces:
    entry = load(store, delta, f"pieces-{lot}")
    if entry is None:
        return {}
    shapes = entry["shapes"]
    labels = np.split(entry["labels"], _band_sizes(store)[shapes[:, :2].T.ravel()].cumsum())
    bits = np.split(entry["bits"], shapes[:, 2:].prod(axis=1).cumsum())
    return {
        (i, j): Piece(labels[k], labels[len(shapes) + k], bits[k].reshape(shape))
        for k, (i, j, *shape) in enumerate(shapes.tolist())
    }


def _band_sizes(store: Store) -> np.ndarray:
    return np.diff(np.arange(0, store.n, store.chunk), append=store.n)


def read_graph(store: Store, delta: float) -> Graph:
    """Return the graph at `delta`. Its nodes are store positions."""
    ranges = tile_ranges(store)
    pieces: Pieces = {}
    for lot, mixed in enumerate(_mixed(store, ranges, [delta])):
        if mixed:
            pieces |= _load_pieces(store, lot, delta) or _cut_pieces(store, mixed)[delta]
    full = ranges[1] <= threshold(delta)
    return build(_band_sizes(store).tolist(), full, dict(sorted(pieces.items())))
