"""The finest groups, or *leaves*, and the dendrogram that joins them."""

import math
from typing import NamedTuple

import numpy as np

from hoc_dist.hierarchy.binary import APART, Binary, cut, exp, highest, log
from hoc_dist.hierarchy.evidence import Evidence, positions
from hoc_dist.hierarchy.judging import DISTINCT, separation
from hoc_dist.hierarchy.links import Links, numbered, polish
from hoc_dist.kernels.kruskal import join_in_order
from hoc_dist.kernels.products import add_rows
from hoc_dist.kernels.tree_cuts import join_closest
from hoc_dist.neighbours.dense import EuclideanSpace
from hoc_dist.neighbours.lists import SMALLEST
from hoc_dist.neighbours.strengths import rough_memberships
from hoc_dist.network import Dendrogram
from hoc_dist.trials.graph import Graph

LEAVES = 4  # times the root of the number of nodes
MOST_LEAVES = 4096  # the links between them are held as a square array
STEP = 4  # times fewer groups, from one polish to the next
SOFT, HARD = (4.0, 10), (32.0, 3)  # the log odds of a typical node's own group, and the rounds
FEW_DIMENSIONS = 3  # in so many, groups may wind around each other, and centres say nothing
CENTRE_LINKS, CENTRE_SHARE = 10, 0.1  # of each leaf's centre, and of all strength


class Leaves(NamedTuple):
    labels: np.ndarray  # each node's leaf, from left to right
    heights: np.ndarray  # (m - 1,) of the gaps between the leaves


def of_links(evidence: Evidence, links: Links, counted: np.ndarray, together: np.ndarray) -> Leaves:
    """Polish ever coarser partitions, nest them, and join their groups by Paris linkage.

    Only the labels of `counted` nodes mean anything. Those that are `together` make one leaf.
    """
    degrees = links.degrees / links.total
    graph = Graph(*links.csr, evidence.original, evidence.bridges)
    tree = graph.dendrogram(0, None)
    count = min(LEAVES * math.isqrt(counted.sum()), counted.sum() // 4, MOST_LEAVES * 3 // 4)
    pieces = links.pieces()
    labels, height = _first_cut(tree, degrees, counted & ~together, pieces, count, evidence)
    labels[together] = labels.max() + 1

    effort, strong = 3 if evidence.n < 25_000 else 1, links.strong()  # rounds are then cheap
    ladder: list[tuple[np.ndarray, float, list[tuple[float, int]]]] = []  # fine to coarse
    labels = numbered(np.where(counted, labels, labels[counted.argmax()]))
    between = links.quotient(labels)
    while True:
        modularity = max(between.trace() - np.square(between.sum(axis=1)).sum(), 0.05)
        stages = [(odds / modularity, effort * rounds) for odds, rounds in (SOFT, HARD)]
        if not ladder:  # most of the finest groups are pieces of a cloud, and would never settle
            stages[0] = stages[0][0], stages[1][1]
        labels = numbered(polish(strong, degrees, labels, 1 / height, stages))
        ladder.append((labels, 1 / height, stages[1:]))
        count //= STEP
        if height > 0.7 or count < 2:  # past resolution 1, polishing would swallow small groups
            break
        between = links.quotient(labels)
        tree = _paris(between.copy(), [])
        finite = np.sort(tree.heights[tree.heights < APART])
        height = max(min(finite[-count:][0], 1.0), height) if len(finite) else 1.0
        joined = cut(tree.order, tree.heights > height)
        labels, between = joined[labels], _merged(between, joined)

    least = min(SMALLEST, counted.sum() // 20)
    nested, inside = [pieces], links
    for labels, resolution, stages in reversed(ladder):
        if len(nested) > 1:
            inside = strong.within(nested[0])
            labels = inside.spread(_in_majority(labels, nested[0], counted), nested[0])
            labels = polish(inside, degrees, numbered(labels), resolution, stages)
        too_small = counted & (np.bincount(labels, counted)[labels] < least)
        nested.insert(0, numbered(inside.spread(np.where(too_small, -1, labels), nested[0])))
    labels = numbered(np.where(counted, nested[0], nested[0][counted.argmax()]))

    one = np.zeros(labels.max() + 1, np.int64)
    one[labels[counted]] = np.flatnonzero(counted)
    between = links.quotient(labels)
    _add_distant_links(between, labels, degrees, pieces, evidence)
    tree = _paris(between, [partition[one] for partition in nested[1:-1]])
    return Leaves(positions(tree.order)[labels], tree.heights)


def _first_cut(
    tree: Dendrogram,
    degrees: np.ndarray,
    counted: np.ndarray,
    pieces: np.ndarray,
    count: int,
    evidence: Evidence,
) -> tuple[np.ndarray, float]:
    """Cut a Paris dendrogram `count` times within pieces, and take out small groups that lie apart.

    Paris joins those early, for their size alone. Returns the labels and the height of the cut.
    """
    kept = np.flatnonzero(counted[tree.order])
    order, heights = tree.order[kept], np.maximum.reduceat(np.append(tree.heights, 0), kept)[:-1]
    apart = pieces[order[1:]] != pieces[order[:-1]]
    gaps = highest(heights, min(count + apart.sum(), MOST_LEAVES))
    height = float(min(heights[gaps].min(initial=1.0), 1.0))
    runs = cut(np.arange(len(order)), gaps)

    groups = Binary.of(heights)
    sizes, volumes = groups.stop - groups.start, groups.sums(degrees[order])
    across = volumes[groups.left] * volumes[groups.right] / np.maximum(heights, 1e-300) * ~apart
    leaving = volumes - groups.inside(np.zeros(len(order)), across)
    score = separation(leaving / np.maximum(volumes, 1e-300), sizes, evidence.dimension)
    below = np.append(
        np.full(len(order), np.inf), np.maximum(score[groups.left], score[groups.right])
    )
    peaks = (
        (score > np.maximum(below, score[groups.parent]))
        & (score > DISTINCT + 2 / (evidence.dimension or np.inf))
        & (sizes >= SMALLEST)
    )
    found = np.flatnonzero(peaks & (runs[groups.start] == runs[groups.stop - 1]))
    found = found[np.argsort(-score[found], kind="stable")[: MOST_LEAVES - len(gaps)]]
    for label, group in enumerate(found[np.argsort(-sizes[found], kind="stable")], len(gaps) + 1):
        runs[groups.start[group] : groups.stop[group]] = label
    labels = np.zeros(len(counted), np.int64)
    labels[order] = runs
    return labels, height


def _merged(between: np.ndarray, joined: np.ndarray) -> np.ndarray:
    """The quotient once some of its groups are `joined`."""
    k = int(joined.max()) + 1
    pairs = (joined[:, None] * k + joined).reshape(-1)
    return np.bincount(pairs, between.reshape(-1), k * k).reshape(k, k)


def _in_majority(labels: np.ndarray, coarse: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Take its label from each node that is not in the same `coarse` group as most of its own."""
    k = int(coarse.max()) + 1
    pairs, counts = np.unique((labels * k + coarse)[counted], return_counts=True)
    group, holder = np.divmod(pairs[np.argsort(counts, kind="stable")], k)
    holders = np.full(labels.max() + 1, -1)
    holders[group] = holder  # the last, which has the most nodes, stays
    return np.where((holders[labels] == coarse) | ~counted, labels, -1)


def _add_distant_links(
    between: np.ndarray,
    labels: np.ndarray,
    degrees: np.ndarray,
    pieces: np.ndarray,
    evidence: Evidence,
) -> None:
    """Neighbours say little of groups that hardly touch, so their distances count as well."""
    volumes = np.maximum(between.sum(axis=1), 1e-300)
    source, target, gaps = evidence.bridges
    if len(gaps):
        whole = np.bincount(pieces, degrees) + 1e-12
        faint = 1e-9 * exp(-8 * np.minimum(log(gaps / gaps.min(where=gaps > 0, initial=np.inf)), 9))
        faint = np.minimum(faint, 1e-9) * whole[pieces[source]] * whole[pieces[target]]
        ends = (
            np.minimum(labels[source], labels[target]),
            np.maximum(labels[source], labels[target]),
        )
        np.add.at(between, ends, faint)
        between[ends[::-1]] = between[ends]
    share = CENTRE_SHARE * (1 - FEW_DIMENSIONS / (evidence.dimension or 1))
    if share <= 0 or evidence.coordinates is None or len(between) <= CENTRE_LINKS:
        return
    space = EuclideanSpace(centres(evidence.coordinates, labels, degrees), "euclidean")
    if space.n == len(between):
        keys, found = space.nearest(space.rows, CENTRE_LINKS + 1)
        ends = np.repeat(np.arange(space.n), CENTRE_LINKS), found[:, 1:].reshape(-1)
        weights = rough_memberships(space.distances(keys[:, 1:])).reshape(-1)
        weights = weights * np.sqrt(volumes[ends[0]] * volumes[ends[1]])
        ends = np.minimum(*ends), np.maximum(*ends)
        np.add.at(between, ends, weights * share / (2 * weights.sum()))
        between[ends[::-1]] = between[ends]


def centres(points: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean of each group's points."""
    sums = np.zeros((labels.max() + 1, points.shape[1]))
    add_rows(points, labels.astype(np.int64, copy=False), weights, sums)
    return sums / np.maximum(np.bincount(labels, weights), 1e-300)[:, None]


def _paris(between: np.ndarray, within: list[np.ndarray]) -> Dendrogram:
    """Join groups as their links most exceed chance, first `within` each coarser partition."""
    m = len(between)
    partitions = np.array([*within, np.zeros(m)], np.int64)
    volumes = np.maximum(between.sum(axis=1), 1e-20)
    between += 1 / APART**2
    kept, gone, closeness = join_closest(between, volumes, partitions)
    return _strictly(m, kept, gone, 1 / closeness)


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
    kept, gone, closeness = join_closest(between, sizes, np.zeros((1, len(sizes)), np.int64))
    tree = _strictly(len(sizes), kept, gone, 1e-300 - closeness)
    labels = np.full(evidence.n, -1)
    labels[nodes] = np.repeat(positions(tree.order), np.diff(edges))
    spread = evidence.links.spread(labels, np.zeros(evidence.n, int))
    return Leaves(np.where(spread < len(sizes), spread, 0), tree.heights)
