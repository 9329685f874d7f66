"""Connected components, by a union-find forest whose roots are least nodes."""

import numpy as np

from hoc_dist.kernels.jit import kernel


def unite(root: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Add links to `root` int32 (n,), each node's component; say which of them joined two.

    A link to -1 is skipped.
    """
    joined = np.zeros(len(source), np.bool_)
    _unite(root, np.asarray(source, np.int32), np.asarray(target, np.int32), joined)
    return joined


def spanning_forest(
    n: int, source: np.ndarray, target: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """The numbers of the links that Kruskal's algorithm takes, in the order that it takes them."""
    rising = np.argsort(lengths, kind="stable")
    return rising[unite(np.arange(n, dtype=np.int32), source[rising], target[rising])]


@kernel(_nrt=False)
def _unite(root: np.ndarray, source: np.ndarray, target: np.ndarray, joined: np.ndarray) -> None:
    for link in range(len(source)):
        a, b = source[link], target[link]
        if b < 0:
            continue
        while root[a] != a:
            root[a] = root[root[a]]
            a = root[a]
        while root[b] != b:
            root[b] = root[root[b]]
            b = root[b]
        if a != b:
            root[max(a, b)], joined[link] = min(a, b), True
    for a in range(len(root)):
        root[a] = root[root[a]]
