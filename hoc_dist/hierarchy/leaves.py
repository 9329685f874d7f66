"""Nested partitions of the nodes. The groups of the finest are the *leaves*."""

import math

import numpy as np

from hoc_dist.hierarchy.binary import APART, Binary, cut, highest
from hoc_dist.hierarchy.evidence import Evidence
from hoc_dist.hierarchy.joining import MOST_LEAVES, merged, paris
from hoc_dist.hierarchy.judging import DISTINCT, separation
from hoc_dist.hierarchy.links import Links, numbered, polish
from hoc_dist.neighbours.lists import SMALLEST
from hoc_dist.network import Dendrogram
from hoc_dist.trials.graph import Graph

LEAVES = 4  # times the root of the number of nodes
STEP = 4  # times fewer groups, from one polish to the next
SOFT, HARD = (4.0, 10), (32.0, 3)  # the log odds of a typical node's own group, and the rounds


def partitions(
    evidence: Evidence, links: Links, counted: np.ndarray, together: np.ndarray
) -> list[np.ndarray]:
    """Polish ever coarser partitions, and nest them. The leaves come first.

    Only the labels of `counted` nodes mean anything. Those that are `together` make one leaf.
    """
    degrees = links.degrees / links.total
    if evidence.is_plain_paris and links is evidence.links:
        tree = Dendrogram(np.arange(evidence.n, dtype=np.int32), evidence.heights.astype(float))
    else:
        tree = Graph(*links.csr, evidence.original, evidence.bridges).dendrogram(0, None)
    count = min(LEAVES * math.isqrt(counted.sum()), counted.sum() // 4, MOST_LEAVES * 3 // 4)
    pieces = links.pieces
    labels, height = _first_cut(tree, degrees, counted & ~together, pieces, count, evidence)
    labels[together] = labels.max() + 1

    strong = links.strong
    ladder: list[tuple[np.ndarray, float, list[tuple[float, int]]]] = []  # fine to coarse
    labels = numbered(np.where(counted, labels, labels[counted.argmax()]))
    between = links.quotient(labels)
    while True:
        stages = _stages(between, evidence.n)
        if not ladder:  # most of the finest groups are pieces of a cloud, and would never settle
            stages[0] = stages[0][0], stages[1][1]
        labels = numbered(polish(strong, degrees, labels, 1 / height, stages))
        ladder.append((labels, 1 / height, stages[1:]))
        count //= STEP
        if height > 0.7 or count < 2:  # past resolution 1, polishing would swallow small groups
            break
        between = links.quotient(labels)
        tree = paris(between.copy())
        finite = np.sort(tree.heights[tree.heights < APART])
        height = max(min(finite[-count:][0], 1.0), height) if len(finite) else 1.0
        joined = cut(tree.order, tree.heights > height)
        labels, between = joined[labels], merged(between, joined)

    least = min(SMALLEST, counted.sum() // 20)
    nested, inside = [pieces], links
    for labels, resolution, stages in reversed(ladder):
        if len(nested) > 1:
            inside = strong.within(nested[0])
            labels = inside.spread(_in_majority(labels, nested[0], counted), nested[0])
            labels = polish(inside, degrees, numbered(labels), resolution, stages)
        too_small = counted & (np.bincount(labels, counted)[labels] < least)
        nested.insert(0, numbered(inside.spread(np.where(too_small, -1, labels), nested[0])))
    return [numbered(np.where(counted, part, part[counted.argmax()])) for part in nested[:-1]]


def settled(
    links: Links, nested: list[np.ndarray], suggestion: np.ndarray, counted: np.ndarray
) -> list[np.ndarray]:
    """Polish the borders of a `suggestion`, and fit the `nested` partitions into it.

    It comes last. A group that polishing swallows keeps its leaves, under the one that took it.
    """
    between, degrees = links.quotient(suggestion), links.degrees / links.total
    by_chance = 1 - np.square(between.sum(axis=1)).sum()
    # Between that at which its groups would merge and that at which they would part.
    resolution = min(2 * (1 - between.trace()) / max(by_chance, 1e-9), 1)
    coarse = polish(links.strong, degrees, suggestion, resolution, _stages(between, len(counted)))
    staying = _in_majority(nested[0], coarse, counted)
    leaves = links.strong.within(coarse).spread(staying, coarse)
    leaves = numbered(np.where(counted, leaves, leaves[counted.argmax()]))
    one = np.zeros(leaves.max() + 1, np.int64)  # a node of each leaf, and if it can, an old one
    for nodes in (np.flatnonzero(counted), np.flatnonzero(counted & (staying >= 0))):
        one[leaves[nodes]] = nodes
    pairs = (part[one] * (coarse.max() + 1) + coarse[one] for part in nested[1:])
    above = [np.unique(part, return_inverse=True)[1] for part in (*pairs, coarse[one])]
    return [leaves, *(part[leaves] for part in above)]


def _stages(between: np.ndarray, n: int) -> list[tuple[float, int]]:
    """Those of `polish`, for groups with this quotient."""
    modularity = max(between.trace() - np.square(between.sum(axis=1)).sum(), 0.05)
    effort = 3 if n < 25_000 else 1  # rounds are then cheap
    return [(odds / modularity, effort * rounds) for odds, rounds in (SOFT, HARD)]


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


def _in_majority(labels: np.ndarray, coarse: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Take its label from each node that is not in the same `coarse` group as most of its own."""
    k = int(coarse.max()) + 1
    pairs, counts = np.unique((labels * k + coarse)[counted], return_counts=True)
    group, holder = np.divmod(pairs[np.argsort(counts, kind="stable")], k)
    holders = np.full(labels.max() + 1, -1)
    holders[group] = holder  # the last, which has the most nodes, stays
    return np.where((holders[labels] == coarse) | ~counted, labels, -1)
