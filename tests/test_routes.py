"""What a route says about a run, and its linkage matrix under ties."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import cophenet, is_valid_linkage
from scipy.spatial.distance import pdist, squareform

import hoc_dist
from hoc_dist.errors import InputError
from hoc_dist.network import Dendrogram, Network
from hoc_dist.settings import LINKAGES, Settings
from hoc_dist.trials import route
from tests.linkage_oracles import graph_network, matrix_network, points_network, ultrametric
from tests.support import matrix


@given(
    st.integers(0, 2**32),
    st.integers(2, 25),
    st.sampled_from(["points", "cityblock", "matrix", "edges"]),
)
def test_every_tied_merge_of_single_linkage_is_one_that_it_could_make(seed, n, kind):
    rng, metric = np.random.default_rng(seed), "cityblock" if kind == "cityblock" else "euclidean"
    if kind in ("matrix", "edges"):
        lengths = rng.choice([0, 1, 2, 3, np.inf], n * (n - 1) // 2, p=[0.03, 0.07, 0.1, 0.1, 0.7])
        true = squareform(lengths)
        network = (matrix_network if kind == "matrix" else graph_network)(true)
    else:
        points = rng.integers(5, size=(n, 2))
        network, true = points_network(points), squareform(pdist(points, metric))
    trials = route(network, Settings("single", metric))
    order, heights = trials.plain()
    tree = Dendrogram(network.rows[order].astype(np.int32), heights)
    merges, members = trials.linkage(tree, None, 0.0), [[node] for node in range(n)]
    assert is_valid_linkage(merges)
    np.testing.assert_array_equal(squareform(cophenet(merges)), ultrametric(tree))
    for left, right, height, size in merges:
        one, other = members[int(left)], members[int(right)]
        assert true[np.ix_(one, other)].min() == height and len(one + other) == size
        members.append(one + other)


@pytest.mark.parametrize("trial", [None, 0, -1])
def test_a_run_gives_its_tied_merges_in_such_an_order(trial):
    distances = np.array([[0, 2, 1], [2, 0, 1], [1, 1, 0]])
    run = hoc_dist.cluster(distances, kind="matrix", method="single", noise=0, progress=False)
    merges = run.linkage(trial)
    assert 2 in merges[0, :2] and merges[:, 2].tolist() == [1, 1]


@pytest.mark.parametrize("noise", [{"noise": 0.5}, {"perturbation": lambda data, _: 2 * data}])
def test_the_matrix_of_a_noisy_trial_with_copies_is_that_trial(noise):
    points = np.random.default_rng(0).integers(4, size=(30, 2))
    run = hoc_dist.cluster(points, method="single", trials=1, progress=False, **noise)
    np.testing.assert_allclose(squareform(cophenet(run.linkage(0))), matrix(run), 1e-6)


def doubts(network, **settings):
    trials = route(network, Settings(**settings))
    return trials.doubts(trials.noise_scale())


def test_noise_that_swamps_the_distances_is_doubted_and_the_advice_ends_the_doubt():
    wide = points_network(np.random.default_rng(0).normal(size=(80, 300)))
    (doubt,) = doubts(wide, metric="cosine")
    advised = float(doubt.split("--noise ")[1].split(",")[0])
    assert 0 < advised < 0.1 and doubts(wide, metric="cosine", noise=advised) == []
    assert doubts(wide) == [] and len(doubts(wide, noise=5)) == 1
    assert doubts(matrix_network(1 - np.eye(5))) == []


@pytest.mark.parametrize("method", LINKAGES)
def test_an_edge_that_gives_way_to_a_shorter_path_is_named(method):
    found = doubts(graph_network(squareform([1.0, 9.0, 2.0])), method=method)
    assert len(found) == (method != "single")
    assert all("from 0 to 2, 9 becomes 3" in doubt and "--kind matrix" in doubt for doubt in found)
    assert doubts(graph_network(squareform([1.0, 2.5, 2.0])), method=method) == []


def shaped(n, d):
    return Network("points", [], np.arange(n), points=np.broadcast_to(0.0, (n, d)))


def test_the_graph_is_advised_only_where_it_is_much_faster():
    assert "--method graph" in route(shaped(50_000, 50), Settings()).advice()
    assert "--method graph" in route(shaped(100_000, 384), Settings(metric="cosine")).way_out()
    assert route(shaped(1000, 50), Settings()).advice() is None
    assert route(shaped(1_000_000, 2), Settings()).advice() is None


def test_defaults_follow_the_method_only_where_nothing_was_said():
    graph = Settings("graph")
    assert (graph.trials, graph.neighbours, Settings().trials) == (32, 15, 100)
    assert Settings("graph", trials=100, noise=0).recorded()["trials"] == 100
    assert set(graph.recorded()) - set(Settings().recorded()) == {"neighbours"}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "ward", "neighbours": 5}, "--neighbours applies"),
        ({"neighbours": 0}, "whole number"),
        ({"noise": 4}, "at most 3"),
        ({"noise_unit": "absolute"}, "no unit"),
        ({"perturbation": print}, "no perturbation"),
        ({"metric": "cosine"}, "row 0 is all zeros"),
        ({"metric": "nonsense"}, "not a SciPy metric"),
    ],
)
def test_the_graph_refuses_what_it_cannot_do(settings, cause):
    with pytest.raises(InputError, match=cause):
        route(points_network(np.eye(3)[:, 1:]), Settings(**{"method": "graph", **settings})).check()


def test_the_graph_refuses_directed_input_and_more_links_than_it_can_number():
    with pytest.raises(InputError, match="symmetric distances"):
        route(matrix_network([[0, 1], [2, 0]], directed=True), Settings("graph")).check()
    with pytest.raises(InputError, match="fewer --neighbours"):
        route(shaped(2_000_000, 2), Settings("graph", neighbours=1000)).check()
