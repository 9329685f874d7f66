"""What a run took over from an earlier one: ids, numbers and colours."""

import hashlib
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from hoc_dist.hierarchy.evidence import positions
from hoc_dist.questions.curating.matching import Earlier, Flows, match
from hoc_dist.questions.curating.parts import digest, numbering, renumbered
from hoc_dist.questions.hierarchy import StoredTree
from hoc_dist.results.groups import Groups
from hoc_dist.store.store import Store

ATTACHMENT = "lineage"


class Ids:
    """Between a tree's own ids and those that users see.

    A group that was not `carried` has its own id plus `base`, which is past all earlier ids.
    """

    def __init__(self, count: int, base: int = 0, carried: dict[int, int] | None = None):
        self.count, self.base, self.carried = count, base, {0: 0} | (carried or {})

    @property
    def next_base(self) -> int:
        """A round number, so that the ids of new groups are easy to read and to tell."""
        unit = 10 ** max(len(str(self.count)) - 1, 2)
        return ((self.base + self.count) // unit + 1) * unit

    @property
    def scheme(self) -> str | None:
        """Tell apart the ways that runs of the same data give ids. None for the tree's own."""
        text = repr((self.base, sorted(self.carried.items())))
        return hashlib.sha256(text.encode()).hexdigest()[:16] if self.base else None

    def public(self, own: Any) -> np.ndarray:
        return _mapped(own, self.carried, np.asarray(own, np.int64) + self.base)

    def own(self, public: Any) -> np.ndarray:
        """-1 for an id that no group has."""
        plain = np.asarray(public, np.int64) - self.base
        fits = (plain >= 0) & (plain < self.count) & ~np.isin(plain, list(self.carried))
        return _mapped(public, {b: a for a, b in self.carried.items()}, np.where(fits, plain, -1))


def _mapped(given: Any, mapping: dict[int, int], others: np.ndarray) -> np.ndarray:
    keys, values = np.array(sorted(mapping.items())).T
    at = np.minimum(np.searchsorted(keys, given), len(keys) - 1)
    return np.where(keys[at] == given, values[at], others)


@dataclass(frozen=True, eq=False)
class Lineage:
    """As a store keeps it. Carried groups are sets of nodes too, in case the tree changes."""

    tree: np.ndarray  # its digest
    base: np.ndarray
    own: np.ndarray  # the ids of the carried groups in that tree
    public: np.ndarray
    order: np.ndarray  # input positions: each carried group is a run of these
    start: np.ndarray
    stop: np.ndarray
    before: np.ndarray  # by input position: the group in the earlier run's cut, or -1
    group_ids: np.ndarray  # of that cut
    colours: np.ndarray
    matched_by: np.ndarray

    @classmethod
    def load(cls, store: Store) -> "Lineage | None":
        saved = next(filter(None, reversed(store.attachments.history(ATTACHMENT))), None)
        return None if saved is None else cls(**saved)

    def save(self, store: Store) -> None:
        store.attachments.append(ATTACHMENT, **vars(self))

    def same_as(self, other: "Lineage | None") -> bool:
        names = [field.name for field in fields(self)]
        return other is not None and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in names
        )

    def ids(self, stored: StoredTree) -> Ids:
        tree = stored.tree
        carried = dict(zip(self.own.tolist(), self.public.tolist(), strict=True))
        ids = Ids(2 * len(tree.gaps) + 1, int(self.base), carried)
        if self.tree == digest(tree):
            return ids
        earlier = Earlier(positions(self.order)[stored.rows], self.start, self.stop)
        pairs = match(tree, np.arange(len(tree.ids)), earlier, {0: int(self.own.argmin())})
        carried = {int(tree.ids[number]): int(self.public[j]) for number, j in pairs.items()}
        return Ids(ids.count, ids.next_base, carried)

    def follow(self, groups: Groups, renumber: bool) -> Groups:
        """Give any cut, with its public ids, the earlier colours and numbers, and its changes."""
        flows = Flows(groups.labels, groups.k, self.before, len(self.group_ids))
        forerunners = flows.forerunners()
        groups = replace(
            groups,
            membership=groups.sparse_membership,
            colours=[None if g < 0 else str(self.colours[g]) for g in forerunners.tolist()],
            changes=flows.changes(np.array(groups.group_ids), self.group_ids, str(self.matched_by)),
        )
        return renumbered(groups, numbering(forerunners)) if renumber else groups
