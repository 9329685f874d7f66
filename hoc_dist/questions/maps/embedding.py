"""A map that keeps neighbours together, on which groups of high-dimensional data lie apart."""

from typing import TYPE_CHECKING

import numpy as np

from hoc_dist.cutmetric import cut_metric
from hoc_dist.kernels.neighbour_embedding import descend
from hoc_dist.neighbours import nearest_to
from hoc_dist.network import Network
from hoc_dist.results.groups import Groups
from hoc_dist.results.maps import Map
from hoc_dist.settings import Settings
from hoc_dist.store.store import Store

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NEIGHBOURS = 15
MOST_RUNS = {"points": 10_000, "edges": 25_000}  # placed one by one, by the kind of input
MOST_RUNS_OF_OTHERS = 2500
MAX_INPUT_MATRIX = 5000  # nodes; a larger input is as heavy as the whole cut metric
ACROSS = 0.35  # the weight of a link between nodes that have no group in common
PULLS = 4  # on each node, in an epoch
REPULSION = np.linspace(0.3, 3, 200)  # low at first, while the groups find their places


def neighbour_map(store: Store, groups: Groups) -> Map:
    """Place each node among its neighbours. Links between groups pull less, if there are groups.

    In a large run, each short run of a group's leaves in the plain dendrogram moves as one node.
    """
    from scipy import sparse

    rows, rng = store.input_rows(), np.random.default_rng(0)
    guided = groups.structured and groups.k > 1
    labels = groups.labels[rows] if guided else np.zeros(store.n, np.int64)
    runs, middles = _runs(labels, MOST_RUNS.get(store.manifest.kind, MOST_RUNS_OF_OTHERS))
    links = _links(store, runs, middles)
    links = sparse.coo_array(links + links.T)
    source, target = links.row.astype(np.int64), links.col.astype(np.int64)
    weights, labels = links.data / np.bincount(source, links.data)[source], labels[middles]
    if guided:
        held = groups.to_sparse()[rows[middles]]
        weights[(held[source] * held[target]).sum(axis=1) == 0] *= ACROSS

    centres = _group_places(labels[source], labels[target], weights, int(labels.max()) + 1)
    xy = centres[labels] + rng.uniform(-1, 1, (len(middles), 2))
    descend(xy, source, target, PULLS * weights, REPULSION)
    found = np.empty((store.n, 2))
    found[rows] = _lying(xy)[runs]
    caption = "neighbours lie together" + (", and groups apart" if guided else "")
    if len(middles) < store.n:
        found += 0.2 * (rng.random((store.n, 2)) - rng.random((store.n, 2)))[np.argsort(rows)]
        caption += f"; placed by a sample of {len(middles):,} nodes"
    return Map(found, f"{caption}; gaps are not to scale")


def _runs(labels: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Cut each group's store positions into runs. Return each node's, and each run's middle."""
    n, order = len(labels), np.argsort(labels, kind="stable")
    steps = np.arange(n) * min(most, n) // n
    starts = (np.diff(steps, prepend=-1) > 0) | (np.diff(labels[order], prepend=-1) > 0)
    if starts.sum() > 2 * most:  # very many groups
        starts = np.diff(steps, prepend=-1) > 0
    first, runs = np.flatnonzero(starts), np.empty(n, np.int64)
    runs[order] = np.cumsum(starts) - 1
    return runs, order[(first + np.append(first[1:], n)) // 2]


def _links(store: Store, runs: np.ndarray, middles: np.ndarray) -> "csr_array":
    """The strengths between runs: of a graph's own edges, or else by the rank of a neighbour."""
    from scipy import sparse

    m, kind = len(middles), store.manifest.kind
    if kind == "edges":
        edges, run_of = store.network().edges, runs[np.argsort(store.leaf_order())]
        assert edges is not None
        source, target = run_of[edges.source], run_of[edges.target]
        usual = np.median(edges.distance) if len(source) else 0
        strengths = 1 / (1 + edges.distance / (usual or 1.0))
    else:
        nearest = _nearest(store, middles, min(NEIGHBOURS + 1, m))
        source, rank = np.indices(nearest.shape).reshape(2, -1)
        target, strengths = nearest.ravel(), 1 / (1 + rank)
    real = (target >= 0) & (source != target)
    return sparse.csr_array((strengths[real], (source[real], target[real])), (m, m))


def _nearest(store: Store, nodes: np.ndarray, k: int) -> np.ndarray:
    """For each of some store positions, the k nearest of them; -1 where there are fewer."""
    from scipy.spatial.distance import squareform

    kind, m = store.manifest.kind, len(nodes)
    if kind == "points":
        points = store.network().features[store.leaf_order()[nodes]]
        dense = isinstance(points, np.ndarray)
        given = {"points": points} if dense else {"sparse_points": points}
        sample = Network(kind, list(range(m)), np.arange(m), **given)
        metric = store.manifest.settings.get("metric") or "euclidean"
        return nearest_to(sample, Settings(metric=metric), points, k)[0]
    if kind == "dendrograms" or store.n > MAX_INPUT_MATRIX:
        distances = cut_metric(store).symmetric(nodes, nodes)
    else:
        matrix, chosen = store.network().matrix, store.leaf_order()[nodes]
        assert matrix is not None
        distances = (matrix if matrix.ndim == 2 else squareform(matrix))[np.ix_(chosen, chosen)]
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :k]
    return np.where(np.isfinite(np.take_along_axis(distances, nearest, 1)), nearest, -1)


def _group_places(
    source: np.ndarray, target: np.ndarray, weights: np.ndarray, k: int
) -> np.ndarray:
    """Place the groups by the links between them, for their nodes to start from."""
    across = source != target
    pairs, pair_of = np.unique(source[across] * k + target[across], return_inverse=True)
    source, target = np.divmod(pairs, k)
    strengths = np.bincount(pair_of, weights[across], len(pairs))
    xy = np.random.default_rng(0).uniform(-2, 2, (k, 2))
    if len(pairs):
        rates = PULLS * strengths / np.bincount(source, strengths)[source]
        descend(xy, source, target, rates, np.ones(300))
    xy -= xy.mean(axis=0)
    return xy * max(3, np.sqrt(k)) / (xy.std() or 1.0)


def _lying(xy: np.ndarray) -> np.ndarray:
    """Turn a map so that its long side is level, as pages are wide."""
    x, y = (xy - xy.mean(axis=0)).T
    half = ((x * x).mean() - (y * y).mean()) / 2
    covariance = (x * y).mean()
    cos, sin = half + np.sqrt(half**2 + covariance**2), covariance
    if not (length := np.sqrt(cos**2 + sin**2)):
        return xy
    return np.column_stack([cos * x + sin * y, cos * y - sin * x]) / length
