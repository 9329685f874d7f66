"""The tasks that fill a store. Each is a plain function that owns whole chunks."""

import contextlib
import threading
import weakref
from collections.abc import Iterator, Sequence

import numpy as np

from hoc_dist import trials
from hoc_dist.engine.plan import plain_problem
from hoc_dist.engine.tasks import stopping
from hoc_dist.errors import ClusterError
from hoc_dist.kernels.tiles import mean_tile, restrict, transpose
from hoc_dist.network import Network
from hoc_dist.settings import Settings
from hoc_dist.store.ledger import Ledger
from hoc_dist.store.manifest import noise_probe
from hoc_dist.store.store import Store
from hoc_dist.store.writer import Writer

Tile = tuple[int, int]
Trees = tuple[np.ndarray, np.ndarray]

LINGER_SECONDS = 0.5

_runners: weakref.WeakValueDictionary[tuple[str, str], trials.Trials] = (
    weakref.WeakValueDictionary()
)
_finding = threading.Lock()


@contextlib.contextmanager
def _runner(store: Store, network: Network, settings: Settings) -> Iterator[trials.Trials]:
    """Share a run's trials within the process, and keep them a moment for its next task.

    Their input, and any distances measured from it, can cost far more than one trial.
    """
    key = store.files.location, store.manifest.fingerprint
    with _finding:
        runner = _runners.setdefault(key, trials.Trials(*plain_problem(network, settings)))
    yield runner
    keeper = threading.Timer(LINGER_SECONDS, lambda: runner)
    keeper.daemon = True
    keeper.start()


def prepare_task(store: Store, settings: Settings, part: str) -> Ledger:
    """Write the noise's `scale`, or the plain dendrogram and with it the store `order`."""
    writer, network = Writer(store), store.network()
    if part == "scale":
        scale = trials.noise_scale(network, settings) if store.manifest.settings else 0.0
        writer.array(store.layout.noise_scale, np.array([scale]))
    elif network.dendrograms:
        writer.ordering(network, network.dendrograms[int(np.argmax(network.weights or [1]))])
    else:
        with _runner(store, network, settings) as runner:
            writer.ordering(network, runner.plain())
    return writer.finish()


def trial_task(store: Store, settings: Settings, batch: int) -> Ledger:
    """Run one batch of trials. Directed ones have n^2 values each, so the batch keeps their sum."""
    writer, network, manifest = Writer(store), store.network(), store.manifest
    first = batch * manifest.batch
    indices = range(first, min(first + manifest.batch, manifest.trials))
    if network.dendrograms:
        writer.batch(batch, [network.dendrograms[i] for i in indices], None)
        return writer.finish()
    if noise_probe() != manifest.noise_probe:
        raise ClusterError(
            f"{store.files.name} was begun with a NumPy that draws other random numbers than this "
            f"worker's {np.__version__}: use that NumPy, or run into a new store"
        )
    scale, trees = store.noise_scale(), []
    sums = np.zeros((store.n, store.n)) if manifest.directed else None
    with _runner(store, network, settings) as runner:
        for index in indices:
            if sums is None:
                tree = runner.dendrogram(index, scale)
            else:
                u, tree = runner.quasi(index, scale)
                sums += u
                del u
            if stopping():
                return {}
            trees.append(tree)
    writer.batch(batch, trees, sums)
    return writer.finish()


def tile_task(store: Store, tiles: Sequence[Tile]) -> Ledger:
    """Write tiles of the upper triangle, each with its mirror image."""
    writer = Writer(store)
    for (i, j), values in _tile_values(store, tiles):
        if stopping():
            return {}
        low, high = float(values.min()), float(values.max())
        writer.tile(i, j, values, low, high)
        if i != j and not store.manifest.directed:
            writer.tile(j, i, transpose(values), low, high)
    return writer.finish()


def _tile_values(store: Store, tiles: Sequence[Tile]) -> Iterator[tuple[Tile, np.ndarray]]:
    manifest = store.manifest
    if manifest.directed:
        tiles = sorted({*tiles, *((j, i) for i, j in tiles)})
    if not manifest.trials:
        network, order = store.network(), store.leaf_order().astype(np.int64)
        assert network.matrix is not None
        for i, j in tiles:
            yield (
                (i, j),
                _given(network.matrix, store.n, order[store.band(i)], order[store.band(j)]),
            )
    elif manifest.directed:
        for tile in tiles:
            sums = (
                store.read_chunk(store.layout.sums, (b, *tile)) for b in range(manifest.batches)
            )
            yield tile, (sum(sums, np.zeros(1))[0] / manifest.trials).astype(np.float32)
    else:
        bounds = _bounds(store, tiles)
        parts = [restrict(*store.read_batch(b), *bounds) for b in range(manifest.batches)]
        trees = np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])
        del parts
        yield from _means(store, tiles, trees)


def _given(matrix: np.ndarray, n: int, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    if matrix.ndim == 2:
        return matrix[np.ix_(rows, cols)].astype(np.float32)
    low, high = np.minimum.outer(rows, cols), np.maximum.outer(rows, cols)
    values = np.zeros(low.shape, np.float32)
    if n > 1:
        values[...] = matrix[low * (2 * n - low - 3) // 2 + high - 1]
        values[low == high] = 0
    return values


def _bounds(store: Store, tiles: Sequence[Tile]) -> tuple[int, int, int, int, int]:
    """Return the rows and columns that span some tiles, and the number of nodes in either."""
    rows, cols = zip(*tiles, strict=True)
    r0, r1 = store.band(min(rows)).start, store.band(max(rows)).stop
    c0, c1 = store.band(min(cols)).start, store.band(max(cols)).stop
    return r0, r1, c0, c1, r1 - r0 + c1 - c0 - max(0, min(r1, c1) - max(r0, c0))


def _means(store: Store, tiles: Sequence[Tile], trees: Trees) -> Iterator[tuple[Tile, np.ndarray]]:
    """Halve the dendrograms down to each tile, so that a tile costs nothing in n."""
    r0, r1, c0, c1, _ = _bounds(store, tiles)
    if len(tiles) == 1:
        weights = np.array(store.manifest.weights or [1.0] * store.manifest.trials, np.float64)
        yield tiles[0], mean_tile(*trees, weights, r0, r1, c0, c1)
        return
    axis = int(len({j for _, j in tiles}) > len({i for i, _ in tiles}))
    middle = (min(tile[axis] for tile in tiles) + max(tile[axis] for tile in tiles)) // 2
    for lower in (True, False):
        half = [tile for tile in tiles if (tile[axis] <= middle) == lower]
        yield from _means(store, half, restrict(*trees, *_bounds(store, half)))
