"""From affinities to strengths of membership."""

import numpy as np
from scipy.sparse import csr_array

LEAST_THRESHOLD, MOST_THRESHOLD = 0.15, 0.3
FAINTEST = 1e-4  # less than this is rounding, which must not pass for membership
MEDIAN_NODES = 200_000  # of more nodes than this, evenly spaced ones give the medians


def strengths(labels: np.ndarray, affinity: csr_array) -> tuple[np.ndarray, csr_array, float]:
    """Each node's membership of its own group, that of others, and the default threshold.

    For a node of group h, membership of g is 0 at the median affinity of h's nodes to g, and 1 at
    that of g's own nodes. So a closeness that a whole group has to another counts for nothing. The
    threshold rises with the scatter around those medians, which is noise.
    """
    n, k = affinity.shape
    step = -(-n // MEDIAN_NODES)
    some = np.union1d(np.arange(0, n, step), np.unique(labels, return_index=True)[1])
    medians = _medians(labels[some], affinity[some])
    inside = medians.diagonal()
    across = medians.tocoo()
    outside = np.zeros(k)  # a group's own nodes are measured from above every outsider
    np.maximum.at(outside, across.col, np.where(across.row != across.col, across.data, 0))

    nodes, groups = np.repeat(np.arange(n), np.diff(affinity.indptr)), affinity.indices
    is_own = groups == labels[nodes]
    floor = np.where(is_own, outside[groups], medians[labels[nodes], groups])
    span = inside[groups] - floor
    values = (affinity.data - floor) / np.where(span > 1e-6, span, np.inf)
    own = np.zeros(n, np.float32)
    own[nodes[is_own]] = np.where(span > 1e-6, values, 1)[is_own]
    values[is_own] = 0
    # Only the side below the median: the side above it holds the shared nodes.
    scatter = 2 * np.square(np.clip(values, -1, 0), dtype=float).sum()
    noise = np.sqrt(scatter / (n * max(k - 1, 1)))
    others = csr_array((values.astype(np.float32), groups, affinity.indptr), (n, k), copy=True)
    return own, others, round(float(min(LEAST_THRESHOLD + 2 * noise, MOST_THRESHOLD)), 3)


def assemble(
    labels: np.ndarray, own: np.ndarray, others: csr_array, alone: np.ndarray
) -> csr_array:
    """All memberships, with the main group's the greatest. Nodes that are `alone` have no other."""
    n = len(labels)
    unshared = np.repeat(alone, np.diff(others.indptr))
    others.data = np.where(
        unshared | (others.data < FAINTEST), 0, np.minimum(others.data, 1 - FAINTEST)
    ).astype(np.float32)
    others.eliminate_zeros()
    own = np.clip(own, row_maxima(others) + 1e-5, 1).astype(np.float32)
    membership = others + csr_array((own, labels, np.arange(n + 1)), others.shape)
    membership.sort_indices()
    return membership


def row_maxima(matrix: csr_array) -> np.ndarray:
    """Of values that are not negative."""
    found = np.maximum.reduceat(np.append(matrix.data, matrix.dtype.type(0)), matrix.indptr[:-1])
    return np.where(np.diff(matrix.indptr) > 0, found, 0)


def _medians(labels: np.ndarray, affinity: csr_array) -> csr_array:
    """For each group, the median affinity of its nodes to each group: (k, k)."""
    k, entries = affinity.shape[1], affinity.tocoo()
    pair = labels[entries.row] * k + entries.col
    order = np.lexsort((-entries.data, pair))
    pairs, first, count = np.unique(pair[order], return_index=True, return_counts=True)
    values, size = entries.data[order], np.bincount(labels, minlength=k)[pairs // k]
    middle = sum(
        np.where(place < count, values[first + np.minimum(place, count - 1)], 0) / 2
        for place in ((size - 1) // 2, size // 2)
    )
    return csr_array((middle, np.divmod(pairs, k)), (k, k))
