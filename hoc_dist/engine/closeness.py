"""From the tiles of the cut metric to the graph of the pairs within delta.

Work in progress is kept under `scratch/`, where it only saves time: a task that misses an entry
makes it again. So a killed query resumes, and two queries cannot spoil each other.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from hoc_dist.engine.pool import Pool
from hoc_dist.engine.tasks import stopping
from hoc_dist.errors import Cancelled, StoreError
from hoc_dist.kernels.bits import pack, words
from hoc_dist.kernels.threshold import Graph, Piece, build, squeeze
from hoc_dist.results.covering import threshold
from hoc_dist.store.store import Store

PIECES_BYTES = 128 * 2**20  # what a threshold task gathers before it writes, for several deltas
NODE_BYTES = 160  # the arrays with an entry for each node or vertex
TILE_OVERHEAD = 2000  # the Python objects of one tile

Ranges = tuple[np.ndarray, np.ndarray]


def read_tile(store: Store, i: int, j: int) -> np.ndarray:
    """Read a tile of the metric that blocks come from: c, or max(c, c.T) if it is directed."""
    if stopping():
        raise Cancelled("the task is no longer wanted")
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


def recall(store: Store, delta: float, entry: str) -> dict[str, np.ndarray] | None:
    """Return work in progress at one delta, if it is there."""
    return store.results().get(f"scratch/cover-{name(delta)}/{entry}")


def keep(store: Store, delta: float, entry: str, **arrays: np.ndarray) -> None:
    """Keep work in progress at one delta."""
    key = f"scratch/cover-{name(delta)}/{entry}"
    try:
        store.results().put(key, **arrays)
    except StoreError:  # another query at this delta may have just cleared the folder
        store.results().put(key, **arrays)


def forget(store: Store, deltas: Iterable[float]) -> None:
    """Delete the work in progress at some deltas."""
    for delta in deltas:
        store.results().drop(f"scratch/cover-{name(delta)}")


def _mixed(low: np.ndarray, high: np.ndarray, delta: float) -> np.ndarray:
    return (low <= threshold(delta)) & (threshold(delta) < high)


def prepare(store: Store, pool: Pool, deltas: Sequence[float]) -> int:
    """Threshold the tiles that some delta cuts through, and return the bytes that a graph needs."""
    store.results()  # settled here, so that every task uses the same shelf
    if store.bands == 1:
        return tile_bytes(store)
    low, high = tile_ranges(store)
    piece_bytes = 8 * store.chunk * (words(store.chunk) + 1) + TILE_OVERHEAD
    counts = np.array([np.triu(_mixed(low, high, delta)).sum(axis=1) for delta in deltas])
    items, most = [], 0
    for band in np.flatnonzero(counts.any(axis=0)).tolist():
        wanted = [deltas[k] for k in np.flatnonzero(counts[:, band])]
        each = piece_bytes * int(counts[:, band].max())
        step = min(len(wanted), max(1, min(PIECES_BYTES, pool.memory // 4) // each))
        most = max(most, each * (step + 3))
        row = low[band], high[band]
        items += [(store, band, row, wanted[k : k + step]) for k in range(0, len(wanted), step)]
    sizes = dict.fromkeys(deltas, 0)
    for _, found in pool.map("thresholds", threshold_task, items, need=tile_bytes(store) + most):
        for delta, size in found.items():
            sizes[delta] += size
    return tile_bytes(store) + 100 * store.bands**2 + max(sizes.values())


def threshold_task(
    store: Store, band: int, row: Ranges, deltas: Sequence[float]
) -> dict[float, int]:
    """Keep one band's pieces at each delta. Returns the bytes that they will take in a graph."""
    found = {delta: _recall_pieces(store, band, delta) for delta in deltas}
    made = _cut_pieces(store, band, row, [delta for delta in deltas if not found[delta]])
    for delta, pieces in made.items():
        rows, columns, bits = zip(*pieces.values(), strict=True)
        keep(
            store,
            delta,
            f"band-{band}",
            tiles=np.array([(j, *piece.bits.shape) for j, piece in pieces.items()]),
            labels=np.concatenate([*rows, *columns]),
            bits=np.concatenate([part.ravel() for part in bits]),
        )
    return {
        delta: sum(_graph_bytes(piece, store.chunk) for piece in pieces.values())
        for delta, pieces in (found | made).items()
    }


def _graph_bytes(piece: Piece, side: int) -> int:
    """The piece, and its patterns both ways round in three copies, as when they are stored."""
    patterns = 8 * words(side) * (len(piece.bits) + int(piece.rows.max()) + 1)
    return 3 * (patterns + 4 * side) + TILE_OVERHEAD


def _cut_pieces(
    store: Store, band: int, row: Ranges, deltas: Sequence[float]
) -> dict[float, dict[int, Piece]]:
    mixed = {delta: _mixed(*row, delta) for delta in deltas}
    pieces: dict[float, dict[int, Piece]] = {delta: {} for delta in deltas}
    for j in range(band, store.bands):
        if wanted := [delta for delta in deltas if mixed[delta][j]]:
            tile = read_tile(store, band, j)
            for delta in wanted:
                pieces[delta][j] = squeeze(pack(tile <= threshold(delta)), tile.shape[1])
    return pieces


def _recall_pieces(store: Store, band: int, delta: float) -> dict[int, Piece]:
    entry = recall(store, delta, f"band-{band}")
    if entry is None:
        return {}
    tiles, sizes = entry["tiles"], _band_sizes(store)
    lengths = np.concatenate([np.full(len(tiles), sizes[band]), sizes[tiles[:, 0]]])
    labels = np.split(entry["labels"], lengths.cumsum())
    bits = np.split(entry["bits"], (tiles[:, 1] * tiles[:, 2]).cumsum())
    return {
        j: Piece(labels[k], labels[len(tiles) + k], bits[k].reshape(shape))
        for k, (j, *shape) in enumerate(tiles.tolist())
    }


def _band_sizes(store: Store) -> np.ndarray:
    return np.diff(np.arange(0, store.n, store.chunk), append=store.n)


def read_graph(store: Store, delta: float) -> Graph:
    """Return the graph at `delta`. Its nodes are store positions."""
    low, high = tile_ranges(store)
    pieces = {}
    for i in np.flatnonzero(np.triu(_mixed(low, high, delta)).any(axis=1)).tolist():
        band = _recall_pieces(store, i, delta)
        band = band or _cut_pieces(store, i, (low[i], high[i]), [delta])[delta]
        pieces.update({(i, j): piece for j, piece in band.items()})
    return build(_band_sizes(store).tolist(), high <= threshold(delta), pieces)
