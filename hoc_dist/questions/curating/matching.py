"""Which groups of one tree are those of another. Arrays only.

Nodes that the earlier run has nothing like count for neither side.
"""

from typing import Any, NamedTuple

import numpy as np

from hoc_dist.hierarchy.tree import Tree
from hoc_dist.questions.curating.parts import contingency
from hoc_dist.results.changes import Changes

MATCH = 0.5  # the Jaccard index past which two groups have more in common than apart
MOSTLY = 0.75  # from which a group stays itself, although a part leaves it or another joins it
GROUP_COST = 1.0  # nodes that a further group must win


class Earlier(NamedTuple):
    """Groups that are runs of some order, and where in that order each of our nodes is, or -1."""

    places: np.ndarray
    start: np.ndarray
    stop: np.ndarray


def match(
    tree: Tree, numbers: np.ndarray, earlier: Earlier, pairs: dict[int, int], least: Any = MATCH
) -> dict[int, int]:
    """Pair groups with earlier ones, one to one and the most similar first, beyond given `pairs`.

    Keys are among `numbers`, and values are positions in `earlier`. `least` is the similarity
    that it takes, for all earlier groups or for each.
    """

    def runs(places: np.ndarray, start: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, ...]:
        edges = np.unique([0, *start, *stop])
        return np.searchsorted(edges, places, "right") - 1, *np.searchsorted(edges, [start, stop])

    (ours, a, b), (theirs, c, d) = runs(tree.places, *tree.spans(numbers)), runs(*earlier)
    table = contingency(ours, max(ours.max() + 1, b.max()), theirs, max(theirs.max() + 1, d.max()))
    sums = np.pad(table.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    sizes, candidates = sums[-1, d] - sums[-1, c], []
    for number, first, last in zip(numbers.tolist(), a, b, strict=True):
        row = sums[last] - sums[first]
        common = row[d] - row[c]
        jaccard = common / np.maximum(row[-1] + sizes - common, 1)
        # Of equals, the smaller group goes first: the larger has only unknown nodes more.
        found = np.flatnonzero(jaccard > least).tolist()
        candidates += [(-jaccard[j], last - first, number, d[j] - c[j], j) for j in found]
    pairs = dict(pairs)
    taken = set(pairs.values())
    for _, _, number, _, j in sorted(candidates):
        if number not in pairs and j not in taken:
            pairs[number] = j
            taken.add(j)
    return pairs


def most_alike(tree: Tree, pieces: int, labels: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The numbers of the cut, no finer than `pieces`, whose groups best match some `labels`.

    A group is worth the nodes that it has of its best label, times their Jaccard index. Where the
    labels say nothing, the `usual` groups are taken.
    """
    numbers = np.arange(2 * pieces - 1)
    table = contingency(tree.runs(pieces), pieces, labels, max(labels.max(), 0) + 1)
    sums = np.pad(table.cumsum(axis=0), ((1, 0), (0, 0)))
    edges = np.append(tree.spans(tree.cut(pieces))[0], tree.n)
    first, last = np.searchsorted(edges, tree.spans(numbers))
    common = sums[last] - sums[first]
    union = np.maximum(common.sum(axis=1, keepdims=True) + sums[-1] - common, 1)
    best = (common * common / union).max(axis=1) - GROUP_COST
    best[usual] += 1.001 * GROUP_COST
    parents, halves = tree.parents(numbers).tolist(), {}
    for left in range(len(numbers) - 2, 0, -2):  # a split comes after the one that made its group
        if (both := best[left] + best[left + 1]) > best[parents[left]]:
            best[parents[left]], halves[parents[left]] = both, (left, left + 1)
    found, waiting = [], [0]
    while waiting:
        number = waiting.pop()
        waiting += halves.get(number, ())
        found += [number] * (number not in halves)
    return np.array(found)


class Flows:
    """How the nodes of k groups were divided among the earlier ones."""

    def __init__(self, labels: np.ndarray, k: int, before: np.ndarray, earlier: int):
        self.table = table = contingency(labels, k, before, earlier)
        now, then = table.sum(axis=1, keepdims=True), table.sum(axis=0)
        self.went = 2 * table > then  # most of the earlier group is in this one
        # A group of mostly unknown nodes is no part of the group of its few others.
        known = 2 * now[:, 0] > np.bincount(labels, minlength=k) * now.sum() / len(labels)
        self.came = (2 * table > now) & (known[:, None] | self.went)
        jaccard = table / np.maximum(now + then - table, 1)
        alone = (self.came.sum(axis=0) == 1) & (self.went.sum(axis=1, keepdims=True) == 1)
        self.same = self.came & self.went & (alone | (jaccard >= MOSTLY))

    def forerunners(self) -> np.ndarray:
        """For each group, the earlier one whose place it takes, or -1. None is taken twice."""
        weights = self.table * (self.came | self.went) + self.same * self.table.sum()
        found, taken = np.full(len(weights), -1), set()
        rows, columns = np.nonzero(weights)
        for at in np.argsort(-weights[rows, columns], kind="stable"):
            if found[rows[at]] < 0 and columns[at] not in taken:
                found[rows[at]] = columns[at]
                taken.add(columns[at])
        return found

    def changes(self, ids: np.ndarray, earlier: np.ndarray, by: str) -> Changes:
        """Tell it by the ids that the groups have, and had."""
        had, have = earlier.tolist(), ids.tolist()
        split = {had[g]: tuple(ids[x].tolist()) for g, x in enumerate(self.came.T) if x.sum() > 1}
        merged = {
            have[g]: tuple(earlier[x].tolist()) for g, x in enumerate(self.went) if x.sum() > 1
        }
        arrived = {*had, *merged, *(id for parts in split.values() for id in parts)}
        left = {*have, *split, *(id for parts in merged.values() for id in parts)}
        return Changes(
            kept=tuple(id for id in had if id in have),
            new=tuple(id for id in sorted(have) if id not in arrived),
            gone=tuple(id for id in had if id not in left),
            split=split,
            merged=merged,
            matched_by=by,
            stayed=round(float(self.table[ids[:, None] == earlier].sum() / self.table.sum()), 4),
        )
