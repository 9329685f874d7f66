"""The listed groups of a tree and their relatives, by the tree's own ids."""

from functools import cached_property

import numpy as np

from hoc_dist.hierarchy.tree import Tree


class Listing:
    def __init__(self, tree: Tree):
        self.tree, self.count = tree, int(tree.listed)

    def spans(self, ids: "np.ndarray | list[int]") -> tuple[np.ndarray, np.ndarray]:
        return self.tree.spans(self.tree.numbers_of(np.array(ids, np.int64)))

    def nodes(self, id: int) -> np.ndarray:
        """A group's nodes, in the tree's order."""
        (start,), (stop,) = self.spans([id])
        return self.tree.order[start:stop]

    def inside(self, id: int, among: "np.ndarray | list[int]") -> list[int]:
        """Those of some groups that are smaller parts of one, largest first."""
        ((start,), (stop,)), (starts, stops) = self.spans([id]), self.spans(among)
        found = np.flatnonzero((starts >= start) & (stops <= stop) & (np.array(among) != id))
        found = found[np.argsort((starts - stops)[found], kind="stable")]
        return np.array(among, np.int64)[found].tolist()

    def parent(self, id: int) -> int:
        """The least listed group that holds one; -1 for the root."""
        return int(self._parents[id] if id < self.count else self._above(np.array([id]))[0])

    def children(self, id: int) -> list[int]:
        """The largest listed groups in one, largest first. They hold all of it, or are none."""
        if id < self.count:
            return np.flatnonzero(self._parents == id).tolist()
        return self.inside(id, self.children(self.parent(id)))

    def parts(self, id: int) -> list[int]:
        """What splitting a group gives: its children, or else its two unlisted halves."""
        if children := self.children(id):
            return children
        numbers = self.tree.children(int(self.tree.numbers_of(np.array(id))))
        halves = self.tree.ids_of(np.array(numbers, np.int64))
        return self.inside(id, halves) if len(halves) else []

    @cached_property
    def layers(self) -> list[np.ndarray]:
        return [self.tree.ids_of(self.tree.cut(k)) for k in self.tree.layers.tolist()]

    @cached_property
    def first_layers(self) -> dict[int, int]:
        layers = reversed(list(enumerate(self.layers)))
        return {id: number for number, ids in layers for id in ids.tolist()}

    def rest(self, chosen: np.ndarray) -> list[int]:
        """The largest groups that hold all the nodes which some separate groups do not."""
        tree = self.tree
        above = numbers = tree.numbers_of(chosen)
        split: set[int] = set()
        while len(above := np.unique(tree.parents(above[above > 0]))):
            split.update(above.tolist())
        made = np.arange(
            2 * len(tree.gaps) + 1 if numbers.max() >= len(tree.ids) else len(tree.ids)
        )
        sides = made[np.isin(tree.parents(made), list(split))]
        return tree.ids_of(np.setdiff1d(sides, [*split, *numbers.tolist()])).tolist()

    @cached_property
    def _parents(self) -> np.ndarray:
        return self._above(np.arange(self.count))

    def _above(self, ids: np.ndarray) -> np.ndarray:
        tree = self.tree
        above = tree.parents(tree.numbers_of(ids))
        while (hidden := (above > 0) & (tree.ids_of(above) >= self.count)).any():
            above[hidden] = tree.parents(above[hidden])
        return np.where(above < 0, -1, tree.ids_of(above))
