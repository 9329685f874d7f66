"""Paris linkage, against a plain twin of its definition."""

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from hoc_dist import neighbours
from hoc_dist.kernels import paris_rounds
from hoc_dist.network import Edges, Network
from hoc_dist.settings import Settings
from hoc_dist.trials import paris, to_linkage
from tests.linkage_oracles import graph_network, random_links, ultrametric


def graph_of(network):
    return neighbours.graph_of(network, Settings("graph"))


def heights_between(strengths, clusters):
    """w(A) w(B) / (W w(A, B)) for every two clusters."""
    member = np.array([np.isin(np.arange(len(strengths)), c) for c in clusters], float)
    between, weight = member @ strengths @ member.T, member @ strengths.sum(axis=1)
    np.fill_diagonal(between, 0)
    heights = np.full(between.shape, np.inf)
    return np.divide(
        np.outer(weight, weight), strengths.sum() * between, heights, where=between > 0
    )


def plain_paris(strengths, untied=bool):
    clusters, u = (
        [[node] for node in range(len(strengths))],
        np.where(np.eye(len(strengths)), 0, np.inf),
    )
    while (heights := heights_between(strengths, clusters)).min() < np.inf:
        untied(np.count_nonzero(heights <= heights.min() * (1 + 1e-5)) == 2)
        a, b = sorted(divmod(heights.argmin(), len(clusters)))
        u[np.ix_(clusters[a], clusters[b])] = u[np.ix_(clusters[b], clusters[a])] = heights.min()
        clusters[a] += clusters.pop(b)
    return u


def strengths_of(distances):
    return np.divide(1, distances, np.zeros(distances.shape), where=distances > 0)


@pytest.fixture(params=["rounds", "heaps", "both", "relabelled"])
def algorithm(request, monkeypatch):
    if request.param == "relabelled":
        monkeypatch.setattr("hoc_dist.trials.graph.LOCAL_NODES", 0)
    else:
        monkeypatch.setattr(paris, "STALLED", 1)
        monkeypatch.setattr(
            paris, "PATIENCE", {"rounds": 10**6, "heaps": -1, "both": 0}[request.param]
        )


@given(st.integers(0, 2**32), st.integers(2, 40), st.sampled_from([0.03, 0.1, 0.3, 1]))
def test_heights_are_those_of_the_definition(algorithm, seed, n, density):
    distances = random_links(np.random.default_rng(seed), n, density)
    # The leaves of a hub tie, whatever their strengths. The next test has those.
    while (leaves := np.isfinite(distances).sum(axis=1) == 2).any():
        distances[(leaves | leaves[:, None]) & (distances > 0)] = np.inf
    tree = graph_of(graph_network(distances)).dendrogram(0, None)
    expected = plain_paris(strengths_of(distances), assume)  # a merge may make a new hub
    np.testing.assert_allclose(ultrametric(tree), expected, 1e-5)


@given(st.integers(0, 2**32), st.integers(2, 30), st.sampled_from([0.08, 0.3, 1]))
@example(seed=782, n=5, density=0.3)
def test_under_ties_every_merge_is_at_the_least_height(algorithm, seed, n, density):
    distances = random_links(np.random.default_rng(seed), n, density)
    linked = np.isfinite(distances)
    if seed % 2:
        distances = np.where(linked, 1 - np.eye(n), np.inf)
    graph = graph_of(graph_network(distances))
    merges = paris.linkage(graph._laid_out(), n, np.ones(4096, np.float32), 0)
    owner, strengths, left = np.arange(n), strengths_of(distances), list(zip(*merges, strict=True))
    # Merges come in no order of height, but each pair is mutually nearest.
    for a, b, height in left:
        names = np.unique(owner).tolist()
        heights = heights_between(strengths, [np.flatnonzero(owner == name) for name in names])
        i, j = names.index(owner[a]), names.index(owner[b])
        assert [heights[i, j], heights[i].min(), heights[j].min()] == pytest.approx(
            [height] * 3, 1e-5
        )
        owner[owner == owner[b]] = owner[a]
    assert len(left) == n - connected_components(linked)[0]


def edges_network(n, source, target, distance=None):
    order = np.lexsort((target, source))
    distance = np.ones(len(order)) if distance is None else np.asarray(distance, float)
    ends = (np.asarray(end, np.int32)[order] for end in (source, target))
    return Network("edges", list(range(n)), np.arange(n), edges=Edges(*ends, distance[order]))


N = 20_000
ALL = np.arange(N)
SHAPES = {
    "star": (np.zeros(N - 1), ALL[1:]),
    "three hubs": (np.arange(3).repeat(N - 3), np.tile(ALL[3:], 3)),
    "wheel": (np.append(np.zeros(N - 1), ALL[1:-1]), np.append(ALL[1:], ALL[2:])),
    "chain": (ALL[:-1], ALL[1:], 1.001 ** ALL[1:]),
    "star of chains": (np.maximum(ALL[1:] - 99, 0), ALL[1:]),
    "lone nodes": ([0], [1]),
}


@pytest.mark.parametrize("index", [None, 0])
@pytest.mark.parametrize("shape", SHAPES)
def test_no_shape_makes_the_rounds_scan_more_than_a_few_times_the_links(shape, index, monkeypatch):
    graph, scanned = graph_of(edges_network(N, *SHAPES[shape])), []

    def contract(old, *rest):
        scanned.append(old.starts[-1])
        paris_rounds.contract(old, *rest)

    if index is not None:
        graph.dendrogram(0, None)  # which the first trial would make
    monkeypatch.setattr(paris, "contract", contract)
    heights = graph.dendrogram(0, index).heights
    assert sum(scanned) < 30 * len(graph.targets)
    assert np.isinf(heights).sum() == (N - 2 if shape == "lone nodes" else 0)


def test_a_hub_is_not_scanned_again_for_each_neighbour_that_pairs_off(monkeypatch):
    legs, scanned, rescan = np.arange(1, 300), [], paris_rounds._rescan
    graph = graph_of(edges_network(600, np.append(0 * legs, legs), np.append(legs, legs + 300)))

    def counted(clusters, a, *rest):
        scanned.append(clusters.starts[a + 1] - clusters.starts[a])
        return rescan(clusters, a, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(paris_rounds, "_rescan", counted)
        patch.setattr(paris, "pair_up", paris_rounds.pair_up.py_func)
        patch.setattr(paris, "PATIENCE", 0.1)
        graph.dendrogram(0, None)
    assert 0 < sum(scanned) < 5 * len(graph.targets)


def test_a_trial_is_the_plain_linkage_of_lognormal_strengths(monkeypatch):
    distances, seen = random_links(np.random.default_rng(0), 60, 0.5), []
    graph = graph_of(graph_network(distances))

    def dither(clusters, factors, key, out):
        paris_rounds.dither(clusters, factors, key, out)
        seen.append(out[: len(graph.targets)].copy())

    graph.dendrogram(0, None)  # which the first trial would make
    monkeypatch.setattr(paris, "dither", dither)
    trees = [graph.dendrogram(seed, index, 0.7) for seed, index in [(1, 0), (1, 1), (2, 0), (1, 0)]]
    noise = np.log(seen / graph.strengths)
    assert abs(noise.mean()) < 0.05 and noise.std() == pytest.approx(0.7, 0.05)
    assert abs(np.corrcoef(noise[:3]) - np.eye(3)).max() < 0.12
    np.testing.assert_equal(trees[0], trees[3])
    dithered = graph.matrix().copy()
    dithered.data = seen[1].astype(float)
    assert (dithered != dithered.T).nnz == 0
    np.testing.assert_allclose(ultrametric(trees[1]), plain_paris(dithered.toarray()), 1e-5)


def test_nodes_at_distance_zero_are_one_node_with_all_their_links():
    tree = graph_of(edges_network(5, [0, 0, 1, 2, 3], [1, 2, 2, 3, 4], [0, 1, 2, 4, 1])).dendrogram(
        0, None
    )
    strengths = np.diag([1.5, 0.25, 1], 1)
    nodes = np.ix_([0, 0, 1, 2, 3], [0, 0, 1, 2, 3])
    np.testing.assert_allclose(ultrametric(tree), plain_paris(strengths + strengths.T)[nodes], 1e-5)


def test_strengths_of_any_range_give_heights_that_float32_holds():
    network = edges_network(6, [0, 1, 2, 3, 4], [1, 2, 3, 4, 5], [1e-300, 1e30, 1, 1e30, 1e-300])
    for index in range(5):
        heights = to_linkage(graph_of(network).dendrogram(0, index, 3.0))[:, 2].astype(np.float32)
        assert heights.min() > 0 and np.isfinite(heights).all()


def test_a_graph_too_large_for_the_cache_links_each_piece_as_if_alone():
    """Copies of one small graph, so that the plain twin can say what is right."""
    distances = random_links(np.random.default_rng(1), 20, 0.6)
    source, target = np.nonzero(np.triu(np.isfinite(distances), 1))
    copies = paris_rounds.CACHED // 8
    shift = 20 * np.arange(copies)[:, None]
    lengths = np.tile(distances[source, target], copies)
    network = edges_network(
        20 * copies, (source + shift).ravel(), (target + shift).ravel(), lengths
    )
    heights = np.append(graph_of(network).dendrogram(0, None).heights, np.inf).reshape(copies, 20)
    alone = plain_paris(strengths_of(distances))
    expected = np.unique(alone)[1:] / copies
    np.testing.assert_allclose(np.sort(heights)[:, :-1], np.tile(expected, (copies, 1)), 1e-5)
