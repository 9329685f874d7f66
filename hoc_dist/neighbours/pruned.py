"""Approximate search of sparse rows, at a bounded cost for each.

A row reads only the weightiest postings of its weightiest features. The rows that gain most from
those are then measured exactly.
"""

import numpy as np

from hoc_dist.kernels.pruned_scan import BINS, TOP, scan_listed, screen_postings
from hoc_dist.neighbours.space import Lists, empty_lists, spans
from hoc_dist.neighbours.sparse import SparseSpace, row_sums

BUDGET = 8192  # postings that a row reads
MEASURED = 4  # candidates for each place in a list
ROW_SECONDS = 1e-4  # roughly what that costs
CROWDED = 2**17  # rows, past which a neighbour has more rivals, and all three grow to keep it
MOST_EFFORT = 2


def effort(n: int) -> float:
    return min(max(n / CROWDED, 1), MOST_EFFORT)


class PrunedIndex:
    """Threads may share one."""

    def __init__(self, space: SparseSpace):
        self._space, rows = space, space.rows
        self._rows = starts, features, values, sizes, _ = space.arrays(rows, rows)
        counts = np.diff(starts)
        with np.errstate(all="ignore"):  # a row too large to square reads nothing, and is not read
            scales = np.nan_to_num(TOP / np.sqrt(row_sums(rows, np.square(values))), posinf=0)
        self._levels = np.clip(np.rint(values * np.repeat(scales, counts)), -TOP, TOP).astype("i2")
        # Sorted as one number: the feature, the level's size (falling), its sign, and the row.
        entries = features.astype(np.uint64) << 40
        entries |= (2 * (TOP - np.abs(self._levels)) + (self._levels < 0)).astype(np.uint64) << 31
        entries |= np.repeat(np.arange(space.n, dtype=np.uint32), counts)
        entries.sort()
        ranks = (entries >> 31).astype(np.int16) & 511
        self._postings = (
            np.append(0, np.cumsum(np.bincount(features, minlength=rows.shape[1]))),
            entries.astype(np.int32) & 0x7FFFFFFF,
            (TOP - (ranks >> 1)) * (1 - 2 * (ranks & 1)),
        )
        # Rows with the same weightiest feature read much the same, which then stays in the cache.
        ranked = np.append(np.abs(self._levels).astype(np.int32) << 22 | features, np.int32(0))
        weightiest = np.maximum.reduceat(ranked, starts[:-1]) & 2**22 - 1
        self.order = np.argsort(weightiest, kind="stable").astype(np.int32)
        # Of the rows that share no feature with a query, the smallest are the nearest.
        self._smallest = np.argsort(sizes, kind="stable").astype(np.int32)

    def search(self, asking: np.ndarray, k: int) -> Lists:
        """About the k nearest of some of the space's own rows, numbered in int32."""
        space, (starts, features, *_) = self._space, self._rows
        lists, dense = empty_lists(len(asking), k), np.zeros(space.rows.shape[1])
        budget, measured = (int(least * effort(space.n)) for least in (BUDGET, MEASURED * k))
        scratch = tuple(np.zeros(size, "i4") for size in (space.n, budget + 1, budget + 1, BINS))
        smallest = self._smallest[: k if space.apart == np.inf else 0]
        for some in spans(len(lists.keys), measured):
            keys, found = lists.keys[some], lists.found[some]
            listed = np.full((len(keys), measured), -1, np.int32)
            queries = starts, features, self._levels
            screen_postings(queries, self._postings, asking[some], budget, scratch, listed)
            listed = np.sort(np.hstack([listed, np.tile(smallest, (len(keys), 1))]), axis=1)
            scan_listed(space.rule, self._rows, asking[some], listed, dense, keys, found)
        return space.without_apart(lists)
