"""The task that reduces the trials to tiles of the cut metric."""

import math
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from hoc_dist.kernels.mean_ultrametric import PAD, Bounds, mean_tile, restrict, transpose
from hoc_dist.runtime.worker import stopping
from hoc_dist.store.ledger import Ledger
from hoc_dist.store.store import Store
from hoc_dist.store.writer import Writer

Tile = tuple[int, int]
Trees = tuple[np.ndarray, np.ndarray]
Values = Iterator[tuple[Tile, np.ndarray]]


class _Scratch:
    """Arrays that one task reuses.

    Dask's workers hand freed memory back at once, and faulting it in again costs as much as a tile.
    """

    def __init__(self) -> None:
        self._arrays: dict[Hashable, np.ndarray] = {}

    def take(self, name: Hashable, shape: tuple[int, ...], dtype: type) -> np.ndarray:
        size = math.prod(shape)
        if name not in self._arrays or len(self._arrays[name]) < size:
            self._arrays[name] = np.empty(size, dtype)
        return self._arrays[name][:size].reshape(shape)


def tile_task(store: Store, tiles: Sequence[Tile]) -> Ledger:
    """Write tiles of the upper triangle, each with its mirror image."""
    writer, scratch = Writer(store), _Scratch()
    for (i, j), values in _tile_values(store, tiles, scratch):
        if stopping():
            return {}
        low, high = float(values.min()), float(values.max())
        writer.tile(i, j, values, low, high)
        if i != j and not store.manifest.directed:
            transpose(values, turned := scratch.take("turned", values.shape[::-1], np.float32))
            writer.tile(j, i, turned, low, high)
    return writer.finish()


def _tile_values(store: Store, tiles: Sequence[Tile], scratch: _Scratch) -> Values:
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
        bounds, trees = _room(store, tiles, scratch, 0)
        for batch in range(manifest.batches):
            own = slice(batch * manifest.batch, (batch + 1) * manifest.batch)
            restrict(*store.read_batch(batch), bounds, trees[0][own], trees[1][own])
        yield from _means(store, tiles, bounds, trees, scratch, 1)


def _given(matrix: np.ndarray, n: int, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    if matrix.ndim == 2:
        return matrix[np.ix_(rows, cols)].astype(np.float32)
    low, high = np.minimum.outer(rows, cols), np.maximum.outer(rows, cols)
    values = np.zeros(low.shape, np.float32)
    if n > 1:
        values[...] = matrix[low * (2 * n - low - 3) // 2 + high - 1]
        values[low == high] = 0
    return values


def _room(
    store: Store, tiles: Sequence[Tile], scratch: _Scratch, depth: int
) -> tuple[Bounds, Trees]:
    """Return the rows and columns that span some tiles, and room for those nodes' dendrograms."""
    rows, cols = zip(*tiles, strict=True)
    r0, r1 = store.band(min(rows)).start, store.band(max(rows)).stop
    c0, c1 = store.band(min(cols)).start, store.band(max(cols)).stop
    shape = store.manifest.trials, r1 - r0 + c1 - c0 - max(0, min(r1, c1) - max(r0, c0))
    leaves = scratch.take(("leaves", depth), shape, np.int32)
    return (r0, r1, c0, c1), (leaves, scratch.take(("gaps", depth), shape, np.float64))


def _means(
    store: Store, tiles: Sequence[Tile], bounds: Bounds, trees: Trees, scratch: _Scratch, depth: int
) -> Values:
    """Halve the dendrograms down to each tile, so that a tile costs nothing in n."""
    if len(tiles) == 1:
        trials, (r0, r1, c0, c1) = store.manifest.trials, bounds
        weights = np.array(store.manifest.weights or [1.0] * trials, np.float64)
        integers = scratch.take("integers", (2, trials, store.chunk + PAD), np.int32)
        floats = scratch.take("floats", (3, trials, store.chunk + PAD), np.float64)
        tile = scratch.take("tile", (r1 - r0, c1 - c0), np.float32)
        mean_tile(*trees, weights, bounds, integers, floats, tile)
        yield tiles[0], tile
        return
    axis = int(len({j for _, j in tiles}) > len({i for i, _ in tiles}))
    middle = (min(tile[axis] for tile in tiles) + max(tile[axis] for tile in tiles)) // 2
    for lower in (True, False):
        half = [tile for tile in tiles if (tile[axis] <= middle) == lower]
        bounds, fewer = _room(store, half, scratch, depth)
        restrict(*trees, bounds, *fewer)
        yield from _means(store, half, bounds, fewer, scratch, depth + 1)
