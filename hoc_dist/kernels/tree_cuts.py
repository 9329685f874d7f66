"""Reading dendrograms, given as the `heights` (float64, n - 1) of the gaps between their leaves.

Arrays are made outside the kernels, which then compile several times faster.
"""

import numpy as np

from hoc_dist.kernels.jit import kernel


def find_spans(heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Merge i joins the leaves ``start[i]..i`` to ``i + 1..stop[i] - 1``. O(n).

    Equal heights merge from the left.
    """
    start, stop, waiting = np.empty((3, len(heights)), np.int64)
    _find_spans(np.array(heights, np.float64), start, stop, waiting)
    return start, stop


@kernel(_nrt=False)
def _find_spans(
    heights: np.ndarray, start: np.ndarray, stop: np.ndarray, waiting: np.ndarray
) -> None:
    n, depth = len(heights) + 1, 0  # so many merges wait for their right side
    for i in range(n):
        first = i
        while depth > 0 and (i == n - 1 or heights[waiting[depth - 1]] <= heights[i]):
            depth -= 1
            first, stop[waiting[depth]] = start[waiting[depth]], i + 1
        if i < n - 1:
            start[i], waiting[depth] = first, i
            depth += 1


def join_heights(heights: np.ndarray, some: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The height at which each of `some` leaves joins the one in `others` (both int32)."""
    highest, found = np.concatenate([np.zeros(len(heights) + 1), heights, [0]]), np.zeros(len(some))
    _join_heights(highest, np.minimum(some, others), np.maximum(some, others), found)
    return found


@kernel(_nrt=False)
def _join_heights(
    highest: np.ndarray, first: np.ndarray, last: np.ndarray, found: np.ndarray
) -> None:
    n = len(highest) // 2
    for i in range(n - 1, 0, -1):  # a segment tree
        highest[i] = max(highest[2 * i], highest[2 * i + 1])
    for i in range(len(found)):
        low, high = n + first[i], n + last[i]
        while low < high:
            found[i] = max(found[i], highest[low] if low & 1 else 0.0)
            found[i] = max(found[i], highest[high - 1] if high & 1 else 0.0)
            low, high = (low + 1) >> 1, high >> 1


@kernel(_nrt=False)
def best_matches(
    heights: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    bounds: np.ndarray,
    jaccard: np.ndarray,
) -> None:
    """For each of some groups, find the cluster of a dendrogram that is most like it.

    `start` and `stop` are from `find_spans`. A row of `members` (groups, s) has the rising leaves
    of up to s evenly chosen members of a group of `sizes` nodes. The clusters tried are those above
    five of them. Fills `bounds` (groups, 2) with the best one's leaves, and its `jaccard` index.
    """
    n = len(heights) + 1
    for group in range(len(members)):
        size = sizes[group]
        count = min(size, members.shape[1])
        own, jaccard[group] = members[group], 0.0
        for probe in range(5):
            first = last = (2 * probe + 1) * count // 10  # the members in the cluster
            low, high = np.int64(own[first]), np.int64(own[first] + 1)
            while jaccard[group] * (high - low) < size:
                while first > 0 and own[first - 1] >= low:
                    first -= 1
                while last < count and own[last] < high:
                    last += 1
                common = min((last - first) * size / count, high - low)
                index = common / (size + high - low - common)
                if index > jaccard[group]:
                    jaccard[group], bounds[group, 0], bounds[group, 1] = index, low, high
                if high - low == n:
                    break
                leftwards = high == n or (low > 0 and heights[low - 1] <= heights[high - 1])
                gap = low - 1 if leftwards else high - 1
                low, high = start[gap], stop[gap]


def join_closest(
    between: np.ndarray, volumes: np.ndarray, within: np.ndarray, floors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join m groups, by chains of nearest neighbours, in O(m^2). Both float64 arrays are changed.

    The closeness of two is `between` (m, m) them, over the product of their `volumes`. Each row of
    `within`, int64 (rows, m), is a coarser partition whose parts are joined in turn, as far as they
    are closer than its entry of `floors`. The last must join all. Returns the two groups of each
    join, after their parts, and a closeness that is at most their parts'.
    """
    m = len(volumes)
    joins, closeness = np.zeros((2, m - 1), np.int32), np.zeros(m - 1)
    scratch = np.full(m, np.inf), np.empty(m, np.int64), np.ones(m, bool)
    _join_closest(between, volumes, within, floors, joins, closeness, *scratch)
    return joins[0], joins[1], closeness


@kernel(_nrt=False)
def _join_closest(
    between: np.ndarray,
    volumes: np.ndarray,
    within: np.ndarray,
    floors: np.ndarray,
    joins: np.ndarray,
    closeness: np.ndarray,
    least: np.ndarray,
    chain: np.ndarray,
    alive: np.ndarray,
) -> None:
    m, done = len(volumes), 0
    for row, part in enumerate(within):
        for first in range(m):
            depth = 0
            while alive[first]:
                chain[0], depth = first, max(depth, 1)
                a, b, best = chain[depth - 1], -1, floors[row]
                if depth > 1:
                    b = chain[depth - 2]
                    best = between[a, b] / (volumes[a] * volumes[b])
                for other in range(m):
                    if alive[other] and other != a and part[other] == part[a]:
                        value = between[a, other] / (volumes[a] * volumes[other])
                        if value > best:
                            b, best = other, value
                if b < 0:
                    break
                if depth == 1 or b != chain[depth - 2]:
                    chain[depth] = b
                    depth += 1
                    continue
                a, b, depth = min(a, b), max(a, b), depth - 2
                least[a] = min(best, min(least[a], least[b]))
                joins[0, done], joins[1, done], closeness[done] = a, b, least[a]
                for other in range(m):
                    between[a, other] += between[b, other]
                    between[other, a] = between[a, other]
                volumes[a] += volumes[b]
                alive[b], done = False, done + 1
