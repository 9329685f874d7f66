"""The neighbour search, against brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist, pdist, squareform

from hoc_dist import neighbours
from hoc_dist.kernels.knn_scan import SPARSE_RULES
from hoc_dist.network import Network
from hoc_dist.settings import Settings
from hoc_dist.trials.metrics import facts
from tests.linkage_oracles import matrix_network, points_network, ultrametric

SQUARED = ("euclidean", "sqeuclidean", "cosine", "correlation", "seuclidean", "mahalanobis")
OTHERS = ("cityblock", "chebyshev", "canberra", "braycurtis", "jensenshannon")


def graph_of(network, **settings):
    return neighbours.graph_of(network, Settings("graph", **settings))


def nearest_to(network, metric, new, k):
    return neighbours.nearest_to(network, Settings(metric=metric), new, k)


def assert_nearest(nearest, distances, true, rtol=1e-5):
    k = nearest.shape[1]
    np.testing.assert_allclose(distances, np.sort(true, axis=1)[:, :k], rtol, 1e-9)
    np.testing.assert_allclose(np.take_along_axis(true, nearest, 1), distances, rtol, 1e-9)
    assert all(len(set(row)) == k for row in nearest.tolist())


def apart(points, metric):
    return squareform(pdist(points, metric)) + np.diag(np.full(len(points), np.inf))


def sparse_network(points):
    network = points_network(points)
    rows = sparse.csr_array(network.points)
    return Network("points", network.ids, network.rows, sparse_points=rows), network.points


@pytest.mark.parametrize("width", [3, 21])
@pytest.mark.parametrize("metric", [*SQUARED, *OTHERS])
def test_neighbours_of_points_and_of_new_rows_are_exact(metric, width):
    rng = np.random.default_rng(1)
    network, new = points_network(rng.random((203, width))), rng.random((9, width))
    points, graph = network.points, graph_of(network, metric=metric)
    assert_nearest(graph.nearest, graph.distances, apart(points, metric))
    fitted = {
        "seuclidean": {"V": points.var(axis=0, ddof=1)},
        "mahalanobis": {"VI": np.linalg.inv(np.cov(points.T))},
    }
    true = cdist(new, points, metric, **fitted.get(metric, {}))
    assert_nearest(*nearest_to(network, metric, new, 5), true)


@given(
    st.integers(0, 2**32), st.sampled_from([1, 2, 4, 7, 9]), st.integers(1, 70), st.integers(1, 20)
)
def test_ties_go_to_the_first_node_and_copies_fill_no_list(seed, width, n, k):
    network = points_network(np.random.default_rng(seed).integers(3, size=(n, width)))
    graph = graph_of(network, neighbours=k)
    true = squareform(pdist(network.points))
    np.testing.assert_array_equal(graph.original, (true == 0).argmax(axis=1))
    same = graph_of(matrix_network(true), neighbours=k)
    for node, row in enumerate(true):
        others = [j for j in np.argsort(row, kind="stable") if row[j] and graph.original[j] == j]
        expected = (others + [-1] * k)[: graph.nearest.shape[1]]
        assert graph.nearest[node].tolist() == same.nearest[node].tolist() == expected
    u = ultrametric(graph.dendrogram(0, 0))
    assert np.isfinite(u).all() and ((u == 0) == (true == 0)).all()


@pytest.mark.parametrize("metric", SPARSE_RULES)
def test_sparse_features_are_searched_without_being_made_dense(metric, monkeypatch):
    rng = np.random.default_rng(2)
    values = rng.normal(1, 1, (160, 60)).round(1) * (rng.random((160, 60)) < 0.3)
    if facts(metric).binary:
        values = (values != 0) * 1.0
    network, points = sparse_network(values[10:])
    monkeypatch.delattr(Network, "widened")
    graph = graph_of(network, metric=metric)
    new, points = (x != 0 if metric == "jaccard" else x for x in (values[:10], points))
    assert_nearest(graph.nearest, graph.distances, apart(points, metric), 1e-9)
    found = nearest_to(network, metric, sparse.csr_array(new), 4)
    fitted = {"V": points.var(axis=0, ddof=1)} if metric == "seuclidean" else {}
    assert_nearest(*found, cdist(new, points, metric, **fitted), 1e-9)


def test_texts_with_no_word_in_common_are_not_neighbours_but_join_at_last():
    network, points = sparse_network(
        [[1, 2, 0, 0], [2, 4, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    )
    graph = graph_of(network, metric="cosine")
    true, u = squareform(pdist(points, "cosine")), ultrametric(graph.dendrogram(0, 0))
    assert graph.matrix().nnz == 2 and np.isfinite(u).all()
    assert ((u == 0) == (true < 1e-9)).all() and ((u == u.max()) == (true == 1)).all()


def test_float32_and_float64_give_the_same_bits():
    wide = points_network(np.random.default_rng(3).normal(size=(99, 12)).astype(np.float32))
    narrow = Network("points", wide.ids, wide.rows, points=wide.points.astype(np.float32))
    for metric in ("euclidean", "cosine", "seuclidean", "cityblock"):
        one, other = (graph_of(network, metric=metric) for network in (wide, narrow))
        np.testing.assert_array_equal(one.distances, other.distances)
        np.testing.assert_equal(one.dendrogram(1, 2), other.dendrogram(1, 2))


@pytest.mark.parametrize(("scale", "offset"), [(1e-100, 0), (1e100, 0), (1, 1e10)])
def test_neighbours_survive_any_scale_and_far_clumps(scale, offset):
    points = np.random.default_rng(4).normal(size=(80, 8)) * scale
    points[:30] += offset
    network = points_network(points)
    graph = graph_of(network)
    assert_nearest(
        graph.nearest, graph.distances / scale, apart(network.points / scale, "euclidean")
    )


def test_strengths_are_the_fuzzy_union_of_umap():
    from scipy.optimize import brentq

    graph = graph_of(points_network(np.random.default_rng(5).normal(size=(60, 3))), neighbours=7)
    p = np.zeros((60, 60))
    for node, row in enumerate(graph.distances - graph.distances[:, :1]):
        rate = brentq(lambda rate, row=row: np.exp(-rate * row).sum() - 3, 1e-6, 1e6)
        p[node, graph.nearest[node]] = np.exp(-rate * row)
    strengths = graph.matrix().toarray()
    np.testing.assert_allclose(strengths, p + p.T - p * p.T, atol=1e-3)
    assert (strengths == strengths.T).all() and graph.matrix().has_sorted_indices


@pytest.mark.parametrize("delegates", [2, 2048])
def test_pieces_join_above_all_else_and_nearer_ones_first(delegates, monkeypatch):
    monkeypatch.setattr("hoc_dist.neighbours.pieces.DELEGATES", delegates)
    places = np.array([0, 100, 400, 600, 2000])
    network = points_network(places.repeat(20)[:, None] + np.random.default_rng(6).random((100, 2)))
    u = ultrametric(graph_of(network).dendrogram(0, 1))
    piece = np.arange(100) // 20
    assert u[piece[:, None] == piece].max() < u[0, 20] < u[40, 60] < u[0, 40] < u[0, 80] < np.inf


def test_a_matrix_with_a_few_gaps_has_neighbours_and_one_with_many_is_a_graph():
    true = squareform(pdist(np.random.default_rng(7).random((40, 2))))
    true[0, 1:] = true[1:, 0] = np.inf
    graph = graph_of(matrix_network(true), neighbours=5)
    assert (graph.nearest[0] == -1).all() and np.isinf(graph.dendrogram(0, 0).heights).sum() == 1
    true[true > 0.4] = np.inf
    graph = graph_of(matrix_network(true), neighbours=5)
    assert graph.nearest is None and graph.matrix().nnz == np.isfinite(true).sum() - 40
