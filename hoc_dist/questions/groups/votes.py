"""What the trials say about who belongs with whom.

Cut a trial into t clusters, and pick one of the nodes in x's cluster. The *affinity* of x to a set
is the chance that the pick lies in the set. It needs only the top splits of each trial, so nothing
here grows as n squared.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hoc_dist.kernels.tree_cuts import gather, measure_splits, tabulate
from hoc_dist.network import Dendrogram

TABLE_BYTES = 2**24
MIN_CLUSTER = 8  # a cut finer than k leaves clusters of at least this mean size


class Splits(NamedTuple):
    """A dendrogram's most important splits, the most important first."""

    bounds: np.ndarray  # int64 (s, 3), leaf positions: left side, right side, past the right side
    importance: np.ndarray  # float64 (s,), positive; infinite between pieces


def top_splits(heights: np.ndarray, count: int, ward: bool) -> Splits:
    """Up to `count` splits of a dendrogram. Height 0 is never split.

    Ward's heights already weigh the sizes of the two sides. Other heights do not, and the highest
    often part a lone outlier from the rest, so those are ranked by Ward's criterion instead.
    """
    unit = np.max(heights, where=np.isfinite(heights), initial=0) or 1.0
    scaled = np.ascontiguousarray(heights / unit, np.float64)
    start, stop = np.empty((2, len(scaled)), np.int64)
    cost = np.empty(len(scaled))
    measure_splits(scaled, start, stop, cost)
    importance = np.maximum(scaled if ward else np.sqrt(np.maximum(cost, 0)), np.finfo(float).tiny)
    kept = np.flatnonzero(heights > 0)
    if len(kept) > count > 0:
        kept = kept[importance[kept] >= np.partition(importance[kept], -count)[-count]]
    # Among equals the parent, which is the widest, must come before its children.
    kept = kept[np.lexsort((start[kept] - stop[kept], -importance[kept]))[:count]]
    return Splits(np.column_stack([start[kept], kept + 1, stop[kept]]), importance[kept])


def finest_cut(n: int, k: int, depth: int) -> int:
    """The most clusters to cut a trial into: `depth` times k, if there are nodes enough."""
    return max(k, min(depth * k, n // MIN_CLUSTER))


def refine_pieces(pieces: np.ndarray, trial: Dendrogram) -> np.ndarray:
    """Part the nodes that `trial` never joins. Pieces are numbered from 0 without gaps."""
    apart = np.isinf(trial.heights)
    if not apart.any():
        return pieces
    here = np.empty(len(pieces), np.int64)
    here[trial.order] = np.append(0, np.cumsum(apart))
    return np.unique(pieces * len(pieces) + here, return_inverse=True)[1]


def cells_of(bounds: np.ndarray, leaves: int) -> tuple[np.ndarray, np.ndarray]:
    """Number the runs of leaves that no split divides: each leaf's, and `bounds` in those runs."""
    starts = np.zeros(leaves + 1, np.int32)
    starts[bounds] = 1
    starts[0], starts[leaves] = 0, 1
    cell = np.cumsum(starts, dtype=np.int32)
    return cell[:-1], cell[bounds]


@dataclass(frozen=True, eq=False)
class Votes:
    """The top splits of every trial. A *cell* is a run of leaves that none of them divides."""

    cells: np.ndarray  # int32 (trials, nodes)
    splits: list[np.ndarray]  # for each trial int32 (s, 3), as `Splits.bounds` but counting cells
    weights: np.ndarray  # float32 (trials,), summing to 1
    pieces: np.ndarray  # int64 (nodes,)
    poll: Callable[[], None]  # called often during long work, which it may end by raising

    @classmethod
    def collect(
        cls,
        trials: Iterable[Dendrogram],
        weights: np.ndarray,
        n: int,
        cut: int,
        ward: bool,
        poll: Callable[[], None] = lambda: None,
    ) -> "Votes":
        """Keep enough of each trial to cut it into `cut` clusters. `weights` sum to 1."""
        cells = np.empty((len(weights), n), np.int32)
        splits = []
        pieces = np.zeros(n, np.int64)
        for row, trial in zip(cells, trials, strict=True):
            row[trial.order], bounds = cells_of(top_splits(trial.heights, cut - 1, ward).bounds, n)
            splits.append(bounds)
            pieces = refine_pieces(pieces, trial)
        return cls(cells, splits, weights.astype(np.float32), pieces, poll)

    @cached_property
    def most_cells(self) -> int:
        """A bound on the number of cells in a trial."""
        return max(int(self.cells.max()) + 1, *(int(s.max(initial=0)) for s in self.splits))

    def among(self, nodes: np.ndarray) -> "Votes":
        """The same votes, with only these nodes left."""
        return replace(self, cells=self.cells.take(nodes, axis=1), pieces=self.pieces[nodes])

    def up_to(self, cut: int) -> "Votes":
        """The same votes, with only enough splits left for `cut` clusters."""
        cells, splits = np.empty_like(self.cells), []
        for row, old, bounds in zip(cells, self.cells, self.splits, strict=True):
            cell, kept = cells_of(bounds[: cut - 1], self.most_cells)
            row[:] = cell[old]
            splits.append(kept)
        return replace(self, cells=cells, splits=splits)

    def twins(self) -> tuple[np.ndarray, np.ndarray]:
        """Classes of nodes that no trial tells apart: the first of each, and each node's class."""
        seen: dict[tuple[int, bytes], int] = {}
        marks = zip(self.pieces.tolist(), (cells.tobytes() for cells in self.cells.T), strict=True)
        classes = np.array([seen.setdefault(mark, len(seen)) for mark in marks])
        return np.unique(classes, return_index=True)[1], classes

    def twins_of(self, node: int) -> np.ndarray:
        """The nodes that no trial tells apart from `node`, itself included."""
        found = np.flatnonzero(self.pieces == self.pieces[node])
        for cells in self.cells:
            found = found[cells[found] == cells[node]]
        return found

    def affinity(self, labels: np.ndarray, mass: np.ndarray, cuts: tuple[int, int]) -> np.ndarray:
        """Each node's affinity to each label: float32 (nodes, labels), with rows that sum to 1.

        Node x counts as `mass[x]` nodes. The result is a mean over the trials and over every
        number of clusters from ``cuts[0]`` to ``cuts[1]``. It costs O(trials x nodes x labels).
        """
        least, most = cuts
        chance = np.minimum((most + 1 - np.arange(2, most + 1)) / (most + 1 - least), 1.0)
        labels, mass = labels.astype(np.int64), mass.astype(np.float64)
        k = int(labels.max()) + 1
        rows = self.most_cells
        step = min(max(TABLE_BYTES // (4 * rows * k), 1), len(self.cells))
        tables = np.empty((step, rows, k), np.float32)
        out = np.zeros((len(labels), k), np.float32)
        for first in range(0, len(self.cells), step):
            self.poll()
            batch = slice(first, first + step)
            for cells, splits, table in zip(
                self.cells[batch], self.splits[batch], tables, strict=False
            ):
                tabulate(cells, splits[: most - 1], chance, labels, mass, table)
            gather(self.cells[batch], tables, self.weights[batch], out)
        return out
