"""Path distances of a graph, and directed single linkage."""

import math

import numpy as np

from hoc_dist.kernels.dijkstra import dijkstra
from hoc_dist.kernels.transitive_closure import close
from hoc_dist.network import Edges, Network
from hoc_dist.trials.condensed import BAND, row_start, rows_of

_SAMPLE = 2**14


def has_gaps(matrix: np.ndarray) -> bool:
    """Whether some pair has no link, which makes the matrix a graph."""
    return bool(matrix.max(initial=0.0) == np.inf)


def count_links(network: Network) -> int:
    """The edges of a graph, or the finite entries of a matrix."""
    if network.edges is not None:
        return len(network.edges.distance)
    assert network.matrix is not None
    flat = network.matrix.reshape(-1)
    return sum(int(np.isfinite(flat[at : at + BAND]).sum()) for at in range(0, len(flat), BAND))


def is_graph(network: Network) -> bool:
    """Whether `--method graph` takes the links as they are. A few gaps do not make a graph."""
    if network.matrix is None:
        return network.edges is not None
    return has_gaps(network.matrix) and count_links(network) < 0.9 * network.matrix.size


def links_of(n: int, matrix: np.ndarray) -> Edges:
    """The finite entries of a condensed or a directed matrix."""
    targets, lengths = [], []
    for i in range(n):
        row = matrix[i] if matrix.ndim == 2 else rows_of(n, matrix)(i, i + 1)
        finite = np.flatnonzero(np.isfinite(row))
        if matrix.ndim == 2:
            finite = finite[finite != i]
        targets.append((finite + n - len(row)).astype(np.int32))
        lengths.append(row[finite])
    source = np.repeat(np.arange(n, dtype=np.int32), [len(part) for part in targets])
    return Edges(source, np.concatenate(targets), np.concatenate(lengths))


def path_distances(n: int, edges: Edges, directed: bool) -> np.ndarray:
    """Shortest paths: (n, n) if directed, else condensed. Infinite between separate pieces."""
    source, target, length = edges
    if not directed:
        source, target = np.append(source, target), np.append(target, source)
        length = np.tile(length, 2)
    by_source = np.argsort(source, kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(source, minlength=n)))
    target, length = target[by_source].astype(np.int32, copy=False), length[by_source]
    out, row = np.empty((n, n) if directed else row_start(n, n)), np.empty(n)
    for i in range(n):
        dijkstra(starts, target, length, i, row)
        if directed:
            out[i] = row
        else:
            out[row_start(n, i) : row_start(n, i + 1)] = row[i + 1 :]
    return out


def directed_linkage(n: int, links: Edges | np.ndarray) -> np.ndarray:
    """u(x, y): the least, over paths from x to y, of the longest step. `links` may be (n, n)."""
    u = np.full((n, n), np.inf)
    np.fill_diagonal(u, 0.0)
    nodes = np.arange(n, dtype=np.uint64)
    reach = np.zeros((n, (n + 63) // 64), np.uint64)
    reach[nodes, nodes // 64] = np.uint64(1) << nodes % 64
    back = reach.copy()

    def add(pairs: np.ndarray, lengths: np.ndarray) -> None:
        rising = np.argsort(lengths)  # u does not depend on the order of ties
        close(pairs[rising], lengths[rising] + 0.0, reach, back, u)

    if isinstance(links, Edges):
        add(links.source.astype(np.int64) * n + links.target, links.distance)
        return u
    # Short links connect most pairs, and a link between connected nodes changes nothing. So sort
    # one batch at a time, of the shortest links still open. A sample says where a batch ends.
    lengths, known = links.reshape(-1), u.reshape(-1)
    stride = max(1, n * n // _SAMPLE)
    while math.gcd(stride, n) > 1:
        stride += 1
    count = max(1, 8 * n // stride)
    while True:
        sample = np.sort(lengths[::stride][known[::stride] > lengths[::stride]])
        ceiling = sample[count] if count < len(sample) else np.inf
        pairs = np.flatnonzero((lengths < ceiling) & (known == np.inf))
        add(pairs, lengths[pairs])
        if ceiling == np.inf:
            return u
        if sample[count - 1] == ceiling:  # any number of links may tie, so take a few at a time
            for at in range(0, n * n, BAND):
                pairs = at + np.flatnonzero(lengths[at : at + BAND] == ceiling)
                add(pairs, lengths[pairs])
        count = max(count, min(count + count // 2 + 1, _SAMPLE // 16))
