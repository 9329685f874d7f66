"""The whole overlap function of a small cut metric, as a step function."""

from collections.abc import Iterable

import numpy as np

from hoc_dist.kernels.threshold_sweep import RUN, shared_stretches
from hoc_dist.results.overlap import OverlapFunction


def sharing(c: np.ndarray, nodes: range) -> tuple[np.ndarray, np.ndarray]:
    """Return the deltas at which some nodes become shared or cease to be, and the net changes.

    `c` is the whole symmetric float32 matrix. A node takes O(n^2) time at worst.
    """
    ranks = c.view(np.int32)
    peaks = np.maximum.reduceat(ranks, np.arange(0, len(c), RUN), axis=1)
    top = int(peaks.max())
    out = np.empty((len(c) + 1, 2), np.int32)
    found = [
        out[: shared_stretches(ranks, peaks, node, ranks[node].argsort(), top, out)].copy()
        for node in nodes
    ]
    deltas, places = np.unique(np.concatenate(found).ravel(), return_inverse=True)
    starts, stops = (np.bincount(places[k::2], minlength=len(deltas)) for k in (0, 1))
    return deltas.view(np.float32), starts - stops


def step_function(
    changes: Iterable[tuple[np.ndarray, np.ndarray]], zeros: np.ndarray
) -> OverlapFunction:
    """Add up the `sharing` of all nodes. A step begins at each change, and at each of `zeros`."""
    deltas, steps = map(np.concatenate, zip(*changes, strict=True))
    values = np.union1d(np.append(deltas, 0), zeros)
    net = np.bincount(np.searchsorted(values, deltas), steps, len(values)).astype(np.int64)
    kept = np.isfinite(values) & ((net != 0) | (values == 0) | np.isin(values, zeros))
    return OverlapFunction(values[kept].astype(np.float64), net.cumsum()[kept], exact=True)
