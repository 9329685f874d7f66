"""Each node's main group, as the consensus of the trials or from a cut metric alone."""

from typing import NamedTuple

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.network import Dendrogram
from hoc_dist.questions.groups.spectral import spectral
from hoc_dist.questions.groups.suggestion import LEAST_CLUSTER
from hoc_dist.questions.groups.votes import Votes, cells_of, finest_cut, top_splits
from hoc_dist.trials.linkage_matrix import from_linkage

LEAST_SAMPLE, FULL_SAMPLE = 600, 2000  # nodes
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


def sample_size(n: int, k: int, least: int = LEAST_SAMPLE) -> int:
    """The number of nodes on which to seek k groups first."""
    return min(n, max(least, min(15 * k, FULL_SAMPLE), 4 * k))


def sample_nodes(heights: np.ndarray, size: int, ward: bool) -> tuple[np.ndarray, np.ndarray]:
    """Up to `size` nodes spread over the plain dendrogram, and how many nodes each stands for.

    Most are evenly spaced. The rest come from its top splits, so no small, far cluster is missed.
    """
    n = len(heights) + 1
    if size == n:
        return np.arange(n), np.ones(n)
    even = np.arange(size - size // 4 + 1) * n // (size - size // 4)
    edges = np.union1d(even, top_splits(heights, size // 4, ward).bounds[:, 1])
    return (edges[:-1] + edges[1:]) // 2, np.diff(edges).astype(float)


def of_pieces(pieces: np.ndarray, k: int) -> Consensus:
    """The k - 1 largest pieces as a group each, and all other pieces as the last."""
    rank = np.argsort(np.argsort(-np.bincount(pieces), kind="stable"))
    labels = np.minimum(rank[pieces], k - 1)
    return Consensus(labels, (labels[:, None] == np.arange(k)).astype(np.float32), pieces)


def of_trials(votes: Votes, plain: np.ndarray, k: int, ward: bool, seek_gaps: bool) -> Consensus:
    """Find k groups on a sample, then let every node move to where the trials put it.

    `plain` holds the heights of the plain dendrogram, whose leaf order numbers the nodes.
    """
    n, pieces = len(votes.pieces), votes.pieces
    if pieces.max() + 1 >= k:
        return of_pieces(pieces, k)
    nodes, mass = _sample(votes, plain, k, ward)
    start = _start(votes.among(nodes), mass, k, finest_cut(n, k, GAP_DEPTH) if seek_gaps else k)
    start = _within_pieces(start, pieces[nodes], mass)
    seeds = nodes[np.unique(start, return_index=True)[1]]

    labels, counted = np.zeros(n, np.int64), np.zeros(n)
    labels[nodes], counted[nodes] = start, mass
    for turn in range(ROUNDS):
        affinity = votes.affinity(labels, counted, (k, finest_cut(n, k, MEMBER_DEPTH)))
        own = affinity[np.arange(n), labels]
        usual = np.bincount(labels, own * counted) / np.bincount(labels, counted)
        pull = affinity / np.maximum(usual, 1e-9).astype(np.float32)
        if pieces.any():
            pull[pieces[:, None] != pieces[seeds]] = -np.inf
        moved = pull.argmax(axis=1)
        # A group that would lose every node keeps one, with its twins.
        while len(empty := np.flatnonzero(np.bincount(moved, minlength=k) == 0)):
            for g in empty:
                moved[votes.twins_of(seeds[g])] = g
        settled = (turn > 0 or len(nodes) == n) and np.count_nonzero(moved != labels) <= n // 1000
        labels, counted = moved, np.ones(n)
        if settled:
            break
    # Finer cuts leave a bridge in a cluster of its own. Only the cut into k shows it change sides.
    affinity += votes.affinity(labels, counted, (k, k))
    affinity /= 2
    return Consensus(labels, affinity, pieces)


def _too_many_groups(k: int, distinct: int) -> InputError:
    return InputError(
        f"cannot make {k:,} groups: identical nodes stay together, and only {distinct:,} "
        f"{'is' if distinct == 1 else 'are'} distinct; ask for at most {distinct:,}"
    )


def _sample(votes: Votes, plain: np.ndarray, k: int, ward: bool) -> tuple[np.ndarray, np.ndarray]:
    """At least k nodes, with no twins and from every piece, and how many each stands for."""
    n = len(votes.pieces)
    nodes, mass = sample_nodes(plain, sample_size(n, k), ward)
    firsts, classes = votes.among(nodes).twins()
    if len(firsts) < k or not np.isin(votes.pieces, votes.pieces[nodes]).all():
        # The trials part nodes that the plain dendrogram does not: look at them all.
        firsts, classes = votes.twins()
        if len(firsts) < k:
            raise _too_many_groups(k, len(firsts))
        spread = np.linspace(0, len(firsts) - 1, sample_size(len(firsts), k)).astype(np.int64)
        kept = np.union1d(spread, np.unique(votes.pieces[firsts], return_index=True)[1])
        return firsts[kept], np.bincount(classes)[kept].astype(float)
    return nodes[firsts], np.bincount(classes, mass)


def _start(votes: Votes, mass: np.ndarray, k: int, finest: int) -> np.ndarray:
    """Partition a sample that has no twins."""
    if len(mass) == k:
        return np.arange(k)
    if k > MAX_SPECTRAL:
        return _one_cut(votes, k)
    labels = _partition(votes, mass, (k, k))
    # Ward would rather halve a large cluster than part two small ones, in every trial alike.
    # Finer cuts show it: their clusters straddle a false border, but not a real gap.
    if finest > k and (leak := _leak(votes, labels, mass, (k, finest))) > 1e-3:
        other = _partition(votes, mass, (k, finest))
        if _leak(votes, other, mass, (k, finest)) < CLEANER * leak:
            return other
    return labels


def _partition(votes: Votes, mass: np.ndarray, cuts: tuple[int, int]) -> np.ndarray:
    """Cluster the sample by its affinities, into ``cuts[0]`` groups."""
    k, coarse = cuts[0], votes.up_to(cuts[1])
    firsts, classes = coarse.twins()
    if len(firsts) < k:  # the sample misses some small clusters
        coarse, firsts, classes = votes, np.arange(len(mass)), np.arange(len(mass))
    merged = np.bincount(classes, mass)
    affinity = coarse.among(firsts).affinity(np.arange(len(firsts)), merged, cuts)
    return spectral(affinity, merged, k)[classes]


def _leak(votes: Votes, labels: np.ndarray, mass: np.ndarray, cuts: tuple[int, int]) -> float:
    """The normalised cut: the sum, over groups, of their nodes' mean affinity to other groups."""
    own = votes.affinity(labels, mass, cuts)[np.arange(len(labels)), labels]
    return float((np.bincount(labels, (1 - own) * mass) / np.bincount(labels, mass)).sum())


def _one_cut(votes: Votes, k: int) -> np.ndarray:
    """Divide the pieces along the top splits, of the first trial and then of others, into k."""
    labels = votes.pieces.copy()
    made = int(labels.max()) + 1
    for column in (1, 0, 2):  # where the splits divide, and failing that, where they end
        for cells, splits in zip(votes.cells, votes.splits, strict=True):
            for edge in splits[:, column]:
                votes.poll()
                right = cells >= edge
                on_right = np.bincount(labels[right], minlength=made)
                for g in np.flatnonzero((on_right > 0) & (on_right < np.bincount(labels))):
                    labels[right & (labels == g)] = made
                    made += 1
                    if made == k:
                        return labels
    raise _too_many_groups(k, made)


def _within_pieces(labels: np.ndarray, pieces: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Split any group that spans pieces, and merge the lightest groups to keep their number."""
    k = int(labels.max()) + 1
    pairs, labels = np.unique(pieces * k + labels, return_inverse=True)
    home, weight = pairs // k, np.bincount(labels, mass)
    for _ in range(len(pairs) - k):
        can_go = np.flatnonzero((weight > 0) & (np.bincount(home, weight > 0)[home] > 1))
        lightest = can_go[weight[can_go].argmin()]
        weight[lightest] = 0
        labels[labels == lightest] = np.where(home == home[lightest], weight, 0).argmax()
    return np.unique(labels, return_inverse=True)[1]


def linkage_of(cut_metric: np.ndarray, method: str) -> Dendrogram:
    """Cluster a symmetric cut metric. Heights are relative, and infinite between pieces."""
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import squareform

    values = squareform(cut_metric, checks=False).astype(np.float64)
    values /= np.max(values, where=np.isfinite(values), initial=0) or 1.0
    far = 1e12  # past any height that distances of at most 1 can reach
    tree = linkage(np.minimum(values, far), method)
    tree[tree[:, 2] > np.sqrt(far), 2] = np.inf
    return from_linkage(tree)


def cores_of(cut_metric: np.ndarray, mass: np.ndarray, pieces: np.ndarray, k: int) -> np.ndarray:
    """Cut a sample into k cores: k blocks that share nobody if there are such, or else Ward's."""
    # Complete linkage finds such blocks wherever they exist.
    cores = _cut(linkage_of(cut_metric, "complete"), k)
    same = cores[:, None] == cores
    apart = np.max(cut_metric, where=same, initial=0) < cut_metric[~same].min()
    if not apart or np.bincount(cores, mass).min() < LEAST_CLUSTER:
        cores = _cut(linkage_of(cut_metric, "ward"), k)
    return _within_pieces(cores, pieces, mass)


def _cut(tree: Dendrogram, k: int) -> np.ndarray:
    """Undo the k - 1 highest merges."""
    bounds = top_splits(tree.heights, k - 1, ward=True).bounds
    if len(bounds) < k - 1:
        raise _too_many_groups(k, len(bounds) + 1)
    labels = np.empty(len(tree.order), np.int64)
    labels[tree.order] = cells_of(bounds, len(labels))[0]
    return labels


def of_means(
    means: np.ndarray, nodes: np.ndarray, cores: np.ndarray, pieces: np.ndarray
) -> Consensus:
    """Give each node to the nearest core, by `means`: its mean cut metric to each, (n, k)."""
    far = 2 * (np.max(means, where=np.isfinite(means), initial=0) or 1.0)
    affinity = np.maximum(1 - means / far, 0).astype(np.float32)
    home = pieces[nodes[np.unique(cores, return_index=True)[1]]]
    labels = np.where(pieces[:, None] == home, np.minimum(means, far), np.inf).argmin(axis=1)
    while len(empty := np.flatnonzero(np.bincount(labels, minlength=len(home)) == 0)):
        kept = np.isin(cores, empty)
        labels[nodes[kept]] = cores[kept]
    return Consensus(labels, affinity, pieces)
