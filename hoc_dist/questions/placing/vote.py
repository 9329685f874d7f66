"""From the nearest nodes of new rows to their groups, memberships and confidence."""

from typing import Any, NamedTuple

import numpy as np

from hoc_dist.inputs.display import ATTACHMENT, unpack_columns
from hoc_dist.network import Network
from hoc_dist.questions.hierarchy import FAINTEST, GAPS, members
from hoc_dist.results.groups import Groups

COPY = 1e-5  # a node this near, against the farthest neighbour, is the row itself but for rounding
LEAST_WEIGHT = 1e-6


class Placement(NamedTuple):
    """Where m new rows lie. Every cut reads it alike, so their groups nest."""

    rows: np.ndarray  # rising; with `nodes` and `shares`, each row's weights on its neighbours
    nodes: np.ndarray  # input positions
    shares: np.ndarray  # summing to 1 for a row
    like: np.ndarray  # (m,) the input position of a node whose main group the row has
    outlier_score: np.ndarray  # float32 (m,)


def neighbour_weights(nodes: np.ndarray, distances: np.ndarray, n: int) -> Any:
    """Weigh neighbours from 1 at the nearest to almost 0 at the farthest, as a matrix (m, n).

    A row that is a copy of a node takes after its copies alone.
    """
    from scipy.sparse import csr_array

    found, nearest = nodes >= 0, distances[:, :1]
    farthest = np.max(distances, axis=1, where=found, initial=0, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        weights = np.where(farthest > nearest, (farthest - distances) / (farthest - nearest), 1)
    # A node's memberships already reflect its surroundings, so the square keeps the mean local.
    weights = np.where(found, np.maximum(weights * weights, LEAST_WEIGHT), 0)
    copies = distances <= COPY * farthest
    weights = np.where(copies[:, :1], copies, weights)
    rows, slots = np.nonzero(weights)
    return csr_array((weights[rows, slots], (rows, nodes[rows, slots])), (len(nodes), n))


def choose_like(
    m: int, rows: np.ndarray, shares: np.ndarray, places: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """For each row, which entry it takes after, or -1 if it has none.

    The entries' nodes have these `places` in the tree's order, and these suggested `groups`. In the
    group with most weight, it is the weighted median, which any part with over half of that holds.
    """
    order = np.lexsort((places, groups, rows))
    rows, groups = rows[order], groups[order]
    running = np.cumsum(np.rint(shares[order] * 2**30).astype(np.int64) + 1)  # whole, so exact
    last = np.flatnonzero(np.append((rows[1:] != rows[:-1]) | (groups[1:] != groups[:-1]), True))
    last = last[: len(rows)]
    weights = np.diff(running[last], prepend=0)
    best = np.lexsort((-groups[last], weights))
    like = np.full(m, -1)
    like[rows[last[best]]] = order[np.searchsorted(running, (running[last] - weights // 2)[best])]
    return like


def vote(groups: Groups, new: Network, placement: Placement) -> Groups:
    """Return the groups of new rows. Their doubts are weighted means of their neighbours'."""
    from scipy.sparse import csr_array

    m, (rows, nodes, shares, like, score) = new.n, placement
    labels, outlier = groups.labels[like], score > 1
    theirs = groups.sparse_membership[nodes].tocoo()
    cells, slots = np.unique(
        rows[theirs.row].astype(np.int64) * groups.k + theirs.col, return_inverse=True
    )
    row, group = np.divmod(cells, groups.k)
    strength = np.bincount(slots, shares[theirs.row] * theirs.data).astype(np.float32)
    is_main, most = group == labels[row], np.zeros(m, np.float32)
    strength[~is_main] = np.minimum(strength, 1 - FAINTEST)[~is_main] * ~outlier[row[~is_main]]
    np.maximum.at(most, row[~is_main], strength[~is_main])
    strength[is_main] = np.maximum(strength[is_main], most[row[is_main]] + 1e-5)
    membership = csr_array((strength, (row, group)), (m, groups.k))
    membership.eliminate_zeros()
    alone = np.flatnonzero(np.bincount(rows, minlength=m) == 0)
    held = members(labels, membership, groups.threshold)
    for g in np.unique(labels[alone]).tolist():
        held[g] = np.union1d(held[g], alone[labels[alone] == g])

    # A neighbour in another group speaks for this one only as far as it may leave its own.
    agrees, doubt = groups.labels[nodes] == labels[rows], 1 - groups.confidence[nodes]
    theirs = np.maximum(groups.outlier_score[nodes], 1).astype(float)
    weights = shares * np.minimum(theirs / np.maximum(score, 1)[rows], 1)
    gaps = new.attachments.get(GAPS)
    whole = 1 if gaps is None else 1 - gaps["share"]
    confidence = np.bincount(rows, weights * np.where(agrees, groups.confidence[nodes], doubt), m)
    typicality = np.bincount(rows, weights * agrees * groups.typicality[nodes], m)
    placed = Groups(
        new.ids,
        held,
        labels,
        membership,
        groups.threshold,
        confidence=(confidence * whole).astype(np.float32),
        typicality=(typicality * whole).astype(np.float32),
        is_outlier=outlier,
        structured=groups.structured,
        group_ids=groups.group_ids,
        outlier_score=score,
    )
    columns = unpack_columns(new.attachments.get(ATTACHMENT))
    vars(placed).update(names=list(groups.names), _display=columns)
    return placed


def unfitting(placement: Placement, groups: Groups) -> str | None:
    """Say so if far more of the new rows fit no group than of the fitted ones."""
    new, usual = placement.outlier_score > 1, groups.is_outlier.mean()
    if new.sum() < 2 * usual * len(new) + 0.03 * len(new) + 5:
        return None
    return (
        f"{new.mean():.0%} of the new rows fit no group, against {usual:.0%} of the run's own: "
        "they may be of a kind that the run never saw, or measured another way"
    )
