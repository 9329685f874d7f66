"""Improving groups on the graph that the trials came from. Nodes are in store order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hoc_dist.kernels.label_propagation import add_quotient, diffuse, mean_field, sum_inside
from hoc_dist.questions.groups.votes import SoftLabels
from hoc_dist.runtime.worker import check_wanted
from hoc_dist.trials.graph import Graph

SLOTS = 3
SHARPNESS = 4.0  # the log odds of a typical node's own group, while labels are soft
HARD = 8  # times that, in the last rounds
ROUNDS = 20
SETTLED = 1e-3  # of the nodes


@dataclass(frozen=True, eq=False)
class Links:
    """A graph, with what its modularity needs."""

    graph: Graph
    of_neighbours: bool = False  # and not a user's own

    @property
    def csr(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.graph.starts, self.graph.targets, self.graph.strengths

    @cached_property
    def weights(self) -> np.ndarray:
        """The sum of each node's strengths."""
        starts, _, strengths = self.csr
        linked, sums = np.diff(starts) > 0, np.zeros(self.graph.n)
        sums[linked] = np.add.reduceat(strengths, starts[:-1][linked], dtype=np.float64)
        return sums

    @cached_property
    def degrees(self) -> np.ndarray:
        """`weights` as parts of their total."""
        return self.weights / (self.weights.sum() or 1.0)

    @cached_property
    def unit(self) -> float:
        """The strength that counts as one link: a few strong ones say less than many weak ones."""
        total = self.weights.sum()
        squares = np.square(self.graph.strengths).sum(dtype=np.float64)
        return float(squares / total) if total else 1.0

    def inside(self, labels: np.ndarray) -> float:
        """The part of all strength that lies within groups."""
        return sum_inside(*self.csr, labels.astype(np.int32)) / (self.weights.sum() or 1.0)

    def by_chance(self, labels: np.ndarray) -> float:
        """What `inside` would be if the links were drawn at random."""
        return float(np.square(np.bincount(labels, self.degrees)).sum())

    def modularity(self, labels: np.ndarray, resolution: float = 1.0) -> float:
        return self.inside(labels) - resolution * self.by_chance(labels)

    def quotient(self, labels: np.ndarray) -> np.ndarray:
        """The part of all strength between each two groups: (k, k)."""
        between = np.zeros((int(labels.max()) + 1,) * 2)
        add_quotient(*self.csr, labels.astype(np.int32), between)
        between /= self.weights.sum() or 1.0
        return between


def polish(
    links: Links, labels: np.ndarray, resolution: float = 1.0, keep: bool = True
) -> np.ndarray:
    """Move nodes to where most of their links lead. If `keep`, no group loses over half its nodes.

    Labels are soft at first, so that a border can move past a few nodes that would hold it.
    """
    soft, k = SoftLabels.certain(labels, SLOTS), int(labels.max()) + 1
    volumes, linked = np.bincount(labels, links.degrees), links.weights > 0
    sizes = np.bincount(labels[linked], minlength=k)
    spare = sizes // 2 if keep else np.full(k, len(labels))
    sharpness = SHARPNESS / max(links.modularity(labels), 0.05)
    for factor in (1, HARD):
        active = linked.copy()
        for _ in range(ROUNDS):
            check_wanted()
            state = volumes, spare, active, *soft
            changed = mean_field(*links.csr, links.degrees, resolution, factor * sharpness, *state)
            if changed <= SETTLED * len(labels):
                break
    moved = soft.groups[links.graph.original, 0].astype(np.int64)
    lost = keep and not np.bincount(moved, minlength=k).all()  # its nodes were all copies
    return labels if lost else moved


def surroundings(links: Links, labels: np.ndarray, k: int, steps: int) -> SoftLabels:
    """The groups in which short random walks from each node end."""
    soft = SoftLabels.certain(labels, min(k, SLOTS + 1))
    for _ in range(steps):
        check_wanted()
        diffuse(*links.csr, k, *soft)
    return soft.take(links.graph.original)


def polish_bytes(n: int, entries: int) -> int:
    """The peak of anything here but `quotient`, beyond the graph."""
    squares, soft_labels, vectors = 4 * entries, 2 * 8 * (SLOTS + 1) * n, 64 * n
    return squares + soft_labels + vectors
