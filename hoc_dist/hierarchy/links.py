"""The graph that groups are found on, and moving nodes along its links."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hoc_dist.kernels.label_propagation import add_quotient, mean_field, scratch, spread_labels
from hoc_dist.kernels.union_find import unite
from hoc_dist.neighbours.space import spans

SLOTS = 3  # groups that a node may lean to, while labels are soft
WEAK = 0.02  # of a node's strength: a weaker link hardly moves it
SETTLED = 0.005  # of the nodes still move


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
        return self._row_sums(self.strengths, np.float64)

    def _row_sums(self, values: np.ndarray, dtype: type) -> np.ndarray:
        """A few rows at a time, since NumPy would first widen all the values."""
        sums: np.ndarray = np.zeros(len(self.starts) - 1, dtype)
        rows = np.flatnonzero(self.counts)
        for some in (rows[span] for span in spans(len(rows), 32)):
            first, stop = self.starts[some[0]], self.starts[some[-1] + 1]
            sums[some] = np.add.reduceat(values[first:stop], self.starts[some] - first, dtype=dtype)
        return sums

    @cached_property
    def total(self) -> float:
        return float(self.degrees.sum()) or 1.0

    @cached_property
    def unit(self) -> float:
        """The strength that counts as one link: a few strong ones say less than many weak ones."""
        return float(np.square(self.strengths).sum(dtype=np.float64)) / self.total or 1.0

    def only(self, kept: np.ndarray) -> "Links":
        starts = np.append(0, np.cumsum(self._row_sums(kept, np.int64)))
        return Links(starts, self.targets[kept], self.strengths[kept])

    @cached_property
    def strong(self) -> "Links":
        """Without the links that are weak for their source, and so not symmetric. Hubs keep all."""
        least = np.minimum(WEAK, 0.8 / np.maximum(self.counts, 1)) * self.degrees
        kept = self.strengths >= self.at_source(least.astype(np.float32))
        return self if kept.all() else self.only(kept)

    def within(self, labels: np.ndarray) -> "Links":
        labels = labels.astype(np.int32)
        return self.only(self.at_source(labels) == labels[self.targets])

    @cached_property
    def pieces(self) -> np.ndarray:
        """The first node of each node's connected component."""
        first = np.arange(len(self.starts) - 1, dtype=np.int32)
        unite(first, self.at_source(first), self.targets)
        return first

    def quotient(self, labels: np.ndarray) -> np.ndarray:
        """The share of all strength between each two groups: (k, k), and exactly symmetric."""
        between = np.zeros((int(labels.max()) + 1,) * 2)
        add_quotient(*self.csr, labels.astype(np.int32), between)
        between += between.T
        between /= 2 * self.total
        return between

    def spread(self, labels: np.ndarray, coarse: np.ndarray) -> np.ndarray:
        """Give nodes labelled -1 the label that most of their links lead to, and so on outwards.

        One that no label reaches gets a label from its own group of `coarse`, or else a new one.
        """
        labels = labels.astype(np.int32)
        spread_labels(*self.csr, labels, np.flatnonzero(labels < 0), np.zeros(labels.max() + 2))
        if (left := labels < 0).any():
            some = labels.max() + 1 + np.arange(coarse.max() + 1)
            held = np.flatnonzero(~left & (self.counts > 0))
            some[coarse[held]] = labels[held]
            return np.where(left, some[coarse], labels)
        return labels.astype(np.int64)


def numbered(labels: np.ndarray) -> np.ndarray:
    """The same partition, with labels from 0 and none missing."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def polish(
    links: Links,
    degrees: np.ndarray,
    labels: np.ndarray,
    resolution: float,
    stages: list[tuple[float, int]],
) -> np.ndarray:
    """Move nodes to raise the modularity at `resolution`. The `degrees` sum to 1.

    Each stage has its sharpness and its most rounds. Labels are soft at a low sharpness, so that a
    border can move past a few nodes that would hold it.
    """
    groups, shares = np.zeros((len(labels), SLOTS), np.int32), np.zeros((len(labels), SLOTS), "f4")
    groups[:, 0], shares[:, 0] = labels, 1
    volumes = np.bincount(labels, degrees)
    for sharpness, rounds in stages:
        state = volumes, np.ones(len(labels), bool), groups, shares, *scratch(len(volumes))
        for _ in range(rounds):
            if mean_field(*links.csr, degrees, resolution, sharpness, *state) <= SETTLED * len(
                labels
            ):
                break
    return groups[:, 0].astype(np.int64)
