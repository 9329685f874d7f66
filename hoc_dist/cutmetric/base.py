"""What every cut metric offers, wherever its values come from."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from hoc_dist.runtime.pool import Pool
from hoc_dist.store.store import Store

Tile = tuple[int, int]
Ranges = tuple[np.ndarray, np.ndarray]


class CutMetric(ABC):
    """c over store positions, as float32. A *band* is `side` positions, and a tile two bands.

    Blocks come from the *symmetric* metric: c itself, or max(c, c.T) if it is directed.
    """

    def __init__(self, store: Store, side: int):
        self.store, self.n, self.directed = store, store.n, store.manifest.directed
        self.side, self.bands = side, -(-store.n // side)

    def band(self, i: int) -> slice:
        return slice(i * self.side, min((i + 1) * self.side, self.n))

    def band_sizes(self) -> np.ndarray:
        return np.diff(np.arange(0, self.n, self.side), append=self.n)

    @abstractmethod
    def tile(self, i: int, j: int) -> np.ndarray:
        """Return c between two bands."""

    @abstractmethod
    def between(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return c at any rows and columns, in this process."""

    @abstractmethod
    def ranges(self, pool: Pool | None = None) -> Ranges:
        """Return a lower and an upper bound for each tile of c, float32 (bands, bands)."""

    @abstractmethod
    def lots(self) -> list[np.ndarray]:
        """Divide the upper tiles among tasks, as int (tiles, 2), the same way whatever the pool."""

    @abstractmethod
    def task_bytes(self) -> int:
        """Return the memory of a task that goes through tiles, one at a time."""

    def among(self, nodes: np.ndarray, pool: Pool) -> np.ndarray:
        """Return c among a sample of rising positions. Long work goes to the `pool`."""
        return self.between(nodes, nodes)

    def symmetric(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the symmetric metric at any rows and columns."""
        values = self.between(rows, cols)
        if not self.directed:
            return values
        return np.maximum(values, (values if rows is cols else self.between(cols, rows)).T)

    def symmetric_tile(self, i: int, j: int) -> np.ndarray:
        tile = self.tile(i, j)
        if not self.directed:
            return tile
        return np.maximum(tile, (tile if i == j else self.tile(j, i)).T)

    def whole(self) -> np.ndarray:
        """Return all of the symmetric metric."""
        c = np.empty((self.n, self.n), np.float32)
        for i in range(self.bands):
            for j in range(i, self.bands):
                tile = c[self.band(i), self.band(j)] = self.symmetric_tile(i, j)
                if i != j:
                    c[self.band(j), self.band(i)] = tile.T
        return np.abs(c, out=c)  # kernels compare the bits, by which -0.0 is not 0

    def clipped_tiles(
        self, tiles: Sequence[Tile], low: np.float32, high: np.float32
    ) -> Iterator[tuple[Tile, np.ndarray]]:
        """Yield upper tiles of the symmetric metric, to compare with deltas from `low` to `high`.

        A value of at most `low` may come as 0, and one above `high` as infinity. A tile that is
        all one of those may come as a single number. Each lasts only until the next.
        """
        for tile in tiles:
            yield tile, self.symmetric_tile(*tile)


def evenly_spaced(n: int, most: int) -> np.ndarray:
    """Return up to `most` evenly spaced positions below n.

    >>> evenly_spaced(100, 4).tolist(), evenly_spaced(3, 4).tolist()
    ([12, 37, 62, 87], [0, 1, 2])
    """
    m = min(n, most)
    return (2 * np.arange(m) + 1) * n // (2 * m)
