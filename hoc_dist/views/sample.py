"""The cut metric among a few nodes, without reading all of it."""

import numpy as np

from hoc_dist.kernels.tree_cuts import add_sampled
from hoc_dist.store.store import Store

MAX_READ = 4000  # nodes, up to which reading every tile is quick


def spread(n: int, most: int) -> np.ndarray:
    """Return up to `most` evenly spaced positions below n.

    >>> spread(100, 4).tolist(), spread(3, 4).tolist()
    ([12, 37, 62, 87], [0, 1, 2])
    """
    m = min(n, most)
    return (2 * np.arange(m) + 1) * n // (2 * m)


def cut_metric_among(store: Store, nodes: np.ndarray) -> np.ndarray:
    """Return c between the nodes at some store positions, to float32 precision.

    Nodes spread over a large run touch every tile, so there it averages the trials instead.
    """
    manifest = store.manifest
    if store.n <= MAX_READ or manifest.directed or not manifest.trials:
        return store.read_cut_metric(nodes, nodes)
    m = len(nodes)
    slot = np.full(store.n, -1)
    slot[nodes] = np.arange(m)
    weights = np.array(manifest.weights or [1.0] * manifest.trials)
    total = np.zeros((m, m))
    for trial, weight in zip(store.dendrograms(), weights / weights.sum(), strict=True):
        if weight > 0:
            add_sampled(slot[trial.order], np.array(trial.heights, np.float64), weight, total)
    return (total + total.T).astype(np.float32)
