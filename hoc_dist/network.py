"""The checked input of a run, and the dendrogram that a trial makes of it.

Nodes are numbered in three ways. *Input order* is the user's. *Canonical order* depends on the
data alone, so trials use it. *Store order* is the plain dendrogram's leaf order, in which the cut
metric compresses well.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Edges(NamedTuple):
    """Links sorted by (source, target), with no repeats or loops; source < target if undirected."""

    source: np.ndarray  # int32
    target: np.ndarray  # int32
    distance: np.ndarray  # float64, finite and not negative


class Dendrogram(NamedTuple):
    """An ultrametric in O(n): u(order[i], order[j]) = max(heights[i:j]) for i < j."""

    order: np.ndarray  # int32 (n,), the leaves from left to right
    heights: np.ndarray  # float64 (n - 1,), infinite between pieces that never join


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes and their dissimilarities. Every array is in canonical order.

    `kind` says which field holds the data:

    - ``points``: `points`, float64 (n, d), C-contiguous, with identical rows adjacent.
    - ``matrix`` and ``cut-metric``: `matrix`, float64 distances, infinite where there is no link.
      Condensed as in SciPy if undirected; (n, n) with a zero diagonal if directed.
    - ``edges``: `edges`.
    - ``dendrograms``: `dendrograms`, the user's own trials, and their `weights`.
    """

    kind: str
    ids: list[Hashable]  # in input order
    rows: np.ndarray  # int64 (n,): canonical node i is ids[rows[i]]
    directed: bool = False
    points: np.ndarray | None = None
    matrix: np.ndarray | None = None
    edges: Edges | None = None
    dendrograms: tuple[Dendrogram, ...] = ()
    weights: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()  # for the user; the first says what was read
    # Named sets of arrays that a store keeps beside the input, and that no trial depends on.
    attachments: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)

    @property
    def n(self) -> int:
        return len(self.rows)
