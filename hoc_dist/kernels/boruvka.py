"""The bookkeeping of Boruvka's spanning tree, between rounds of `kdtree_search.search`."""

import numpy as np

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.kdtree_build import AXIS, FIRST, LABEL, LABEL_BITS, LEAF, STOP
from hoc_dist.kernels.kdtree_search import UNKNOWN, Tree
from hoc_dist.kernels.simd import LANES


@kernel(_nrt=False)
def join_components(
    tree: Tree, work: np.ndarray, links: np.ndarray, costs: np.ndarray, done: int
) -> int:
    """Join each component, known by its label, along its best link; return the count of links.

    They go into `links` int64 (2, n - 1) and `costs` float64 (n - 1,) from position `done`. Links
    rank by (cost, lesser name, greater name), so they form no cycle. Afterwards the slots that
    must search again have an UNKNOWN nearest. `work` int64 (3, n) is scratch.
    """
    name, label, nearest, cost, bound = tree.name, tree.label, tree.nearest, tree.cost, tree.bound
    parent, chosen, rank = work[0], work[1], work[2]
    n, d = tree.anchor.shape
    for i in range(n):
        parent[i], chosen[i] = label[i], UNKNOWN
    for i in range(n):
        own = label[i]
        if cost[i] == bound[own] and nearest[i] != UNKNOWN:
            a, b = name[i], name[nearest[i]]
            key = a * n + b if a < b else b * n + a
            if chosen[own] == UNKNOWN or key < rank[own]:
                chosen[own], rank[own] = i, key
    for own in range(n):
        i = chosen[own]
        if i == UNKNOWN:
            continue
        other = label[nearest[i]]
        if own < other and chosen[other] != UNKNOWN and rank[other] == rank[own]:
            continue  # both chose this link
        parent[own] = other
        links[0, done], links[1, done], costs[done] = name[i], name[nearest[i]], cost[i]
        done += 1
    for i in range(n):
        root = parent[i]
        while parent[root] != root:
            parent[root] = parent[parent[root]]
            root = parent[root]
        label[i], bound[i] = root, np.inf
        tag = np.int32(root + LABEL_BITS).view(np.float32)
        tree.panels[i // LANES * (d + 2) + d + 1, i % LANES] = tag
    for i in range(n):
        if nearest[i] == UNKNOWN or label[nearest[i]] == label[i]:
            nearest[i] = UNKNOWN
        elif cost[i] < bound[label[i]]:
            bound[label[i]] = cost[i]
    # The largest component need not search: every other finds a link, so they still halve.
    members, largest = chosen, 0
    for i in range(n):
        members[i] = 0
    for i in range(n):
        members[label[i]] += 1
        if members[label[i]] > members[largest]:
            largest = label[i]
    bound[largest] = -1.0
    nodes = tree.nodes
    for node in range(len(nodes) - 1, 0, -1):
        first, stop = nodes[node, FIRST] * LANES, nodes[node, STOP] * LANES
        shared = label[first]
        if nodes[node, AXIS] == LEAF:
            for i in range(first, stop if stop < n else n):
                shared = shared if label[i] == shared else -1
        elif nodes[2 * node, LABEL] != shared or nodes[2 * node + 1, LABEL] != shared:
            shared = -1
        nodes[node, LABEL] = shared
    return done
