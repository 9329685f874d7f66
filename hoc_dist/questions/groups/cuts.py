"""The top splits of a dendrogram, which are all that groups need of it.

A *cell* is a run of leaves that none of those splits divides. A few leaves that hang off a far
larger cluster are *strays*: however high they join, their splits rank last.
"""

from typing import NamedTuple

import numpy as np

from hoc_dist.kernels.tree_cuts import measure_splits
from hoc_dist.network import Dendrogram

MOST_STRAYS = 5  # nodes together; more are a cluster
DWARFS, LEAST_HOST = 10, 30  # strays hang off so many times their number, and this many nodes
CRUMB = 0.01  # of the largest piece of a graph
MEAN_CLUSTER = 8  # a cut finer than k leaves clusters of at least this mean size


class Splits(NamedTuple):
    """A dendrogram's most important splits, the most important first."""

    bounds: np.ndarray  # int64 (s, 3), leaf positions: left side, right side, past the right side
    importance: np.ndarray  # float64 (s,), positive; infinite between pieces


class Cut(NamedTuple):
    """A trial, reduced to its top splits."""

    cells: np.ndarray  # unsigned (nodes,)
    splits: np.ndarray  # int32 (s, 3), as `Splits.bounds` but counting cells
    importance: np.ndarray
    sizes: np.ndarray  # int64 (cells,). The last cell lies past all splits, and holds the crumbs


class Outline(NamedTuple):
    """What the plain dendrogram says of a network. Its leaf order numbers the nodes."""

    heights: np.ndarray  # of the plain dendrogram
    pieces: np.ndarray  # int64 (n,), from 0; -1 for a crumb
    by_height: bool  # whether heights already weigh the sizes of a split's sides

    @classmethod
    def of(cls, heights: np.ndarray, by_height: bool, k: int = 1) -> "Outline":
        """*Crumbs* are tiny pieces of a graph. Unless k needs them, they get no group."""
        pieces = np.append(0, np.cumsum(np.isinf(heights)))
        sizes = np.bincount(pieces)
        crumb = _are_strays(sizes, sizes.max()) | (sizes < CRUMB * sizes.max())
        distinct = np.count_nonzero(np.append(True, heights > 0) & ~crumb[pieces])
        if crumb.any() and k <= distinct and 2 * sizes[crumb].sum() < len(pieces):
            pieces = np.where(crumb, -1, np.cumsum(~crumb) - 1)[pieces]
        return cls(heights, pieces, by_height)

    @property
    def crumbs(self) -> np.ndarray:
        return np.flatnonzero(self.pieces < 0)

    @property
    def piece_count(self) -> int:
        return int(self.pieces.max()) + 1

    def sample(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Up to `size` rising nodes that are no crumbs, and how many nodes each stands for."""
        plain = Dendrogram(np.arange(len(self.pieces)), self.heights)
        order, heights = without(plain, self.crumbs)
        chosen, mass = sample_leaves(heights, size, self.by_height)
        return order[chosen], mass


def sample_leaves(heights: np.ndarray, size: int, by_height: bool) -> tuple[np.ndarray, np.ndarray]:
    """Up to `size` leaves from all over a dendrogram, and how many leaves each stands for.

    Most are evenly spaced. The rest come from its top splits, so no small, far cluster is missed.
    """
    n = len(heights) + 1
    if size >= n:
        return np.arange(n), np.ones(n)
    even = np.arange(size - size // 4 + 1) * n // (size - size // 4)
    top = top_splits(heights, size // 4, by_height, strays_last=False)
    edges = np.union1d(even, top.bounds[:, 1])
    return (edges[:-1] + edges[1:]) // 2, np.diff(edges).astype(float)


def without(tree: Dendrogram, nodes: np.ndarray) -> Dendrogram:
    """The dendrogram of all other nodes."""
    if not len(nodes):
        return tree
    stays = np.ones(len(tree.order), bool)
    stays[nodes] = False
    return among(tree, np.flatnonzero(stays[tree.order]))


def among(tree: Dendrogram, leaves: np.ndarray) -> Dendrogram:
    """The dendrogram of the nodes at some rising leaf positions."""
    heights = np.maximum.reduceat(np.append(tree.heights, 0), leaves)[:-1]
    return Dendrogram(tree.order[leaves], heights)


def top_splits(
    heights: np.ndarray, count: int, by_height: bool, strays_last: bool = True
) -> Splits:
    """Up to `count` splits of a dendrogram. Height 0 is never split.

    Ward's heights and a graph's already weigh the sizes of the two sides. Other heights do not, and
    the highest often part a few nodes from the rest, so those are ranked by Ward's criterion.
    """
    unit = np.max(heights, where=np.isfinite(heights), initial=0) or 1.0
    scaled = np.ascontiguousarray(heights / unit, np.float64)
    start, stop = np.empty((2, len(scaled)), np.int64)
    cost = np.empty(len(scaled))
    measure_splits(scaled, start, stop, cost)
    importance = scaled if by_height else np.sqrt(np.maximum(cost, 0))
    importance = np.maximum(importance, np.finfo(float).tiny)
    chosen, enough = np.flatnonzero(heights > 0), 2 * count + 64
    while True:  # nearly always once: few of the top splits are those of strays
        some = chosen
        if len(chosen) > enough:
            values = importance[chosen]
            some = chosen[values >= np.partition(values, -enough)[-enough]]
        bounds = np.column_stack([start[some], some + 1, stop[some]])
        late = np.zeros(len(some), bool)
        if strays_last:
            late = _of_strays(bounds) & np.isfinite(importance[some])
        if len(some) == len(chosen) or np.count_nonzero(~late) >= count:
            break
        enough *= 4
    # Among equals the parent, which is the widest, must come before its children.
    ranked = np.lexsort((bounds[:, 0] - bounds[:, 2], -importance[some], late))[:count]
    return Splits(bounds[ranked], importance[some[ranked]])


def _are_strays(few: np.ndarray, many: np.ndarray) -> np.ndarray:
    return (few <= MOST_STRAYS) & (many >= np.maximum(DWARFS * few, LEAST_HOST))


def _of_strays(bounds: np.ndarray) -> np.ndarray:
    """Which splits part strays from their host, or from each other."""
    start, middle, stop = bounds.T
    left, right = middle - start, stop - middle
    parting = _are_strays(np.minimum(left, right), np.maximum(left, right))
    first, size = np.where(left < right, start, middle)[parting], np.minimum(left, right)[parting]
    inner = [first[size > step] + step for step in range(1, MOST_STRAYS)]
    return parting | np.isin(middle, np.concatenate(inner))


def cut(trial: Dendrogram, clusters: int, by_height: bool, crumbs: np.ndarray) -> Cut:
    """Keep enough of a trial to cut it into so many `clusters`."""
    order, heights = without(trial, crumbs)
    bounds, importance = top_splits(heights, clusters - 1, by_height)
    edges = np.union1d(bounds, [0, len(order)])
    sizes = np.append(np.diff(edges), 0)
    numbers = np.arange(len(sizes), dtype=np.uint16 if len(sizes) <= 2**16 else np.uint32)
    cells = np.full(len(trial.order), numbers[-1])
    cells[order] = np.repeat(numbers, sizes)
    return Cut(cells, np.searchsorted(edges, bounds).astype(np.int32), importance, sizes)


def flat_clusters(splits: np.ndarray, cells: int) -> np.ndarray:
    """Each cell's cluster once the `splits` are made, as int64; -1 if it is in none.

    A cluster is a side of a split that no other split divides. What is left over has yet to join.
    """
    starts = np.zeros(cells + 1, np.int64)
    starts[splits] = 1
    run = np.cumsum(starts[:-1])
    first, last = splits[:, :2].ravel(), splits[:, 1:].ravel() - 1
    whole = np.zeros(cells + 1, bool)
    whole[run[first][run[first] == run[last]]] = True
    return np.where(whole[run], run, -1)


def finest_cut(n: int, k: int, depth: int) -> int:
    """The most clusters to cut a trial into: `depth` times k, if there are nodes enough."""
    return max(k, min(depth * k, n // MEAN_CLUSTER))


def cutting_bytes(n: int) -> int:
    """The peak of `cut`, beyond the trial."""
    pruned, measures, stack, ranking, cells = 28 * n, 40 * n, 16 * n, 24 * n, 8 * n
    return pruned + measures + max(stack, ranking) + cells
