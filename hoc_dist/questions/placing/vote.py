"""From the nearest nodes of new rows to their memberships, confidence and outliers."""

from typing import Any

import numpy as np

from hoc_dist.inputs.display import ATTACHMENT, unpack_columns
from hoc_dist.network import Network
from hoc_dist.questions.sampling import by_label
from hoc_dist.results.groups import Groups

COPY = 1e-5  # a node this near, against the farthest neighbour, is the row itself but for rounding
LEAST_WEIGHT = 1e-6
LEAST_TRUST = 0.01  # added to a node's confidence, so that a row among doubtful nodes has a vote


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


def vote(
    groups: Groups,
    new: Network,
    weights: Any,
    positions: np.ndarray,
    radii: np.ndarray,
    limits: np.ndarray,
) -> Groups:
    """Return the groups of new rows, as weighted means over nodes.

    `weights` (m, n) are on the nodes whose input positions are `positions`. A row is remote if its
    radius is over the limit of its group. One with no neighbour is an outlier of group 0.
    """
    from scipy.sparse import csr_array

    m, entries = new.n, weights.tocoo()
    rows, nodes = entries.row, positions[entries.col]
    shares = entries.data / np.bincount(rows, entries.data, m)[rows]

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(rows, shares * values, m)

    # Nodes in doubt say less, or their doubt would spread and new rows be shared more than old.
    trust = shares * (groups.confidence[nodes] + LEAST_TRUST)
    trust /= np.bincount(rows, trust, m)[rows]
    theirs = groups.sparse_membership[nodes].tocoo()
    cells, slots = np.unique(
        rows[theirs.row].astype(np.int64) * groups.k + theirs.col, return_inverse=True
    )
    row, group = np.divmod(cells, groups.k)
    strength = np.bincount(slots, trust[theirs.row] * theirs.data).astype(np.float32)
    labels = np.zeros(m, np.int64)
    rising = np.lexsort((-group, strength))
    labels[row[rising]] = group[rising]  # the last, which is the strongest, stays

    agrees = groups.labels[nodes] == labels[rows]
    remote = radii > limits[labels]
    outlier = (
        remote | (mean(groups.is_outlier[nodes]) > 0.5) | (np.bincount(rows, minlength=m) == 0)
    )
    nearness = np.divide(limits[labels], radii, out=np.ones(m), where=remote) ** 2
    guests = (strength >= groups.threshold) & ~outlier[row] & (group != labels[row])
    held = np.append(np.arange(m), row[guests])
    holders = by_label(np.append(labels, group[guests]), groups.k)
    placed = Groups(
        new.ids,
        [np.sort(held[places]) for places in holders],
        labels,
        csr_array((strength, (row, group)), (m, groups.k)),
        groups.threshold,
        confidence=(nearness * mean(agrees * groups.confidence[nodes])).astype(np.float32),
        typicality=(nearness * mean(agrees * groups.typicality[nodes])).astype(np.float32),
        is_outlier=outlier,
        structured=groups.structured,
    )
    columns = unpack_columns(new.attachments.get(ATTACHMENT))
    vars(placed).update(names=list(groups.names), _display=columns)
    return placed
