"""The cut metric as a Dask array."""

import uuid
from typing import Any

import numpy as np

from hoc_dist.cutmetric.base import CutMetric

INPUT_ORDER_CHUNK = 4096
MOST_CHUNKS = 512  # each way, as Dask makes a task for every chunk


class _Reader:
    """Enough of an array for Dask to slice. It keeps a temporary store alive."""

    dtype = np.dtype(np.float32)
    ndim = 2

    def __init__(self, c: CutMetric, positions: np.ndarray):
        self.shape = (c.n, c.n)
        self._c = c
        self._positions = positions

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        rows, cols = (self._positions[part] for part in (*index, slice(None), slice(None))[:2])
        values = self._c.between(np.atleast_1d(rows), np.atleast_1d(cols))
        return values.reshape(np.shape(rows) + np.shape(cols))


def lazy_cut_metric(c: CutMetric, *, input_order: bool) -> Any:
    import dask.array as da

    store = c.store
    positions = np.argsort(store.input_rows()) if input_order else np.arange(store.n)
    # A chunk in input order touches every tile, so there are few; in store order, just its own.
    side = INPUT_ORDER_CHUNK if input_order else store.chunk * max(1, 2048 // store.chunk)
    side *= -(-store.n // (side * MOST_CHUNKS))
    return da.from_array(
        _Reader(c, positions.astype(np.int32)),
        chunks=side,
        name=f"cut-metric-{uuid.uuid4().hex}",
        fancy=False,
        meta=np.empty((0, 0), np.float32),
    )
