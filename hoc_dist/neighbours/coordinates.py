"""Points as a few Euclidean coordinates, for what needs directions as well as distances."""

from typing import Any

import numpy as np

from hoc_dist.kernels.mixing import STEP
from hoc_dist.kernels.simd import LANES
from hoc_dist.kernels.squared_distances import aligned
from hoc_dist.neighbours.space import hash_factors, spans
from hoc_dist.parallel import each
from hoc_dist.trials.metrics import distinct_rows, embed, facts, unit_rows

WIDTH = 128  # more features are added up in so many, with random signs, which keeps most distances


def coordinates(points: Any, metric: str, order: np.ndarray) -> np.ndarray:
    """The dense or sparse rows in `order`, as float32 of a moderate size, whole vectors wide."""
    dense, known = isinstance(points, np.ndarray), facts(metric)
    if dense and known.fitted and len(distinct_rows(points)) > 1:
        points = embed(points.astype(np.float64), metric)
    width = min(points.shape[1], WIDTH)

    def placed(rows: np.ndarray) -> np.ndarray:
        part = points[rows]
        if dense and metric == "correlation":
            part = embed(part.astype(np.float64), metric)
        part = part if dense and points.shape[1] <= WIDTH else _sketch(part, width)
        if not known.angular:
            return part.astype(np.float64, copy=False)
        part = unit_rows(part)
        part[np.isnan(part[:, 0])] = 0
        return part

    sample = placed(order[:: len(order) // 255 + 1])
    centre = np.sort(sample, axis=0)[len(sample) // 2]
    extents = np.sort(np.abs(sample - centre).max(axis=1))
    scale = extents[len(extents) // 2] or extents[-1] or 1.0
    vectors = -(-width // LANES)
    found = aligned(len(order) * vectors, np.float32).reshape(len(order), vectors * LANES)

    def fill(span: slice) -> None:
        part = placed(order[span])
        with np.errstate(over="ignore"):
            part -= centre
            part /= scale
        found[span, :width] = np.clip(part, -1e9, 1e9, out=part)

    each(fill, spans(len(order), points.shape[1] if dense else width))
    return found


def _sketch(rows: Any, width: int) -> np.ndarray:
    """Add up signed features in float64. Dense `rows` are changed."""
    m, d = rows.shape
    if not isinstance(rows, np.ndarray):
        columns = rows.indices.astype(np.uint64) * STEP >> np.uint64(33)
        signs = np.where((columns & np.uint64(1)) | (d <= width), 1.0, -1.0)
        slots = rows.indices if d <= width else (columns >> np.uint64(1)).astype(np.int64) % width
        places = np.repeat(np.arange(m) * width, np.diff(rows.indptr)) + slots
        return np.bincount(places, rows.data * signs, m * width).reshape(m, width).astype(float)
    rows *= np.where(hash_factors(d) >> np.uint64(63), 1, -1).astype(rows.dtype)
    found = np.zeros((m, width))
    for first in range(0, d, width):
        found[:, : d - first] += rows[:, first : first + width]
    return found
