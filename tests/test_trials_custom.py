"""The user's own method, perturbation, dendrograms and ultrametrics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import cophenet, is_valid_linkage, leaves_list, linkage
from scipy.spatial.distance import pdist, squareform

from hoc_dist.errors import InputError
from hoc_dist.settings import LINKAGES, Settings
from hoc_dist.trials import (
    check_quasi_ultrametric,
    from_linkage,
    from_ultrametric,
    route,
    to_linkage,
)
from tests.linkage_oracles import (
    assert_matches_scipy,
    dense,
    graph_network,
    matrix_network,
    minimax,
    points_network,
    random_links,
    ultrametric,
)

RNG = np.random.default_rng(0)
POINTS = points_network(RNG.normal(size=(30, 3))[RNG.integers(30, size=40)])
MATRIX = matrix_network(random_links(RNG, 30, 1))
GRAPH = graph_network(random_links(RNG, 30, 0.3))
DIRECTED = matrix_network(random_links(RNG, 30, 1, directed=True), directed=True)


def average(distances):
    return linkage(squareform(distances), "average")


@pytest.mark.parametrize("network", [POINTS, MATRIX, GRAPH], ids=lambda network: network.kind)
@pytest.mark.parametrize(
    "method",
    [average, lambda d: cophenet(average(d)), lambda d: squareform(cophenet(average(d)))],
    ids=["linkage", "condensed", "square"],
)
def test_a_method_sees_what_the_built_in_ones_see(network, method):
    own, built_in = (route(network, Settings(m)).dendrogram(2, 0.1) for m in (method, "average"))
    np.testing.assert_allclose(ultrametric(own), ultrametric(built_in))


def test_a_directed_method_may_return_a_quasi_ultrametric_or_a_linkage():
    def quasi(method):
        return route(DIRECTED, Settings(method)).quasi(2, 0.1)[0]

    def reciprocal(distances):
        return linkage(squareform(np.maximum(distances, distances.T)), "single")

    seen = route(DIRECTED, Settings("single")).dithered(2, 0.1)
    assert (quasi(minimax) == quasi("single")).all()
    assert (quasi(reciprocal) == minimax(np.maximum(seen, seen.T))).all()


def stretch(data, rng):
    data *= 1 + rng.random()  # in place, which must not reach the network
    return data


@pytest.mark.parametrize("method", LINKAGES)
@pytest.mark.parametrize("network", [POINTS, MATRIX, GRAPH], ids=lambda network: network.kind)
def test_a_perturbation_takes_the_place_of_the_noise(network, method):
    trials = route(network, Settings(method, perturbation=stretch))
    plain = ultrametric(trials.plain())
    first, second, again = (ultrametric(trials.dendrogram(index, 0.1)) for index in (0, 1, 0))
    np.testing.assert_allclose(first, plain * first.max() / plain.max())
    assert plain.max() < first.max() != second.max()
    assert (first == again).all()


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_identical_points_share_a_perturbation(metric):
    settings = Settings("ward", metric, perturbation=lambda x, rng: x + rng.normal(size=x.shape))
    u = ultrametric(route(POINTS, settings).dendrogram(0, 0.0))
    assert ((u == 0) == (squareform(pdist(POINTS.points)) == 0)).all()


@pytest.mark.parametrize("method", LINKAGES)
def test_a_perturbation_may_make_points_equal(method):
    def snap(points, rng):
        return rng.normal(size=(7, 3))[rng.integers(7, size=len(points))]

    assert_matches_scipy(POINTS, Settings(method, perturbation=snap))


def test_a_perturbation_may_drop_links():
    def thin(graph, rng):
        graph.data[rng.random(graph.nnz) < 0.8] = np.inf
        return graph

    trials = route(GRAPH, Settings("single", perturbation=thin))
    edges = trials.dithered(0, 0.0)
    assert len(edges.source) < len(GRAPH.edges.source) / 2
    assert (ultrametric(trials.dendrogram(0, 0.0)) == minimax(dense(30, edges))).all()


@pytest.mark.parametrize(
    ("network", "settings", "message"),
    [
        (POINTS, Settings(lambda d: None), "returned NoneType"),
        (POINTS, Settings(lambda d: d[0]), r"returned shape \(40,\)"),
        (POINTS, Settings(lambda d: d), "not an ultrametric"),
        (MATRIX, Settings(lambda d: average(d * 1e40)), "past float32"),
        (DIRECTED, Settings(lambda d: d), "not a quasi-ultrametric"),
        (POINTS, Settings(perturbation=lambda x, rng: x[1:]), "returned shape"),
        (POINTS, Settings(perturbation=lambda x, rng: x * np.nan), r"nan at \(0, 0\)"),
        (MATRIX, Settings(perturbation=lambda x, rng: -x), "must be 0 or more"),
        (MATRIX, Settings(perturbation=lambda x, rng: np.triu(x)), "must be symmetric"),
        (GRAPH, Settings("single", perturbation=lambda x, rng: x.toarray()), "sparse matrix"),
        (GRAPH, Settings("single", perturbation=lambda x, rng: -x), "must be 0 or more"),
    ],
)
def test_a_bad_result_is_refused_with_its_cause(network, settings, message):
    with pytest.raises(InputError, match=message):
        route(network, settings).dendrogram(0, 0.1)


@given(seed=st.integers(0, 999), n=st.integers(2, 30), method=st.sampled_from(LINKAGES))
def test_conversions_keep_the_ultrametric(seed, n, method):
    z = linkage(np.random.default_rng(seed).integers(5, size=(n, 2)), method)
    tree, expected = from_linkage(z), squareform(cophenet(z))
    np.testing.assert_allclose(ultrametric(tree), expected)
    np.testing.assert_allclose(ultrametric(from_ultrametric(expected)), expected)
    back = to_linkage(tree)
    assert is_valid_linkage(back) and (leaves_list(back) == tree.order).all()
    np.testing.assert_allclose(cophenet(back), cophenet(z))


@pytest.mark.parametrize(
    ("convert", "value", "message"),
    [
        (from_linkage, [[0, 1, 1.0]], "shape"),
        (from_linkage, [[0, 1, 1, 2], [0, 2, 2, 3]], "row 1 .* not two separate clusters"),
        (from_linkage, [[0, 1, 2, 2], [2, 3, 1, 3]], "row 1 .* below its part"),
        (from_linkage, [[0, 1, np.nan, 2]], "0 or more"),
        (from_ultrametric, [1, 2], "square or condensed"),
        (from_ultrametric, [1, 2, 3], r"entry \(1, 2\) is 3, but steps of at most 2"),
        (from_ultrametric, [[0, 1], [2, 0]], "symmetric"),
        (from_ultrametric, [[1, 1], [1, 0]], r"entry \(0, 0\)"),
        (check_quasi_ultrametric, [[0, 1, 5], [9, 0, 1], [9, 9, 0]], r"entry \(0, 2\) is 5"),
    ],
)
def test_what_is_no_hierarchy_is_refused(convert, value, message):
    with pytest.raises(InputError, match=message):
        convert(value)
