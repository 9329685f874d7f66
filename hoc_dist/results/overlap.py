"""The overlap function: how many nodes are in more than one block, at each delta."""

from dataclasses import dataclass

import numpy as np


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
    sampled : int or None
        If not None, the counts are those of the cut metric among a sample of so many nodes.
    """

    deltas: np.ndarray
    counts: np.ndarray
    exact: bool
    sampled: int | None = None

    def __repr__(self) -> str:
        zeros = int((self.counts == 0).sum())
        kind = f"sampled={self.sampled:,}" if self.sampled else f"exact={self.exact}"
        return f"OverlapFunction(deltas={len(self.deltas):,}, zeros={zeros:,}, {kind})"
