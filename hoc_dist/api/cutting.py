"""From a cut through a tree to `Groups` as users see them, with their ids and numbers."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.hierarchy.sharing import THRESHOLD
from hoc_dist.questions.curating.lineage import Ids, Lineage
from hoc_dist.questions.curating.listing import Listing
from hoc_dist.questions.curating.parts import Parts, numbering, renumbered
from hoc_dist.questions.hierarchy import StoredTree
from hoc_dist.results.groups import Groups
from hoc_dist.wording import listing

Choice = Iterable[int | Iterable[int]]


class UnknownGroup(InputError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


def is_whole(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def _as_list(ids: Any) -> list[Any]:
    return list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids]


class Cutter:
    """It holds no store. Its methods take and give the ids that users see."""

    def __init__(self, stored: StoredTree, lineage: Lineage | None):
        self.stored, self.tree, self.lineage = stored, stored.tree, lineage
        self.listing = Listing(stored.tree)
        self.ids = Ids(2 * len(self.tree.gaps) + 1) if lineage is None else lineage.ids(stored)

    def own(self, ids: Iterable[Any]) -> np.ndarray:
        """Check ids, and return the tree's own."""
        ids = list(ids)
        own = self.ids.own([id if is_whole(id) and abs(id) < 2**62 else -1 for id in ids])
        if (own < 0).any():
            raise UnknownGroup(
                f"there is no group with the id {ids[own.argmin()]!r}: `hoc-dist tree` lists them"
            )
        return own

    def at(self, k: int | None, share: float | None) -> Groups:
        groups = self.stored.at(k, share)
        return self._finished(groups, [[id] for id in groups.group_ids], None)

    def layer(self, number: int, share: float | None) -> Groups:
        suggested = bool(number == self.tree.suggested)
        groups = self.stored.groups(self.tree.cut(self.tree.layers[number]), None, share, suggested)
        return self._finished(groups, [[id] for id in groups.group_ids], None)

    def read(self, parts: Parts, share: float | None, numbered: bool = True) -> Groups:
        """If it is `numbered`, the groups come in the order of `joined`, and else largest first."""
        parts = parts.fewest(self.tree)
        groups = self.stored.groups(*parts, share)
        start, stop = self.tree.spans(parts.numbers)
        holders = groups.labels[self.stored.rows[self.tree.order[start]]]
        made_of: list[list[int]] = [[] for _ in range(groups.k)]
        own, numbers = self.tree.ids_of(parts.numbers), np.empty(groups.k, np.int64)
        earlier = () if self.lineage is None else self.lineage.group_ids
        for at in np.lexsort((start, start - stop, ~np.isin(self.ids.public(own), earlier))):
            made_of[holders[at]].append(int(own[at]))
        numbers[holders] = parts.joined
        return self._finished(groups, made_of, numbers if numbered else None)

    def parts_of(self, groups: Groups) -> Parts:
        return Parts.of(self.tree, [self.own(ids).tolist() for ids in groups.parts])

    def choose(self, choice: Choice, share: float | None) -> Groups:
        given = [list(dict.fromkeys(self.own(_as_list(ids)).tolist())) for ids in _as_list(choice)]
        chosen = list(map(list, dict.fromkeys(tuple(ids) for ids in given if ids)))
        if not chosen:
            raise InputError("choose at least one group, by the ids that `hoc-dist tree` lists")
        flat = np.concatenate(chosen)
        start, stop = self.listing.spans(flat)
        rising = np.lexsort((-stop, start))
        if len(nested := np.flatnonzero(start[rising[1:]] < stop[rising[:-1]])):
            outer, inner = self.ids.public(flat[rising[nested[0] : nested[0] + 2]]).tolist()
            if outer == inner:
                raise InputError(f"group {inner} is chosen twice: a node has one main group")
            raise InputError(f"group {inner} lies in group {outer}: choose one of the two")
        for id in self.listing.rest(flat):
            listed = self.listing.children(id) if id >= self.listing.count else []
            chosen += [[part] for part in listed or [id]]
        return self.read(Parts.of(self.tree, chosen), share, numbered=False)

    def split(self, groups: Groups, id: int) -> Groups:
        (number,) = _numbers_in(groups, [id])
        parts = self.own(groups.parts[number]).tolist()
        if len(parts) == 1:
            parts = self.listing.parts(parts[0])
        if not parts:
            raise InputError(f"group {id} cannot be split: it is one node, or identical ones")
        start, stop = self.listing.spans(parts)
        largest = np.argsort(start - stop, kind="stable")
        return self._edited(groups, [number], [[parts[at]] for at in largest])

    def merge(self, groups: Groups, ids: Iterable[int]) -> Groups:
        numbers = sorted(set(_numbers_in(groups, _as_list(ids))))
        if len(numbers) < 2:
            raise InputError("give the ids of two or more groups to merge")
        parts = self.own(id for number in numbers for id in groups.parts[number])
        return self._edited(groups, numbers, [parts.tolist()])

    def _edited(self, groups: Groups, replaced: list[int], by: list[list[int]]) -> Groups:
        """The first new group takes the first freed number, and the other groups keep theirs."""
        stay = [number for number in range(groups.k) if number not in replaced]
        made_of = [*(self.own(groups.parts[number]).tolist() for number in stay), *by]
        numbers = numbering(np.array([*stay, *[replaced[0]] * len(by)]))
        parts = Parts.of(self.tree, [made_of[at] for at in np.argsort(numbers)])
        return self.read(parts, THRESHOLD / groups.threshold)

    def _finished(
        self, groups: Groups, made_of: Sequence[list[int]], numbers: np.ndarray | None
    ) -> Groups:
        public = iter(self.ids.public(np.concatenate(list(made_of))).tolist())
        parts = tuple(tuple(next(public) for _ in own) for own in made_of)
        ids = tuple(own[0] for own in parts)
        groups = replace(groups, membership=groups.sparse_membership, group_ids=ids, parts=parts)
        if self.lineage is not None:
            groups = self.lineage.follow(groups, renumber=numbers is None)
        return groups if numbers is None else renumbered(groups, numbers)


def _numbers_in(groups: Groups, ids: list[Any]) -> list[int]:
    for id in ids:
        if not is_whole(id) or id not in groups.group_ids:
            meant = is_whole(id) and 0 <= id < groups.k
            raise UnknownGroup(
                f"none of these groups has the id {id!r}: their ids are "
                f"{listing(list(map(str, groups.group_ids)), 20)}"
                + (f". Group number {id} has the id {groups.group_ids[id]}" if meant else "")
            )
    return [groups.group_ids.index(id) for id in ids]
