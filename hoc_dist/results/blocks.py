"""What coverings and groups have in common: sets of nodes that may overlap."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from hoc_dist.results.html import ROWS, html_table
from hoc_dist.wording import block_names, count, node_listing

if TYPE_CHECKING:
    import pandas as pd
    from scipy import sparse


@dataclass(frozen=True, eq=False, repr=False)
class Blocks:
    """Sets of nodes that together hold every node."""

    ids: Sequence[Hashable]  # every node, in input order
    members: Sequence[np.ndarray]  # for each block, its nodes' rising positions in `ids`
    _noun: ClassVar[str] = "block"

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
        import pandas as pd

        table = columns(self)
        # Left to itself, pandas would turn the ids 1 and 2.5 into 1.0 and 2.5.
        mixed = len(set(map(type, self.ids))) > 1
        ids = pd.Series(list(self.ids), dtype=object if mixed else None)
        return pd.DataFrame({**table, "node": ids.array.take(table["node"])})

    def _repr_html_(self) -> str:
        return _html(self)

    # What a kind of result adds to the table, the headline and the notebook's view.

    def _columns(self, nodes: np.ndarray, blocks: np.ndarray) -> dict[str, np.ndarray]:
        return {}

    def _where(self) -> str:
        return ""

    def _more_html(self) -> str:
        return ""


def noun(result: Blocks) -> str:
    return result._noun


def columns(result: Blocks) -> dict[str, np.ndarray]:
    """Return the table's columns, by node and then by block. ``node`` holds input positions."""
    nodes = np.concatenate(list(result.members))
    blocks = np.repeat(np.arange(len(result.members)), [len(b) for b in result.members])
    order = np.argsort(nodes, kind="stable")
    nodes, blocks = nodes[order], blocks[order]
    shared = result.counts[nodes] > 1
    return {"node": nodes, noun(result): blocks, "shared": shared, **result._columns(nodes, blocks)}


def headline(result: Blocks) -> str:
    shared = int(np.count_nonzero(result.counts > 1))
    nodes = count(len(result.ids), "node")
    sharing = f"{shared:,} of {nodes} shared" if shared else f"{nodes}, none shared"
    return f"{count(len(result.members), noun(result))}{result._where()}: {sharing}"


def between(result: Blocks) -> list[tuple[tuple[int, ...], list[int]]]:
    """Sort the shared nodes by the blocks that hold them. The set with most nodes comes first."""
    matrix = result.to_sparse()
    found = defaultdict(list)
    for node in np.flatnonzero(result.counts > 1).tolist():
        found[matrix.indices[matrix.indptr[node] : matrix.indptr[node + 1]].tobytes()].append(node)
    sets = [
        (tuple(np.frombuffer(key, matrix.indices.dtype).tolist()), v) for key, v in found.items()
    ]
    return sorted(sets, key=lambda item: (-len(item[1]), item[0]))


def _html(result: Blocks) -> str:
    word = noun(result)
    rows = (
        (
            i,
            f"{len(block):,}",
            f"{(result.counts[block] > 1).sum():,}",
            node_listing(result.ids, block),
        )
        for i, block in enumerate(result.members[:ROWS])
    )
    parts = [
        f"<p><strong>{headline(result)}</strong></p>",
        html_table((word, "nodes", "shared", "members"), rows, len(result.members) - ROWS),
    ]
    if sets := between(result):
        shared = (
            (block_names(b), f"{len(v):,}", node_listing(result.ids, v)) for b, v in sets[:ROWS]
        )
        parts.append(html_table((f"shared by {word}s", "nodes", "who"), shared, len(sets) - ROWS))
    return f"<div>{''.join(parts)}{result._more_html()}</div>"
