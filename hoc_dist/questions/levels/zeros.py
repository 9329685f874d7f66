"""Every zero of the overlap function, from one tree.

Link each node to its nearest earlier node. Wherever the blocks are a partition, cutting the links
longer than delta leaves just those blocks. So delta is a zero unless some pair has it between
its value of c and its height in the tree: the pair then *rules out* that stretch of delta.
"""

from typing import NamedTuple

import numpy as np

from hoc_dist.kernels.threshold_sweep import band_heights, cluster_sizes, leaf_order, merge_ranges


class Stretches(NamedTuple):
    """Rising, disjoint ranges [low, high) of delta, as float32."""

    low: np.ndarray
    high: np.ndarray

    def hold(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Say of each range [low, high) whether it is empty or lies inside one stretch."""
        ends = np.append(-np.inf, self.high)
        return (low >= high) | (high <= ends[np.searchsorted(self.low, low, "right")])


class Tree(NamedTuple):
    """A dendrogram over store positions."""

    place: np.ndarray  # int64 (n,): each node's place among the leaves
    heights: np.ndarray  # float32 (n - 1,): between one leaf and the next


class Zeros(NamedTuple):
    """The partitions among the coverings, by rising delta. Each holds from `low` until `high`."""

    low: np.ndarray
    high: np.ndarray
    blocks: np.ndarray
    median: np.ndarray  # the size of the median node's block
    grouped: np.ndarray  # the nodes in blocks that are `sizeable` beside it
    groups: np.ndarray  # the number of those blocks
    floor: float  # below about this delta, most nodes are alone
    ceiling: float  # no finite value of c is known to be greater


def sizeable(median: np.ndarray) -> np.ndarray:
    """The least size of a block that counts, when the median node's block has `median` nodes.

    >>> sizeable(np.array([2, 8, 81, 1000])).tolist()
    [2, 2, 5, 10]
    """
    return np.maximum(2, np.ceil(np.cbrt(median) - 1e-9)).astype(np.int64)


def unite(*parts: tuple[np.ndarray, np.ndarray]) -> Stretches:
    """Return the union of any ranges [low, high)."""
    low, high = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(low)
    order = order[(low < high)[order]]
    low, high = low[order], np.maximum.accumulate(high[order])
    apart = np.ones(len(low) + 1, bool)
    apart[1:-1] = low[1:] > high[:-1]
    return Stretches(low[apart[:-1]], high[apart[1:]])


def nearest_earlier(square: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's nearest earlier node and its distance; infinite for the first row."""
    nearest = np.array([0, *(square[x, :x].argmin() for x in range(1, len(square)))], np.int64)
    length = square[np.arange(len(square)), nearest]
    length[0] = np.inf
    return nearest, length


def grow(nearest: np.ndarray, length: np.ndarray) -> Tree:
    """Return the single-linkage dendrogram of the links to the nearest earlier nodes."""
    n = len(nearest)
    order, joins = np.empty(n, np.int64), np.empty(n - 1, np.int64)
    rising = 1 + np.argsort(length[1:], kind="stable")
    leaf_order(nearest, rising, np.tile(np.arange(n), (3, 1)), order, joins)
    return Tree(np.argsort(order), np.abs(length[joins]))


def ruled_out(tile: np.ndarray, tree: Tree, rows: slice, columns: slice) -> Stretches:
    """Return the stretches that the pairs of one tile rule out."""
    places = np.concatenate([tree.place[rows], tree.place[columns]])
    order = np.argsort(places, kind="stable")
    places = places[order]
    gaps = np.maximum.reduceat(np.append(tree.heights[: places[-1]], np.float32(0)), places)[:-1]
    gaps[places[1:] == places[:-1]] = 0
    index = np.where(order < len(tile), order, len(tile) - 1 - order)
    ranges = []
    for step in (1,) if rows == columns else (1, -1):  # a diagonal tile is symmetric
        heights = gaps[::step].copy().view(np.int32)
        out = np.column_stack([heights, heights])
        merge_ranges(tile.view(np.int32), index[::step].copy(), heights, out)
        ranges.append(tuple(np.abs(out.view(np.float32)).T))
    return unite(*ranges)


def ruled_out_unread(tree: Tree, side: int, unread: np.ndarray, values: np.ndarray) -> Stretches:
    """Return what the tiles marked `unread` rule out, if each has one of `values` throughout."""
    bands = np.empty_like(tree.place)
    bands[tree.place] = np.arange(len(bands)) // side
    least, most = values.copy(), values.copy()
    band_heights(bands, tree.heights, least, most)
    either = unread | unread.T
    return unite((least[either], most[either]))


def partitions(tree: Tree, excluded: Stretches) -> Zeros:
    """Return the zeros: what is left of the tree's own partitions outside `excluded`."""
    n = len(tree.place)
    rising = np.argsort(tree.heights, kind="stable")
    sizes = np.zeros((n, 3), np.int64)
    sizes[0, 0] = 1
    least = sizeable(np.arange(n + 1))
    cluster_sizes(rising, least, np.arange(n), np.zeros(n + 1, np.int64), sizes[1:])
    ends = np.array([0, np.inf], np.float32)
    bounds = np.unique(np.concatenate([ends, tree.heights, *excluded]))
    left = ~excluded.hold(bounds[:-1], bounds[1:])
    low, high = bounds[:-1][left], bounds[1:][left]
    merges = np.searchsorted(tree.heights[rising], low, "right")
    median, grouped, groups = sizes[merges].T
    ceiling = float(bounds[-2])
    heights = np.sort(tree.heights[(tree.heights > 0) & np.isfinite(tree.heights)])
    floor = float(heights[len(heights) // 2]) if len(heights) else ceiling / 2
    return Zeros(low, high, n - merges, median, grouped, groups, floor, ceiling)


def zeros_of(c: np.ndarray) -> Zeros:
    """Return the zeros of a whole symmetric float32 matrix."""
    tree = grow(*nearest_earlier(c))
    return partitions(tree, ruled_out(c, tree, slice(None), slice(None)))
