"""Every linkage path against SciPy, on the very input that the trial clustered."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path
from scipy.spatial.distance import pdist, squareform

from hoc_dist.network import Edges, Network
from hoc_dist.settings import METHODS, Settings
from hoc_dist.trials import Trials, check, noise_scale, to_linkage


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
    check(network, settings)
    trials, scale = Trials(network, settings), noise_scale(network, settings)
    for index in range(2):
        expected = scipy_ultrametric(trials.dithered(index, scale), settings.method)
        np.testing.assert_allclose(ultrametric(trials.dendrogram(index, scale)), expected, rtol)


def assert_valid_tree(distances, dendrogram, method):
    """Replay the merges: each must be at the method's distance, with no nearer cluster around."""
    d, u, n = squareform(distances), ultrametric(dendrogram), len(dendrogram.order)
    np.fill_diagonal(d, np.inf)
    size = np.ones(n)
    for a, b, height, _ in replayable(dendrogram, n):
        assert d[a, b] == pytest.approx(height, rel=1e-9) == u[a, b]
        assert d.min() >= height * (1 - 1e-9)
        x, y, wa, wb = d[a], d[b], size[a], size[b]
        d[a] = d[:, a] = {
            "complete": np.maximum(x, y),
            "average": (wa * x + wb * y) / (wa + wb),
            "weighted": (x + y) / 2,
            "ward": np.sqrt(
                ((wa + size) * x**2 + (wb + size) * y**2 - size * height**2) / (wa + wb + size)
            ),
        }[method]
        d[b] = d[:, b] = d[a, a] = np.inf
        size[a] += wb


def replayable(dendrogram, n):
    leaf = list(range(n))
    for a, b, height, size in to_linkage(dendrogram):
        leaf.append(leaf[int(a)])
        yield leaf[int(a)], leaf[int(b)], height, size


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n", "d"), [(2, 1), (3, 2), (33, 1), (700, 2), (600, 7), (500, 41)])
def test_points_match_scipy(method, n, d):
    rng = np.random.default_rng(n)
    points = rng.normal(size=(n, d)) + 6 * rng.integers(3, size=(n, 1))
    assert_matches_scipy(points_network(points), Settings(method))


@pytest.mark.parametrize("method", METHODS)
@given(seed=st.integers(0, 999), n=st.integers(2, 90), d=st.integers(1, 5))
def test_copies_count_as_in_scipy(method, seed, n, d):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(n, d))[rng.integers(n, size=n)]
    metric = ("euclidean", "cityblock")[seed % 2]
    assert_matches_scipy(points_network(points), Settings(method, metric, seed=seed))


def awkward_points():
    rng = np.random.default_rng(0)
    cloud = rng.normal(size=(300, 3))
    wide = rng.normal(size=(300, 24))
    return {
        "offset": cloud + 1e9,
        "far clusters": cloud + 1e9 * rng.integers(3, size=(300, 1)),
        "far clusters, wide": wide + 1e7 * rng.integers(3, size=(300, 1)),
        "outlier": np.vstack([wide * 1e-9, np.full(24, 1e25)]),
        "three": [0, 0.1, 1e12],
        "tiny": cloud * 1e-25,
        "rising gaps": 1.13 ** np.arange(400),
        "falling gaps": -(1.13 ** np.arange(400)),
        "hub": np.vstack([np.zeros(150), np.diag(1 + rng.random(150))]),
        "below float32": 1 + 1e-9 * wide * np.arange(300)[:, None] + rng.integers(2, size=(300, 1)),
    }


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", awkward_points())
def test_awkward_points_stay_exact(method, name):
    assert_matches_scipy(points_network(awkward_points()[name]), Settings(method, noise=0))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [2, 3, 40, 800])
def test_matrices_match_scipy(method, n):
    matrix = squareform(np.random.default_rng(n).random(n * (n - 1) // 2))
    assert_matches_scipy(matrix_network(matrix), Settings(method))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("make", [matrix_network, graph_network])
@given(seed=st.integers(0, 999), n=st.integers(2, 40), density=st.sampled_from([0, 0.05, 0.3]))
def test_graphs_match_scipy_piece_by_piece(method, make, seed, n, density):
    links = random_links(np.random.default_rng(seed), n, density)
    network, settings = make(links), Settings(method)
    trials, scale = Trials(network, settings), noise_scale(network, settings)
    u, dithered = ultrametric(trials.dendrogram(0, scale)), trials.dithered(0, scale)
    dithered = dense(n, dithered) if isinstance(dithered, Edges) else squareform(dithered)
    if method == "single":
        assert (np.isfinite(dithered) == np.isfinite(links)).all()
        assert (u == minimax(dithered)).all()
        return
    paths = shortest_path(csgraph_from_dense(links, null_value=np.inf))
    np.testing.assert_allclose(squareform(trials.dithered(0, 0.0)), paths)
    assert (np.isinf(u) == np.isinf(paths)).all()
    for piece in np.unique(np.isfinite(paths), axis=0):
        if piece.sum() > 1:
            inside = np.ix_(piece, piece)
            expected = scipy_ultrametric(squareform(dithered[inside]), method)
            np.testing.assert_allclose(u[inside], expected, 1e-10)


@pytest.mark.parametrize("make", [matrix_network, graph_network])
@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize(("n", "density"), [(1, 1), (2, 1), (64, 0.03), (65, 0.2), (260, 1)])
def test_directed_matches_floyd_warshall(make, noise, n, density):
    rng = np.random.default_rng(n)
    side = rng.integers(3, size=n)
    links = random_links(rng, n, density, directed=True).round(2) + (side[:, None] > side)
    network, settings = make(links, directed=True), Settings("single", noise=noise)
    trials, scale = Trials(network, settings), noise_scale(network, settings)
    dithered = trials.dithered(3, scale)
    u, dendrogram = trials.quasi(3, scale)
    assert (u == minimax(dense(n, dithered, True) if make is graph_network else dithered)).all()
    assert (ultrametric(dendrogram) == np.maximum(u, u.T)).all()
    plain = minimax(links)
    assert (ultrametric(trials.plain()) == np.maximum(plain, plain.T)).all()
