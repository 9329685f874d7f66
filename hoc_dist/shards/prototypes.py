"""A few thousand means that stand for the fitted points, and show quickly where a row lies."""

import numpy as np

from hoc_dist.kernels.nearest_prototype import (
    BLOCK,
    MAX_BLOCKS,
    nearest_members,
    nearest_prototypes,
)
from hoc_dist.kernels.simd import LANES
from hoc_dist.kernels.squared_distances import to_panels
from hoc_dist.neighbours.dense import EuclideanSpace
from hoc_dist.neighbours.space import Lists, Space, hash_factors, spans

FEWEST_POINTS = 4000  # fewer are searched quickly enough as they are
MEMBERS = 24  # points that a prototype is the mean of, on average
FEWEST_MEMBERS = 8  # or it could stand for a rare group, and make it look ordinary
HELD_OUT = 4  # one point in so many shapes no prototype, so that it is like a new row
PROBES = 8  # prototypes whose members a row may be measured against
ROUNDS = 3  # of k-means


def _means(space: EuclideanSpace, rows: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Run k-means from the first rows. Return the means that have enough members, and their own."""
    centres = rows[:count]
    for last in [False] * ROUNDS + [True]:
        block = space.block(centres, np.arange(len(centres), dtype=np.int32))
        keys = (space.measure(rows[span], block) for span in spans(len(rows), len(centres)))
        homes = np.concatenate([some.argmin(axis=1) for some in keys])
        if last:
            break
        sizes = np.bincount(homes)
        starts, used = np.cumsum(sizes) - sizes, sizes > 0
        sums = np.add.reduceat(rows[np.argsort(homes, kind="stable")], starts[used], 0, np.float64)
        large = sizes[used] >= min(FEWEST_MEMBERS, sizes.max())
        centres = (sums / sizes[used, np.newaxis])[large].astype(np.float32)
    return centres, homes


def _padded(rows: np.ndarray) -> np.ndarray:
    return np.pad(rows, ((0, -len(rows) % BLOCK), (0, 0)), constant_values=np.inf)


class Prototypes:
    """They follow from the space alone, bit for bit. Threads may share them."""

    def __init__(self, space: EuclideanSpace):
        shuffled = np.argsort(hash_factors(space.n), kind="stable")
        self.held_out, training = np.split(shuffled, [space.n // HELD_OUT])
        rows = space.rows[training].astype(np.float32, copy=False)
        # Blocks are three quarters full on average, since they differ in size.
        count = int(np.clip(4 * len(rows) // (3 * MEMBERS * BLOCK), 8, MAX_BLOCKS))
        count = BLOCK if BLOCK < count < 3 * BLOCK // 2 else count  # a second lot costs as much
        centres, homes = _means(space, rows, count)
        used = np.unique(homes)
        blocks = []
        for members in (rows[homes == home] for home in used):
            size = int(np.clip(len(members) // MEMBERS, 1, BLOCK))
            blocks.append(_padded(_means(space, members, size)[0]))
        if len(used) == 1:  # the search takes two
            used, blocks = used.repeat(2), blocks * 2
        self.count = BLOCK * len(blocks)
        self._centres = to_panels(_padded(centres[used]))
        self._prototypes = to_panels(np.concatenate(blocks))

        found, near = self._nearest(rows, 1)
        sizes = np.bincount(found[:, 0], minlength=self.count)
        middles = np.minimum(np.cumsum(sizes) - sizes + sizes // 2, len(rows) - 1)
        medians = near[np.lexsort((near, found[:, 0]))][middles]
        self._squares = np.where(sizes >= FEWEST_MEMBERS, medians, 0)

    @classmethod
    def of(cls, space: Space) -> "Prototypes | None":
        """Return those of a space in which means make sense, unless it is small."""
        suits = isinstance(space, EuclideanSpace) and space.n >= FEWEST_POINTS
        return cls(space) if suits else None  # type: ignore[arg-type]

    def _nearest(self, queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        return nearest_prototypes(_short(queries), self._centres, self._prototypes, k)

    def reach(self, queries: np.ndarray) -> np.ndarray:
        """The distance from rows of the space to their prototypes, over its members' median."""
        found, near = self._nearest(queries, 1)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            reach = np.sqrt(near / self._squares[found[:, 0]])
        return np.nan_to_num(reach, nan=np.inf, posinf=np.inf)


def _short(rows: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(rows, np.float32)


class Members:
    """A rough search of a space: among the members of a row's nearest few prototypes."""

    def __init__(self, space: Space, prototypes: Prototypes):
        self._prototypes = prototypes
        homes = prototypes._nearest(space.rows, 1)[0][:, 0]
        sizes, rising = (
            np.bincount(homes, minlength=prototypes.count),
            np.argsort(homes, kind="stable"),
        )
        self._starts = np.append(0, np.cumsum(-(-sizes // LANES)))
        shifts = LANES * self._starts[:-1] - (np.cumsum(sizes) - sizes)
        names = np.full(LANES * (self._starts[-1] + 1), -1, np.int32)
        names[np.arange(space.n) + shifts[homes[rising]]] = rising
        rows = _short(space.rows[names])
        rows[names < 0] = np.inf
        self.order = rising  # in which near rows lie together
        self._panels, self._names = to_panels(rows), names.reshape(-1, LANES)

    def nearest(self, queries: np.ndarray, k: int) -> Lists:
        queries = _short(queries)
        near = self._prototypes._nearest(queries, PROBES)[0]
        found, keys = nearest_members(queries, near, self._starts, self._panels, self._names, k)
        return Lists(keys, found)
