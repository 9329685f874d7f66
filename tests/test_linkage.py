"""Every linkage path against SciPy, on the very input that the trial clustered."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path
from scipy.spatial.distance import pdist, squareform

from hoc_dist.kernels.nn_chain import PairNoise
from hoc_dist.network import Edges
from hoc_dist.settings import LINKAGES, Settings
from hoc_dist.trials import route
from hoc_dist.trials.pairwise import Chain
from tests.linkage_oracles import (
    assert_matches_scipy,
    assert_valid_merges,
    assert_valid_tree,
    dense,
    graph_network,
    matrix_network,
    minimax,
    points_network,
    random_links,
    scipy_ultrametric,
    ultrametric,
)


@pytest.mark.parametrize("method", LINKAGES)
@pytest.mark.parametrize(
    ("n", "d"), [(2, 1), (3, 2), (33, 1), (700, 2), (700, 4), (900, 7), (500, 41), (90, 130)]
)
def test_points_match_scipy(method, n, d):
    rng = np.random.default_rng(n)
    points = rng.normal(size=(n, d)) + 6 * rng.integers(3, size=(n, 1))
    assert_matches_scipy(points_network(points), Settings(method))


@pytest.mark.parametrize("method", LINKAGES)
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
        "far clusters, many": np.repeat(cloud, 4, 0) * 1e11 + rng.normal(size=(1200, 3)),
        "uneven coordinates": rng.normal(size=(500, 70)) * 0.8 ** rng.permutation(70),
        "heavy tails": rng.standard_cauchy(size=(900, 8)),
        "three": [0, 0.1, 1e12],
        "tiny": cloud * 1e-25,
        "rising gaps": 1.13 ** np.arange(400),
        "falling gaps": -(1.13 ** np.arange(400)),
        "hub": np.vstack([np.zeros(150), np.diag(1 + rng.random(150))]),
        "below float32": 1 + 1e-9 * wide * np.arange(300)[:, None] + rng.integers(2, size=(300, 1)),
    }


@pytest.mark.parametrize("method", LINKAGES)
@pytest.mark.parametrize("name", awkward_points())
def test_awkward_points_stay_exact(method, name):
    assert_matches_scipy(points_network(awkward_points()[name]), Settings(method, noise=0))


@pytest.mark.parametrize("method", LINKAGES)
@pytest.mark.parametrize("n", [2, 3, 40, 800])
def test_matrices_match_scipy(method, n):
    matrix = squareform(np.random.default_rng(n).random(n * (n - 1) // 2))
    assert_matches_scipy(matrix_network(matrix), Settings(method))


@pytest.mark.parametrize("method", LINKAGES)
@pytest.mark.parametrize("make", [matrix_network, graph_network])
@given(seed=st.integers(0, 999), n=st.integers(2, 40), density=st.sampled_from([0, 0.05, 0.3]))
def test_graphs_match_scipy_piece_by_piece(method, make, seed, n, density):
    links = random_links(np.random.default_rng(seed), n, density)
    network, settings = make(links), Settings(method)
    trials = route(network, settings)
    scale = trials.noise_scale()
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
    trials = route(network, settings)
    scale = trials.noise_scale()
    dithered = trials.dithered(3, scale)
    u, dendrogram = trials.quasi(3, scale)
    assert (u == minimax(dense(n, dithered, True) if make is graph_network else dithered)).all()
    assert (ultrametric(dendrogram) == np.maximum(u, u.T)).all()
    plain = minimax(links)
    assert (ultrametric(trials.plain()) == np.maximum(plain, plain.T)).all()


def tied_points():
    rng = np.random.default_rng(0)
    return {
        "line": np.arange(300),
        "grid": np.indices((18, 18)).reshape(2, -1).T,
        "grid of tenths": np.indices((7, 7, 7)).reshape(3, -1).T / 10,
        "bits": rng.integers(2, size=(320, 9)),
        "simplex": np.eye(40),
    }


@pytest.mark.parametrize("method", ["ward", "single", "average", "complete"])
@pytest.mark.parametrize("name", tied_points())
@pytest.mark.parametrize("as_matrix", [False, True])
def test_ties_give_a_valid_tree(method, name, as_matrix):
    network = points_network(tied_points()[name])
    distances = pdist(network.points)
    if as_matrix:
        network = matrix_network(squareform(distances))
    assert_valid_tree(distances, route(network, Settings(method)).plain(), method)


@pytest.mark.parametrize("method", ["ward", "average", "complete", "weighted"])
@given(seed=st.integers(0, 999), n=st.integers(2, 30), top=st.integers(1, 4))
def test_matrices_of_few_values_give_valid_merges(method, seed, n, top):
    # Weighted linkage depends on the order of tied merges, which a dendrogram does not keep.
    distances = np.random.default_rng(seed).integers(top, size=n * (n - 1) // 2) / 10
    merges = Chain(method, np.ones(n)).of_distances(distances, PairNoise())
    assert_valid_merges(distances, zip(*merges, strict=True), method)


REAL_METRICS = (
    "braycurtis canberra chebyshev cityblock correlation cosine euclidean jensenshannon "
    "mahalanobis minkowski seuclidean sqeuclidean COS cb"
)
BINARY_METRICS = "dice hamming jaccard rogerstanimoto russellrao sokalsneath yule"


@pytest.mark.parametrize("metric", [*REAL_METRICS.split(), *BINARY_METRICS.split()])
@pytest.mark.parametrize("method", ["single", "average"])
def test_metrics_match_scipy(metric, method):
    points = np.random.default_rng(0).random((70, 40))
    network = points_network(points.round() if metric in BINARY_METRICS.split() else points)
    settings = Settings(method, metric)
    if metric != "euclidean":
        plain = route(network, settings).dithered(0, 0.0)
        np.testing.assert_allclose(plain, pdist(network.points, metric.lower()), 1e-9)
    assert_matches_scipy(network, settings)


@pytest.mark.parametrize("metric", ["cosine", "cityblock"])
def test_distances_in_several_bands_match_scipy(metric):
    network = points_network(np.random.default_rng(0).normal(size=(777, 5)))
    tree = route(network, Settings("complete", metric)).plain()
    expected = scipy_ultrametric(pdist(network.points, metric), "complete")
    np.testing.assert_allclose(ultrametric(tree), expected, atol=1e-12)


def test_single_linkage_is_the_same_whether_or_not_it_keeps_its_distances(monkeypatch):
    network = points_network(np.random.default_rng(0).normal(size=(777, 5)).round(1))
    settings = Settings("single", "cosine")
    kept = route(network, settings).dendrogram(1, 0.01)
    monkeypatch.setattr("hoc_dist.trials.routes.distances.keeps_distances", lambda n, d: False)
    np.testing.assert_equal(route(network, settings).dendrogram(1, 0.01), kept)


@pytest.mark.parametrize("method", LINKAGES)
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("n", [1, 2, 9])
def test_equal_points_join_at_zero(method, metric, n):
    network, settings = points_network(np.full((n, 3), 0.3)), Settings(method, metric)
    route(network, settings).check()
    tree = route(network, settings).dendrogram(0, route(network, settings).noise_scale())
    assert (ultrametric(tree) == np.zeros((n, n))).all()


@pytest.mark.parametrize("method", LINKAGES)
def test_a_distance_too_small_to_square_is_zero_beside_the_rest(method):
    network = points_network([0, 1e-200, 3e-200, 1, 3, 7, 15])
    assert_matches_scipy(network, Settings(method, noise=0))
    assert_matches_scipy(network, Settings(method))


@pytest.mark.parametrize("method", ["ward", "single"])
def test_digits_match_scipy(shared, method):
    with np.load(shared / "data" / "mnist_test.npz") as digits:
        images = max(digits.values(), key=np.size)[:700]
    assert_matches_scipy(points_network(images), Settings(method))
