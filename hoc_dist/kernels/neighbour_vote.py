"""The vote of `questions.placing` for rows that are no outliers, in one pass over their lists."""

import numpy as np

from hoc_dist.kernels.jit import kernel


@kernel()
def vote_of_neighbours(
    nodes: np.ndarray,
    weights: np.ndarray,
    order: tuple[np.ndarray, np.ndarray],
    labels: np.ndarray,
    confidence: np.ndarray,
    membership: tuple[np.ndarray, np.ndarray, np.ndarray],
    groups: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """From each row's `nodes` (m, k) and their `weights`, which sum to 1, to four arrays (m,).

    They are the node whose main groups the row takes, its second group or -1, its membership of
    that, and its confidence. `order` holds each node's suggested group and its place in the tree's
    order, and `membership` the CSR arrays of the nodes' memberships.
    """
    (m, k), (suggested, places), (starts, held, strengths) = nodes.shape, order, membership
    like, second = np.empty(m, np.int64), np.full(m, -1, np.int64)
    most, sure = np.zeros(m), np.zeros(m)
    theirs, spots, sums = np.empty(k, np.int64), np.empty(k, np.int64), np.zeros(groups)
    for i in range(m):
        near, weight = nodes[i], weights[i]
        for j in range(k):
            theirs[j], spots[j] = suggested[near[j]], places[near[j]]
        # The weighted median, in the tree's order, of the suggested group with most weight.
        group, heaviest = -1, 0.0
        for j in range(k):
            total = 0.0
            for other in range(k):
                total += weight[other] * (theirs[other] == theirs[j])
            if total > heaviest:
                group, heaviest = theirs[j], total
            if heaviest > 0.5:
                break
        for j in range(k):
            if theirs[j] == group:
                before = 0.0
                for other in range(k):
                    before += weight[other] * ((theirs[other] == group) & (spots[other] < spots[j]))
                like[i] = near[j]
                if before < heaviest / 2 <= before + weight[j] * (1 + 1e-9):
                    break

        main = labels[like[i]]
        for j in range(k):
            node = near[j]
            sure[i] += weight[j] * (
                confidence[node] if labels[node] == main else 1 - confidence[node]
            )
            for entry in range(starts[node], starts[node + 1]):
                sums[held[entry]] += weight[j] * strengths[entry]
        sums[main] = 0
        for node in near:
            for entry in range(starts[node], starts[node + 1]):
                if sums[held[entry]] > most[i]:
                    second[i], most[i] = held[entry], sums[held[entry]]
                sums[held[entry]] = 0
    return like, second, most, sure
