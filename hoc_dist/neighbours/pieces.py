"""Bridges between the pieces of a neighbour graph, so that nearer pieces join first."""

import numpy as np

from hoc_dist.kernels.union_find import spanning_forest, unite
from hoc_dist.neighbours.space import Space

DELEGATES = 2048  # rows that stand for all the pieces, unless there are more pieces than that


def find_bridges(space: Space, found: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Single linkage of the pieces: two rows and their distance for each link, rising.

    Each piece is represented by evenly spaced rows. Pieces with no finite distance between them
    in a matrix stay apart.
    """
    n, k = found.shape
    piece = np.arange(n, dtype=np.int32)
    unite(piece, np.repeat(piece, k), found.reshape(-1))
    start = piece.copy()
    source, target, gaps = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)
    while len(roots := np.flatnonzero(piece == np.arange(n))) > 1:
        a, b, distance = _nearest_pieces(space, piece, len(roots))
        if not unite(piece, a, b).any():
            if space.apart == np.inf:
                break
            a, b = roots[:-1].astype(np.int32), roots[1:].astype(np.int32)
            distance = np.full(len(a), space.apart)
            unite(piece, a, b)
        source, target, gaps = np.append(source, a), np.append(target, b), np.append(gaps, distance)
    used = spanning_forest(n, start[source], start[target], gaps)
    return source[used], target[used], gaps[used]


def _nearest_pieces(
    space: Space, piece: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Link each delegate to its nearest in other pieces: a round of Boruvka's algorithm."""
    order = np.argsort(piece, kind="stable").astype(np.int32)
    starts = np.flatnonzero(np.diff(piece[order], prepend=-1))
    sizes = np.diff(starts, append=len(piece))
    each = min(max(1, DELEGATES // count), 128, sizes.max())
    delegates = order[np.unique(starts[:, None] + sizes[:, None] * np.arange(each) // each)]
    rows = space.rows[delegates]
    keys, found = space.search(rows, space.index(rows), each + 1)  # one must be from elsewhere
    elsewhere = (found >= 0) & (piece[delegates[found]] != piece[delegates, None])
    asker = np.flatnonzero(elsewhere.any(axis=1))
    nearest = asker, elsewhere[asker].argmax(axis=1)
    distance = space.distances(keys[nearest])
    # Only a piece's shortest link is sure to be in the tree.
    rising = np.argsort(distance, kind="stable")
    best = rising[np.unique(piece[delegates[asker[rising]]], return_index=True)[1]]
    return delegates[asker[best]], delegates[found[nearest][best]], distance[best]
