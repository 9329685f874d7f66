"""The hierarchy as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hoc_dist.hierarchy.binary import Binary
from hoc_dist.hierarchy.evidence import positions
from hoc_dist.hierarchy.links import Links


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes in a row, and the order in which that row is split. Every group is a run of it.

    The root has the *number* 0, and split r makes the groups 2r + 1 and 2r + 2. The first splits
    part the leaves. Their groups were judged, and the arrays by number cover only them.
    """

    order: np.ndarray  # the nodes from left to right
    gaps: np.ndarray  # the place in `order` at which each split begins its right side
    ids: np.ndarray  # by number: what users call it. Past the judged ones, the number itself
    listed: np.ndarray  # how many groups are listed; they have the first ids
    recurrence: (
        np.ndarray
    )  # by number: its mean Jaccard index with the most similar cluster of a trial
    separation: np.ndarray  # by number
    distinct: np.ndarray  # by number
    layers: np.ndarray  # the number of groups in each, rising
    scores: np.ndarray  # their merit, over that of the suggested one
    suggested: np.ndarray  # its place in `layers`
    trial_positions: np.ndarray  # (trials, n): each node's place among a trial's leaves
    trial_bounds: np.ndarray  # (trials, numbers, 2): the leaves of that most similar cluster
    original: np.ndarray  # the first of each node's near-copies
    outlier_score: np.ndarray  # over 1 for an outlier
    outlier_reach: np.ndarray  # these two are those of `outliers.Limits`
    outlier_floor: np.ndarray
    starts: np.ndarray  # the links
    targets: np.ndarray
    strengths: np.ndarray
    is_graph: np.ndarray  # whether they are a user's own, and not those of neighbours
    pieces: np.ndarray  # how many separate pieces there are, but for minor ones
    centres: (
        np.ndarray
    )  # (d, leaves), where points have dimensions enough for blends; or else d = 0
    offsets: np.ndarray  # float16 (d, n): from its leaf's centre to each node, over `unit`
    unit: np.ndarray

    @property
    def n(self) -> int:
        return len(self.order)

    @property
    def leaf_count(self) -> int:
        return (len(self.ids) + 1) // 2

    @property
    def structured(self) -> bool:
        return bool(self.layers[self.suggested] > 1)

    @cached_property
    def links(self) -> Links:
        return Links(self.starts, self.targets, self.strengths)

    @cached_property
    def places(self) -> np.ndarray:
        """Each node's place in `order`."""
        return positions(self.order)

    @cached_property
    def points(self) -> np.ndarray:
        """float32 (d, n)."""
        points = self.offsets.astype(np.float32)
        points *= np.float32(self.unit)
        points += self.centres.astype(np.float32)[:, self.runs(self.leaf_count)]
        return points

    def runs(self, k: int) -> np.ndarray:
        """Each node's place in `cut(k)`."""
        sizes = np.diff(np.sort(self.gaps[: k - 1]), prepend=0, append=self.n)
        return np.repeat(np.arange(k), sizes)[self.places]

    def cut(self, k: int) -> np.ndarray:
        """The numbers of the groups that the first k - 1 splits leave, from left to right."""
        ranks = np.concatenate([[-1], np.argsort(self.gaps[: k - 1]), [-1]])
        return np.maximum(2 * ranks[:-1] + 2, 2 * ranks[1:] + 1)

    def spans(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where some groups start and stop in `order`."""
        start, stop, _ = self._structure(numbers)
        return start[numbers], stop[numbers]

    def parents(self, numbers: np.ndarray) -> np.ndarray:
        """The group whose split makes each of some groups; -1 for the root."""
        return self._structure(numbers)[2][numbers]

    def children(self, number: int) -> list[int]:
        """The two groups that its split makes, if it has one."""
        parents = self._judged[2] if number in self._judged[2] else self._whole[2]
        return np.flatnonzero(parents == number).tolist()

    def judged(self, numbers: np.ndarray) -> np.ndarray:
        """Each group, or else the leaf that holds it."""
        if numbers.max(initial=0) < len(self.ids):
            return numbers
        leaves = self.cut(self.leaf_count)
        holders = leaves[
            np.searchsorted(self.spans(leaves)[0], self.spans(numbers)[0], "right") - 1
        ]
        return np.where(numbers < len(self.ids), numbers, holders)

    def ids_of(self, numbers: np.ndarray) -> np.ndarray:
        return np.where(numbers < len(self.ids), self.ids.take(numbers, mode="clip"), numbers)

    def numbers_of(self, ids: np.ndarray) -> np.ndarray:
        return np.where(ids < len(self.ids), positions(self.ids).take(ids, mode="clip"), ids)

    def _structure(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._judged if np.max(numbers, initial=0) < len(self.ids) else self._whole

    @cached_property
    def _judged(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._splits(self.leaf_count - 1)

    @cached_property
    def _whole(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._splits(len(self.gaps))

    def _splits(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The start, the stop and the parent of each group of the first splits."""
        ranks = np.argsort(self.gaps[:count])
        groups, edges = Binary.of(-ranks), np.concatenate([[0], self.gaps[ranks], [self.n]])
        gaps = positions(ranks)
        own = np.append(groups.root, np.column_stack([groups.left[gaps], groups.right[gaps]]))
        parents = np.append(positions(own), -1)[groups.parent[own]]
        return edges[groups.start[own]], edges[groups.stop[own]], parents
