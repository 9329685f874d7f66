"""A cut metric whose tiles are in the store."""

import numpy as np

from hoc_dist.cutmetric.base import CutMetric, Ranges
from hoc_dist.cutmetric.on_demand import OnDemand
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.worker import check_wanted
from hoc_dist.store.store import Store

LOT_ENTRIES = 2**27
FEWEST_LOTS = 4


class Stored(CutMetric):
    def __init__(self, store: Store):
        super().__init__(store, store.chunk)

    def tile(self, i: int, j: int) -> np.ndarray:
        check_wanted()
        return self.store.read_chunk(self.store.layout.cut_metric, (i, j))

    def between(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return c at any rows and columns, reading just the tiles that they touch."""

        def by_band(positions: np.ndarray) -> list[tuple[int, np.ndarray, np.ndarray]]:
            bands, offsets = np.divmod(positions, self.side)
            places = [(int(band), np.flatnonzero(bands == band)) for band in np.unique(bands)]
            return [(band, place, offsets[place]) for band, place in places]

        values = np.empty((len(rows), len(cols)), np.float32)
        if not values.size:
            return values
        col_bands = by_band(np.asarray(cols))
        back = np.argsort(np.concatenate([place for _, place, _ in col_bands]))
        for i, place, offsets in by_band(np.asarray(rows)):
            parts = [self.tile(i, j)[offsets].take(within, 1) for j, _, within in col_bands]
            values[place] = np.hstack(parts).take(back, 1)
        return values

    def among(self, nodes: np.ndarray, pool: Pool) -> np.ndarray:
        # A sample touches every tile, so the trials are quicker where they hold the cut metric.
        if self.bands > 4 and self.store.manifest.can_go_on_demand:
            return OnDemand(self.store).among(nodes, pool)
        return self.between(nodes, nodes)

    def ranges(self, pool: Pool | None = None) -> Ranges:
        return self.store.tile_ranges()

    def lots(self) -> list[np.ndarray]:
        upper = np.transpose(np.triu_indices(self.bands))
        count = max(FEWEST_LOTS, len(upper) * max(self.side, 256) ** 2 // LOT_ENTRIES)
        return [upper[k::count] for k in range(min(count, len(upper)))]

    def task_bytes(self) -> int:
        copies = 5 if self.directed else 4  # read, decoded, transposed and compared
        return copies * 4 * self.side**2
