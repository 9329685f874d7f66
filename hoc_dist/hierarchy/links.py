"""The graph that groups are found on, and moving nodes along its links."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hoc_dist.kernels.label_propagation import add_quotient, mean_field, spread_labels
from hoc_dist.kernels.union_find import unite

SLOTS = 3  # groups that a node may lean to, while labels are soft
SOFT, HARD = 4.0, 32.0  # the log odds of a typical node's own group, at first and at last
ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Links:
    """CSR arrays among n nodes."""

    starts: np.ndarray  # int64 (n + 1,)
    targets: np.ndarray  # int32
    strengths: np.ndarray  # float32, positive

    @property
    def csr(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.starts, self.targets, self.strengths

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.starts)

    def at_source(self, values: np.ndarray) -> np.ndarray:
        """For each link, the value of the node that it leaves."""
        return np.repeat(values, self.counts)

    @cached_property
    def degrees(self) -> np.ndarray:
        """The sum of each node's strengths."""
        linked, sums = self.counts > 0, np.zeros(len(self.starts) - 1)
        sums[linked] = np.add.reduceat(self.strengths, self.starts[:-1][linked], dtype=np.float64)
        return sums

    @cached_property
    def total(self) -> float:
        return float(self.degrees.sum()) or 1.0

    @cached_property
    def unit(self) -> float:
        """The strength that counts as one link: a few strong ones say less than many weak ones."""
        return float(np.square(self.strengths).sum(dtype=np.float64)) / self.total or 1.0

    def only(self, kept: np.ndarray) -> "Links":
        linked, counts = self.counts > 0, np.zeros(len(self.starts), np.int64)
        counts[1:][linked] = np.add.reduceat(kept, self.starts[:-1][linked], dtype=np.int64)
        return Links(np.cumsum(counts), self.targets[kept], self.strengths[kept])

    def within(self, labels: np.ndarray) -> "Links":
        labels = labels.astype(np.int32)
        return self.only(self.at_source(labels) == labels[self.targets])

    def pieces(self) -> np.ndarray:
        """The first node of each node's connected component."""
        first = np.arange(len(self.starts) - 1, dtype=np.int32)
        unite(first, self.at_source(first), self.targets)
        return first

    def quotient(self, labels: np.ndarray) -> np.ndarray:
        """The share of all strength between each two groups: (k, k), and exactly symmetric."""
        between = np.zeros((int(labels.max()) + 1,) * 2)
        add_quotient(*self.csr, labels.astype(np.int32), between)
        between /= self.total
        return between

    def spread(self, labels: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        """Give nodes labelled -1 the label that most of their links lead to, and so on outwards.

        Those that no label reaches get new ones, one for each value of `otherwise`.
        """
        labels = labels.astype(np.int32)
        spread_labels(*self.csr, labels)
        return np.where(labels < 0, labels.max() + 1 + otherwise.astype(np.int64), labels)


def numbered(labels: np.ndarray) -> np.ndarray:
    """The same partition, with labels from 0 and none missing."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def polish(
    links: Links, degrees: np.ndarray, labels: np.ndarray, resolution: float, sharpness: list[float]
) -> np.ndarray:
    """Move nodes to raise the modularity at `resolution`. The `degrees` sum to 1.

    Labels are soft at a low `sharpness`, so a border can move past a few nodes that would hold it.
    """
    groups, shares = np.zeros((len(labels), SLOTS), np.int32), np.zeros((len(labels), SLOTS), "f4")
    groups[:, 0], shares[:, 0] = labels, 1
    volumes = np.bincount(labels, degrees)
    for odds in sharpness:
        state = volumes, np.ones(len(labels), bool), groups, shares
        for _ in range(ROUNDS):
            if mean_field(*links.csr, degrees, resolution, odds, *state) <= len(labels) // 1000:
                break
    return groups[:, 0].astype(np.int64)
