"""What coverings and groups have in common: sets of nodes that may overlap."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from scipy import sparse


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

    def to_sparse(self) -> "sparse.csr_array":
        """Return the membership matrix: nodes in input order by blocks, 1 where a node is in one.

        Examples
        --------
        >>> Blocks("abc", [np.array([0, 1]), np.array([1, 2])]).to_sparse().toarray().tolist()
        [[1, 0], [1, 1], [0, 1]]
        """
        from scipy import sparse

        starts = np.cumsum([0, *map(len, self.members)])
        # Wide enough that a product of two such matrices counts without overflow.
        ones = np.ones(starts[-1], np.int32)
        shape = len(self.ids), len(self.members)
        return sparse.csc_array((ones, np.concatenate(list(self.members)), starts), shape).tocsr()

    def to_frame(self) -> "pd.DataFrame":
        """Return a tidy table with a row for each node in each of its blocks, in input order.

        A covering has the columns ``node``, ``block``, ``shared`` and ``delta``. Groups have
        ``node``, ``group``, ``shared``, ``main_group`` and ``strength``.
        """
        from hoc_dist.results.table import frame

        return frame(self)

    def _repr_html_(self) -> str:
        from hoc_dist.results.display import blocks_html

        return blocks_html(self)
