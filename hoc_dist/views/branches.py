"""The groups of a hierarchy that a picture shows, as runs of one row of nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hoc_dist.hierarchy.tree import Tree
from hoc_dist.results.groups import Groups
from hoc_dist.views.colours import GREY, group_colours, span_colours
from hoc_dist.views.picture_captions import Describer, Description

MOST_DESCRIBED = 300  # groups whose parts are described


@dataclass
class Branch:
    id: int
    start: int  # in `Branches.row`
    stop: int
    support: float
    distinct: bool
    colour: str
    name: str | None
    parent: int = -1  # a position in `Branches.groups`, as the children are
    depth: int = 0
    children: list[int] = field(default_factory=list)
    description: Description | None = None  # against its siblings, if that was worked out


@dataclass(frozen=True)
class Branches:
    row: np.ndarray  # input positions; every group is a run of them
    groups: list[Branch]  # each before its parts, from left to right
    cuts: list[list[list[int]]]  # for each group of each cut, the positions of its parts


def branches(hierarchy: Any, cuts: Sequence[Groups]) -> Branches:
    """Return the listed groups of a `Hierarchy`, and any others that some cuts are made of."""
    tree, listed = hierarchy._tree, hierarchy._numbers(group.id for group in hierarchy.groups)
    row = hierarchy._stored.rows[tree.order]
    parts = [_parts(tree, cut.labels[row]) for cut in cuts]
    numbers = np.unique(np.concatenate([listed, *parts]))
    start, stop = tree.spans(numbers)
    order = np.lexsort((-stop, start))
    numbers, start, stop = numbers[order], start[order], stop[order]
    names, colours = hierarchy._names(), [GREY, *span_colours(tree, start, stop)[1:]]
    columns = hierarchy._groups(numbers), start.tolist(), stop.tolist(), colours
    found = [
        Branch(group.id, first, last, group.support, group.distinct, colour, names.get(group.id))
        for group, first, last, colour in zip(*columns, strict=True)
    ]
    _link(found)

    position, made_of = {number: i for i, number in enumerate(numbers.tolist())}, []
    for cut, own in zip(cuts, parts, strict=True):
        pieces: list[list[int]] = [[] for _ in range(cut.k)]
        for i in sorted(position[number] for number in own.tolist()):
            pieces[cut.labels[row[found[i].start]]].append(i)
        for (i, *more), colour in zip(pieces, group_colours(cut), strict=True):
            if i and not more:
                found[i].colour = colour  # it may come from an earlier run
        made_of.append(pieces)
    _describe(hierarchy, found, row, Describer(cuts[0]))
    return Branches(row, found, made_of)


def _parts(tree: Tree, labels: np.ndarray) -> np.ndarray:
    """The numbers of the largest groups whose nodes have one label, given along `tree.order`."""
    ranks = np.flatnonzero(labels[tree.gaps] != labels[tree.gaps - 1])
    parts, new = np.zeros(1, np.int64), ranks
    while len(new):  # a group is divided if any group in it is
        divided = tree.parents(2 * new + 1)
        new = np.setdiff1d((divided[divided > 0] - 1) // 2, ranks)
        ranks = np.append(ranks, new)
    parts = np.concatenate([parts, 2 * ranks + 1, 2 * ranks + 2])
    return np.setdiff1d(parts, tree.parents(2 * ranks + 1))


def _link(groups: list[Branch]) -> None:
    above = [0]
    for i, group in enumerate(groups[1:], 1):
        while groups[above[-1]].stop <= group.start:
            above.pop()
        group.parent, group.depth = above[-1], len(above)
        groups[group.parent].children.append(i)
        above.append(i)


def _describe(hierarchy: Any, groups: list[Branch], row: np.ndarray, describer: Describer) -> None:
    """Describe the parts of the largest groups."""
    parents = sorted((g for g in groups if g.children), key=lambda g: g.start - g.stop)
    for parent in parents[:MOST_DESCRIBED]:
        parts = sorted((groups[i] for i in parent.children), key=lambda g: g.start - g.stop)
        members = [row[part.start : part.stop] for part in parts]
        traits = hierarchy._source.contrast([np.sort(nodes) for nodes in members])
        described = describer.siblings(zip(traits, members, strict=True))
        for part, description in zip(parts, described, strict=True):
            part.description = description
