"""One group of a hierarchy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from hoc_dist.results.traits import Traits


class Relatives(Protocol):
    """What a group asks of its hierarchy, by its id."""

    def _members(self, id: int) -> np.ndarray: ...
    def _shared(self, id: int) -> np.ndarray: ...
    def _parents_of(self, id: int) -> list[int]: ...
    def _children_of(self, id: int) -> list[int]: ...
    def _name_of(self, id: int) -> str | None: ...
    def _traits_of(self, id: int) -> Traits: ...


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

    _tree: Relatives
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
        return self._tree._shared(self.id)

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
        """The name that was given to it, with `set_names` of its hierarchy or of a cut."""
        return self._tree._name_of(self.id)

    @property
    def traits(self) -> Traits:
        """The words, features and labels that set it apart from its siblings."""
        return self._tree._traits_of(self.id)

    def __repr__(self) -> str:
        return (
            f"Group(id={self.id}, size={self.size:,}, support={self.support:.2f}, "
            f"distinct={self.distinct})"
        )
