"""The cut of a new tree that follows on from an earlier cut, and the groups that are the same."""

from typing import NamedTuple

import numpy as np

from hoc_dist.hierarchy.tree import Tree
from hoc_dist.questions.curating.matching import MATCH, MOSTLY, Earlier, Flows, match, most_alike
from hoc_dist.questions.curating.parts import Parts, contingency, piece_count


class Carried(NamedTuple):
    cut: Parts
    numbers: np.ndarray  # of the groups that the earlier tree has too
    earlier: np.ndarray  # their numbers there


def without_strays(tree: Tree, places: np.ndarray) -> np.ndarray:
    """Where most of a suggested group fits nothing earlier, the rest of it is new as well."""
    labels = tree.runs(tree.layers[tree.suggested])
    fits = np.bincount(labels, places >= 0) / np.bincount(labels)
    return np.where(2 * fits[labels] < np.mean(places >= 0), -1, places)


def carry(
    tree: Tree,
    old: Tree,
    places: np.ndarray,
    parts: Parts,
    known: np.ndarray,
    k: int | None,
    suggested: bool,
) -> Carried:
    """Match `tree` with `old`, in whose order its nodes have these `places`, or -1.

    `parts` is the earlier cut, which may have been the `suggested` one, and `known` the numbers of
    other groups whose ids may be carried.
    """
    known = np.unique([0, *known, *parts.numbers])
    earlier = Earlier(places, *old.spans(known))
    each = Parts(parts.numbers, np.arange(len(parts.numbers)))
    before = np.append(each.labels(old)[old.order], -1)[places]
    groups_before = np.append(parts.joined, -1)[before]
    if k is None:
        below_leaves = parts.numbers.max() >= len(old.ids)
        pieces = piece_count(tree, len(parts.numbers) if below_leaves else 0)
        cut = _following_cut(tree, pieces, before, None if suggested else groups_before, earlier)
    else:
        numbers = tree.cut(min(k, len(tree.gaps) + 1))
        cut = Parts(numbers, np.arange(len(numbers)))

    # A group's id is that of its first part, which goes to the part that has most of it.
    pairs, places_of = {0: 0}, np.searchsorted(known, parts.numbers)
    flows = Flows(cut.labels(tree), cut.joined.max() + 1, groups_before, parts.joined.max() + 1)
    each = Parts(cut.numbers, np.arange(len(cut.numbers)))
    common = contingency(each.labels(tree), len(cut.numbers), before, len(parts.numbers))
    for ours, theirs in np.argwhere(flows.same):
        first = np.argmax(parts.joined == theirs)
        number = int(cut.numbers[np.where(cut.joined == ours, common[:, first], -1).argmax()])
        if number and parts.numbers[first]:
            pairs[number] = int(places_of[first])
    # Neither side of a split, nor a merger, is the group that the user knew.
    least = np.where(np.isin(known, parts.numbers), MOSTLY, MATCH)
    pairs = match(tree, np.union1d(np.arange(len(tree.ids)), cut.numbers), earlier, pairs, least)
    return Carried(cut, np.array(list(pairs)), known[list(pairs.values())])


def _following_cut(
    tree: Tree, pieces: int, parts: np.ndarray, groups: np.ndarray | None, earlier: Earlier
) -> Parts:
    """The cut most like the earlier one, but for distinct groups that the earlier tree lacks.

    The suggested cuts of two draws may differ over groups that both trees have. That is no news.
    `parts` has each node's in the earlier cut, and `groups` too if that cut was chosen.
    """
    k = tree.layers[tree.suggested]
    suggested, runs = tree.cut(k), tree.runs(k)
    matched = list(match(tree, np.arange(len(tree.ids)), earlier, {0: 0}))
    fresh = tree.distinct[suggested] & ~np.isin(suggested, matched)
    numbers = most_alike(
        tree, pieces, np.where(fresh[runs], parts.max() + 1 + runs, parts), suggested
    )
    each = np.arange(len(numbers))
    if groups is None:
        return Parts(numbers, each)
    # What was chosen as one group stays one, although its parts may now be on different branches.
    labels = Parts(numbers, each).labels(tree)
    came = Flows(labels, len(numbers), np.where(fresh[runs], -1, groups), groups.max() + 1).came
    return Parts(numbers, np.where(came.any(axis=1), -1 - came.argmax(axis=1), each)).fewest(tree)
