"""The strengths of a graph: UMAP's from neighbour lists, or a user's own."""

import math
from typing import Any

import numpy as np

from hoc_dist.kernels.memberships import weigh
from hoc_dist.kernels.rough_weights import weigh_roughly
from hoc_dist.kernels.simd import LANES
from hoc_dist.kernels.union_find import unite
from hoc_dist.neighbours.space import spans
from hoc_dist.network import Network
from hoc_dist.parallel import each
from hoc_dist.trials.graph import Bridges, Graph
from hoc_dist.trials.paths import links_of

FAINTEST = 1e-15  # of the greatest strength, so that float32 holds every height


def memberships(distances: np.ndarray) -> np.ndarray:
    """UMAP's weights, float32 (m, k), of neighbours at rising `distances`; 0 at an infinite one.

    The nearest gets 1, and the rest fall off exponentially, so that all sum to log2(k + 1).

    Examples
    --------
    >>> memberships(np.array([[1.0, 2.0, 2.0]])).round(2)
    array([[1. , 0.5, 0.5]], dtype=float32)
    """
    weights = np.empty(distances.shape, np.float32)
    weigh(np.ascontiguousarray(distances, np.float64), _total(distances.shape[1]), weights)
    return weights


def rough_memberships(distances: np.ndarray) -> np.ndarray:
    """`memberships` to about three digits, in a fraction of the time."""
    weights, k = np.empty(distances.shape, np.float32), distances.shape[1]

    def fill(span: slice) -> None:
        some, work = distances[span], np.zeros((k, LANES), np.float32)
        if some.dtype != np.float32:  # only their ratios count, and those always fit
            largest = some.max(axis=1, keepdims=True, where=some < np.inf, initial=1e-300)
            some = some / largest
        weigh_roughly(np.ascontiguousarray(some, np.float32), _total(k), work, weights[span])

    each(fill, spans(*distances.shape))
    return weights


def _total(k: int) -> float:
    return round(math.log2(k + 1), 4)  # libm's last bits vary


def neighbour_graph(arrays: dict[str, np.ndarray]) -> Graph:
    """From what `Search.gather` gives. A link of weights p and q each way has p + q - p q."""
    from scipy.sparse import csr_array

    nearest, distances, original = arrays["nearest"], arrays["distances"], arrays["original"]
    n = len(original)
    listed = (nearest >= 0) & (original == np.arange(n))[:, None]
    starts = np.append(0, np.cumsum(listed.sum(axis=1)))
    starts = starts.astype(np.int32 if 2 * starts[-1] < 2**31 else np.int64)
    weights = csr_array((memberships(distances)[listed], nearest[listed], starts), (n, n))
    back = weights.T.tocsr()
    weights.sort_indices()
    union = weights + back - weights.multiply(back)
    np.minimum(union.data, 1, out=union.data)
    bridges = Bridges(arrays["source"], arrays["target"], arrays["gaps"])
    return Graph(*_csr(union), original, bridges, nearest, distances)


def own_graph(network: Network) -> Graph:
    """The user's links, with strengths in proportion to 1 / distance.

    Nodes that a distance of 0 links count as copies, and the first takes over all their links.
    """
    from scipy.sparse import csr_array

    n, edges = network.n, network.edges
    if edges is None:
        assert network.matrix is not None
        edges = links_of(n, network.matrix)
    source, target, distance = edges
    original, touching = np.arange(n, dtype=np.int32), distance == 0
    least = distance.min(where=~touching, initial=np.inf)
    if touching.any():
        unite(original, source[touching], target[touching])
        a, b = original[source], original[target]
        pairs = (np.minimum(a, b).astype(np.int64) * n + np.maximum(a, b))[a != b]
        pairs, inverse = np.unique(pairs, return_inverse=True)
        strengths = np.bincount(inverse, least / distance[a != b], len(pairs))
        source, target = (end.astype(np.int32) for end in np.divmod(pairs, n))
        strengths = strengths / (strengths.max(initial=0.0) or 1.0)
    else:
        strengths = least / distance
    starts = np.searchsorted(source, np.arange(n + 1, dtype=np.int32)).astype(np.int32)
    upper = csr_array((np.maximum(strengths, FAINTEST).astype(np.float32), target, starts), (n, n))
    return Graph(*_csr(upper + upper.T.tocsr()), original)


def _csr(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data
