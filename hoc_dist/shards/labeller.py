"""From rows to the columns of their labels, on a worker."""

import hashlib
import pickle
from dataclasses import dataclass
from typing import Any

import numpy as np

from hoc_dist.network import Network
from hoc_dist.questions.placing import Placer
from hoc_dist.results.groups import Groups
from hoc_dist.store.store import Store


@dataclass(frozen=True, repr=False)
class Cut:
    digest: str
    k: int
    layers: int
    names: tuple[str | None, ...]
    data: bytes

    @classmethod
    def save(cls, store: Store, groups: Groups) -> "Cut":
        digest = hashlib.sha256(groups.labels.tobytes()).hexdigest()[:16]
        return cls(digest, groups.k, 0, tuple(groups.names), pickle.dumps(groups))


def _cols(g: Groups) -> dict[str, np.ndarray]:
    return {**g._node_columns(), "outlier_score": 1 - g.typicality}


class Labeller:
    def __init__(self, store: Store, cut: Cut):
        self.groups = pickle.loads(cut.data)
        self.placer = Placer.of(store, self.groups)
        self.own = _cols(self.groups)

    def fitted(self, nodes: np.ndarray) -> dict[str, np.ndarray]:
        return {name: column[nodes] for name, column in self.own.items()}

    def placed(self, values: Any, ids: Any) -> dict[str, np.ndarray]:
        return _cols(self.placer.place(self.groups, Network.of_points(values, list(ids))))


def layer_columns(groups: Groups) -> dict[str, np.ndarray]:
    return {}
