"""A tile of the cut metric from the trials' dendrograms.

A trial is a row of `leaves` (int32) and a row of `gaps` (float64): gaps[k] is the height between
leaves k - 1 and k, so u is a range maximum.

Let the *anchor* of row x be a column nearest to it, and its *lift* that distance. Then
u(x, y) = max(lift, u(anchor, y)). Neighbouring rows mostly share an anchor, so one expanded row
per trial serves many rows. Each entry is summed afresh in trial order, which makes it independent
of the tiling and keeps small heights beside huge or infinite ones.
"""

import numpy as np

from hoc_dist.kernels.jit import kernel

PAD = 16  # keeps the rows of a work array from falling on the same cache sets
Index = np.int64  # cast to, so that each kernel has one signature
Bounds = tuple[int, int, int, int]  # rows [r0, r1) and columns [c0, c1)


@kernel()
def restrict(
    leaves: np.ndarray,
    gaps: np.ndarray,
    slots: np.ndarray,
    kept_leaves: np.ndarray,
    kept_gaps: np.ndarray,
) -> None:
    """Keep, of (trials, m) dendrograms, the leaves with a slot. They fill the last two.

    `slots` is int32 (m,): each leaf's new number, or -1.
    """
    trials, m = leaves.shape
    for t in range(trials):
        count, gap = 0, 0.0
        for k in range(m):
            leaf = slots[np.uint32(leaves[t, k])]
            gap = max(gap, gaps[t, k])
            if leaf >= 0:
                kept_leaves[t, count] = leaf
                kept_gaps[t, count] = gap
                count += 1
                gap = 0.0


@kernel()
def _attach(
    leaves: np.ndarray,
    gaps: np.ndarray,
    r0: int,
    r1: int,
    c0: int,
    c1: int,
    columns: np.ndarray,
    steps: np.ndarray,
    anchor: np.ndarray,
    lift: np.ndarray,
) -> None:
    """Fill one trial's dendrogram of the columns alone, and each row's anchor (a rank) and lift."""
    rank, height = -1, 0.0
    for k in range(len(leaves)):
        leaf = leaves[k]
        height = max(height, gaps[k])
        if c0 <= leaf < c1:
            rank += 1
            columns[rank] = leaf - c0
            steps[rank] = height
            height = 0.0
        if r0 <= leaf < r1:
            anchor[leaf - r0] = rank
            lift[leaf - r0] = height
    rank += 1
    for k in range(len(leaves) - 1, -1, -1):
        leaf = leaves[k]
        if c0 <= leaf < c1:
            rank -= 1
            height = 0.0
        elif rank < c1 - c0 and (anchor[leaf - r0] < 0 or height < lift[leaf - r0]):
            anchor[leaf - r0] = rank
            lift[leaf - r0] = height
        height = max(height, gaps[k])


@kernel()
def _move(
    row: np.ndarray, columns: np.ndarray, steps: np.ndarray, width: int, old: Index, new: Index
) -> None:
    """Turn `row` from u(old, .) into u(new, .): only leaves under their common ancestor change."""
    apart = row[columns[new]] if old >= 0 else np.inf
    row[columns[new]] = 0.0
    height = 0.0
    for k in range(new + 1, width):
        height = max(height, steps[k])
        if old >= 0 and height >= apart and k > old and row[columns[k]] == height:
            break
        row[columns[k]] = height
    height = 0.0
    for k in range(new - 1, -1, -1):
        height = max(height, steps[k + 1])
        if old >= 0 and height >= apart and k < old and row[columns[k]] == height:
            break
        row[columns[k]] = height


@kernel()
def _sum_row(expanded: np.ndarray, lift: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    """Set `sums` to the weighted sum of max(lift, expanded) over the trials, in their order."""
    trials, width = len(weights), len(sums)
    for y in range(width):
        sums[y] = 0.0
    # Four trials a pass spare three loads and stores of the sum.
    for t in range(0, trials - 3, 4):
        a, b, c, d = expanded[t], expanded[t + 1], expanded[t + 2], expanded[t + 3]
        la, lb, lc, ld = lift[t], lift[t + 1], lift[t + 2], lift[t + 3]
        wa, wb, wc, wd = weights[t], weights[t + 1], weights[t + 2], weights[t + 3]
        for y in range(width):
            value = sums[y] + wa * (a[y] if a[y] > la else la)
            value += wb * (b[y] if b[y] > lb else lb)
            value += wc * (c[y] if c[y] > lc else lc)
            sums[y] = value + wd * (d[y] if d[y] > ld else ld)
    for t in range(trials - trials % 4, trials):
        a, la, wa = expanded[t], lift[t], weights[t]
        for y in range(width):
            sums[y] += wa * (a[y] if a[y] > la else la)


@kernel()
def mean_tile(
    leaves: np.ndarray,
    gaps: np.ndarray,
    weights: np.ndarray,
    bounds: Bounds,
    integers: np.ndarray,
    floats: np.ndarray,
    tile: np.ndarray,
) -> None:
    """Fill the float32 `tile` with the weighted mean of u within `bounds`.

    `leaves` and `gaps` hold just those nodes. `weights` is float64 (trials,), all positive.
    Scratch: `integers` int32 (2, trials, side + PAD) and `floats` float64 (3, trials, side + PAD).
    """
    r0, r1, c0, c1 = bounds
    trials, height, width = len(leaves), r1 - r0, c1 - c0
    columns, anchor = integers[0], integers[1]
    steps, lift, expanded = floats[0], floats[1], floats[2]
    current = np.empty(trials, np.int32)
    total = 0.0
    for t in range(trials):
        _attach(leaves[t], gaps[t], r0, r1, c0, c1, columns[t], steps[t], anchor[t], lift[t])
        _move(expanded[t], columns[t], steps[t], width, Index(-1), Index(anchor[t, 0]))
        current[t] = anchor[t, 0]
        total += weights[t]

    sums, means = np.empty(width, np.float64), np.empty(width, np.float32)
    for x in range(height):
        changed = x == 0
        for t in range(trials):
            new = anchor[t, x]
            if new != current[t] and expanded[t, columns[t, new]] > lift[t, x]:
                _move(expanded[t], columns[t], steps[t], width, Index(current[t]), Index(new))
                current[t] = new
                changed = True
            changed = changed or lift[t, x] != lift[t, x - 1]
        if changed:
            _sum_row(expanded, lift[:, x], weights, sums)
            for y in range(width):
                means[y] = sums[y] / total
        for y in range(width):
            tile[x, y] = means[y]


@kernel()
def node_bounds(
    leaves: np.ndarray, gaps: np.ndarray, weights: np.ndarray, rows: int, bounds: np.ndarray
) -> None:
    """Fill `bounds` float32 (2, m) with each node's mean least and greatest u to the other side.

    The nodes below `rows` are one side. The sums are those of `mean_tile`, and rounding is
    monotone, so the bounds hold for its very bits.
    """
    trials, m = leaves.shape
    sums, before = np.zeros((m, 2)), np.empty(m)
    total = 0.0
    for t in range(trials):
        weight = weights[t]
        total += weight
        to_row = to_column = np.inf  # the heights since the last of each
        row_width = column_width = 0.0  # the greatest u within each side
        seen_row = seen_column = False
        for k in range(m):
            to_row, to_column = max(to_row, gaps[t, k]), max(to_column, gaps[t, k])
            if leaves[t, k] < rows:
                row_width = max(row_width, to_row if seen_row else 0.0)
                before[k], to_row, seen_row = to_column, 0.0, True
            else:
                column_width = max(column_width, to_column if seen_column else 0.0)
                before[k], to_column, seen_column = to_row, 0.0, True
        to_row = to_column = np.inf
        for k in range(m - 1, -1, -1):
            leaf = np.uint32(leaves[t, k])
            if leaves[t, k] < rows:
                least, width, to_row = min(before[k], to_column), column_width, 0.0
            else:
                least, width, to_column = min(before[k], to_row), row_width, 0.0
            sums[leaf, 0] += weight * least
            sums[leaf, 1] += weight * max(least, width)
            to_row, to_column = max(to_row, gaps[t, k]), max(to_column, gaps[t, k])
    for x in range(m):
        bounds[0, x], bounds[1, x] = sums[x, 0] / total, sums[x, 1] / total


@kernel()
def add_band_bounds(
    bands: np.ndarray, gaps: np.ndarray, floor: float, weight: float, sums: np.ndarray
) -> None:
    """Add `weight` times bounds on one trial's u, for each pair of bands, to `sums`.

    `bands` int32 (n,) is each leaf's band, and `sums` float64 (2, bands, bands) takes the lower
    and the upper bound. Heights below `floor` count as 0 in the lower one, so that a cluster below
    it costs O(bands) for each band in it, and not for each leaf.
    """
    count = sums.shape[1]
    least, since = np.full((count, count), np.inf), np.full(count, np.inf)
    cluster_of, last = np.full(count, -1), np.zeros(count, np.int64)
    cluster = 0
    for k in range(len(bands)):
        if k and gaps[k] >= floor and gaps[k] > 0:
            cluster += 1
            gap = gaps[k]
            for b in range(count):
                since[b] = since[b] if since[b] > gap else gap
        a = bands[k]
        last[a] = k
        if cluster_of[a] != cluster:
            cluster_of[a], since[a] = cluster, 0.0
            row = least[a]
            for b in range(count):
                row[b] = row[b] if row[b] < since[b] else since[b]
    # The greatest u is the highest gap from the first leaf of either band to the last of either.
    reach, peak = np.zeros((count, count)), np.zeros(count)
    begun, height = np.zeros(count, np.bool_), 0.0
    for k in range(len(bands)):
        a, height = bands[k], max(height, gaps[k])
        if not begun[a] or last[a] == k:
            for b in range(count):
                if begun[b]:
                    peak[b] = max(peak[b], height)
            begun[a], height = True, 0.0
            if last[a] == k:
                reach[a] = peak  # from each band's first leaf to this one's last
    for a in range(count):
        for b in range(count):
            sums[0, a, b] += weight * min(least[a, b], least[b, a])
            sums[1, a, b] += weight * max(reach[a, b], reach[b, a], reach[a, a], reach[b, b])


@kernel()
def transpose(tile: np.ndarray, turned: np.ndarray) -> None:
    """Fill `turned` with a float32 tile's transpose, in strips that stay in cache."""
    height, width = tile.shape
    for x0 in range(0, height, 8):
        x1 = min(x0 + 8, height)
        for y in range(width):
            for x in range(x0, x1):
                turned[y, x] = tile[x, y]
