"""What coverings and groups have in common: sets of nodes that may overlap."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class Blocks:
    """Sets of nodes that together hold every node."""

    ids: Sequence[Hashable]  # every node, in input order
    members: Sequence[np.ndarray]  # for each block, its nodes' rising positions in `ids`

    @cached_property
    def blocks(self) -> list[list[Hashable]]:
        """The ids in each block, in input order."""
        return [[self.ids[i] for i in block.tolist()] for block in self.members]

    @cached_property
    def counts(self) -> np.ndarray:
        """For each node, the number of blocks that hold it."""
        counts = np.zeros(len(self.ids), np.int64)
        for block in self.members:
            counts[block] += 1
        return counts

    @cached_property
    def overlap(self) -> list[Hashable]:
        """The ids of the nodes in more than one block, in input order."""
        return [self.ids[i] for i in np.flatnonzero(self.counts > 1).tolist()]
