"""From a consensus to strengths of membership, and the choice of k."""

import numpy as np

from hoc_dist.results.consensus import Consensus

LEAST_THRESHOLD, MOST_THRESHOLD = 0.15, 0.3
MAX_SUGGESTED = 1000
MANY_PIECES = 100
RUNNERS_UP = 3


def strengths(consensus: Consensus) -> tuple[np.ndarray, float]:
    """Each node's membership of each group, made in place, and the default threshold.

    For a node of group h, membership of g is 0 at the median affinity of h's nodes to g, and 1 at
    that of g's own nodes. So a closeness that a whole group has to another counts for nothing. The
    threshold rises with the scatter around those medians, which is noise.
    """
    labels, affinity, pieces = consensus
    k = affinity.shape[1]
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    medians = np.array([np.median(affinity[nodes], axis=0) for nodes in members])
    inside = medians.diagonal().copy()
    np.fill_diagonal(medians, 0)
    np.fill_diagonal(medians, medians.max(axis=0))  # a group's own nodes: above every outsider
    reach = np.zeros((pieces.max() + 1, k), bool)
    reach[pieces, labels] = True
    scatter = 0.0
    for h, nodes in enumerate(members):
        span = inside - medians[h]
        rows = (affinity[nodes] - medians[h]) / np.where(span > 1e-6, span, np.inf)
        rows *= reach[pieces[nodes]]
        own = rows[:, h].copy() if span[h] > 1e-6 else np.ones(len(nodes), np.float32)
        rows[:, h] = 0
        # Only the side below the median: the side above it holds the shared nodes.
        scatter += 2 * float(np.square(np.clip(rows, -1, 0), dtype=float).sum())
        rows[rows < 1e-4] = 0  # rounding, too, must not pass for membership
        np.minimum(rows, 1 - 1e-4, out=rows)
        rows[:, h] = np.clip(own, rows.max(axis=1) + 1e-5, 1)
        affinity[nodes] = rows
    noise = np.sqrt(scatter / (len(labels) * max(k - 1, 1)))
    return affinity, round(float(min(LEAST_THRESHOLD + 2 * noise, MOST_THRESHOLD)), 3)


def most_suggested(n: int) -> int:
    return min(max(n // 2, 2), n, MAX_SUGGESTED)


def gaps(importance: np.ndarray, most: int) -> np.ndarray:
    """For each k from 0 to `most`, the log of how far the importance of splits drops after k.

    `importance` falls. The gap is 0 inside and at the end of the splits between pieces. After the
    last split, which leaves only identical nodes together, it counts as a drop to a half.
    """
    found = np.zeros(most + 1)
    known = np.append(importance, importance[-1:] / 2)[:most]
    finite = np.flatnonzero(np.isfinite(known[:-1]))
    found[finite + 2] = np.log(known[finite]) - np.log(known[finite + 1])
    return found


def rank_ks(gap: np.ndarray, pieces: np.ndarray) -> list[int]:
    """The suggested k and its runners-up, by their mean `gaps`. Ties go to the smaller k.

    Separate pieces come first, unless all but one are crumbs: under a tenth of the largest.
    """
    sizes = np.bincount(pieces)
    large = int(np.count_nonzero(10 * sizes >= sizes.max()))
    if len(sizes) > MANY_PIECES:
        return [min(large + 1, len(sizes), MAX_SUGGESTED)]
    peaks = (gap > 1e-9) & (gap >= gap.max() / 5)
    ks = [k for k in np.argsort(-gap, kind="stable").tolist() if peaks[k] and k > len(sizes)]
    if len(sizes) > 1 or not ks:
        ks.insert(0 if large > 1 else 1, len(sizes))
    return ks[: 1 + RUNNERS_UP]
