"""Spectral clustering with no random start, in NumPy alone: importing SciPy's takes longer."""

import numpy as np

TIE_BREAK = 1e-6
KMEANS_ROUNDS = 30


def spectral(affinity: np.ndarray, mass: np.ndarray, k: int) -> np.ndarray:
    """Partition nodes into k groups, none of them empty, in O(nodes^3).

    `affinity` (nodes, nodes) is symmetric, and node x stands for `mass[x]` nodes. The nodes most
    unlike each other seed k-means on the leading eigenvectors of the random walk that it gives.
    """
    m, root = len(mass), np.sqrt(mass / np.maximum((affinity * mass).sum(axis=1), 1e-9))
    symmetric = affinity * root[:, None] * root
    # Symmetric data gives equal eigenvalues, and then rounding, which varies with the number of
    # BLAS threads, would choose the vectors. A faint ramp chooses instead.
    symmetric[np.diag_indices(m)] += TIE_BREAK * np.linspace(1, 0, m) ** 2
    vectors = np.linalg.eigh(symmetric)[1][:, m - k :].copy()
    seeds = _pivots(vectors)
    vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
    left, _, right = np.linalg.svd(vectors[seeds])
    labels = _best(vectors @ (left @ right).T)
    labels[seeds] = np.arange(k)
    for _ in range(KMEANS_ROUNDS):
        members = (labels == np.arange(k)[:, None]) * mass
        centres = members @ vectors / members.sum(axis=1, keepdims=True)
        moved = _best(2 * vectors @ centres.T - (centres**2).sum(axis=1))
        if (moved == labels).all() or not np.bincount(moved, minlength=k).all():
            break
        labels = moved
    return labels


def _best(scores: np.ndarray) -> np.ndarray:
    """The first place along the last axis whose score is the greatest, but for rounding."""
    return (scores >= scores.max(axis=-1, keepdims=True) - 1e-9).argmax(axis=-1)


def _pivots(vectors: np.ndarray) -> np.ndarray:
    """The rows that a pivoted QR takes: each is the farthest from the span of those before it."""
    k = vectors.shape[1]
    rows, basis = np.empty(k, np.int64), np.zeros((k, k))
    left = (vectors**2).sum(axis=1)
    for i in range(k):
        rows[i] = _best(left)
        rest = vectors[rows[i]] - basis @ vectors[rows[i]] @ basis
        basis[i] = rest / np.linalg.norm(rest)
        left -= (vectors @ basis[i]) ** 2
    return rows
