"""Cuts whose groups may have several parts, and the numbering of their groups."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hoc_dist.hierarchy.tree import Tree
from hoc_dist.results.groups import Groups

FINER = 4  # further splits for each group that is sought below the leaves


class Parts(NamedTuple):
    """Groups of a tree that hold each node once, and which group of the cut each belongs to."""

    numbers: np.ndarray
    joined: np.ndarray

    @classmethod
    def of(cls, tree: Tree, groups: Sequence[Sequence[int]]) -> "Parts":
        """From the tree's own ids of each group's parts."""
        joined = np.repeat(np.arange(len(groups)), [len(ids) for ids in groups])
        return cls(tree.numbers_of(np.concatenate(list(groups)).astype(np.int64)), joined)

    def fewest(self, tree: Tree) -> "Parts":
        """Where both sides of a split are in one group, take the whole. Groups count from 0."""
        found = dict(zip(self.numbers.tolist(), self.joined.tolist(), strict=True))
        while lefts := [x for x, group in found.items() if x % 2 and found.get(x + 1) == group]:
            for left, parent in zip(lefts, tree.parents(np.array(lefts)).tolist(), strict=True):
                found[parent] = found.pop(left)
                del found[left + 1]
        joined = np.unique(list(found.values()), return_inverse=True)[1]
        return Parts(np.array(list(found)), joined)

    def labels(self, tree: Tree) -> np.ndarray:
        """Each node's group."""
        start, stop = tree.spans(self.numbers)
        rising = np.argsort(start)
        return np.repeat(self.joined[rising], (stop - start)[rising])[tree.places]


def digest(tree: Tree) -> str:
    """Name a tree, so that what was kept by its ids is not read in another."""
    arrays = (np.asarray(values, "<i8") for values in (tree.order, tree.gaps, tree.ids))
    return hashlib.sha256(b"".join(values.tobytes() for values in arrays)).hexdigest()


def piece_count(tree: Tree, k: int) -> int:
    """The size of a cut that is fine enough to find k given groups in."""
    return min(tree.leaf_count + FINER * k, len(tree.gaps) + 1)


def contingency(a: np.ndarray, rows: int, b: np.ndarray, columns: int) -> np.ndarray:
    """Count the nodes with each pair of labels. The label -1 leaves a node out."""
    known = (a >= 0) & (b >= 0)
    cells = a[known].astype(np.int64) * columns + b[known]
    return np.bincount(cells, minlength=rows * columns).reshape(rows, columns)


def nearest_parts(tree: Tree, labels: np.ndarray, k: int) -> Parts:
    """The cut that moves the fewest nodes from their `labels`. `joined` keeps those labels."""
    m = piece_count(tree, k)
    return Parts(tree.cut(m), contingency(tree.runs(m), m, labels, k).argmax(axis=1))


def numbering(wanted: np.ndarray) -> np.ndarray:
    """Give groups the numbers that they want, first come first served, and the rest in order.

    >>> numbering(np.array([2, -1, 2, 7])).tolist()
    [2, 0, 1, 3]
    """
    k, numbers = len(wanted), np.full(len(wanted), -1)
    values, first = np.unique(wanted, return_index=True)
    free = (values >= 0) & (values < k)
    numbers[first[free]] = values[free]
    numbers[numbers < 0] = np.setdiff1d(np.arange(k), values[free])
    return numbers


def renumbered(groups: Groups, numbers: np.ndarray) -> Groups:
    """Return the same groups, of which the g-th is now number ``numbers[g]``."""
    order = np.argsort(numbers)
    if (order == np.arange(groups.k)).all():
        return groups
    pairs = (sorted(numbers[list(pair)].tolist()) for pair in groups.touching)
    return replace(
        groups,
        members=[groups.members[g] for g in order],
        labels=numbers[groups.labels],
        membership=groups.sparse_membership[:, order].sorted_indices(),
        group_ids=tuple(groups.group_ids[g] for g in order),
        parts=tuple(groups.parts[g] for g in order),
        colours=groups.colours and [groups.colours[g] for g in order],
        touching=tuple(sorted((a, b) for a, b in pairs)),
    )
