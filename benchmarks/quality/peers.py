"""What people run today, for the quality benchmark. Each returns a label for every node."""

import random
import warnings
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from sklearn.cluster import HDBSCAN, KMeans, SpectralClustering
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import NearestNeighbors

NEIGHBOURS = 15


def genie(points: np.ndarray, k: int) -> np.ndarray:
    import genieclust

    return genieclust.Genie(n_clusters=k).fit_predict(points)


def spectral(points: np.ndarray, k: int, seed: int) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):  # of graphs in pieces
        model = SpectralClustering(k, affinity="nearest_neighbors", random_state=seed)
        return model.fit_predict(points)


def hdbscan(points: np.ndarray) -> np.ndarray:
    """What it calls noise counts as one more cluster."""
    return HDBSCAN(min_cluster_size=15, copy=True).fit_predict(points)


def k_means(points: np.ndarray, k: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The labels, and the margin: 1 less the ratio of the distances to the two nearest centres."""
    distances = KMeans(k, n_init=10, random_state=seed).fit_transform(points)
    nearest = np.sort(distances, axis=1)
    return distances.argmin(axis=1), 1 - nearest[:, 0] / nearest[:, 1]


def mixture(points: np.ndarray, k: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The labels of a Gaussian mixture, and their posterior."""
    shape = "full" if points.shape[1] <= 50 else "diag"
    model = GaussianMixture(k, covariance_type=shape, random_state=seed)
    posterior = model.fit(points).predict_proba(points)
    return posterior.argmax(axis=1), posterior.max(axis=1)


def leiden_graph(data: Any, metric: str = "euclidean") -> Any:
    """An igraph of a graph, or of points' exact neighbours with UMAP's weights."""
    import igraph

    if isinstance(data, nx.Graph):
        links = nx.to_scipy_sparse_array(data)
    elif sparse.issparse(data):
        links = data
    else:
        links = _umap_weights(data, metric)
    links = sparse.triu(links, 1).tocoo()
    edges = np.column_stack([links.row, links.col])
    return igraph.Graph(links.shape[0], edges, edge_attrs={"weight": links.data.tolist()})


def _umap_weights(points: np.ndarray, metric: str) -> Any:
    """As `umap.umap_.fuzzy_simplicial_set`, which takes far longer to compile than to run."""
    distances, nearest = (
        NearestNeighbors(n_neighbors=NEIGHBOURS - 1, metric=metric).fit(points).kneighbors()
    )
    beyond = distances - distances[:, :1]
    low, high = np.zeros((len(points), 1)), np.full((len(points), 1), 10 * beyond.max())
    for _ in range(50):
        width = (low + high) / 2
        weights = np.exp(-beyond / width)
        wide = weights.sum(axis=1, keepdims=True) > np.log2(NEIGHBOURS)
        low, high = np.where(wide, low, width), np.where(wide, width, high)
    starts = np.arange(len(points) + 1) * (NEIGHBOURS - 1)
    links = sparse.csr_array((weights.ravel(), nearest.ravel(), starts), (len(points),) * 2)
    return links + links.T - links * links.T


def leiden(graph: Any, seed: int, resolution: float = 1.0) -> np.ndarray:
    random.seed(seed)  # which igraph draws from
    found = graph.community_leiden("modularity", "weight", resolution, n_iterations=2)
    return np.array(found.membership)


def leiden_at(graph: Any, k: int, seed: int) -> np.ndarray:
    """Leiden at the resolution that comes nearest to k communities, by bisection."""
    low, high, tried = 0.01, 100.0, []
    for _ in range(12):
        resolution = (low * high) ** 0.5
        tried.append(leiden(graph, seed, resolution))
        if (found := tried[-1].max() + 1) == k:
            break
        low, high = (resolution, high) if found < k else (low, resolution)
    return min(tried, key=lambda labels: abs(labels.max() + 1 - k))


def lpanni(graph: nx.Graph) -> list[list[int]]:
    """CDlib's overlapping communities."""
    from cdlib import algorithms

    return algorithms.lpanni(graph.copy()).communities
