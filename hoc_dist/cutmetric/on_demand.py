"""A cut metric that is made from the trials, just where it is asked for."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from hoc_dist.cutmetric.base import CutMetric, Ranges, Tile
from hoc_dist.cutmetric.clipping import clipped
from hoc_dist.cutmetric.restricted import (
    LEAF_BYTES,
    Restricted,
    Scratch,
    batch_lots,
    reading_bytes,
    trial_weights,
    union,
)
from hoc_dist.kernels.mean_ultrametric import add_band_bounds
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.worker import check_wanted
from hoc_dist.store.store import Store

SIDE = 1024
MOST_BANDS = 2048  # each task of a covering holds bounds for all tiles
LONGEST_SIDE = 2**16 - 1  # a covering numbers a band's rows in 16 bits
PASS_BYTES = 192 * 2**20  # of dendrograms that one pass through the trials may keep
FEWEST_LOTS = 4
CELL_LEAVES = 128  # bounds for tiles overlook the merges within clusters of about this size
ROUNDING = 2.0**-21  # those bounds are summed in any order, so they are widened by this much


class OnDemand(CutMetric):
    def __init__(self, store: Store, side: int | None = None):
        usual = max(min(store.chunk, SIDE), -(-store.n // MOST_BANDS))
        super().__init__(store, side or min(usual, LONGEST_SIDE))
        self._node_bytes = LEAF_BYTES * store.manifest.trials
        self._pass_bands = max(2, PASS_BYTES // (self._node_bytes * self.side))

    @cached_property
    def _positions(self) -> list[np.ndarray]:
        return np.split(np.arange(self.n, dtype=np.int32), range(self.side, self.n, self.side))

    @cached_property
    def _all(self) -> Restricted:
        return Restricted.read(self.store, np.arange(self.n, dtype=np.int32))

    def tile(self, i: int, j: int) -> np.ndarray:
        rows, cols = self._positions[i], self._positions[j]
        if self.bands > self._pass_bands:
            return self.between(rows, cols)
        return self._all.only(union([rows, cols])).mean(rows, cols).copy()

    def tiles(self, tiles: Sequence[Tile]) -> Iterator[tuple[Tile, np.ndarray]]:
        """Yield some tiles from one pass through the trials. Each lasts only until the next."""
        for (i, j), trees in self._halve(tiles, Scratch()):
            yield (i, j), trees.mean(self._positions[i], self._positions[j])

    def _halve(self, tiles: Sequence[Tile], scratch: Scratch) -> Iterator[tuple[Tile, Restricted]]:
        nodes = np.concatenate([self._positions[i] for i in np.unique(tiles)])
        trees = Restricted.read(self.store, nodes, scratch)
        return trees.halve(tiles, self._positions, self._positions)

    def between(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return c at any rows and columns. However few they are, this reads every trial."""
        (rows, row_of), (cols, col_of) = (np.unique(x, return_inverse=True) for x in (rows, cols))
        values = np.empty((len(rows), len(cols)), np.float32)
        step, scratch = self.side * (self._pass_bands // 2), Scratch()
        for a in range(0, len(rows), step):
            for b in range(0, len(cols), step):
                some_rows, some_cols = rows[a : a + step], cols[b : b + step]
                trees = Restricted.read(self.store, union([some_rows, some_cols]), scratch)
                self._fill(trees, some_rows, some_cols, values[a : a + step, b : b + step])
        return values[row_of].take(col_of, axis=1)

    def among(self, nodes: np.ndarray, pool: Pool) -> np.ndarray:
        values = np.empty((len(nodes), len(nodes)), np.float32)
        self._fill(Restricted.gather(self.store, nodes, pool, "sampling"), nodes, nodes, values)
        return values

    def _fill(self, trees: Restricted, rows: np.ndarray, cols: np.ndarray, out: np.ndarray) -> None:
        side = self.side
        row_parts, col_parts = (np.split(x, range(side, len(x), side)) for x in (rows, cols))
        tiles = [(i, j) for i in range(len(row_parts)) for j in range(len(col_parts))]
        for (i, j), fewer in trees.halve(tiles, row_parts, col_parts):
            tile = fewer.mean(row_parts[i], col_parts[j])
            out[i * side : (i + 1) * side, j * side : (j + 1) * side] = tile

    def clipped_tiles(
        self, tiles: Sequence[Tile], low: np.float32, high: np.float32
    ) -> Iterator[tuple[Tile, np.ndarray]]:
        scratch = Scratch()
        for some in self._passes(tiles):
            for (i, j), trees in self._halve(some, scratch):
                yield (i, j), clipped(trees, len(self._positions[i]), low, high)

    def _passes(self, tiles: Sequence[Tile]) -> Iterator[list[Tile]]:
        """Group tiles so that the dendrograms of each group's bands fit in `PASS_BYTES`."""
        group: list[Tile] = []
        bands: set[int] = set()
        for tile in sorted(tiles, key=lambda ij: (2 * ij[0] // self._pass_bands, ij[1], ij[0])):
            if len(bands) + len(set(tile) - bands) > self._pass_bands:
                yield group
                group, bands = [], set()
            group.append(tile)
            bands.update(tile)
        if group:
            yield group

    def ranges(self, pool: Pool | None = None) -> Ranges:
        """Bound each tile by the means, over the trials, of its least and its greatest u."""
        items = [(self.store, self.side, lot) for lot in batch_lots(self.store)]
        sums, one_trial = 16 * self.bands**2, 16 * self.bands**2
        need = reading_bytes(self.store) + 2 * sums + one_trial  # the sums are copied to be sent
        if pool is None:
            parts = (bounds_task(*item) for item in items)
        else:
            parts = (part for _, part in pool.map("bounds", bounds_task, items, need=need))
        means = sum(parts, np.zeros(1)) / trial_weights(self.store).sum()
        low, high = means[0] * (1 - ROUNDING), means[1] * (1 + ROUNDING)
        return low.astype(np.float32), high.astype(np.float32)

    def lots(self) -> list[np.ndarray]:
        """Strips of rows. Tiles near a delta mostly lie by the diagonal: one pass serves each."""
        upper = np.transpose(np.triu_indices(self.bands))
        own = self._pass_bands * 7 // 8  # the rest of a pass is for columns beyond the strip
        height = max(1, min(own, self.bands // FEWEST_LOTS))
        return np.split(upper, upper[:, 0].searchsorted(range(height, self.bands, height)))

    def task_bytes(self) -> int:
        one_pass = self._node_bytes * min(self.n, self._pass_bands * self.side)
        halvings = 2 * one_pass
        tile_trees, tile_values = 12 * self._node_bytes * self.side, 16 * self.side**2
        return reading_bytes(self.store) + one_pass + halvings + tile_trees + tile_values


def bounds_task(store: Store, side: int, lot: range) -> np.ndarray:
    """Sum the least and the greatest u of every tile over some trials: (2, bands, bands)."""
    bands, size = -(-store.n // side), store.manifest.batch
    sums, weights = np.zeros((2, bands, bands)), trial_weights(store)
    for batch in lot:
        check_wanted()
        for place, (leaves, gaps) in enumerate(zip(*store.read_batch(batch), strict=True)):
            sample = np.sort(gaps[:: 1 + store.n // 2**14])
            floor = sample[-1 - len(sample) // CELL_LEAVES] if side >= CELL_LEAVES else 0.0
            add_band_bounds(leaves // side, gaps, floor, weights[batch * size + place], sums)
    return sums
