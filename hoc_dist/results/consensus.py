"""Each node's main group, as the consensus of the trials or from a cut metric alone."""

from typing import NamedTuple

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.results.votes import Votes, finest_cut, top_splits

SAMPLE = 1000  # nodes, or more for a large k
MAX_SPECTRAL = 500  # more groups than this start from one trial's cut
MEMBER_DEPTH = 4  # affinities look at cuts into k to 4k clusters
GAP_DEPTH = 8  # the search for gaps that a cut into k overlooks goes on to 8k
CLEANER = 0.6  # groups that follow such gaps win if they leak less than this part as much
ROUNDS = 6


class Consensus(NamedTuple):
    """A partition into k groups, none of them empty, and how close each node is to each."""

    labels: np.ndarray  # int64 (n,)
    affinity: np.ndarray  # float32 (n, k); 0 is as far as can be
    pieces: np.ndarray  # int64 (n,)


def sample_size(n: int, k: int) -> int:
    return min(n, max(SAMPLE, min(15 * k, 3 * SAMPLE), 4 * k))


def sample_nodes(heights: np.ndarray, k: int, ward: bool) -> tuple[np.ndarray, np.ndarray]:
    """Nodes spread over the plain dendrogram, and how many nodes each stands for.

    Most are evenly spaced. The rest come from its top splits, so no small, far cluster is missed.
    """
    n = len(heights) + 1
    size = sample_size(n, k)
    if size == n:
        return np.arange(n), np.ones(n)
    even = np.arange(size - size // 4 + 1) * n // (size - size // 4)
    edges = np.union1d(even, top_splits(heights, size // 4, ward).bounds[:, 1])
    return (edges[:-1] + edges[1:]) // 2, np.diff(edges).astype(float)


def too_many_groups(k: int, distinct: int) -> InputError:
    return InputError(
        f"cannot make {k:,} groups: identical nodes stay together, and only {distinct:,} "
        f"{'is' if distinct == 1 else 'are'} distinct; ask for at most {distinct:,}"
    )


def of_pieces(pieces: np.ndarray, k: int) -> Consensus:
    """The k - 1 largest pieces as a group each, and all other pieces as the last."""
    rank = np.argsort(np.argsort(-np.bincount(pieces), kind="stable"))
    labels = np.minimum(rank[pieces], k - 1)
    return Consensus(labels, (labels[:, None] == np.arange(k)).astype(np.float32), pieces)


def of_trials(votes: Votes, plain: np.ndarray, k: int, ward: bool, seek_gaps: bool) -> Consensus:
    """Find k groups on a sample, then let every node move to where the trials put it.

    `plain` holds the heights of the plain dendrogram, whose leaf order numbers the nodes.
    """
    n = len(votes.pieces)
    if votes.pieces.max() + 1 >= k:
        return of_pieces(votes.pieces, k)
    nodes, mass = _merge_twins(votes, *sample_nodes(plain, k, ward))
    if len(nodes) < k:
        nodes, mass = _merge_twins(votes, np.arange(n), np.ones(n))
    if len(nodes) < k:
        raise too_many_groups(k, len(nodes))
    start = _start(votes.among(nodes), mass, k, finest_cut(n, k, GAP_DEPTH) if seek_gaps else k)

    labels, counted = np.zeros(n, np.int64), np.zeros(n)
    labels[nodes], counted[nodes] = start, mass
    cuts = (k, finest_cut(n, k, MEMBER_DEPTH))
    for turn in range(ROUNDS):
        affinity = votes.affinity(labels, counted, cuts)
        own = affinity[np.arange(n), labels]
        usual = np.bincount(labels, own * counted) / np.bincount(labels, counted)
        moved = (affinity / np.maximum(usual, 1e-9).astype(np.float32)).argmax(axis=1)
        # A group that would lose every node keeps one, with its twins.
        while len(empty := np.flatnonzero(np.bincount(moved, minlength=k) == 0)):
            for g in empty:
                moved[votes.twins(nodes[np.argmax(np.where(start == g, mass, 0))])] = g
        settled = turn > 0 and np.count_nonzero(moved != labels) <= n // 1000
        labels, counted = moved, np.ones(n)
        if settled:
            break
    return Consensus(labels, affinity, votes.pieces)


def _merge_twins(
    votes: Votes, nodes: np.ndarray, mass: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Keep the first of the nodes that no trial tells apart, with the mass of them all."""
    firsts: dict[bytes, int] = {}
    rows = np.ascontiguousarray(votes.among(nodes).cells.T)
    first = [firsts.setdefault(row.tobytes(), i) for i, row in enumerate(rows)]
    kept = list(firsts.values())
    return nodes[kept], np.bincount(first, mass)[kept]


def _start(votes: Votes, mass: np.ndarray, k: int, finest: int) -> np.ndarray:
    """Partition a sample that has no twins."""
    each = np.arange(len(mass))
    if len(mass) == k:
        return each
    if k > MAX_SPECTRAL:
        return _one_cut(votes, k)
    labels = _spectral(votes.affinity(each, mass, (k, k)), mass, k)
    # Ward would rather halve a large cluster than part two small ones, in every trial alike.
    # Finer cuts show it: their clusters straddle a false border, but not a real gap.
    if finest > k and (leak := _leak(votes, labels, mass, (k, finest))) > 1e-3:
        other = _spectral(votes.affinity(each, mass, (k, finest)), mass, k)
        if _leak(votes, other, mass, (k, finest)) < CLEANER * leak:
            return other
    return labels


def _one_cut(votes: Votes, k: int) -> np.ndarray:
    """Divide the nodes along the top splits, of the first trial and then of others, into k."""
    labels = np.zeros(len(votes.pieces), np.int64)
    made = 1
    for cells, splits in zip(votes.cells, votes.splits, strict=True):
        for middle in splits[:, 1]:
            right = cells >= middle
            for g in np.intersect1d(labels[right], labels[~right]):
                labels[right & (labels == g)] = made
                made += 1
                if made == k:
                    return labels
    raise too_many_groups(k, made)


def _leak(votes: Votes, labels: np.ndarray, mass: np.ndarray, cuts: tuple[int, int]) -> float:
    """The normalised cut: the sum, over groups, of their nodes' mean affinity to other groups."""
    own = votes.affinity(labels, mass, cuts)[np.arange(len(labels)), labels]
    return float((np.bincount(labels, (1 - own) * mass) / np.bincount(labels, mass)).sum())


def _spectral(affinity: np.ndarray, mass: np.ndarray, k: int) -> np.ndarray:
    """Spectral clustering with no random start: a pivoted QR seeds k-means on the eigenvectors."""
    from scipy import linalg

    m, root = len(mass), np.sqrt(mass)
    symmetric = affinity * root[:, None] / root
    # Solvers for a subset of the eigenvalues can fail where many are equal, as is usual here.
    vectors = linalg.eigh(symmetric, driver="evd", overwrite_a=True)[1][:, m - k :]
    seeds = linalg.qr(vectors.T, mode="r", pivoting=True)[1][:k]
    vectors = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
    left, _, right = linalg.svd(vectors[seeds])
    labels = (vectors @ (left @ right).T).argmax(axis=1)
    labels[seeds] = np.arange(k)
    for _ in range(30):
        members = (labels == np.arange(k)[:, None]) * mass
        centres = members @ vectors / members.sum(axis=1, keepdims=True)
        moved = (2 * vectors @ centres.T - (centres**2).sum(axis=1)).argmax(axis=1)
        if (moved == labels).all() or len(np.unique(moved)) < k:
            break
        labels = moved
    return labels


def ward_of(cut_metric: np.ndarray) -> np.ndarray:
    """Ward's linkage matrix of a symmetric cut metric, with infinite heights between pieces."""
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import squareform

    values = squareform(cut_metric, checks=False).astype(np.float64)
    values /= np.max(values, where=np.isfinite(values), initial=0) or 1.0
    far = 1e12  # past any height that distances of at most 1 can reach
    tree = linkage(np.minimum(values, far), "ward")
    tree[tree[:, 2] > np.sqrt(far), 2] = np.inf
    return tree


def cores_of(tree: np.ndarray, k: int) -> np.ndarray:
    """Undo the last k - 1 merges of a linkage matrix."""
    m = len(tree) + 1
    distinct = np.count_nonzero(tree[:, 2]) + 1
    if distinct < k:
        raise too_many_groups(k, int(distinct))
    top = np.arange(2 * m - 1)
    for i in reversed(range(m - k)):
        top[tree[i, :2].astype(int)] = top[m + i]
    return np.unique(top[:m], return_inverse=True)[1]


def of_means(
    means: np.ndarray, nodes: np.ndarray, cores: np.ndarray, pieces: np.ndarray
) -> Consensus:
    """Give each node to the nearest core, by `means`: its mean cut metric to each, (n, k)."""
    labels = means.argmin(axis=1)
    while len(empty := np.flatnonzero(np.bincount(labels, minlength=means.shape[1]) == 0)):
        kept = np.isin(cores, empty)
        labels[nodes[kept]] = cores[kept]
    far = 2 * (np.max(means, where=np.isfinite(means), initial=0) or 1.0)
    return Consensus(labels, np.maximum(1 - means / far, 0).astype(np.float32), pieces)
