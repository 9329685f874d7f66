"""Placing a row among a few hundred fitted nodes near it, unless it may be an outlier.

Those nodes vote as its true neighbours would. They lie somewhat farther off, so its outlier score
is estimated from theirs. The fitted nodes, placed in this way, show up to which estimate no row is
an outlier. The few rows past that are left for a proper search.
"""

import numpy as np

from hoc_dist.kernels.neighbour_vote import vote_of_neighbours
from hoc_dist.neighbours.space import Space
from hoc_dist.questions.placing import Placer
from hoc_dist.questions.placing.vote import COPY, LEAST_WEIGHT
from hoc_dist.results.groups import Groups
from hoc_dist.shards.prototypes import Members, Prototypes

Columns = dict[str, np.ndarray]

NEIGHBOURS = 16
MISSED = 0.001  # of the nodes that would be settled, at most, are outliers
STEP = 2**15  # nodes that are placed at a time


def _sums(values: np.ndarray) -> np.ndarray:
    """Of each row, in a fixed order."""
    total = np.zeros(len(values))
    for column in values.T:
        total += column
    return total


class Settler:
    """Threads may share one."""

    def __init__(self, placer: Placer, groups: Groups, space: Space, prototypes: Prototypes):
        assert placer.suggested is not None and placer.places is not None
        self._space, self._groups, self._members = space, groups, Members(space, prototypes)
        # Nodes are numbered so that neighbours share cache lines.
        order = self._members.order
        self._numbers = np.append(np.argsort(order), -1).astype(np.int32)
        self._positions = at = placer.positions[space.first[order]]
        self._scores = groups.outlier_score[at].astype(np.float64)
        held = groups.sparse_membership[at]
        self._voters = (
            (placer.suggested[at], placer.places[at]),
            groups.labels[at],
            groups.confidence[at],
            (held.indptr, held.indices, held.data),
        )

        parts = (space.rows[order[start : start + STEP]] for start in range(0, space.n, STEP))
        lists = [self._members.nearest(rows, NEIGHBOURS + 1) for rows in parts]
        keys, found = (np.concatenate(one)[:, 1:] for one in zip(*lists, strict=True))  # not itself
        self._radii, found = _sums(np.sqrt(keys)), self._numbers[found]
        scores = self._estimates(keys, found)
        rising = np.argsort(scores, kind="stable")
        missed = np.cumsum(groups.is_outlier[self._positions[rising]])
        safe = scores[rising][(missed <= MISSED * np.arange(1, space.n + 1)) & (scores[rising] < 1)]
        self._limit = safe.max(initial=-1)

    def _estimates(self, keys: np.ndarray, found: np.ndarray) -> np.ndarray:
        """A row's radius, times its neighbours' scores over their radii. Infinite if unknown."""
        with np.errstate(divide="ignore", invalid="ignore"):
            theirs = _sums(self._radii[found])
            scores = _sums(np.sqrt(keys)) * _sums(self._scores[found]) / theirs
        return np.where(np.isfinite(scores) & (theirs < np.inf), scores, np.inf)

    def settle(self, queries: np.ndarray) -> tuple[np.ndarray, np.ndarray, Columns]:
        """Return which rows of the space are settled, their `like`, and their other columns."""
        keys, found = self._members.nearest(queries, NEIGHBOURS)
        found = self._numbers[found]
        scores = self._estimates(keys, found)
        distinct = keys[:, 0] > COPY * keys[:, -1]  # a near-copy takes after its node alone
        rows = np.flatnonzero((scores <= self._limit) & distinct & (keys[:, 0] < keys[:, -1]))
        rows = rows[np.argsort(found[rows, 0])]
        distances = self._space.distances(keys[rows])
        weights = distances[:, -1:] - distances
        weights = np.maximum(np.square(weights / weights[:, :1]), LEAST_WEIGHT)
        weights /= _sums(weights)[:, np.newaxis]
        groups = self._groups
        like, second, strength, confidence = vote_of_neighbours(
            found[rows], weights, *self._voters, groups.k
        )
        columns = {
            "second_group": second,
            "shared": strength >= groups.threshold,
            "confidence": confidence,
            "outlier": np.zeros(len(rows), bool),
            "outlier_score": scores[rows],
        }
        return rows, self._positions[like], columns
