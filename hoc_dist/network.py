"""The checked input of a run, and the dendrogram that a trial makes of it.

Nodes are numbered in three ways. *Input order* is the user's. *Canonical order* depends on the
data alone, so trials use it. *Store order* is the plain dendrogram's leaf order, in which the cut
metric compresses well.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array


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

    - ``points``: `points`, (n, d) and C-contiguous, or else `sparse_points`, with sorted indices
      and no stored zeros. Identical rows are adjacent. Values are float64, or float32 if they came
      so; no answer may depend on which.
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
    sparse_points: "csr_array | None" = None

    @classmethod
    def of_points(
        cls, points: Any, ids: list[Hashable], rows: np.ndarray | None = None, **more: Any
    ) -> "Network":
        """Make a network of dense or sparse points. By default their order is the canonical one."""
        more["points" if isinstance(points, np.ndarray) else "sparse_points"] = points
        return cls("points", ids, np.arange(points.shape[0]) if rows is None else rows, **more)

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def features(self) -> Any:
        """The points, dense or sparse; None for the other kinds."""
        return self.points if self.sparse_points is None else self.sparse_points

    def widened(self) -> "Network":
        """The same network, with any points dense and in float64. At most one copy is made."""
        return self if self.widening_bytes == 0 else self._widened

    @property
    def widening_bytes(self) -> int:
        """The memory that `widened` adds."""
        if self.sparse_points is None and (self.points is None or self.points.dtype == np.float64):
            return 0
        return 8 * self.n * self.features.shape[1]

    @cached_property
    def _widened(self) -> "Network":
        wide = self.features.astype(np.float64)
        points = wide if self.sparse_points is None else wide.toarray()
        return replace(self, points=points, sparse_points=None)
