"""Joining leaves into a dendrogram."""

from typing import NamedTuple

import numpy as np

from hoc_dist.hierarchy.binary import APART, exp, highest, log
from hoc_dist.hierarchy.evidence import Evidence, positions
from hoc_dist.hierarchy.links import Links
from hoc_dist.kernels.kruskal import join_in_order
from hoc_dist.kernels.products import add_rows
from hoc_dist.kernels.tree_cuts import join_closest
from hoc_dist.network import Dendrogram

MOST_LEAVES = 4096  # the links between them are held as a square array
FEW_DIMENSIONS = 3  # in so many, groups may wind around each other, and centres say little
UNLINKED = 1e-6  # a closeness: less than any link gives, and more than a bridge between pieces
FAINT = 0.1  # of the links that chance would give two groups: fewer say little


class Leaves(NamedTuple):
    labels: np.ndarray  # each node's leaf, from left to right
    heights: np.ndarray  # (m - 1,) of the gaps between the leaves


def of_partitions(
    evidence: Evidence, links: Links, nested: list[np.ndarray], by_ward: bool = False
) -> Leaves:
    """Join leaves by Paris linkage, within each coarser partition in turn.

    The groups of the last may join `by_ward`, since links say little of groups that hardly touch.
    """
    labels = nested[0]
    one = np.zeros(labels.max() + 1, np.int64)
    one[labels] = np.arange(len(labels))
    between, within = links.quotient(labels), [partition[one] for partition in nested[1:]]
    _add_faint_links(between, labels, links, evidence)
    top = merged(between, within[-1]) + 1 / APART**2 if by_ward else None
    kept, gone, heights = _merges(between, within, 1 + by_ward)
    if top is not None:
        start, first = len(one) - len(top), np.unique(within[-1], return_index=True)[1]
        tallest = np.zeros(len(top))
        np.maximum.at(tallest, within[-1][kept[:start]], heights[:start])
        lowest = max(min(heights[start:].min(), 1e9), tallest.max(where=tallest < APART, initial=0))
        merges = _ward(evidence, nested[-1], top)
        for at, (a, b, cost) in enumerate(merges, start):
            height = cost / merges[0][2] * lowest if cost < APART else cost
            tallest[a] = max(height, tallest[a], tallest[b], heights[at - 1] * (at > start))
            kept[at], gone[at], heights[at] = first[a], first[b], tallest[a]
    tree = _strictly(len(one), kept, gone, heights)
    return Leaves(positions(tree.order)[labels], tree.heights)


def _ward(
    evidence: Evidence, labels: np.ndarray, between: np.ndarray
) -> list[tuple[int, int, float]]:
    """Join k groups by Ward's criterion, in which the links `between` two bring them closer.

    With no coordinates, the links alone tell the distance. Each merge has its cost, and keeps the
    number of its first group. About O(k^2 x coordinates).
    """
    k, points = len(between), evidence.coordinates
    volumes = np.maximum(between.sum(axis=1), 1e-20)
    if points is None:
        sizes, means = volumes.copy(), np.zeros((k, 0))
    else:
        counted = 1.0 * (evidence.original == np.arange(evidence.n))
        sizes, means = np.bincount(labels, counted), centres(points, labels, counted)
    faint = FAINT * max(1 - FEW_DIMENSIONS / (evidence.dimension or np.inf), 1e-5)

    def costs_of(a: int) -> np.ndarray:
        closeness = between[a] / (volumes * volumes[a])
        if points is None:
            squares = 1 / closeness
        else:
            squares = (np.square(means - means[a]).sum(axis=1) + 1e-20) / np.sqrt(closeness + faint)
        found = np.where(alive, squares * (sizes * sizes[a] / (sizes + sizes[a])), np.inf)
        found[a] = np.inf
        return found

    alive, merges = np.ones(k, bool), list[tuple[int, int, float]]()
    costs = np.array([costs_of(a) for a in range(k)])
    nearest = costs.argmin(axis=1)
    for _ in range(k - 1):
        a = int(costs[np.arange(k), nearest].argmin())
        b = nearest[a]
        merges.append((a, b, costs[a, b]))
        means[a] += (means[b] - means[a]) * (sizes[b] / (sizes[a] + sizes[b]))
        between[:, a] = between[a] = between[a] + between[b]
        sizes[a], volumes[a], alive[b] = sizes[a] + sizes[b], volumes[a] + volumes[b], False
        costs[b] = costs[:, b] = np.inf
        costs[a] = costs[:, a] = costs_of(a)
        stale = alive & ((nearest == a) | (nearest == b) | (np.arange(k) == a))
        nearest[stale] = costs[stale].argmin(axis=1)
    return merges


def merged(between: np.ndarray, joined: np.ndarray) -> np.ndarray:
    """The quotient once some of its groups are `joined`."""
    k = int(joined.max()) + 1
    pairs = (joined[:, None] * k + joined).reshape(-1)
    return np.bincount(pairs, between.reshape(-1), k * k).reshape(k, k)


def _add_faint_links(
    between: np.ndarray, labels: np.ndarray, links: Links, evidence: Evidence
) -> None:
    """Link all the leaves of a piece, and more faintly the pieces of a graph of neighbours."""
    volumes, piece = between.sum(axis=1), np.full(len(between), -1)
    piece[labels[links.counts > 0]] = links.pieces[links.counts > 0]
    between += (piece[:, None] == piece) * (UNLINKED / 2 * (volumes[:, None] * volumes))
    source, target, gaps = evidence.bridges
    if not len(gaps):
        return
    whole = np.bincount(links.pieces, links.degrees / links.total)[links.pieces] + 1e-12
    faint = 1e-9 * exp(-8 * np.minimum(log(gaps / gaps.min(where=gaps > 0, initial=np.inf)), 9))
    ends = np.minimum(labels[source], labels[target]), np.maximum(labels[source], labels[target])
    np.add.at(between, ends, np.minimum(faint, 1e-9) * whole[source] * whole[target])
    between[ends[::-1]] = between[ends]


def centres(points: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean of each group's points."""
    sums = np.zeros((labels.max() + 1, points.shape[1]))
    add_rows(points, labels.astype(np.int64, copy=False), weights, sums)
    return sums / np.maximum(np.bincount(labels, weights), 1e-300)[:, None]


def paris(between: np.ndarray) -> Dendrogram:
    """Join groups as their links most exceed chance."""
    return _strictly(len(between), *_merges(between, [], 1))


def _merges(
    between: np.ndarray, within: list[np.ndarray], whole: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Unlinked groups wait for a coarser partition. The last `whole`, the root too, do not."""
    partitions = np.array([*within, np.zeros(len(between))], np.int64)
    volumes = np.maximum(between.sum(axis=1), 1e-20)
    floors = np.where(np.arange(len(partitions))[::-1] < whole, -np.inf, UNLINKED)
    between += 1 / APART**2
    kept, gone, closeness = join_closest(between, volumes, partitions, floors)
    return kept, gone, 1 / closeness


def _strictly(m: int, kept: np.ndarray, gone: np.ndarray, heights: np.ndarray) -> Dendrogram:
    """A dendrogram in which a merge is a little higher than its parts, which keeps its shape."""
    return join_in_order(m, kept, gone, heights * (1 + 1e-12 * np.arange(m - 1)))


def of_cut_metric(evidence: Evidence, ignored: np.ndarray) -> Leaves:
    """Cut the plain dendrogram, and join its clusters by average linkage of the cut metric."""
    assert evidence.cut_metric is not None
    nodes = np.flatnonzero(~ignored)
    heights = np.maximum.reduceat(np.append(evidence.heights, 0), nodes)[:-1]
    edges = np.concatenate([[0], np.sort(highest(heights, MOST_LEAVES // 4 - 1)) + 1, [len(nodes)]])
    sizes = np.diff(edges).astype(float)
    apart = evidence.cut_metric(nodes[(edges[:-1] + edges[1:]) // 2]).astype(float)
    apart /= np.max(apart, where=apart < np.inf, initial=0) or 1.0
    pieces = ((apart < np.inf) * sizes).sum(axis=1)
    apart = np.where(apart < np.inf, apart, 2 * APART * (pieces[:, None] * pieces))
    between = -apart * (sizes[:, None] * sizes)
    kept, gone, closeness = join_closest(
        between, sizes, np.zeros((1, len(sizes)), np.int64), np.full(1, -np.inf)
    )
    tree = _strictly(len(sizes), kept, gone, 1e-300 - closeness)
    labels = np.full(evidence.n, -1)
    labels[nodes] = np.repeat(positions(tree.order), np.diff(edges))
    spread = evidence.links.spread(labels, np.zeros(evidence.n, int))
    return Leaves(np.where(spread < len(sizes), spread, 0), tree.heights)
