"""From a consensus to strengths of membership."""

import numpy as np

from hoc_dist.questions.groups.consensus import Consensus

LEAST_THRESHOLD, MOST_THRESHOLD = 0.15, 0.3
FAINTEST = 1e-4  # less than this is rounding, which must not pass for membership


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
        rows[rows < FAINTEST] = 0
        np.minimum(rows, 1 - FAINTEST, out=rows)
        rows[:, h] = np.clip(own, rows.max(axis=1) + 1e-5, 1)
        affinity[nodes] = rows
    noise = np.sqrt(scatter / (len(labels) * max(k - 1, 1)))
    return affinity, round(float(min(LEAST_THRESHOLD + 2 * noise, MOST_THRESHOLD)), 3)
