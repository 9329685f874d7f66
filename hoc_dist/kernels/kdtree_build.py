"""The order and the boxes of a k-d tree. Node 1 is the root, and node i has children 2i, 2i + 1."""

import numpy as np

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.simd import LANES

FIRST, STOP, AXIS, LABEL = range(4)  # the columns of `nodes`
LEAF = -1  # as an axis
# In a float32 panel a label has the bits of label + this, as whole floats repeat past 2 ** 24.
LABEL_BITS = 0x00800000


@kernel(_nrt=False)
def split(
    points: np.ndarray,
    size: np.ndarray,
    leaf_panels: int,
    order: np.ndarray,
    keys: np.ndarray,
    nodes: np.ndarray,
    boxes: np.ndarray,
    lightest: np.ndarray,
    leaf: np.ndarray,
) -> None:
    """Permute `order` int64 (n,) so that each node's points (float64 (n, d)) are a run of it.

    A run is a range of panels, of `LANES` points each. Fills `nodes` int32 (count, 4), given as
    zeros, and `boxes` float64 (count, 2, d), the least and greatest coordinates of each node.
    `lightest` float64 (count,) gets each node's greatest 0.5 / `size` (float64 (n,)), and `leaf`
    int64 (panels,) each panel's node. `keys` float64 (n,) is scratch.
    """
    n, d = points.shape
    nodes[1, STOP] = (n + LANES - 1) // LANES
    for node in range(1, len(nodes)):
        first, stop = nodes[node, FIRST], nodes[node, STOP]
        nodes[node, AXIS] = LEAF
        nodes[node, LABEL] = -1
        if stop - first <= leaf_panels:
            continue
        low, high = first * LANES, min(stop * LANES, n)
        axis, widest = 0, -1.0
        step = max(1, (high - low) // 24)
        for k in range(d):
            count, total, squares = 0, 0.0, 0.0
            for i in range(low, high, step):
                x = points[order[i], k] - points[order[low], k]
                count, total, squares = count + 1, total + x, squares + x * x
            if squares - total * total / count > widest:
                axis, widest = k, squares - total * total / count
        middle = (first + stop) // 2
        nodes[node, AXIS] = axis
        nodes[2 * node, FIRST], nodes[2 * node, STOP] = first, middle
        nodes[2 * node + 1, FIRST], nodes[2 * node + 1, STOP] = middle, stop
        for i in range(low, high):
            keys[i] = points[order[i], axis]
        # Quickselect, with a partition that does not branch on the data.
        state = node
        while low < middle * LANES < high:
            state = (state * 1103515245 + 12345) & 0x7FFFFFFF
            pivot = keys[low + (state * (high - low) >> 31)]
            edge = low
            for i in range(low, high):
                here, there = np.uint64(i), np.uint64(edge)
                key = keys[here]
                keys[here], keys[there] = keys[there], key
                order[here], order[there] = order[there], order[here]
                edge += key < pivot
            if edge > middle * LANES:
                high = edge
                continue
            if edge == low:  # the pivot was the least, so split off its equals
                for i in range(low, high):
                    if keys[i] == pivot:
                        keys[i], keys[edge] = keys[edge], keys[i]
                        order[i], order[edge] = order[edge], order[i]
                        edge += 1
            low = edge
    for node in range(len(nodes) - 1, 0, -1):
        least, most = boxes[node, 0], boxes[node, 1]
        for k in range(d):
            least[k], most[k] = np.inf, -np.inf
        lightest[node] = 0.0
        if nodes[node, AXIS] == LEAF:
            stop = nodes[node, STOP] * LANES
            for i in range(nodes[node, FIRST] * LANES, min(stop, n)):
                leaf[i // LANES] = node
                lightest[node] = max(lightest[node], 0.5 / size[order[i]])
                point = points[order[i]]
                for k in range(d):
                    least[k], most[k] = min(least[k], point[k]), max(most[k], point[k])
            continue
        for child in range(2 * node, 2 * node + 2):
            lightest[node] = max(lightest[node], lightest[child])
            for k in range(d):
                least[k], most[k] = (
                    min(least[k], boxes[child, 0, k]),
                    max(most[k], boxes[child, 1, k]),
                )
