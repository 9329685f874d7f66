"""From rows to the columns of their labels, on a worker."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hoc_dist._version import __version__
from hoc_dist.errors import StoreError
from hoc_dist.network import Network
from hoc_dist.questions.hierarchy import GAPS, StoredTree, known, members
from hoc_dist.questions.placing import Placer
from hoc_dist.questions.placing.rows import as_points
from hoc_dist.questions.placing.vote import vote
from hoc_dist.results.groups import Groups
from hoc_dist.shards.prototypes import Prototypes
from hoc_dist.shards.settling import Columns, Settler
from hoc_dist.store.store import Store

STEP = 2**13  # rows that are searched at a time: their votes take memory
_FIELDS = ("labels", "confidence", "typicality", "is_outlier", "outlier_score", "copy_of")
_SPARSE = ("data", "indices", "indptr")


def _tree(store: Store) -> StoredTree:
    if (stored := known(store)) is None:
        raise StoreError(f"{store.files.name} lost its hierarchy: run the command again")
    return stored


def layer_columns(groups: Groups) -> Columns:
    """The hierarchy's id of each node's group at each layer, in input order."""
    table = groups.hierarchy.to_frame(by_node=True)
    names = (f"layer_{layer}" for layer in range(len(groups.scales)))
    return {name: table[name].to_numpy() for name in names}


@dataclass(frozen=True)
class Cut:
    """Groups that wait in a store for tasks to read them, as they are too large to send to each."""

    digest: str
    k: int
    layers: int
    names: tuple[str | None, ...]
    ids: tuple[int, ...]  # the hierarchy's

    @classmethod
    def save(cls, store: Store, groups: Groups) -> "Cut":
        arrays = {name: getattr(groups, name) for name in _FIELDS}
        arrays |= {name: getattr(groups.sparse_membership, name) for name in _SPARSE}
        arrays["threshold"] = np.array(groups.threshold)
        arrays |= (layers := layer_columns(groups))
        about = groups.k, len(layers), tuple(groups.names), tuple(groups.group_ids)
        digest = hashlib.sha256(repr((__version__, store.manifest.digest, about)).encode())
        for values in arrays.values():
            digest.update(values.tobytes())
        cut = cls(digest.hexdigest()[:16], *about)
        store.scratch().ensure(f"cuts/{cut.digest}", **arrays)
        return cut

    def load(self, store: Store) -> tuple[Groups, Columns]:
        """Return the groups, and the columns of the layers."""
        from scipy.sparse import csr_array

        if (arrays := store.scratch().get(f"cuts/{self.digest}")) is None:
            raise StoreError(f"{store.files.name} lost its groups: run the command again")
        membership = csr_array(tuple(arrays.pop(name) for name in _SPARSE), (store.n, self.k))
        labels, threshold = arrays.pop("labels"), float(arrays.pop("threshold"))
        held = members(labels, membership, threshold)
        fields: dict[str, Any] = {name: arrays.pop(name) for name in _FIELDS[1:]}
        return Groups(range(store.n), held, labels, membership, threshold, **fields), arrays


class Labeller:
    """A row's labels do not depend on the other rows. Threads may share one."""

    def __init__(self, store: Store, cut: Cut, places: bool):
        self._groups, self._layers = cut.load(store)
        self._nodes = self._groups._label_columns() | self._layers
        self._settler = None
        if not places:
            return
        self._placer = placer = Placer.of(store, _tree(store))
        assert placer.search is not None
        self._space = space = placer.search._space
        # A settler knows nothing of held-out rows, and only small runs have them.
        if placer.held_out is None and (prototypes := Prototypes.of(space)) is not None:
            self._settler = Settler(placer, self._groups, space, prototypes)

    def originals(self, nodes: np.ndarray) -> np.ndarray:
        """The first of each node's copies and near-copies, all as input positions."""
        return self._groups.copy_of[nodes]

    def fitted(self, nodes: np.ndarray) -> Columns:
        """Copy the columns of some nodes, given by their input positions."""
        return {name: column[nodes] for name, column in self._nodes.items()}

    def placed(self, values: Any, ids: Sequence[str]) -> Columns:
        """Label new rows. `ids` name them in a refusal."""
        placer, m = self._placer, values.shape[0]
        assert placer.transform is not None and placer.search is not None
        points = as_points(Network.of_points(values, ids), placer.transform, placer.search)  # type: ignore[arg-type]
        gaps = np.zeros(m, np.float32)
        if isinstance(values, np.ndarray) and np.isnan(values.min()):
            gaps[:] = np.isnan(values).mean(axis=1)
        unsettled, columns = np.ones(m, bool), self.fitted(np.zeros(m, np.int64))
        if self._settler is not None:
            rows, like, own = self._settler.settle(self._space.place(points))
            unsettled[rows] = False
            for name, column in columns.items():
                column[rows] = own[name] if name in own else self._nodes[name][like]
        left = np.flatnonzero(unsettled | (gaps > 0))
        for rows in (left[at : at + STEP] for at in range(0, len(left), STEP)):
            for name, found in self._searched(points[rows], gaps[rows]).items():
                columns[name][rows] = found
        return columns

    def _searched(self, points: Any, gaps: np.ndarray) -> Columns:
        """Place rows as `Groups.place` does."""
        placer, groups = self._placer, self._groups
        placement = placer.at(groups, points)
        new = Network.of_points(points, list(range(len(gaps))), attachments={GAPS: {"share": gaps}})
        layers = {name: column[placement.like] for name, column in self._layers.items()}
        return vote(groups, new, placement)._label_columns() | layers
