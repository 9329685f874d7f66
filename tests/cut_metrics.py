"""Random cut metrics, and slow, plain answers about them."""

import networkx as nx
import numpy as np

import hoc_dist


def random_ultrametric(rng, n, steps):
    """Whole heights from 0 to `steps`, so that there are ties and twins."""
    gaps, u = rng.integers(0, steps + 1, n), np.zeros((n, n))
    for x in range(n - 1):
        u[x, x + 1 :] = np.maximum.accumulate(gaps[x + 1 :])
    # A nearly sorted order keeps some of the structure from one ultrametric to the next.
    order = np.argsort(np.arange(n) + rng.normal(0, 1.5, n))
    return (u + u.T)[np.ix_(order, order)]


def random_cut_metric(seed, n, *, directed=False, pieces=1):
    """The mean of a few ultrametrics, infinite between pieces, with its nodes shuffled."""
    rng = np.random.default_rng(seed)
    steps, count = rng.choice([2, 6, 40]), rng.integers(1, 6)
    c = np.mean([random_ultrametric(rng, n, steps) for _ in range(count)], axis=0)
    if directed:
        height = rng.integers(0, steps + 1, n)
        c += np.maximum(height[:, None] - height, 0) / 2
    piece = np.arange(n) * pieces // n
    c[piece[:, None] != piece] = np.inf
    order = rng.permutation(n)
    return c[np.ix_(order, order)].astype(np.float32)


def stored(c, **keywords):
    """A run that holds the cut metric `c`."""
    directed = not np.array_equal(c, np.transpose(c))
    return hoc_dist.cluster(np.asarray(c), kind="cut-metric", directed=directed, **keywords)


def values(c):
    """The finite values at which a covering can change."""
    both = np.unique(np.maximum(c, c.T))
    return both[np.isfinite(both)].tolist()


def close(c, delta):
    return np.isfinite(np.maximum(c, c.T)) & (np.maximum(c, c.T) <= np.float32(delta))


def in_order(sets):
    return sorted(map(sorted, sets), key=lambda block: (-len(block), block))


def blocks(c, delta):
    return in_order(nx.find_cliques(nx.from_numpy_array(close(c, delta))))


def classes(c, delta):
    balls = {frozenset(np.flatnonzero(row).tolist()) for row in close(c, delta)}
    return in_order(ball for ball in balls if not any(ball < other for other in balls))


def influences(c, delta, sets):
    sets = list(map(set, sets))
    return [
        (i, j)
        for i, a in enumerate(sets)
        for j, b in enumerate(sets)
        if any(c[x, y] <= np.float32(delta) for x in a - b for y in b - a)
    ]


def overlap(c, delta):
    """Count the nodes with two neighbours that are not close to each other."""
    near = close(c, delta).astype(np.float32)
    return int((((near @ (1 - near)) * near).sum(axis=1) > 0).sum())
