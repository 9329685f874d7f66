"""What coverings and groups have in common: sets of nodes that may overlap."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.results import showing
from hoc_dist.results.titles import titles

if TYPE_CHECKING:
    import pandas as pd
    from scipy import sparse

OF_NODES = ("node", "copy_of")  # the columns that hold input positions, and are shown as ids
LAST = ("outlier_score", "copy_of", "group_id")  # so that released columns keep their places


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

    def to_frame(self, *, by_node: bool = False) -> "pd.DataFrame":
        """Return a tidy table with a row for each node in each of its blocks, in input order.

        A covering has the columns ``node``, ``block``, ``shared`` and ``delta``. Groups have
        ``node``, ``group``, ``shared``, ``main_group``, ``strength`` and ``group_id``.

        With `by_node`, groups give one row for each node: ``node``, ``group``, ``second_group``,
        ``shared``, ``confidence`` and ``outlier``; ``name`` if a group has one; the input's columns
        that were not clustered; ``outlier_score``, ``copy_of`` (an id) and ``group_id``.
        """
        import pandas as pd

        table, ids = node_columns(self) if by_node else columns(self), id_series(self.ids).array
        return pd.DataFrame({x: ids.take(c) if x in OF_NODES else c for x, c in table.items()})

    def _repr_html_(self) -> str:
        return showing.views().as_html(self)

    @cached_property
    def _titles(self) -> Sequence[Hashable]:
        return titles(self.ids, self._display)

    # What a kind of result adds to the tables and the lists.

    @cached_property
    def _display(self) -> dict[str, np.ndarray]:
        """The input's columns that were not clustered."""
        return {}

    def _ranked(self, i: int) -> np.ndarray:
        """The positions of a block's nodes, the most typical first: those in the fewest blocks."""
        nodes = self.members[i]
        return nodes[np.argsort(self.counts[nodes], kind="stable")]

    def _columns(self, nodes: np.ndarray, blocks: np.ndarray) -> dict[str, np.ndarray]:
        return {}

    def _node_columns(self) -> dict[str, np.ndarray]:
        raise InputError("only groups have a table by node: the blocks of a node have no main one")


def id_series(ids: Sequence[Hashable]) -> "pd.Series":
    import pandas as pd

    # Left to itself, pandas would turn the ids 1 and 2.5 into 1.0 and 2.5.
    return pd.Series(list(ids), dtype=object if len(set(map(type, ids))) > 1 else None)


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


def node_columns(result: Blocks, along: bool = True) -> dict[str, np.ndarray]:
    """Return the columns of the table with one row a node. Text is in arrays of objects."""
    table = {"node": np.arange(len(result.ids)), **result._node_columns()}
    if any(names := getattr(result, "names", ())):
        table["name"] = np.array([name or "" for name in names], object)[table["group"]]
    for name, column in result._display.items() if along else ():
        while name in table:
            name = f"input_{name}"
        if column.ndim == 1:
            table[name] = column
    return dict(sorted(table.items(), key=lambda item: item[0] in LAST))


def ranked(result: Blocks, block: int) -> np.ndarray:
    """Return the positions of a block's nodes, the most typical first."""
    return result._ranked(block)


def node_titles(result: Blocks) -> Sequence[Hashable]:
    """Return what to call each node in a list."""
    return result._titles


def shared_sizes(result: Blocks, most: int) -> list[int]:
    """Count the shared nodes in each of the first blocks."""
    return [int(np.count_nonzero(result.counts[nodes] > 1)) for nodes in result.members[:most]]


def between(result: Blocks) -> list[tuple[tuple[int, ...], list[int]]]:
    """Sort the shared nodes by the blocks that hold them. The set with most nodes comes first.

    Within a set of groups, the nodes that are most evenly divided come first.
    """
    matrix, shared = result.to_sparse(), np.flatnonzero(result.counts > 1)
    if (confidence := getattr(result, "confidence", None)) is not None:
        shared = shared[np.argsort(confidence[shared], kind="stable")]
    found = defaultdict(list)
    for node in shared.tolist():
        found[matrix.indices[matrix.indptr[node] : matrix.indptr[node + 1]].tobytes()].append(node)
    sets = [
        (tuple(np.frombuffer(key, matrix.indices.dtype).tolist()), v) for key, v in found.items()
    ]
    return sorted(sets, key=lambda item: (-len(item[1]), item[0]))
