"""A tile from the trials, worked out only where it is near some deltas.

The mean, over the trials, of a node's least u to a set bounds c between them from below, and that
of its greatest u from above. Nodes that those bounds settle are set aside, which tightens the
bounds of the rest. The bounds are summed as c is, so rounding cannot make them wrong.
"""

import numpy as np

from hoc_dist.cutmetric.restricted import Restricted

SMALL = 192  # rows or columns, at which summing the entries is as cheap as bounding them again
PROGRESS = 0.8  # bounds are tried again while they leave at most this share of the entries


def clipped(trees: Restricted, rows: int, low: np.float32, high: np.float32) -> np.ndarray:
    """Return the tile of the first `rows` nodes and the rest, or of all nodes if they are all rows.

    Values of at most `low` may come as 0, and those above `high` as infinity.
    """
    nodes = trees.nodes
    if rows == len(nodes):
        tile = trees.scratch.take("clipped", (rows, rows), np.float32)
        _fill_square(trees, low, high, tile)
        return tile
    bounds = trees.bounds(rows)
    for side in (bounds[:, :rows], bounds[:, rows:]):
        if side[0].min() > high:
            return np.array(np.inf, np.float32)
        if side[1].max() <= low:
            return np.array(0, np.float32)
    tile = trees.scratch.take("clipped", (rows, len(nodes) - rows), np.float32)
    _fill(trees, np.arange(rows), np.arange(len(nodes) - rows), low, high, tile, bounds)
    return tile


def _fill_square(trees: Restricted, low: np.float32, high: np.float32, out: np.ndarray) -> None:
    nodes, half = trees.nodes, len(trees.nodes) // 2
    if len(nodes) <= SMALL:
        out[...] = trees.mean(nodes, nodes)
        return
    _fill(trees, np.arange(half), np.arange(len(nodes) - half), low, high, out[:half, half:])
    out[half:, :half] = out[:half, half:].T
    for part in (slice(half), slice(half, None)):
        _fill_square(trees.only(nodes[part]), low, high, out[part, part])


def _fill(
    trees: Restricted,
    rows: np.ndarray,
    cols: np.ndarray,
    low: np.float32,
    high: np.float32,
    out: np.ndarray,
    bounds: np.ndarray | None = None,
) -> None:
    """Fill `out` at some `rows` and `cols`, which are the nodes of `trees`, in that order."""
    a, b = len(rows), len(cols)
    if bounds is None and a * b <= SMALL**2:
        out[_places(rows, cols)] = trees.mean(trees.nodes[:a], trees.nodes[a:])
        return
    least, most = trees.bounds(a) if bounds is None else bounds
    for settled, value in ((least > high, np.inf), (most <= low, 0.0)):
        out[_places(rows[settled[:a]], cols)] = out[_places(rows, cols[settled[a:]])] = value
    left = (least <= high) & (most > low)
    row_nodes, col_nodes = trees.nodes[:a][left[:a]], trees.nodes[a:][left[a:]]
    rows, cols = rows[left[:a]], cols[left[a:]]
    if not len(rows) or not len(cols):
        return
    parts = [(slice(None), slice(None))]
    if len(rows) * len(cols) > max(PROGRESS * a * b, SMALL**2):
        half = max(len(rows), len(cols)) // 2
        halves = (slice(half), slice(half, None))
        parts = [(s, slice(None)) if len(rows) > len(cols) else (slice(None), s) for s in halves]
    for r, c in parts:
        fewer = trees.only(np.concatenate([row_nodes[r], col_nodes[c]]))
        _fill(fewer, rows[r], cols[c], low, high, out)


def _places(rows: np.ndarray, cols: np.ndarray) -> tuple[slice | np.ndarray, ...]:
    """Index rising rows and columns. A run of them is much quicker as a slice."""
    runs = [
        slice(x[0], x[-1] + 1) if len(x) and x[-1] - x[0] == len(x) - 1 else x for x in (rows, cols)
    ]
    return tuple(runs) if any(isinstance(run, slice) for run in runs) else np.ix_(rows, cols)
