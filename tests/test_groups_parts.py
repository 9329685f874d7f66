"""The mathematics behind groups, against SciPy and brute force."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import cophenet, fcluster, linkage
from scipy.spatial import KDTree
from scipy.spatial.distance import squareform
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

from hoc_dist.network import Dendrogram
from hoc_dist.questions.groups import communities, consensus, scales
from hoc_dist.questions.groups.cuts import Outline, cut, top_splits
from hoc_dist.questions.groups.outliers import reach_in_tree
from hoc_dist.questions.groups.polish import Links, polish
from hoc_dist.questions.groups.spectral import spectral
from hoc_dist.questions.groups.survey import Probe, dimension_of, survey
from hoc_dist.questions.groups.votes import FAINT, Votes
from hoc_dist.trials.graph import Graph
from hoc_dist.trials.linkage_matrix import from_linkage

NOBODY = np.empty(0, np.int64)
seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.integers(2, 6), st.integers(0, 5))
def test_affinity_is_the_mean_make_up_of_scipys_flat_clusters(seed, least, more):
    rng, n, most = np.random.default_rng(seed), 20, least + more
    trees = [linkage(rng.random((n, 2)), "ward") for _ in range(3)]
    weights, mass, labels = rng.dirichlet(np.ones(3)), rng.random(n) + 0.1, np.arange(n) % 4
    expected = np.zeros((n, 4))
    for tree, weight in zip(trees, weights, strict=True):
        for count in range(least, most + 1):
            flat = fcluster(tree, count, "maxclust")
            picks = (flat[:, None] == flat) * mass
            expected += weight / (more + 1) * picks @ np.eye(4)[labels] / picks.sum(1)[:, None]
    votes = Votes.of([cut(from_linkage(tree), 12, True, NOBODY) for tree in trees], weights)
    found = votes.table(labels, mass, 4, range(least, most + 1)).look_up(votes.cells)
    assert found.matrix(4).toarray() == pytest.approx(expected, abs=3 * FAINT)


@given(seeds, st.sampled_from(["single", "average", "complete"]))
def test_other_methods_rank_splits_by_the_rise_in_the_sum_of_squares(seed, method):
    tree = linkage(np.random.default_rng(seed).random((15, 2)), method)
    order, heights = from_linkage(tree)
    squared = squareform(cophenet(tree) / heights.max())[np.ix_(order, order)] ** 2

    def squares(start, stop):
        return squared[start:stop, start:stop].sum() / (2 * (stop - start))

    bounds, importance = top_splits(heights, 14, by_height=False)
    assert sorted(bounds[:, 1]) == list(range(1, 15))
    rises = [squares(a, c) - squares(a, b) - squares(b, c) for a, b, c in bounds]
    assert importance**2 == pytest.approx(sorted(rises, reverse=True))
    assert importance**2 == pytest.approx(rises)


@given(seeds, st.integers(2, 8))
def test_spectral_finds_faintly_linked_blocks(seed, k):
    rng = np.random.default_rng(seed)
    blocks = rng.permutation(np.repeat(np.arange(k), rng.integers(3, 20, k)))
    links = (blocks[:, None] == blocks) + 0.02 * rng.random((len(blocks),) * 2)
    links += links.T
    mass = links.sum(axis=1)
    assert adjusted_rand_score(spectral(links / mass[:, None], mass, k), blocks) == 1


def test_spectral_cuts_a_ring_alike_on_any_number_of_threads():
    near = np.abs((np.arange(300)[:, None] - np.arange(300) + 150) % 300 - 150) <= 20
    cuts = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            cuts.append(spectral(near / 41, np.ones(300), 4))
    assert cuts[0].tolist() == cuts[1].tolist()
    assert np.count_nonzero(cuts[0] != np.roll(cuts[0], 1)) == 4


@given(seeds, st.integers(2, 30), st.booleans(), st.booleans())
def test_any_trials_give_k_groups(seed, k, by_height, from_a_cut):
    """Unrelated trees, full of ties."""
    rng, n = np.random.default_rng(seed), 60
    trials = [Dendrogram(rng.permutation(n), rng.choice([1.0, 2, 3], n - 1)) for _ in range(2)]
    votes = Votes.of([cut(tree, n, by_height, NOBODY) for tree in trials], np.array([0.7, 0.3]))
    sample = consensus.Sample(n, np.ones(n), np.zeros(n, np.int64), np.arange(n), np.ones(n))
    with pytest.MonkeyPatch.context() as patch:
        if from_a_cut:
            patch.setattr(consensus, "MAX_SPECTRAL", 1)
        labels = consensus.of_trials(votes, sample, k, seek_gaps=True).labels
    assert sorted(set(labels)) == list(range(k))


def test_strays_rank_last_however_far_they_lie():
    points = np.r_[np.arange(50), 100 + np.arange(50), 10_000, 10_500]
    tree = from_linkage(linkage(points[:, None], "ward"))
    start, middle, stop = top_splits(tree.heights, 1, by_height=True).bounds[0]
    assert (middle - start, stop - middle) == (50, 50)


def test_tiny_pieces_are_crumbs_unless_k_needs_them():
    heights = np.r_[np.ones(59), np.inf, 1]
    assert Outline.of(heights, True, 2).crumbs.tolist() == [60, 61]
    assert Outline.of(heights, True, 61).crumbs.tolist() == []


@given(seeds)
def test_reach_is_the_height_at_which_a_leaf_has_five_others(seed):
    tree = linkage(np.random.default_rng(seed).random((20, 2)), "average")
    order, heights = from_linkage(tree)
    expected = np.sort(squareform(cophenet(tree)), axis=1)[order, 5]
    assert reach_in_tree(heights) == pytest.approx(expected)


def links_of(graph):
    matrix = nx.to_scipy_sparse_array(graph, dtype=np.float32)
    arrays = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data
    return Links(Graph(*arrays, np.arange(len(graph), dtype=np.int32)))


def parts(labels):
    return [np.flatnonzero(labels == group).tolist() for group in np.unique(labels)]


@given(seeds, st.integers(2, 8))
def test_modularity_and_agreement_are_those_of_networkx_and_scikit_learn(seed, k):
    rng, graph, nodes = (
        np.random.default_rng(seed),
        nx.gnm_random_graph(25, 60, seed),
        np.arange(25),
    )
    source, target = np.array(nx.DiGraph(graph).edges).T
    probe = Probe(source, target, np.full(120, 1 / 120), None, None)
    trees = [linkage(rng.random((25, 2)), "ward") for _ in range(2)]
    flat = [fcluster(tree, k, "maxclust") for tree in trees]
    trials = [survey(cut(from_linkage(tree), 10, True, NOBODY), nodes, probe) for tree in trees]
    expected = nx.community.modularity(graph, parts(flat[0]))
    assert trials[0].gains[: k - 1].sum() == pytest.approx(expected)
    assert links_of(graph).modularity(flat[0]) == pytest.approx(expected)
    agreement = scales.agreement(trials, np.ones(2), np.ones(25), k)
    assert agreement == pytest.approx(adjusted_rand_score(*flat))


@pytest.mark.parametrize("d", [1, 2, 5])
def test_the_dimension_is_read_from_the_neighbours(d):
    points = np.random.default_rng(d).normal(size=(3000, d))
    distances = KDTree(points).query(points, range(2, 17))[0]
    assert dimension_of(distances) == dimension_of(distances**2, 2) == pytest.approx(d, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_polish_recovers_planted_groups_from_mostly_random_labels(seed):
    graph, truth = nx.planted_partition_graph(4, 250, 0.04, 0.009, seed), np.arange(1000) // 250
    rng = np.random.default_rng(seed)
    start = np.where(rng.random(1000) < 0.2, truth, rng.integers(4, size=1000))
    assert adjusted_rand_score(polish(links_of(graph), start), truth) > 0.9


def test_communities_that_are_too_fine_are_merged():
    links = links_of(nx.planted_partition_graph(5, 60, 0.3, 0.01, 0))
    found = communities.find(links, np.arange(300) // 20)
    assert (found.ks[0], found.structured) == (5, True)
    assert adjusted_rand_score(found.fine, np.arange(300) // 60) == 1
