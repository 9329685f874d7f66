"""The overlap function: how many nodes are in more than one block, at each delta."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hoc_dist.kernels.overlap import RUN, shared_stretches


@dataclass(frozen=True, eq=False, repr=False)
class OverlapFunction:
    """The number of nodes in more than one block, as delta rises.

    Attributes
    ----------
    deltas : ndarray of float64
        Rising. Each is a float32 value, so it equals the value of c that it came from.
    counts : ndarray of int64
        The exact count at each delta.
    exact : bool
        If true, this is the whole step function: the deltas are values of c, and ``counts[i]``
        holds until ``deltas[i + 1]``. If false, ``counts[i]`` is known only at ``deltas[i]``.
    """

    deltas: np.ndarray
    counts: np.ndarray
    exact: bool

    def __repr__(self) -> str:
        zeros = int((self.counts == 0).sum())
        return f"OverlapFunction(deltas={len(self.deltas):,}, zeros={zeros:,}, exact={self.exact})"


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
