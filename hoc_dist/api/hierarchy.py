"""The hierarchy of a run, as users see it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hoc_dist.api.reuse import StoredRun
from hoc_dist.errors import InputError
from hoc_dist.hierarchy import cuts
from hoc_dist.questions.describing.names import SAME_GROUP
from hoc_dist.questions.hierarchy import StoredTree
from hoc_dist.results.groups import Groups
from hoc_dist.results.traits import Traits
from hoc_dist.views.outline import outline

if TYPE_CHECKING:
    import networkx
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Group:
    """One group of a `Hierarchy`.

    Attributes
    ----------
    id : int
    size : int
        The number of `members`.
    support : float
        The chance that another draw of the data has much the same group, at a Jaccard index of
        2/3 or more. NaN for a part of one of the finest groups, which was not judged.
    distinct : bool
        Whether it is parted from the rest by more than a cut through one cloud would be.
    """

    _tree: "Hierarchy"
    id: int
    size: int
    support: float
    distinct: bool

    @property
    def members(self) -> np.ndarray:
        """The rising input positions of the nodes whose main group it is."""
        return self._tree._members(self.id)

    @cached_property
    def shared(self) -> np.ndarray:
        """The rising input positions of the nodes that are in it, and have another main group."""
        groups = self._tree._cut_with(self.id)
        own = groups.group_ids.index(self.id)
        return groups.members[own][groups.labels[groups.members[own]] != own]

    @cached_property
    def parents(self) -> list[int]:
        """The group that holds it; and then any that shares most of it, a layer up."""
        return self._tree._parents_of(self.id)

    @property
    def children(self) -> list[int]:
        """The groups that it divides into, largest first."""
        return self._tree._children_of(self.id)

    @property
    def name(self) -> str | None:
        """The name that was given to it, with `Groups.set_names`."""
        return self._tree._names().get(self.id)

    @property
    def traits(self) -> Traits:
        """The words, features and labels that set it apart from its siblings."""
        return self._tree._traits_of(self.id)

    def __repr__(self) -> str:
        return (
            f"Group(id={self.id}, size={self.size:,}, support={self.support:.2f}, "
            f"distinct={self.distinct})"
        )


class Hierarchy:
    """Groups within groups. Get one from `hoc_dist.find_hierarchy` or `Run.hierarchy`.

    ``tree[id]`` is a `Group`, and the root has the id 0. `groups` lists those worth a look. The
    cuts between its layers have further groups, whose ids work too.

    Examples
    --------
    >>> import hoc_dist
    >>> tree = hoc_dist.find_hierarchy([0, 1, 2, 20, 21, 22, 23])
    >>> [group.members.tolist() for group in tree.groups]
    [[0, 1, 2, 3, 4, 5, 6], [3, 4, 5, 6], [0, 1, 2]]
    """

    def __init__(self, stored: StoredTree, source: StoredRun, run: Any):
        self._stored, self._tree, self._source, self.run = stored, stored.tree, source, run
        self._traits: dict[int, dict[int, Traits]] = {}
        self._layers: dict[int, Groups] = {}

    def __len__(self) -> int:
        return int(self._tree.listed)

    def __iter__(self) -> Iterator[Group]:
        return iter(self.groups)

    def __getitem__(self, id: int) -> Group:
        (number,) = self._numbers([id])
        return self.groups[id] if id < len(self) else self._groups(np.array([number]))[0]

    @cached_property
    def groups(self) -> list[Group]:
        """Every listed group, largest first, and so parents first."""
        return self._groups(self._tree.numbers_of(np.arange(len(self))))

    @property
    def layers(self) -> list[Groups]:
        """A few cuts, coarse to fine. The suggested groups are one of them."""
        return [self.layer(number) for number in range(len(self._tree.layers))]

    @property
    def suggested_layer(self) -> int:
        """The place of the suggested groups in `layers`."""
        return int(self._tree.suggested)

    def layer(self, number: int, *, share: float | None = None) -> Groups:
        """Return one of the `layers`, without working out the others; 0 is the coarsest."""
        ks = self._tree.layers.tolist()
        if not _is_whole(number) or not -len(ks) <= number < len(ks):
            listed = ", ".join(f"{place} ({k:,} groups)" for place, k in enumerate(ks))
            raise InputError(f"there is no layer {number!r}: this run has {listed}")
        k = None if number % len(ks) == self.suggested_layer else ks[number]
        if share is not None:
            return self._bound(self._stored.at(k, share))
        if ks[number] not in self._layers:
            self._layers[ks[number]] = self._bound(self._stored.at(k))
        vars(found := self._layers[ks[number]]).pop("names", None)  # they may have changed
        return found

    def choose(self, ids: Iterable[int], *, share: float | None = None) -> Groups:
        """Return a cut that has these groups, and as few others as cover the rest.

        Raises
        ------
        InputError
            If an id is unknown, or one chosen group lies in another.
        """
        return self._bound(self._stored.groups(self._cover(ids), share=share))

    def place(self, data: Any, **reading: Any) -> list[Groups]:
        """Return the groups of new rows at each of the `layers`. See `Groups.place`."""
        return self._source.place_in_all(self.layers, data, reading)

    def to_frame(self, *, by_node: bool = False) -> "pd.DataFrame":
        """Return a table with a row for each listed group.

        Its columns are ``id``, ``parent`` (-1 for the root), ``name``, ``size``, ``support``,
        ``distinct``, ``layer`` (the first that has it, or -1) and ``traits``. With `by_node`, there
        is a row for each node, with the id of its group at each layer.
        """
        import pandas as pd

        if by_node:
            table = {"node": pd.Series(self._stored.ids, dtype=object).infer_objects()}
            for number, k in enumerate(self._tree.layers.tolist()):
                table[f"layer_{number}"] = self._tree.ids_at(k)[self._stored.nodes]
            return pd.DataFrame(table)
        return pd.DataFrame(self._records()).drop(columns=["parents", "children"])

    def to_digraph(self) -> "networkx.DiGraph":
        """Return the listed groups, with an edge from each parent. `main` marks the first's."""
        import networkx as nx

        graph = nx.DiGraph()
        for record in self._records():
            group, parents = record.pop("id"), record.pop("parents")
            del record["parent"], record["children"]
            graph.add_node(group, **record)
            graph.add_edges_from((p, group, {"main": p == parents[0]}) for p in parents)
        return graph

    def __str__(self) -> str:
        return outline(self)

    def __repr__(self) -> str:
        layers = self._tree.layers.tolist()
        return f"Hierarchy(groups={len(self):,}, layers={layers}, nodes={self._tree.n:,})"

    def _records(self) -> list[dict[str, Any]]:
        names, first = self._names(), self._first_layers
        return [
            {
                "id": group.id,
                "parent": int(self._main_parents[group.id]),
                "name": names.get(group.id, ""),
                "size": group.size,
                "support": group.support,
                "distinct": group.distinct,
                "layer": first.get(group.id, -1),
                "traits": str(group.traits),
                "parents": group.parents,
                "children": group.children,
            }
            for group in self.groups
        ]

    def _bound(self, groups: Groups) -> Groups:
        vars(groups)["run"] = self.run
        return groups

    def _numbers(self, ids: Iterable[int]) -> np.ndarray:
        ids = list(ids)
        for id in ids:
            if not _is_whole(id) or not 0 <= id <= 2 * len(self._tree.gaps):
                raise _UnknownGroup(
                    f"there is no group with the id {id!r}: `hoc-dist tree` lists them"
                )
        return self._tree.numbers_of(np.array(ids, np.int64))

    def _groups(self, numbers: np.ndarray) -> list[Group]:
        tree = self._tree
        start, stop = tree.spans(numbers)
        distinct = tree.distinct[tree.judged(numbers)] & (numbers < len(tree.ids))
        columns = tree.ids_of(numbers), stop - start, cuts.support(tree, numbers), distinct
        return [Group(self, *row) for row in zip(*(c.tolist() for c in columns), strict=True)]

    def _members(self, id: int) -> np.ndarray:
        (start,), (stop,) = self._tree.spans(self._numbers([id]))
        return np.sort(self._stored.rows[self._tree.order[start:stop]])

    def _listed_above(self, numbers: np.ndarray) -> np.ndarray:
        tree = self._tree
        above = tree.parents(numbers)
        while (hidden := (above > 0) & (tree.ids_of(above) >= len(self))).any():
            above[hidden] = tree.parents(above[hidden])
        return np.where(above < 0, -1, tree.ids_of(above))

    @cached_property
    def _main_parents(self) -> np.ndarray:
        return self._listed_above(self._tree.numbers_of(np.arange(len(self))))

    @cached_property
    def _first_layers(self) -> dict[int, int]:
        layers = reversed(list(enumerate(self._tree.layers.tolist())))
        return {id: n for n, k in layers for id in self._tree.ids_of(self._tree.cut(k)).tolist()}

    def _parents_of(self, id: int) -> list[int]:
        if id == 0:
            return []
        parents, members = self._listed_above(self._numbers([id])).tolist(), self._members(id)
        (start,), _ = self._tree.spans(self._numbers([id]))
        for number in reversed(range(len(self._tree.layers))):
            groups = self._layers.get(self._tree.layers[number]) or self.layer(number)
            holder = groups.labels[self._stored.rows[self._tree.order[start]]]
            if self[groups.group_ids[holder]].size > len(members):
                guests = members[groups.counts[members] > 1]
                counts = np.bincount(groups.second[guests], minlength=groups.k)
                other = groups.group_ids[counts.argmax()]
                return parents + [other] * bool(2 * counts.max() > len(members) and other < id)
        return parents

    def _children_of(self, id: int) -> list[int]:
        if id < len(self):
            return np.flatnonzero(self._main_parents == id).tolist()
        siblings = np.flatnonzero(self._main_parents == self._parents_of(id)[0])
        (start,), (stop,) = self._tree.spans(self._numbers([id]))
        starts, stops = self._tree.spans(self._tree.numbers_of(siblings))
        return siblings[(starts >= start) & (stops <= stop)].tolist()

    def _cover(self, ids: Iterable[int]) -> np.ndarray:
        """The numbers of some groups, and of the largest that hold all other nodes."""
        tree, chosen = self._tree, np.unique(self._numbers(ids))
        if not len(chosen):
            raise InputError("choose at least one group, by the ids that `hoc-dist tree` lists")
        start, stop = tree.spans(chosen)
        rising = np.lexsort((-stop, start))
        if len(nested := np.flatnonzero(start[rising[1:]] < stop[rising[:-1]])):
            outer, inner = tree.ids_of(chosen[rising[nested[0] : nested[0] + 2]]).tolist()
            raise InputError(f"group {inner} lies in group {outer}: choose one of the two")
        split, above = set(), chosen
        while len(above := np.unique(tree.parents(above[above > 0]))):
            split.update(above.tolist())
        found, waiting, wanted = [], [0], set(chosen.tolist())
        while waiting:
            number = waiting.pop()
            id = int(tree.ids_of(np.array(number)))
            if number in split:
                waiting += tree.children(number)
            elif number not in wanted and id >= len(self) and (listed := self._children_of(id)):
                found += tree.numbers_of(np.array(listed)).tolist()
            else:
                found.append(number)
        return np.array(found)

    def _cut_with(self, id: int) -> Groups:
        """The suggested layer if it has the group, or else the first that does, or a chosen cut."""
        if id in (suggested := self.layer(self.suggested_layer)).group_ids:
            return suggested
        return self.layer(self._first_layers[id]) if id in self._first_layers else self.choose([id])

    def _names(self) -> dict[int, str]:
        """Give each kept name to the most similar group, if any is much the same."""
        tree, numbers = self._tree, np.arange(len(self._tree.ids))
        start, stop = tree.spans(numbers)
        names: dict[int, str] = {}
        for name, rows in self._source.name_sets():
            places = np.sort(tree.places[self._stored.nodes[rows]])
            common = np.searchsorted(places, stop) - np.searchsorted(places, start)
            similarity = common / (stop - start + len(rows) - common)
            listed = similarity * (tree.ids < len(self))
            for best in {similarity.argmax(), listed.argmax()}:
                if similarity[best] >= SAME_GROUP:
                    names.setdefault(int(tree.ids[best]), name)
        return {id: name for id, name in names.items() if name}

    def _traits_of(self, id: int) -> Traits:
        if id == 0:
            return Traits()
        listed = id < len(self)
        parent = int(self._listed_above(self._numbers([id]))[0])
        if (key := parent if listed else -id) not in self._traits:
            # A group that is not listed has the rest of its parent for a sibling.
            siblings = self._children_of(parent) if listed else [parent, id]
            labels = np.full(self._tree.n, -1)
            for label, sibling in enumerate(siblings):
                labels[self._members(sibling)] = label
            self._traits[key] = dict(zip(siblings, self._source.traits_of(labels), strict=True))
        return self._traits[key][id]


class _UnknownGroup(InputError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


def _is_whole(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)
