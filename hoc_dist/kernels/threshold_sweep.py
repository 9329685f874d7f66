"""Where nodes are shared, found without cliques."""

import numpy as np

from hoc_dist.kernels.jit import kernel

RUN = 32  # columns whose greatest value in each row is worked out beforehand


@kernel()
def shared_stretches(
    c: np.ndarray, peaks: np.ndarray, node: int, order: np.ndarray, top: int, out: np.ndarray
) -> int:
    """Find the stretches of delta in which a node's ball is wider than delta, so it is shared.

    `c` is the symmetric cut metric seen as int32 (n, n), which keeps its order. `peaks` holds its
    greatest value in each `RUN` of a row, and `top` the greatest of all. `order` (int64) holds all
    nodes by rising distance from `node`, and is overwritten. Writes rising rows [low, high) to
    `out`, int32 (n + 1, 2), and returns their number.
    """
    n, runs = len(order), peaks.shape[1]
    filled = np.zeros(runs, np.int32)  # the members of the ball in each run
    count = inside = waiting = delta = 0  # order[:waiting] are members whose rows are unchecked
    while delta < top:
        while inside < n and c[node, order[inside]] <= delta:
            filled[order[inside] // RUN] += 1
            order[waiting] = order[inside]
            waiting += 1
            inside += 1
        if not waiting and inside < n:
            delta = c[node, order[inside]]
            continue
        width = top
        if inside < n:
            # The newest member is the likeliest to be far from another, and one such pair will do.
            waiting -= 1
            y, radius = np.uint64(order[waiting]), np.int32(delta)
            far = radius
            for run in range(runs):
                peak = peaks[y, run]
                far = max(far, peak if filled[run] == RUN else np.int32(0))
            for run in range(runs):
                if filled[run] and peaks[y, run] > far:
                    for z in range(np.uint64(RUN * run), np.uint64(min(RUN * run + RUN, n))):
                        value = c[y, z]
                        far = max(far, value if c[np.uint64(node), z] <= radius else np.int32(0))
            width = far  # type: ignore[assignment]
        if width > delta:
            if count == 0 or out[count - 1, 1] < delta:
                out[count, 0] = delta
                count += 1
            out[count - 1, 1] = delta = width
    return count


@kernel()
def leaf_order(
    parent: np.ndarray, rising: np.ndarray, work: np.ndarray, order: np.ndarray, joins: np.ndarray
) -> None:
    """Lay out the single-linkage dendrogram of a tree.

    Node x > 0 has an edge to `parent[x]` < x, and `rising` lists those nodes by their edges'
    lengths. `work` is (3, n), each row 0..n-1. Fills `order` (n,) with the leaves, and `joins`
    (n - 1,) with the node whose edge joins each leaf to the next. All are int64.
    """
    head, tail, after = work[0], work[1], work[2]
    for x in rising:
        a = parent[x]
        while head[a] != a:
            head[a] = head[head[a]]
            a = head[a]
        # Until its own edge comes, x is the lowest node of its cluster, and so its head.
        after[tail[a]] = x
        tail[a] = tail[x]
        head[x] = a
    order[0] = 0
    for k in range(len(joins)):
        order[k + 1] = joins[k] = after[order[k]]


@kernel()
def merge_ranges(tile: np.ndarray, index: np.ndarray, gaps: np.ndarray, out: np.ndarray) -> None:
    """Widen the range out[g] to hold each value whose row meets a later column at gap g.

    `index` (int64) lists the tile's rows r, and its columns k as -1 - k, in a dendrogram's leaf
    order, with the heights `gaps` between them. The rest are float32 seen as int32.
    """
    columns, before = np.empty(len(index), np.uint32), np.zeros(len(index) + 1, np.int64)
    for k in range(len(index)):
        columns[before[k]] = -1 - index[k]
        before[k + 1] = before[k] + (index[k] < 0)
    higher = np.zeros(len(gaps), np.int64)  # the next gap above each
    for g in range(len(gaps) - 1, -1, -1):
        higher[g] = g + 1
        while higher[g] < len(gaps) and gaps[higher[g]] <= gaps[g]:
            higher[g] = higher[higher[g]]
    for at in range(len(gaps)):
        g = at
        while index[at] >= 0 and g < len(gaps) and before[g + 1] < before[-1]:
            least, most, row = out[g, 0], out[g, 1], np.uint64(index[at])
            for k in range(np.uint64(before[g + 1]), np.uint64(before[higher[g] + 1])):
                value = tile[row, columns[k]]
                least, most = min(least, value), max(most, value)
            out[g, 0], out[g, 1] = least, most
            g = higher[g]


@kernel()
def band_heights(
    bands: np.ndarray, heights: np.ndarray, least: np.ndarray, most: np.ndarray
) -> None:
    """Widen least[i, j] and most[i, j] to hold the heights from band i to later leaves of band j.

    `bands` (int64) gives each leaf's band, in a dendrogram's order. The rest are float32.
    """
    for i in range(len(least)):
        near = far = np.float32(-1)
        for k in range(len(heights)):
            if bands[k] == i:
                near, far = heights[k], max(far, heights[k])
            elif far >= 0:
                near, far = max(near, heights[k]), max(far, heights[k])
            else:
                continue
            j = bands[k + 1]
            least[i, j], most[i, j] = min(least[i, j], near), max(most[i, j], far)


@kernel()
def cluster_sizes(
    rising: np.ndarray, least: np.ndarray, ends: np.ndarray, nodes: np.ndarray, out: np.ndarray
) -> None:
    """Follow a dendrogram's merges, the gaps `rising`, and describe the clusters after each.

    out[k] becomes the size b of the median node's cluster, then the nodes in clusters of least[b]
    or more, and the number of those clusters. `ends` is 0..n-1 and `nodes` is zeroed (n + 1,).
    All are int64.
    """
    n = len(ends)
    nodes[1] = n  # by the size of their cluster
    median = bar = 1
    from_median = from_bar = clusters = n
    for k in range(len(rising)):
        gap = rising[k]
        left, right = ends[gap], ends[gap + 1]
        ends[left], ends[right] = right, left
        size = right - left + 1
        for part in (gap + 1 - left, right - gap):
            nodes[part] -= part
            from_median += part if part < median <= size else 0
            from_bar += part if part < bar <= size else 0
            clusters -= 1 if part >= bar else 0
        nodes[size] += size
        clusters += 1 if size >= bar else 0
        while 2 * (from_median - nodes[median]) >= n:
            from_median -= nodes[median]
            median += 1
        while bar < least[median]:
            from_bar -= nodes[bar]
            clusters -= nodes[bar] // bar
            bar += 1
        out[k, 0], out[k, 1], out[k, 2] = median, from_bar, clusters
