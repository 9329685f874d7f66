"""The trials, cut down to some nodes. They hold the cut metric among those nodes exactly."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hoc_dist.cutmetric.base import Tile
from hoc_dist.kernels.mean_ultrametric import PAD, mean_tile, node_bounds, restrict
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.worker import check_wanted
from hoc_dist.store.store import Store

LEAF_BYTES = 12  # a leaf of a dendrogram and its height
LOT_LEAVES = 2**23  # that one task goes through, when the trials are divided among tasks


class Scratch:
    """Arrays that one task reuses.

    Dask's workers hand freed memory back at once, and faulting it in again costs as much as a tile.
    """

    def __init__(self) -> None:
        self._arrays: dict[Hashable, np.ndarray] = {}

    def take(self, name: Hashable, shape: tuple[int, ...], dtype: type) -> np.ndarray:
        size = math.prod(shape)
        if name not in self._arrays or len(self._arrays[name]) < size:
            self._arrays.pop(name, None)
            self._arrays[name] = np.empty(size, dtype)
        return self._arrays[name][:size].reshape(shape)


@dataclass(frozen=True, eq=False)
class Restricted:
    """Every trial's dendrogram of some nodes.

    What is made from it borrows scratch arrays, so it lasts only until the next that is made.
    """

    nodes: np.ndarray  # rising store positions
    leaves: np.ndarray  # int32 (trials, nodes): places in `nodes`, from left to right
    gaps: np.ndarray  # float64 (trials, nodes): the height before each leaf
    weights: np.ndarray  # float64 (trials,)
    scratch: Scratch
    depth: int = 0

    @classmethod
    def read(cls, store: Store, nodes: np.ndarray, scratch: Scratch | None = None) -> "Restricted":
        """Go through all trials in this process."""
        scratch, shape = scratch or Scratch(), (store.manifest.trials, len(nodes))
        leaves, gaps = _borrow(scratch, 0, shape)
        _read_into(store, range(store.manifest.batches), nodes, leaves, gaps)
        return cls(nodes, leaves, gaps, trial_weights(store), scratch)

    @classmethod
    def gather(cls, store: Store, nodes: np.ndarray, pool: Pool, stage: str) -> "Restricted":
        """Go through all trials in tasks."""
        result = LEAF_BYTES * store.manifest.trials * len(nodes)
        pool.require(f"a sample of {len(nodes):,} nodes from every trial", 3 * result)
        items = [(store, lot, nodes) for lot in batch_lots(store)]
        need = reading_bytes(store) + 2 * result // len(items)
        parts = dict(pool.map(stage, restrict_task, items, need=need))
        leaves, gaps = map(np.concatenate, zip(*map(parts.get, sorted(parts)), strict=True))
        return cls(nodes, leaves, gaps, trial_weights(store), Scratch())

    def only(self, nodes: np.ndarray) -> "Restricted":
        """Keep some of the nodes, given as rising store positions."""
        if len(nodes) == len(self.nodes):
            return self
        leaves, gaps = self._renumbered(nodes)
        return Restricted(nodes, leaves, gaps, self.weights, self.scratch, self.depth + 1)

    def halves(self) -> Iterator["Restricted"]:
        """Yield the even trials, and then the odd ones."""
        for first in (0, 1):
            leaves, gaps, weights = (
                x[first::2].copy() for x in (self.leaves, self.gaps, self.weights)
            )
            yield Restricted(self.nodes, leaves, gaps, weights, Scratch())

    def _renumbered(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slots = _slots(len(self.nodes), self.nodes.searchsorted(nodes))
        leaves, gaps = _borrow(self.scratch, self.depth + 1, (len(self.weights), len(nodes)))
        restrict(self.leaves, self.gaps, slots, leaves, gaps)
        return leaves, gaps

    def halve(
        self, tiles: Sequence[Tile], rows: Sequence[np.ndarray], cols: Sequence[np.ndarray]
    ) -> Iterator[tuple[Tile, "Restricted"]]:
        """Yield the dendrograms of `rows[i]` and `cols[j]` for each tile (i, j).

        They are halved on the way down, so that a tile costs nothing in the number of nodes.
        """
        in_rows, in_cols = (sorted(set(part)) for part in zip(*tiles, strict=True))
        fewer = self.only(union([rows[i] for i in in_rows] + [cols[j] for j in in_cols]))
        if len(tiles) == 1:
            check_wanted()
            yield tiles[0], fewer
            return
        # Scattered tiles part best by rows: their columns mostly follow.
        axis = int(len(in_cols) > len(in_rows) and len(tiles) >= len(in_rows) * len(in_cols) / 2)
        present = (in_rows, in_cols)[axis]
        middle = present[len(present) // 2]
        for lower in (True, False):
            yield from fewer.halve([t for t in tiles if (t[axis] < middle) == lower], rows, cols)

    def mean(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return c between rising `rows` and `cols`, which together are all the nodes."""
        m, a, b = len(self.nodes), len(rows), len(cols)
        if np.array_equal(rows, self.nodes[:a]) and np.array_equal(cols, self.nodes[m - b :]):
            return self._mean(self.leaves, self.gaps, a, b)
        # The kernel wants the rows first and the columns last, with the common nodes between.
        common = np.intersect1d(rows, cols, assume_unique=True)
        nodes = np.concatenate([np.setdiff1d(rows, common), common, np.setdiff1d(cols, common)])
        tile = self._mean(*self._renumbered(nodes), a, b)
        return tile[np.argsort(nodes[:a])].take(np.argsort(nodes[m - b :]), axis=1)

    def _mean(self, leaves: np.ndarray, gaps: np.ndarray, a: int, b: int) -> np.ndarray:
        trials, m = leaves.shape
        integers = self.scratch.take("integers", (2, trials, max(a, b) + PAD), np.int32)
        floats = self.scratch.take("floats", (3, trials, max(a, b) + PAD), np.float64)
        tile = self.scratch.take("tile", (a, b), np.float32)
        mean_tile(leaves, gaps, self.weights, (0, a, m - b, m), integers, floats, tile)
        return tile

    def bounds(self, rows: int) -> np.ndarray:
        """Bound c between each node and the other side, where the first `rows` nodes are one side.

        Returns float32 (2, nodes): the lower bounds, then the upper ones.
        """
        found = np.empty((2, len(self.nodes)), np.float32)
        node_bounds(self.leaves, self.gaps, self.weights, rows, found)
        return found


def union(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Join rising arrays, without repeats. A stable sort is quick on such runs."""
    joined = np.sort(np.concatenate(parts), kind="stable")
    return joined[np.append(True, joined[1:] != joined[:-1])]


def trial_weights(store: Store) -> np.ndarray:
    return np.array(store.manifest.weights or [1.0] * store.manifest.trials, np.float64)


def batch_lots(store: Store) -> list[range]:
    """Divide the batches of trials among tasks."""
    manifest = store.manifest
    step = max(1, LOT_LEAVES // (manifest.batch * manifest.n))
    return [range(b, min(b + step, manifest.batches)) for b in range(0, manifest.batches, step)]


def reading_bytes(store: Store) -> int:
    """Return the memory of going through the trials, a batch at a time."""
    copies = 3  # as read, as decoded, and the batch before
    slots = 8 * store.n
    return copies * LEAF_BYTES * store.manifest.batch * store.n + slots


def restrict_task(store: Store, lot: range, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    manifest = store.manifest
    trials = min(lot.stop * manifest.batch, manifest.trials) - lot.start * manifest.batch
    leaves, gaps = _borrow(Scratch(), 0, (trials, len(nodes)))
    _read_into(store, lot, nodes, leaves, gaps)
    return leaves, gaps


def _read_into(
    store: Store, batches: range, nodes: np.ndarray, leaves: np.ndarray, gaps: np.ndarray
) -> None:
    slots, size = _slots(store.n, nodes), store.manifest.batch
    for place, batch in enumerate(batches):
        check_wanted()
        own = slice(place * size, (place + 1) * size)
        restrict(*store.read_batch(batch), slots, leaves[own], gaps[own])


def _slots(size: int, places: np.ndarray) -> np.ndarray:
    slots = np.full(size, -1, np.int32)
    slots[places] = np.arange(len(places), dtype=np.int32)
    return slots


def _borrow(scratch: Scratch, depth: int, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    leaves = scratch.take(("leaves", depth), shape, np.int32)
    return leaves, scratch.take(("gaps", depth), shape, np.float64)
