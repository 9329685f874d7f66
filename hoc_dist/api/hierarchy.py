"""The hierarchy of a run, as users see it."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hoc_dist.api.cutting import Choice, Cutter, is_whole
from hoc_dist.api.group import Group
from hoc_dist.api.keywords import naming_keywords
from hoc_dist.api.reuse import StoredRun
from hoc_dist.errors import InputError
from hoc_dist.hierarchy import cuts
from hoc_dist.questions.curating.kept import load_cut, save_cut
from hoc_dist.questions.describing.names import Entry, names_in_tree, names_of_groups
from hoc_dist.results.groups import Groups
from hoc_dist.results.reuse import checked_name
from hoc_dist.results.titles import titles
from hoc_dist.results.traits import Traits
from hoc_dist.views import annotate, outline, tree_tables

if TYPE_CHECKING:
    import networkx
    import pandas as pd


class Hierarchy:
    """Groups within groups. Get one from `hoc_dist.find_hierarchy` or `Run.hierarchy`.

    ``tree[id]`` is a `Group`, and the root has the id 0. `groups` lists those worth a look. The
    cuts between its layers have further groups, whose ids work too.

    A pickle leaves out the `run`. It has the groups, with their names and traits, and every cut.

    Examples
    --------
    >>> import hoc_dist
    >>> tree = hoc_dist.find_hierarchy([0, 1, 2, 20, 21, 22, 23])
    >>> [group.members.tolist() for group in tree.groups]
    [[0, 1, 2, 3, 4, 5, 6], [3, 4, 5, 6], [0, 1, 2]]
    """

    def __init__(self, cutter: Cutter, run: Any):
        self.run, self._cutter = run, cutter
        self._stored, self._tree = cutter.stored, cutter.tree
        self._ids, self._listing = cutter.ids, cutter.listing
        self._contrasts: dict[tuple[int, ...], list[Traits]] = {}
        self._layers: dict[int, Groups] = {}
        self._pickled_names: list[Entry] = []

    def __getstate__(self) -> tuple[Any, ...]:
        if self.run is not None:  # which describes the groups, and so fills `_contrasts`
            tree_tables.records(self)
            outline.outline(self)
        return self._cutter, self._contrasts, self._name_sets()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        Hierarchy.__init__(self, state[0], None)
        self._contrasts, self._pickled_names = state[1:]

    def __len__(self) -> int:
        return self._listing.count

    def __iter__(self) -> Iterator[Group]:
        return iter(self.groups)

    def __contains__(self, id: Any) -> bool:
        try:
            self._cutter.own([id.id if isinstance(id, Group) else id])
        except KeyError:
            return False
        return True

    def __getitem__(self, id: int) -> Group:
        own = self._own(id)
        return self.groups[own] if own < len(self) else self._groups(self._numbers([id]))[0]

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

    @property
    def suggested(self) -> Groups:
        """The suggested groups, whatever cut the run keeps. Their `keep` goes back to them."""
        return self.layer(self.suggested_layer)

    @naming_keywords()
    def layer(self, number: int, *, share: float | None = None) -> Groups:
        """Return one of the `layers`, without working out the others; 0 is the coarsest."""
        ks = self._tree.layers.tolist()
        if not is_whole(number) or not -len(ks) <= number < len(ks):
            listed = ", ".join(f"{place} (k = {k:,})" for place, k in enumerate(ks))
            raise InputError(f"there is no layer {number!r}: this run has {listed}")
        number %= len(ks)
        if share is not None:
            return self._bound(self._cutter.layer(number, share))
        if number not in self._layers:
            self._layers[number] = self._cutter.layer(number, None)
        return self._bound(self._layers[number])

    @naming_keywords()
    def choose(self, ids: Choice, *, share: float | None = None) -> Groups:
        """Return a cut that has these groups, and as few listed ones as cover the rest.

        A list among the ids is one merged group: ``[3, [5, 7]]``. `Groups.keep` keeps the cut.

        Raises
        ------
        InputError
            If an id is unknown, or one chosen group lies in another.
        """
        return self._bound(self._cutter.choose(ids, share))

    def set_names(self, names: Mapping[int, str | None]) -> None:
        """Name any groups, by their ids. None takes a name away. The store keeps the names."""
        if not hasattr(names, "items"):
            raise InputError("give names by id, as in {3: 'first'}")
        given = {id: checked_name(name, id) for id, name in names.items()}
        entries = [(name or "", self._members(id)) for id, name in given.items()]
        after = [*(self._names(listed=True) | given).values()]
        if twice := [name for name in given.values() if name and after.count(name) > 1]:
            raise InputError(f"two groups would be called {twice[0]!r}: give each its own name")
        if self.run is None:
            self._pickled_names = entries + self._pickled_names
        else:
            self._source.save_name_sets(entries)

    def place(self, data: Any, **reading: Any) -> list[Groups]:
        """Return the groups of new rows at each of the `layers`. See `Groups.place`."""
        return self._source.place_in_all(self.layers, data, reading)

    def annotate(self, adata: Any, key: str = "hoc", *, by: str | None = None) -> None:
        """Write the run's groups into an AnnData, as `Groups.annotate` does, and every layer.

        Layer 0 is ``obs[key + "_layer_0"]``, a categorical of the groups' names or ids. `uns` gets
        each layer's colours and dendrogram, where scanpy looks for them.
        """
        annotate.annotate(self._at(None, None), adata, key, by, self.layers)

    def to_frame(self, *, by_node: bool = False) -> "pd.DataFrame":
        """Return a table with a row for each listed group.

        Its columns are ``id``, ``parent`` (-1 for the root), ``name``, ``size``, ``support``,
        ``distinct``, ``layer`` (the first that has it, or -1) and ``traits``. With `by_node`, there
        is a row for each node, with the id of its group at each layer.
        """
        return tree_tables.by_node(self) if by_node else tree_tables.by_group(self)

    def to_digraph(self) -> "networkx.DiGraph":
        """Return the listed groups, with an edge from each parent. `main` marks the first's."""
        return tree_tables.digraph(self)

    def __str__(self) -> str:
        return outline.outline(self)

    def _repr_html_(self) -> str:
        return outline.outline_html(self)

    def __repr__(self) -> str:
        layers = self._tree.layers.tolist()
        return f"Hierarchy(groups={len(self):,}, layers={layers}, nodes={self._tree.n:,})"

    # What runs and groups ask of it.

    @property
    def _source(self) -> StoredRun:
        if self.run is None:
            raise InputError(
                "this needs the run behind the hierarchy, which an unpickled one lacks: "
                "use hoc_dist.open(store).hierarchy()"
            )
        return self.run._source

    @naming_keywords()
    def _at(self, k: int | None, share: float | None) -> Groups:
        """The cut into k groups; by default the one that the run keeps, or else suggests."""
        if k is None and self.run and (parts := load_cut(self.run._intact(), self._stored)):
            vars(groups := self._cutter.read(parts, share))["kept"] = True
            return self._bound(groups)
        return self._bound(self._cutter.at(k, share))

    def _split(self, groups: Groups, id: int) -> Groups:
        return self._bound(self._cutter.split(groups, id))

    def _merge(self, groups: Groups, ids: Iterable[int]) -> Groups:
        return self._bound(self._cutter.merge(groups, ids))

    def _keep(self, groups: Groups) -> None:
        parts = None if groups.suggested else self._cutter.parts_of(groups)
        save_cut(self._source.store(), self._stored, parts)

    def _bound(self, groups: Groups) -> Groups:
        vars(groups).pop("names", None)  # they may have changed
        vars(groups)["run"] = self.run
        if self.run is None:
            vars(groups).update(hierarchy=self, names=names_of_groups(self._name_sets(), groups))
        return groups

    # What its groups and its views ask of it.

    @cached_property
    def _titles(self) -> Sequence[Hashable]:
        return titles(self._stored.ids, {} if self.run is None else self._source.columns())

    def _own(self, id: int) -> int:
        return int(self._cutter.own([id])[0])

    def _public(self, own: Any) -> Any:
        return self._ids.public(own).tolist()

    def _numbers(self, ids: Iterable[int]) -> np.ndarray:
        return self._tree.numbers_of(self._cutter.own(ids))

    def _groups(self, numbers: np.ndarray) -> list[Group]:
        tree = self._tree
        start, stop = tree.spans(numbers)
        distinct = tree.distinct[tree.judged(numbers)] & (numbers < len(tree.ids))
        ids = self._ids.public(tree.ids_of(numbers))
        columns = ids, stop - start, cuts.support(tree, numbers), distinct
        return [Group(self, *row) for row in zip(*(c.tolist() for c in columns), strict=True)]

    def _rows(self, own: int) -> np.ndarray:
        """A group's input positions, in an order that does not depend on the input's."""
        return self._stored.rows[self._listing.nodes(own)]

    def _members(self, id: int) -> np.ndarray:
        return np.sort(self._rows(self._own(id)))

    def _shared(self, id: int) -> np.ndarray:
        """As in the suggested layer if it has the group, or the first that does, or its own cut."""
        own, listing = self._own(id), self._listing
        if own in listing.layers[self.suggested_layer]:
            groups = self.suggested
        else:
            first = listing.first_layers.get(own)
            groups = self.choose([id]) if first is None else self.layer(first)
        nodes = groups.members[number := groups.group_ids.index(id)]
        return nodes[groups.labels[nodes] != number]

    def _parents_of(self, id: int) -> list[int]:
        if (own := self._own(id)) == 0:
            return []
        parents, listing = [self._public(self._listing.parent(own))], self._listing
        (start,), (stop,) = listing.spans([own])
        for number in reversed(range(len(listing.layers))):
            starts, stops = listing.spans(listing.layers[number])
            if ((starts <= start) & (stops >= stop) & (stops - starts > stop - start)).any():
                groups, rows = self.layer(number), self._rows(own)
                guests = rows[groups.counts[rows] > 1]
                counts = np.bincount(groups.second[guests], minlength=groups.k)
                other = groups.group_ids[counts.argmax()]
                return parents + [other] * bool(
                    2 * counts.max() > len(rows) and self._own(other) < own
                )
        return parents

    def _children_of(self, id: int) -> list[int]:
        return self._public(self._listing.children(self._own(id)))

    def _name_sets(self) -> list[Entry]:
        return self._pickled_names if self.run is None else self._source.name_sets()

    def _names(self, listed: bool = False) -> dict[int, str]:
        """The names of the listed groups, and of any judged ones that they fit better."""
        judged = np.arange(len(self) if listed else len(self._tree.ids))
        found = {} if listed else self._names(listed=True)
        return found | self._names_among(judged)

    def _names_among(self, own: np.ndarray) -> dict[int, str]:
        found = names_in_tree(self._name_sets(), self._stored, *self._listing.spans(own))
        return {self._public(own[at]): name for at, name in found.items()}

    def _name_of(self, id: int) -> str | None:
        if (own := self._own(id)) < len(self):
            return self._names(listed=True).get(id)
        return self._names_among(np.append(np.arange(len(self)), own)).get(id)

    def _traits_of(self, id: int) -> Traits:
        if (own := self._own(id)) == 0:
            return Traits()
        parent = self._listing.parent(own)
        if own >= len(self):
            return self._contrast([own], within=parent)[0]
        siblings = self._listing.children(parent)
        return self._contrast(siblings)[siblings.index(own)]

    def _contrast(self, own: list[int], within: int | None = None) -> list[Traits]:
        """What sets some groups apart from each other, and from the rest of the group `within`."""
        if (key := (*own, -1 if within is None else within)) not in self._contrasts:
            if self.run is None:
                return [Traits()] * len(own)
            members = list(map(self._rows, own))
            if within is not None:
                whole = self._rows(within)
                members.append(whole[~np.isin(whole, np.concatenate(members))])
            self._contrasts[key] = self._source.contrast(members)
        return self._contrasts[key]
