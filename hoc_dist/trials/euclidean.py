"""Ward and single linkage of Euclidean points, in memory proportional to the points."""

import math
from typing import NamedTuple

import numpy as np

from hoc_dist.kernels.boruvka import join_components
from hoc_dist.kernels.kdtree_build import LABEL_BITS, split
from hoc_dist.kernels.kdtree_search import (
    SCREEN_ROWS,
    STATE_ROWS,
    STRIDE,
    UNKNOWN,
    Packet,
    Tree,
    search,
    ward_until,
)
from hoc_dist.kernels.mixing import STEP
from hoc_dist.kernels.simd import LANES
from hoc_dist.kernels.squared_distances import aligned, to_panels
from hoc_dist.trials.pairwise import Merges

_FEW = 256  # so few clusters that a new tree would not repay its making


class _Pace(NamedTuple):
    """Choices that only affect speed. The higher the dimension, the less a box rules out."""

    leaf_panels: int
    patience: int  # see `ward_until`
    shrink: float  # the share of clusters left when a tree is rebuilt, as empty slots cost time


def _pace(d: int) -> _Pace:
    return _Pace(3, 1, 0.4) if d < 3 else _Pace(6, 4, 0.5) if d < 7 else _Pace(24, 16, 0.7)


def nearest_distances(points: np.ndarray) -> np.ndarray:
    """The distance from each of some distinct points to its nearest; infinite if it has none."""
    n, d = points.shape
    tree, order = _build_tree(_widest_first(points), np.zeros((n, d)), np.ones(n), np.arange(n))
    search(tree, np.arange(n), _packet(d))
    distances = np.empty(n)
    distances[order] = np.sqrt(tree.cost)
    return distances


def linkage(points: np.ndarray, sizes: np.ndarray, ward: bool) -> Merges:
    """Ward or single linkage of points that have `sizes` copies each."""
    points = _widest_first(points)
    if _may_repeat(points):
        # Points that noise made equal would all tie, and a search must look at every tie.
        _, first, inverse = np.unique(points + 0.0, return_index=True, return_inverse=True, axis=0)
        original, distinct = first[inverse.reshape(-1)], np.sort(first)
        points, sizes = points[distinct], np.bincount(original, sizes)[distinct]
        return with_copies(_ward(points, sizes) if ward else _single(points), distinct, original)
    return _ward(points, sizes) if ward else _single(points)


def with_copies(merges: Merges, distinct: np.ndarray, original: np.ndarray) -> Merges:
    """Extend merges among the nodes `distinct` to all: node i joins `original[i]` at height 0."""
    copies = np.flatnonzero(original != np.arange(len(original)))
    return Merges(
        np.append(original[copies], distinct[merges.source]),
        np.append(copies, distinct[merges.target]),
        np.append(np.zeros(len(copies)), merges.heights),
    )


def _widest_first(points: np.ndarray) -> np.ndarray:
    """Order the coordinates so that the screen can give up on far points early."""
    if points.shape[1] < 2 * STRIDE:
        return points
    variances = points[:: len(points) // 256 + 1].var(axis=0)
    return points.take(np.argsort(-variances, kind="stable"), axis=1)


def _may_repeat(points: np.ndarray) -> bool:
    bits = (points + 0.0).view(np.uint64)
    factors = np.cumprod(np.full(points.shape[1], STEP))
    hashes = np.sort((bits ^ bits >> np.uint64(32)) @ factors)
    return bool((hashes[1:] == hashes[:-1]).any())


def _single(points: np.ndarray) -> Merges:
    n, d = points.shape
    links, costs, done = np.empty((2, n - 1), np.int64), np.empty(n - 1), 0
    tree, _ = _build_tree(points, np.zeros((n, d)), np.ones(n), np.arange(n))
    work, packet = np.empty((3, n), np.int64), _packet(d)
    while done < n - 1:
        search(tree, np.flatnonzero(tree.nearest == UNKNOWN), packet)
        done = join_components(tree, work, links, costs, done)
    return Merges(links[0], links[1], np.sqrt(costs))


def _ward(points: np.ndarray, sizes: np.ndarray) -> Merges:
    n, d = points.shape
    links, costs, done = np.empty((2, n - 1), np.int64), np.empty(n - 1), 0
    tree, _ = _build_tree(points, np.zeros((n, d)), sizes.astype(np.float64), np.arange(n))
    packet, pace = _packet(d), _pace(d)
    while True:
        left = n - done
        goal = 1 if left <= _FEW else int(left * pace.shrink)
        work = np.zeros((4, left), np.int64)
        done = ward_until(tree, goal, pace.patience, work, packet, links, costs, done)
        if done == n - 1:
            return Merges(links[0], links[1], np.sqrt(costs))
        tree = _rebuild_tree(tree)


def _rebuild_tree(old: Tree) -> Tree:
    """A tree of the clusters that are left, which still know their nearest."""
    live = np.flatnonzero(old.size)
    tree, order = _build_tree(*(array.take(live, axis=0) for array in old[:4]))
    live = live[order]
    moved = np.full(len(old.size) + 1, UNKNOWN)  # the extra entry maps UNKNOWN to itself
    moved[live] = np.arange(len(live))
    tree.nearest[:], tree.cost[:] = moved[old.nearest[live]], old.cost[live]
    return tree


def _build_tree(
    anchor: np.ndarray, offset: np.ndarray, size: np.ndarray, name: np.ndarray
) -> tuple[Tree, np.ndarray]:
    """Build a tree, and say which cluster went to each slot."""
    n, d = anchor.shape
    count = -(-n // LANES)
    leaf_panels = _pace(d).leaf_panels
    nodes = np.zeros((2 << (-(-count // leaf_panels) - 1).bit_length(), 4), np.int32)
    boxes, lightest = np.empty((len(nodes), 2, d)), np.empty(len(nodes))
    order, leaf = np.arange(n), np.empty(count, np.int64)
    split(anchor + offset, size, leaf_panels, order, np.empty(n), nodes, boxes, lightest, leaf)
    anchor, offset, size = anchor.take(order, axis=0), offset.take(order, axis=0), size[order]

    # A median keeps most points near 0, where float32 is finest. No square may overflow it.
    sample = np.sort(anchor[:: n // 32 + 1], axis=0)
    centre = sample[len(sample) // 2]
    extent = np.abs(boxes[1] - centre).max() + np.abs(offset).max()
    scale = math.ldexp(1.0, min(40 - math.frexp(extent)[1], 300))
    rough = np.empty((n, d + 2), np.float32)
    rough[:, :d] = (anchor - centre + offset) * scale
    rough[:, d] = 0.5 / size
    rough[:, d + 1] = (np.arange(n, dtype=np.int32) + LABEL_BITS).view(np.float32)
    panels = to_panels(rough, fill=np.nan)

    state = np.arange(n), np.full(n, UNKNOWN), np.zeros(n), np.full(n, np.inf)
    structure = nodes, boxes, lightest, leaf, np.zeros(len(nodes), np.int64)
    clusters = anchor, offset, size, name[order]
    return Tree._make((*clusters, *state, panels, centre, scale, *structure)), order


def _packet(d: int) -> Packet:
    return Packet(
        aligned(d, np.float64),
        np.empty((LANES, d), np.float32),
        aligned(STATE_ROWS, np.float64),
        aligned(SCREEN_ROWS, np.float32),
        np.empty(LANES, np.int64),
        np.empty(LANES + 32, np.int64),
    )
