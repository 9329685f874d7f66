"""The 2m - 1 groups of a dendrogram with m leaves."""

from typing import NamedTuple

import numpy as np

from hoc_dist.kernels.tree_cuts import find_spans

CLEAR_GAP, LARGE = 1.5, 0.04  # the ratio of two heights, and a share of the nodes
APART = 1e100  # greater heights join separate pieces, the smallest first


class Binary(NamedTuple):
    """Group i < m is leaf i, and group m + i is the merge at gap i."""

    start: np.ndarray  # its first leaf
    stop: np.ndarray  # past its last
    parent: np.ndarray  # -1 for the root
    left: np.ndarray  # (m - 1,), the two groups that merge at each gap
    right: np.ndarray

    @classmethod
    def of(cls, heights: np.ndarray) -> "Binary":
        m = len(heights) + 1
        start, stop = find_spans(np.ascontiguousarray(heights, np.float64))
        start, stop = np.append(np.arange(m), start), np.append(np.arange(1, m + 1), stop)
        padded = np.concatenate([[np.inf], heights, [np.inf]])
        is_right = (stop == m) | ((start > 0) & (padded[start] <= padded[stop]))
        gap = np.where(is_right, start, stop) - 1  # -1 for the root
        sides = np.empty((2, m), np.int64)
        sides[is_right.astype(int), gap] = np.arange(2 * m - 1)
        return cls(start, stop, np.where(gap < 0, -1, m + gap), *sides[:, :-1])

    @property
    def m(self) -> int:
        return len(self.left) + 1

    @property
    def root(self) -> int:
        return int(self.parent.argmin())

    def top_down(self) -> list[int]:
        """The gaps, each before those under it."""
        return np.argsort((self.start - self.stop)[self.m :], kind="stable").tolist()

    def siblings(self) -> np.ndarray:
        """The root has itself."""
        found = np.arange(len(self.parent))
        found[self.left], found[self.right] = self.right, self.left
        return found

    def sums(self, values: np.ndarray) -> np.ndarray:
        """From a value for each leaf to the sum for each group."""
        running = np.append(0, np.cumsum(values))
        return running[self.stop] - running[self.start]

    def across(self, between: np.ndarray) -> np.ndarray:
        """The sum of `between` (m, m) over the pairs of leaves that each gap parts."""
        spans = zip(self.start[self.m :].tolist(), self.stop[self.m :].tolist(), strict=True)
        return np.array([between[a:i, i:b].sum() for i, (a, b) in enumerate(spans, 1)])

    def inside(self, own: np.ndarray, across: np.ndarray) -> np.ndarray:
        """For each group, its leaves' `own`, and twice what lies `across` its gaps."""
        running = np.append(0, np.cumsum(across))
        return self.sums(own) + 2 * (running[self.stop - 1] - running[self.start])


def cut(order: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Each node's label, from left to right, once a dendrogram is split at some `gaps`."""
    starts = np.zeros(len(order), np.int64)
    starts[1:][gaps] = 1
    labels = np.empty_like(starts)
    labels[order] = np.cumsum(starts)
    return labels


def highest(heights: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` gaps above 0, the highest first. Of equal ones, a parent comes first."""
    least = np.partition(heights, -count)[-count] if 0 < count < len(heights) else 0
    gaps = np.flatnonzero((heights >= least) & (heights > 0))[::-1]
    return gaps[np.argsort(-heights[gaps], kind="stable")][:count]


def clear_clusters(
    order: np.ndarray, heights: np.ndarray, gap: float = CLEAR_GAP
) -> np.ndarray | None:
    """The large clusters of a single linkage, if a clear gap in its heights parts some.

    Nodes in none of them get -1.
    """
    groups = Binary.of(heights)
    sizes, least = groups.stop - groups.start, LARGE * groups.m
    large = np.minimum(sizes[groups.left], sizes[groups.right]) >= least
    tops = np.minimum(heights[highest(np.where(large, heights, 0), len(heights))], APART)
    ratios = tops[:-1] / tops[1:]
    if ratios.max(initial=0) < gap:
        return None
    labels = cut(order, heights >= tops[ratios.argmax()])
    kept = np.bincount(labels) >= least
    return np.where(kept, np.cumsum(kept) - 1, -1)[labels]


def log(values: np.ndarray | float) -> np.ndarray:
    """Rounded, since the last bits of a logarithm vary between processors. Never infinite."""
    return np.log(np.clip(values, 1e-300, 1e300), dtype=np.float64).round(6)


def exp(values: np.ndarray | float) -> np.ndarray:
    """Likewise, to float32's precision."""
    return np.exp(np.clip(values, -80, 80), dtype=np.float64).astype(np.float32).astype(np.float64)


def chance(log_odds: np.ndarray | float) -> np.ndarray:
    return 1 / (1 + exp(-log_odds))
