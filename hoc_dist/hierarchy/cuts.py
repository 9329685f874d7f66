"""Reading a cut through the tree: each node's group, its other groups, and its confidence."""

from typing import NamedTuple

import numpy as np

from hoc_dist.hierarchy import sharing
from hoc_dist.hierarchy.binary import chance, log
from hoc_dist.hierarchy.sharing import THRESHOLD, Rivals
from hoc_dist.hierarchy.tree import Tree
from hoc_dist.kernels.label_propagation import sum_within

# Logistic weights, fitted to pairs of runs that had half of their rows in common.
CONFIDENCE = {"stays": 0.5, "walk": 0.25, "part": 2.5, "size": 1.2, "recurs": 0.35}
LEAST_CONFIDENCE = 1 / 3  # even of the nodes that nothing speaks for, so many stay
SUPPORT, SUPPORT_IN_GRAPH = (-1.35, 1.25, 0.85), (-0.9, 0, 0.65)  # a constant, and two weights
STEPS = 4  # of a random walk, which tells how deep in its group a node lies
TOUCHING = 0.02  # of a group's links lead to another that it runs into
MOST_BLENDED = 1024  # groups


class Cut(NamedTuple):
    """Groups come largest first."""

    labels: np.ndarray  # int64 (n,)
    numbers: (
        np.ndarray
    )  # (k,): each group's in the tree; that of its largest part if it has several
    rivals: Rivals
    confidence: np.ndarray
    typicality: np.ndarray
    touching: np.ndarray  # (pairs, 2): groups that run into each other with no gap


def read(tree: Tree, parts: np.ndarray, joined: np.ndarray | None = None) -> Cut:
    """Read the groups numbered `parts`, which hold each node once. O(links + n x features).

    Parts with the same value in `joined`, which counts from 0, make one group.
    """
    start, stop = tree.spans(parts)
    rising = np.argsort(start)
    part = np.repeat(rising, (stop - start)[rising])[tree.places]
    labels = part if joined is None else joined[part]
    k = int(labels.max()) + 1
    first = np.empty(k, np.int64)
    first[labels[::-1]] = np.arange(tree.n)[::-1]
    labels = np.argsort(np.lexsort((first, -np.bincount(labels))))[labels]
    numbers, by_size = np.empty(k, np.int64), np.argsort(stop - start, kind="stable")
    numbers[labels[tree.order[start[by_size]]]] = parts[by_size]

    distinct = tree.distinct[tree.judged(numbers)] & (numbers < len(tree.ids))
    rivals, touching = _rivals(tree, labels, numbers, distinct)
    features = evidence_of_staying(tree, labels, parts[part], len(parts))
    sure = chance(sum(CONFIDENCE[name] * values for name, values in features.items()))
    sure = np.maximum(LEAST_CONFIDENCE + (1 - LEAST_CONFIDENCE) * sure, 1 / k)
    sure /= np.clip(tree.outlier_score, 1, 1e9)
    typicality = sure * (1 - np.minimum(tree.outlier_score, 1) / 2)
    return Cut(labels, numbers, rivals, sure.astype("f4"), typicality.astype("f4"), touching)


def evidence_of_staying(
    tree: Tree, labels: np.ndarray, parts: np.ndarray, count: int
) -> dict[str, np.ndarray]:
    """What says that each node would keep its group. It lies in one of `count` numbered `parts`."""
    links, stays, numbers = tree.links, np.zeros(tree.n), tree.judged(parts)
    for places, bounds in zip(tree.trial_positions, tree.trial_bounds, strict=True):
        stays += (places >= bounds[numbers, 0]) & (places < bounds[numbers, 1])
    share, degrees = np.ones(tree.n), np.maximum(links.degrees, 1e-300)
    for _ in range(STEPS):
        sum_within(*links.csr, labels.astype(np.int32), share, sums := np.zeros(tree.n))
        share = sums / degrees
    # A small part of a group that recurs on its own may be a group in another draw.
    finer = min(2 * count + 1, tree.leaf_count)
    runs, sizes = tree.runs(finer), np.bincount(labels)
    part = np.minimum(np.bincount(runs)[runs] / sizes[labels], 1)
    # A small group is more easily lost in another, unless it lies far from all.
    close = 1 - np.clip(tree.separation, 0, 4) / 4
    return {
        "stays": _log_odds(stays / len(tree.trial_positions)),
        "walk": _log_odds(share)[tree.original],
        "part": log(part) * np.square(tree.recurrence[tree.cut(finer)])[runs],
        "size": np.clip(log(sizes / sizes.mean()), -2, 1.5)[labels] * close[numbers],
        "recurs": np.where(numbers == parts, _log_odds(tree.recurrence)[numbers], -2),
    }


def support(tree: Tree, numbers: np.ndarray) -> np.ndarray:
    """The chance that another draw of the data has much the same group. NaN below the leaves."""
    judged = tree.judged(numbers)
    # The trials of a user's graph keep its links, so there only its separation tells.
    constant, recurs, apart = SUPPORT_IN_GRAPH if tree.is_graph else SUPPORT
    odds = constant + recurs * _log_odds(tree.recurrence) + apart * np.clip(tree.separation, -1, 8)
    found = np.where(numbers == 0, 1, chance(odds[judged]))
    return np.where(numbers == judged, found, np.nan).round(3)


def _log_odds(shares: np.ndarray) -> np.ndarray:
    return log((shares + 0.03) / (1.03 - np.minimum(shares, 1)))


def _rivals(
    tree: Tree, labels: np.ndarray, numbers: np.ndarray, distinct: np.ndarray
) -> tuple[Rivals, np.ndarray]:
    k, links = len(distinct), tree.links
    rivals = sharing.by_links(links, labels, k)
    flows = rivals.shares * links.degrees[:, None]
    pairs = labels[:, None] * k + rivals.groups
    close = (flows > 0) & ~distinct[labels, None] & ~distinct[rivals.groups]
    found, same = np.unique(pairs[close], return_inverse=True)
    leaks = np.bincount(same, flows[close]) / np.bincount(labels, links.degrees)[found // k]
    touching = np.unique(np.sort(np.column_stack(np.divmod(found[leaks > TOUCHING], k))), axis=0)

    if tree.is_graph:
        rivals = sharing.by_planted_partition(links, labels, k)
    elif len(tree.offsets) and 1 < k <= MOST_BLENDED:
        rivals = sharing.by_blends(tree.points, labels, k)
    else:  # a cut through one cloud has a border too, whose nodes are in no second group for that
        piece = (tree.separation[tree.judged(numbers)] < 0) | (numbers >= len(tree.ids))
        rivals.shares[close & piece[labels, None] & piece[rivals.groups]] *= np.float32(
            0.99 * THRESHOLD
        )
        _add_changes_of_side(rivals, tree, labels, numbers, distinct)
    groups, shares = rivals.groups[tree.original], rivals.shares[tree.original]
    shares[tree.outlier_score > 1] = 0
    # What most of a group has, such as a link to a hub, puts none of it between groups.
    most = shares.max(axis=1)
    for group in np.flatnonzero(
        2 * np.bincount(labels, most >= THRESHOLD, k) > np.bincount(labels)
    ):
        own = labels == group
        shares[own] *= np.float32(0.99 * THRESHOLD / np.median(most[own]))
    return Rivals(groups, shares), touching


def _add_changes_of_side(
    rivals: Rivals, tree: Tree, labels: np.ndarray, numbers: np.ndarray, distinct: np.ndarray
) -> None:
    """Give each node the share of the trials that put it with another distinct group."""
    groups, other, count = np.flatnonzero(distinct), rivals.groups[:, 0].copy(), np.zeros(tree.n)
    if len(groups) < 2:
        return
    for places, bounds in zip(tree.trial_positions, tree.trial_bounds, strict=True):
        start, stop = bounds[tree.judged(numbers)].T
        rising = groups[np.argsort(start[groups], kind="stable")]
        holder = rising[np.searchsorted(start[rising], places, "right") - 1]
        away = (start[holder] <= places) & (places < stop[holder]) & distinct[labels]
        away &= (places < start[labels]) | (places >= stop[labels])
        other[away], count[away] = holder[away], count[away] + 1
    shares = (count / len(tree.trial_positions)).astype(np.float32)
    nodes = np.flatnonzero(shares > rivals.shares[:, 0])
    rivals.shares[nodes] *= rivals.groups[nodes] != other[nodes, None]
    rivals.groups[nodes, 0], rivals.shares[nodes, 0] = other[nodes], shares[nodes]
