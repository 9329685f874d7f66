"""The main groups of a sample of the nodes, as the consensus of the trials."""

from typing import NamedTuple

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.questions.groups.cuts import finest_cut
from hoc_dist.questions.groups.spectral import spectral
from hoc_dist.questions.groups.votes import LEVELS, SLOTS, SoftLabels, Table, Votes, levels
from hoc_dist.runtime.worker import check_wanted

VOTERS, VOTERS_A_GROUP = 10_000, 40  # the sample whose groups fill the table
LEAST_STARTERS, FULL_STARTERS = 600, 2000  # the smaller sample on which groups are first sought
MAX_SPECTRAL = 500  # more groups than this start from one trial's cut
MEMBER_DEPTH = 4  # affinities look at cuts into k to 4k clusters
GAP_DEPTH = 8  # the search for gaps that a cut into k overlooks goes on to 8k
CLEANER = 0.6  # groups that follow such gaps win if they leak less than this part as much
ROUNDS = 6


class Sample(NamedTuple):
    """Some of the n nodes, in store order."""

    n: int
    mass: np.ndarray  # float64, how many nodes each stands for
    pieces: np.ndarray  # int64
    starters: np.ndarray  # rising positions in the sample
    starter_mass: np.ndarray


class Consensus(NamedTuple):
    """A partition of the sample into k groups, none empty, and how to extend it to other nodes."""

    labels: np.ndarray  # int64
    pull: Table  # a node goes where this is greatest, as a part of what is `usual` there
    usual: np.ndarray  # float64 (k,)
    affinity: Table


def voter_count(n: int, k: int) -> int:
    return min(n, max(VOTERS, VOTERS_A_GROUP * k))


def starter_count(n: int, k: int, least: int = LEAST_STARTERS) -> int:
    return min(n, max(least, min(15 * k, FULL_STARTERS), 4 * k))


def consensus_bytes(n: int, k: int, trials: int) -> int:
    """The peak of `of_trials`."""
    voters, starters = voter_count(n, k), starter_count(n, k)
    cells = trials * min(n + 1, 2 * finest_cut(n, k, GAP_DEPTH))
    votes, counting = 4 * trials * voters + 28 * cells, 28 * trials * voters
    tables = (48 * LEVELS + 20 * min(k, 2 * SLOTS)) * cells
    eigenvectors = 0 if k > MAX_SPECTRAL else 56 * starters**2
    return 2**22 + votes + max(counting + tables, eigenvectors)


def of_pieces(pieces: np.ndarray, k: int) -> np.ndarray:
    """The k - 1 largest pieces as a group each, and all other pieces as the last. Crumbs get -1."""
    rank = np.argsort(np.argsort(-np.bincount(pieces[pieces >= 0]), kind="stable"))
    return np.where(pieces < 0, -1, np.minimum(rank[pieces], k - 1))


def of_trials(votes: Votes, sample: Sample, k: int, seek_gaps: bool) -> Consensus:
    """Find k groups among the starters, then let every voter move to where the trials put it."""
    finest = finest_cut(sample.n, k, GAP_DEPTH)
    nodes, mass = _distinct_starters(votes, sample, k, finest)
    start = _start(votes.among(nodes), mass, sample.pieces[nodes], k, finest if seek_gaps else k)
    start = within_pieces(start, sample.pieces[nodes], mass)
    seeds = nodes[np.unique(start, return_index=True)[1]]

    labels, counted = np.zeros(len(sample.mass), np.int64), np.zeros(len(sample.mass))
    labels[nodes], counted[nodes] = start, mass
    cuts = levels(k, finest_cut(sample.n, k, MEMBER_DEPTH))
    for turn in range(ROUNDS):
        table = votes.table(labels, counted, k, cuts)
        soft = table.look_up(votes.cells)
        usual = np.bincount(labels, soft.of(labels) * counted) / np.bincount(labels, counted)
        moved = fill_in(strongest_pull(soft, usual), sample.pieces)
        # A group that would lose every node keeps one, with its twins.
        while len(empty := np.flatnonzero(np.bincount(moved, minlength=k) == 0)):
            for g in empty:
                moved[votes.twins_of(seeds[g])] = g
        settled = np.count_nonzero(moved != labels) <= len(labels) // 1000
        labels, counted = moved, sample.mass
        if settled and (turn > 0 or len(nodes) == len(labels)):
            break
    # Finer cuts leave a bridge in a cluster of its own. Only the cut into k shows it change sides.
    return Consensus(labels, table, usual, votes.table(labels, counted, k, cuts + [k] * len(cuts)))


def strongest_pull(soft: SoftLabels, usual: np.ndarray) -> np.ndarray:
    """Each node's group, or -1 if no trial puts it with any voter."""
    pull = soft.shares / np.maximum(usual, 1e-9)[soft.groups]
    best = np.take_along_axis(soft.groups, pull.argmax(axis=1)[:, None], axis=1)[:, 0]
    return np.where(soft.shares[:, 0] > 0, best, -1).astype(np.int64)


def fill_in(labels: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """Give a node with the label -1 that of the nearest in store order, in its piece if any is."""
    known, lost = np.flatnonzero(labels >= 0), np.flatnonzero(labels < 0)
    after = np.searchsorted(known, lost)
    before, after = known[np.maximum(after - 1, 0)], known[np.minimum(after, len(known) - 1)]
    far = [np.abs(to - lost) + len(labels) * (pieces[to] != pieces[lost]) for to in (before, after)]
    labels[lost] = labels[np.where(far[0] <= far[1], before, after)]
    return labels


def too_many_groups(k: int, distinct: int) -> InputError:
    return InputError(
        f"cannot make {k:,} groups: identical nodes stay together, and only {distinct:,} "
        f"{'is' if distinct == 1 else 'are'} distinct; ask for at most {distinct:,}"
    )


def _distinct_starters(
    votes: Votes, sample: Sample, k: int, finest: int
) -> tuple[np.ndarray, np.ndarray]:
    """At least k voters, with no twins and from every piece, and how many nodes each stands for."""
    nodes, pieces = sample.starters, sample.pieces
    firsts, classes = votes.among(nodes).twins(finest)
    if len(firsts) >= k and np.isin(pieces, pieces[nodes[firsts]]).all():
        return nodes[firsts], np.bincount(classes, sample.starter_mass)
    # The trials part nodes that the plain dendrogram does not: look at them all.
    firsts, classes = votes.twins(finest)
    if len(firsts) < k:
        raise too_many_groups(k, len(firsts))
    even = np.linspace(0, len(firsts) - 1, starter_count(len(firsts), k)).astype(np.int64)
    chosen = np.union1d(even, np.unique(pieces[firsts], return_index=True)[1])
    return firsts[chosen], np.bincount(classes, sample.mass)[chosen]


def _start(votes: Votes, mass: np.ndarray, pieces: np.ndarray, k: int, finest: int) -> np.ndarray:
    """Partition nodes that are not twins."""
    if len(mass) == k:
        return np.arange(k)
    if k > MAX_SPECTRAL:
        return _one_cut(votes, pieces, k)
    labels = _partition(votes, mass, k, [k], finest)
    # Ward would rather halve a large cluster than part two small ones, in every trial alike.
    # Finer cuts show it: their clusters straddle a false border, but not a real gap.
    cuts = levels(k + (finest - k) // (2 * LEVELS), finest)
    if finest > k and (leak := _leak(votes, labels, mass, cuts)) > 1e-3:
        other = _partition(votes, mass, k, cuts, finest)
        if _leak(votes, other, mass, cuts) < CLEANER * leak:
            return other
    return labels


def _partition(votes: Votes, mass: np.ndarray, k: int, cuts: list[int], finest: int) -> np.ndarray:
    """Cluster nodes by their affinities, into k groups."""
    firsts, classes = votes.twins(max(cuts))
    if len(firsts) < k:  # the sample misses some small clusters
        firsts = classes = np.arange(len(mass))
        cuts = levels(k, finest)
    merged = np.bincount(classes, mass)
    return spectral(votes.among(firsts).between(merged, cuts), merged, k)[classes]


def _leak(votes: Votes, labels: np.ndarray, mass: np.ndarray, cuts: list[int]) -> float:
    """The normalised cut: the sum, over groups, of their nodes' mean affinity to other groups."""
    soft = votes.table(labels, mass, int(labels.max()) + 1, cuts).look_up(votes.cells)
    away = np.where(soft.shares[:, 0] > 0, 1 - soft.of(labels), 0)
    return float((np.bincount(labels, away * mass) / np.bincount(labels, mass)).sum())


def _one_cut(votes: Votes, pieces: np.ndarray, k: int) -> np.ndarray:
    """Divide the pieces along the top splits, of the first trial and then of others, into k."""
    labels = np.unique(pieces, return_inverse=True)[1]
    made = int(labels.max()) + 1
    trial_of = np.searchsorted(votes.offsets, votes.splits[:, 0], side="right") - 1
    for column in (1, 0, 2):  # where the splits divide, and failing that, where they end
        for trial, edge in zip(trial_of, votes.splits[:, column], strict=True):
            check_wanted()
            right = votes.cells[trial] >= edge - votes.offsets[trial]
            on_right = np.bincount(labels[right], minlength=made)
            for g in np.flatnonzero((on_right > 0) & (on_right < np.bincount(labels))):
                labels[right & (labels == g)] = made
                made += 1
                if made == k:
                    return labels
    raise too_many_groups(k, made)


def within_pieces(labels: np.ndarray, pieces: np.ndarray, mass: np.ndarray) -> np.ndarray:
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
