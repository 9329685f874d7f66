"""k groups that may overlap: which group each node is in, who sits between them, and the doubts."""

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.results.blocks import Blocks
from hoc_dist.results.changes import Changes
from hoc_dist.results.reuse import Reuse

if TYPE_CHECKING:
    from scipy.sparse import csr_array

EXEMPLARS = 10
_WORKED_OUT: Any = None  # the default of a field that follows from the memberships if not given


class Scale(NamedTuple):
    """A number of groups worth a look. Scores run from 0 to 1, and the suggested k has the best."""

    k: int
    score: float


class _DenseOnRequest:
    """A field that may be given as a sparse matrix, and is made dense when it is first read."""

    def __set__(self, groups: "Groups", value: Any) -> None:
        vars(groups)["membership" if isinstance(value, np.ndarray) else "sparse_membership"] = value

    def __get__(self, groups: "Groups | None", owner: type | None = None) -> np.ndarray:
        if groups is None:
            raise AttributeError("membership")  # which tells `dataclass` that there is no default
        if "membership" not in vars(groups):
            vars(groups)["membership"] = groups.sparse_membership.toarray()
        return vars(groups)["membership"]


@dataclass(frozen=True, eq=False, repr=False)
class Groups(Reuse, Blocks):
    """k groups that together hold every node. ``blocks[g]`` is group g.

    Groups come largest first, counting the nodes whose main group they are. Equal sizes keep the
    order of the run's plain dendrogram, so the order of the input rows does not matter. But after
    `split` or `merge`, and in a run that follows on from another, groups keep their numbers.

    Attributes
    ----------
    labels : ndarray of int64, shape (n,)
        Each node's main group, in input order.
    membership : ndarray of float32, shape (n, k)
        How strongly each node belongs to each group, from 0 to 1. The main group's is the greatest.
        It is made when first read: `sparse_membership` has the same values in far less memory.
    threshold : float
        A node is also in every other group where its membership reaches this. Infinite if
        sharing was turned off.
    suggested : bool
        Whether k was suggested rather than given.
    runners_up : tuple of int
        Other values of k worth a look, best first. Empty if k was given.
    confidence : ndarray of float32, shape (n,)
        The chance that each node keeps its main group when the data are drawn again.
    typicality : ndarray of float32, shape (n,)
        How typical each node is of its main group, from 0 to 1. It ranks the `exemplars`.
    is_outlier : ndarray of bool, shape (n,)
        Whether a node fits no group. Its main group is then the nearest, and it is never shared.
    structured : bool
        False if the data show no more grouping than noise would.
    scales : tuple of Scale
        The values of k worth a look, best first, whether or not k was given.
    group_ids : tuple of int
        Each group's id in the `hierarchy`.
    outlier_score : ndarray of float32, shape (n,)
        The higher, the less a node fits any group. Past 1 it is an outlier.
    copy_of : ndarray of int64, shape (n,)
        The input position of the first of each node's copies and near-copies, or its own.
    touching : tuple of pairs
        The groups that run into each other with no gap.
    parts : tuple of tuples
        For each group, the ids of the groups of the hierarchy that it is made of: several if it
        was merged, and then the first is its id.
    kept : bool
        Whether this is the cut that the run keeps in place of the suggested one.
    placed : bool
        Whether these are new rows that were placed in a run's groups.
    colours : list or None
        For each group, the hex colour that it has from an earlier run, or None.
    changes : Changes or None
        How the groups differ from those of the earlier run that was given as `like`.
    run : Run or None
        The run behind the groups. A pickle leaves it out.
    """

    labels: np.ndarray
    membership: _DenseOnRequest = _DenseOnRequest()
    threshold: float  # type: ignore[misc]  # the descriptor above is no default
    suggested: bool = False
    runners_up: tuple[int, ...] = ()
    _: KW_ONLY
    confidence: np.ndarray = _WORKED_OUT
    typicality: np.ndarray = _WORKED_OUT
    is_outlier: np.ndarray = _WORKED_OUT
    structured: bool = True
    scales: tuple[Scale, ...] = ()
    group_ids: tuple[int, ...] = ()
    outlier_score: np.ndarray = _WORKED_OUT
    copy_of: np.ndarray = _WORKED_OUT
    touching: tuple[tuple[int, int], ...] = ()
    parts: tuple[tuple[int, ...], ...] = ()
    kept: bool = False
    placed: bool = False
    colours: list[str | None] | None = None
    changes: Changes | None = None
    run: Any = None
    _noun: ClassVar[str] = "group"

    def __post_init__(self) -> None:
        if self.confidence is None:
            vars(self)["confidence"] = self.strength - self._second[1]
        if self.typicality is None:
            vars(self)["typicality"] = self.confidence
        if self.is_outlier is None:
            vars(self)["is_outlier"] = np.zeros(len(self.labels), bool)
        if self.outlier_score is None:
            vars(self)["outlier_score"] = 2 * self.is_outlier.astype(np.float32)
        if self.copy_of is None:
            vars(self)["copy_of"] = np.arange(len(self.labels))

    def __getstate__(self) -> dict[str, Any]:
        left_out = {"run", "hierarchy", "membership" if "sparse_membership" in vars(self) else ""}
        state = {name: value for name, value in vars(self).items() if name not in left_out}
        return {**state, "names": self.names}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def k(self) -> int:
        """The number of groups."""
        return len(self.members)

    @cached_property
    def sizes(self) -> np.ndarray:
        """For each group, the number of nodes whose main group it is."""
        return np.bincount(self.labels, minlength=self.k)

    @cached_property
    def sparse_membership(self) -> "csr_array":
        """`membership` as a SciPy sparse array."""
        from scipy.sparse import csr_array

        return csr_array(self.membership)

    @cached_property
    def strength(self) -> np.ndarray:
        """Each node's membership of its main group."""
        return self._strengths(np.arange(len(self.labels)), self.labels)

    @property
    def second(self) -> np.ndarray:
        """The group that each node belongs to most after its main one, or -1 if there is none."""
        return self._second[0]

    @cached_property
    def outliers(self) -> list[Hashable]:
        """The ids of the nodes that fit no group, in input order."""
        return [self.ids[i] for i in np.flatnonzero(self.is_outlier).tolist()]

    @cached_property
    def exemplars(self) -> list[list[Hashable]]:
        """For each group, the ids of up to ten of its most typical nodes, best first."""
        best = (self._ranked(g)[:EXEMPLARS] for g in range(self.k))
        return [
            [self.ids[i] for i in nodes[self.labels[nodes] == g].tolist()]
            for g, nodes in enumerate(best)
        ]

    def within(self, coarse: "Groups") -> np.ndarray:
        """Return, for each of these groups, the group of `coarse` that holds most of its nodes.

        Examples
        --------
        >>> import hoc_dist
        >>> run = hoc_dist.cluster([0, 1, 2, 10, 11, 50, 51], noise=0)
        >>> run.groups(3).within(run.groups(2))[run.groups(3).labels].tolist()
        [0, 0, 0, 0, 0, 1, 1]
        """
        if len(coarse.labels) != len(self.labels):
            raise InputError("both sets of groups must be of the same nodes")
        pairs, counts = np.unique(self.labels * coarse.k + coarse.labels, return_counts=True)
        fine, holder = np.divmod(pairs[np.lexsort((-pairs, counts))], coarse.k)
        found = np.full(self.k, -1)
        found[fine] = holder  # the last, which has the most nodes, stays
        return found

    @cached_property
    def _second(self) -> tuple[np.ndarray, np.ndarray]:
        """Each node's second group, and its membership of it."""
        n, entries = len(self.labels), self.sparse_membership.tocoo()
        others = np.flatnonzero((entries.col != self.labels[entries.row]) & (entries.data > 0))
        others = others[np.lexsort((-entries.col[others], entries.data[others]))]
        group, strength = np.full(n, -1), np.zeros(n, np.float32)
        group[entries.row[others]] = entries.col[others]
        strength[entries.row[others]] = entries.data[others]
        return group, strength

    def _strengths(self, nodes: np.ndarray, groups: np.ndarray) -> np.ndarray:
        if "membership" in vars(self):
            return self.membership[nodes, groups]
        return self.sparse_membership[nodes, groups] if len(nodes) else np.zeros(0, np.float32)

    def _ranked(self, i: int) -> np.ndarray:
        """The positions of a group's nodes: its own, the most typical first, then its guests."""
        nodes = self.members[i]
        return nodes[np.lexsort((-self.typicality[nodes], self.labels[nodes] != i))]

    def _columns(self, nodes: np.ndarray, blocks: np.ndarray) -> dict[str, np.ndarray]:
        strength = self._strengths(nodes, blocks)
        return {"main_group": self.labels[nodes], "strength": strength, **self._id_column(blocks)}

    def _id_column(self, groups: np.ndarray) -> dict[str, np.ndarray]:
        return {"group_id": np.array(self.group_ids)[groups]} if self.group_ids else {}

    def _label_columns(self) -> dict[str, np.ndarray]:
        """Those that a row has by itself, so also in a shard."""
        return {
            "group": self.labels,
            "second_group": self.second,
            "shared": self.counts > 1,
            "confidence": self.confidence,
            "outlier": self.is_outlier,
            "outlier_score": self.outlier_score,
        }

    def _node_columns(self) -> dict[str, np.ndarray]:
        return self._label_columns() | {"copy_of": self.copy_of} | self._id_column(self.labels)

    def __repr__(self) -> str:
        shared = int((self.counts > 1).sum())
        return f"Groups(k={self.k}, nodes={len(self.ids):,}, shared={shared:,})"
