"""The task that reduces the trials to tiles of the cut metric."""

from collections.abc import Iterator, Sequence

import numpy as np

from hoc_dist.cutmetric.base import Tile
from hoc_dist.cutmetric.on_demand import OnDemand
from hoc_dist.cutmetric.restricted import Scratch
from hoc_dist.kernels.mean_ultrametric import transpose
from hoc_dist.runtime.worker import stopping
from hoc_dist.store.ledger import Ledger
from hoc_dist.store.store import Store
from hoc_dist.store.writer import Writer

Values = Iterator[tuple[Tile, np.ndarray]]


def tile_task(store: Store, tiles: Sequence[Tile]) -> Ledger:
    """Write tiles of the upper triangle, each with its mirror image."""
    writer, scratch = Writer(store), Scratch()
    for (i, j), values in _tile_values(store, tiles):
        if stopping():
            return {}
        low, high = float(values.min()), float(values.max())
        writer.tile(i, j, values, low, high)
        if i != j and not store.manifest.directed:
            transpose(values, turned := scratch.take("turned", values.shape[::-1], np.float32))
            writer.tile(j, i, turned, low, high)
    return writer.finish()


def _tile_values(store: Store, tiles: Sequence[Tile]) -> Values:
    """Yield each tile with its values, which last only until the next."""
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
        yield from OnDemand(store, store.chunk).tiles(tiles)


def _given(matrix: np.ndarray, n: int, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    if matrix.ndim == 2:
        return matrix[np.ix_(rows, cols)].astype(np.float32)
    low, high = np.minimum.outer(rows, cols), np.maximum.outer(rows, cols)
    values = np.zeros(low.shape, np.float32)
    if n > 1:
        values[...] = matrix[low * (2 * n - low - 3) // 2 + high - 1]
        values[low == high] = 0
    return values
