"""k groups that may overlap: which group each node is in, and who sits between them."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hoc_dist.results.blocks import Blocks


@dataclass(frozen=True, eq=False, repr=False)
class Groups(Blocks):
    """k groups that together hold every node. ``blocks[g]`` is group g.

    Groups come largest first, counting the nodes whose main group they are. Equal sizes keep the
    order of the run's plain dendrogram, so the order of the input rows does not matter.

    Attributes
    ----------
    labels : ndarray of int64, shape (n,)
        Each node's main group, in input order.
    membership : ndarray of float32, shape (n, k)
        How strongly each node belongs to each group, from 0 to 1. The main group's is the greatest.
    threshold : float
        A node is also in every other group where its membership reaches this. Infinite if
        sharing was turned off.
    suggested : bool
        Whether k was suggested rather than given.
    runners_up : tuple of int
        Other values of k worth a look, best first. Empty if k was given.
    """

    labels: np.ndarray
    membership: np.ndarray
    threshold: float
    suggested: bool = False
    runners_up: tuple[int, ...] = ()
    _noun: ClassVar[str] = "group"

    @property
    def k(self) -> int:
        """The number of groups."""
        return len(self.members)

    def _columns(self, nodes: np.ndarray, blocks: np.ndarray) -> dict[str, np.ndarray]:
        return {"main_group": self.labels[nodes], "strength": self.membership[nodes, blocks]}

    def __repr__(self) -> str:
        shared = int((self.counts > 1).sum())
        return f"Groups(k={self.k}, nodes={len(self.ids):,}, shared={shared:,})"
