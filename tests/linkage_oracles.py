"""Small networks for tests of trials, and slow answers to hold trials against."""

import numpy as np
import pytest
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import pdist, squareform

from hoc_dist.network import Edges, Network
from hoc_dist.trials import route, to_linkage


def points_network(points):
    points = np.asarray(points, float).reshape(len(points), -1)
    rows = np.lexsort(points.T[::-1])
    return Network("points", list(range(len(rows))), rows, points=points[rows])


def matrix_network(matrix, directed=False):
    n = len(matrix)
    values = np.array(matrix, float) if directed else squareform(matrix, checks=False) * 1.0
    return Network("matrix", list(range(n)), np.arange(n), directed, matrix=values)


def graph_network(matrix, directed=False):
    n = len(matrix)
    linked = np.isfinite(matrix) & ~np.eye(n, dtype=bool)
    source, target = np.nonzero(linked if directed else np.triu(linked))
    edges = Edges(source.astype(np.int32), target.astype(np.int32), matrix[source, target])
    return Network("edges", list(range(n)), np.arange(n), directed, edges=edges)


def random_links(rng, n, density, directed=False):
    matrix = np.where(rng.random((n, n)) < density, rng.random((n, n)) + 0.1, np.inf)
    np.fill_diagonal(matrix, 0)
    return matrix if directed else squareform(squareform(matrix, checks=False))


def dense(n, edges, directed=False):
    matrix = np.full((n, n), np.inf)
    np.fill_diagonal(matrix, 0)
    matrix[edges.source, edges.target] = edges.distance
    return matrix if directed else np.minimum(matrix, matrix.T)


def ultrametric(dendrogram):
    order, heights = dendrogram
    assert order.dtype == np.int32 and heights.dtype == np.float64
    assert sorted(order) == list(range(len(heights) + 1))
    u = np.zeros((len(order), len(order)))
    for place, node in enumerate(order):
        u[node, order[place + 1 :]] = np.maximum.accumulate(heights[place:])
    return u + u.T


def scipy_ultrametric(data, method):
    return squareform(cophenet(linkage(data if data.ndim == 1 else pdist(data), method)))


def minimax(matrix):
    u = matrix.copy()
    for k in range(len(u)):
        np.minimum(u, np.maximum(u[:, k, None], u[k]), out=u)
    return u


def assert_matches_scipy(network, settings, rtol=1e-10):
    route(network, settings).check()
    trials = route(network, settings)
    scale = trials.noise_scale()
    for index in range(2):
        expected = scipy_ultrametric(trials.dithered(index, scale), settings.method)
        np.testing.assert_allclose(ultrametric(trials.dendrogram(index, scale)), expected, rtol)


def assert_valid_tree(distances, dendrogram, method):
    """Check a dendrogram whose distances tie, so that SciPy's may be another valid one."""
    if method == "single":  # ties cannot change its ultrametric
        np.testing.assert_allclose(ultrametric(dendrogram), scipy_ultrametric(distances, method))
        return
    least, merges = list(range(len(dendrogram.order))), []
    for left, right, height, _ in to_linkage(dendrogram):
        merges.append((least[int(left)], least[int(right)], height))
        least.append(min(merges[-1][:2]))
    assert_valid_merges(distances, merges, method)


def assert_valid_merges(distances, merges, method):
    """Replay merges, named by least nodes: each is at the method's distance, and none is nearer."""
    d = squareform(distances)
    np.fill_diagonal(d, np.inf)
    size = np.ones(len(d))
    for *ends, height in sorted(merges, key=lambda merge: merge[2]):
        a, b = sorted(ends)
        assert d[a, b] == pytest.approx(height, rel=1e-9)
        assert d.min() >= height * (1 - 1e-9)
        x, y, wa, wb = d[a], d[b], size[a], size[b]
        squares = (wa + size) * x**2 + (wb + size) * y**2 - size * height**2
        d[a] = d[:, a] = {
            "complete": np.maximum(x, y),
            "average": (wa * x + wb * y) / (wa + wb),
            "weighted": (x + y) / 2,
            "ward": np.sqrt(squares / (wa + wb + size)),
        }[method]
        d[b] = d[:, b] = d[a, a] = np.inf
        size[a] += wb
