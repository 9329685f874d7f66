"""Groups from every kind of run, through the public API."""

import shutil
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster.hierarchy import cophenet, fcluster, linkage
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import adjusted_rand_score

import hoc_dist
from benchmarks import datasets, scores
from hoc_dist import InputError


def check(found, k):
    """What holds for all groups."""
    n = len(found.ids)
    assert (found.k, found.membership.shape) == (k, (n, k))
    sizes = np.bincount(found.labels, minlength=k)
    assert sizes.min() > 0
    assert (np.diff(sizes) <= 0).all()
    assert 0 <= found.membership.min() <= found.membership.max() <= 1
    assert (found.membership.argmax(axis=1) == found.labels).all()
    inside = (found.membership >= found.threshold) | (found.labels[:, None] == np.arange(k))
    assert found.blocks == [[found.ids[i] for i in np.flatnonzero(column)] for column in inside.T]
    assert found.overlap == [found.ids[i] for i in np.flatnonzero(inside.sum(axis=1) > 1)]
    assert 0 <= found.confidence.min() <= found.confidence.max() <= 1
    assert not set(found.outliers) & set(found.overlap)
    return found


def as_sets(found):
    return {frozenset(block) for block in found.blocks}


@pytest.fixture(scope="module")
def touching():
    """Three clouds that run into each other, with more nodes than the sample takes."""
    rng = np.random.default_rng(0)
    points = np.repeat([[0, 0], [4, 0], [2, 3.5]], 250, axis=0) + rng.standard_normal((750, 2))
    return points, hoc_dist.cluster(points, trials=30)


@pytest.mark.parametrize("method", ["ward", "single", "average", "complete", "weighted"])
def test_separate_clusters_are_counted_and_share_nobody(method):
    points, truth = datasets.blobs(1, (200, 60, 30, 10))
    found = check(hoc_dist.cluster(points, method=method, trials=20).groups(), 4)
    assert (found.labels == truth.argmax(axis=1)).all()
    assert found.suggested
    assert found.overlap == []
    assert 4 not in found.runners_up


@pytest.mark.parametrize("size", [10, 30, 200])
def test_a_node_midway_is_shared_unless_the_clusters_show_that_it_fits_neither(size):
    cloud = np.random.default_rng(0).standard_normal((size, 2)) + np.array([8, 0])
    found = check(hoc_dist.cluster(np.vstack([[0, 0], cloud, -cloud])).groups(), 2)
    assert (0 in found.overlap, 0 in found.outliers) == (size < 200, size == 200)


def test_more_share_shares_more_and_moves_nobody(touching):
    _, run = touching
    found = [check(run.groups(3, share=share), 3) for share in (0, 0.5, 1, 3, 1e300)]
    assert found[0].overlap == []
    assert found[2].blocks == run.groups(3).blocks
    for less, more in pairwise(found):
        assert set(less.overlap) < set(more.overlap)
        assert (less.labels == more.labels).all()


def test_the_answer_does_not_depend_on_rows_chunks_or_workers(touching):
    points, run = touching
    rows = np.random.default_rng(1).permutation(len(points))
    other = hoc_dist.cluster(points[rows], trials=30, chunk=100, workers=1)
    for k in (None, 7):
        a, b = run.groups(k), other.groups(k)
        assert a.membership[rows].tobytes() == b.membership.tobytes()
        assert (a.threshold, a.runners_up) == (b.threshold, b.runners_up)


def test_groups_read_no_tile_and_are_kept(tmp_path):
    run = hoc_dist.cluster(datasets.blobs(2)[0], trials=10, store=tmp_path / "run")
    run.agreement()  # a run checks its store once, before its first answer
    shutil.rmtree(tmp_path / "run" / "cut_metric")
    first = run.groups()
    shutil.rmtree(tmp_path / "run" / "trials")
    assert run.groups().blocks == run.groups(first.k).blocks == first.blocks
    assert run.groups(first.k + 1).k == first.k + 1


@pytest.mark.parametrize("k", [2, 5, 17])
def test_without_noise_the_groups_are_wards(k):
    points = np.random.default_rng(k).random((700, 3))
    found = check(hoc_dist.cluster(points, noise=0).groups(k), k)
    assert adjusted_rand_score(found.labels, fcluster(linkage(points, "ward"), k, "maxclust")) == 1
    assert found.overlap == []


def test_a_given_cut_metric_has_much_the_same_groups_as_its_trials(touching):
    _, run = touching
    given = hoc_dist.cluster(run.cut_metric.compute(), kind="cut-metric", chunk=200)
    found, usual = check(given.groups(), 3), run.groups(3)
    assert adjusted_rand_score(found.labels, usual.labels) > 0.85
    assert found.confidence[usual.counts > 1].mean() < found.confidence[usual.counts == 1].mean()


def test_a_given_cut_metric_keeps_clear_clusters_of_unequal_size():
    points, truth = datasets.blobs(0, (400, 60, 12, 8))
    u = squareform(cophenet(linkage(points, "ward")))
    found = check(hoc_dist.cluster(u, kind="cut-metric").groups(4), 4)
    assert (found.labels == truth.argmax(axis=1)).all()
    assert found.overlap == []


def test_a_large_given_cut_metric_is_sampled_without_losing_a_small_cluster():
    points, truth = datasets.blobs(0, (1500, 600, 2))
    u = squareform(cophenet(linkage(points, "single")))
    found = check(hoc_dist.cluster(u, kind="cut-metric").groups(3), 3)
    assert (found.labels == truth.argmax(axis=1)).all()


def test_weights_say_which_dendrogram_counts():
    trees = [linkage(np.c_[[0, 0.1, 0.3, x, 9.7, 9.9, 10]], "ward") for x in (1, 9)]
    for weights, home in (([3, 1], 0), ([1, 3], 6)):
        found = check(hoc_dist.combine(trees, weights).groups(2), 2)
        assert found.labels[3] == found.labels[home]
        assert found.overlap == [3]
    assert hoc_dist.combine(trees, [99, 1]).groups(2).overlap == []


def test_directed_groups_need_closeness_both_ways():
    side = np.arange(12) // 6
    matrix = np.where(side[:, None] > side, 20, 1 + np.random.default_rng(0).random((12, 12)))
    np.fill_diagonal(matrix, 0)
    run = hoc_dist.cluster(matrix, kind="matrix", directed=True, noise=0.1, trials=20)
    given = hoc_dist.cluster(run.cut_metric.compute(), kind="cut-metric", directed=True)
    for found in (run.groups(), given.groups()):
        assert as_sets(check(found, 2)) == {frozenset(range(6)), frozenset(range(6, 12))}


@pytest.mark.parametrize("method", ["ward", "single"])
def test_groups_keep_to_the_pieces_of_a_graph(method, caplog):
    graph = nx.disjoint_union_all([nx.barbell_graph(5, 0), nx.path_graph(4), nx.empty_graph(1)])
    pieces = [set(piece) for piece in nx.connected_components(graph)]
    run = hoc_dist.cluster(graph, method=method, trials=20)
    given = hoc_dist.cluster(run.cut_metric.compute(), kind="cut-metric")
    for source in (run, given):
        assert [set(block) for block in check(source.groups(3), 3).blocks] == pieces
        assert source.groups().k in (3, 4)  # the barbell may count as two
        for k in (4, 6):
            blocks = check(source.groups(k, share=1e9), k).blocks
            assert all(any(set(block) <= piece for piece in pieces) for block in blocks)
    assert check(run.groups(2), 2).blocks == [list(range(10)), list(range(10, 15))]
    assert "3 separate pieces" in caplog.text


@settings(max_examples=15)
@given(
    st.lists(st.integers(0, 6), min_size=1, max_size=9),
    st.sampled_from([{}, {"noise": 0}, {"method": "single"}, {"kind": "cut-metric"}]),
)
def test_every_k_up_to_the_distinct_nodes_works(values, options):
    points = np.c_[values]
    data = squareform(pdist(points)) if "kind" in options else points
    run, distinct = hoc_dist.cluster(data, trials=4, **options), len(set(values))
    assert run.groups().k <= distinct
    for k in {1, (distinct + 1) // 2, distinct}:
        labels = check(run.groups(k), k).labels
        assert len(set(zip(values, labels, strict=True))) == distinct
    if distinct < len(values):
        with pytest.raises(InputError, match=f"at most {distinct}"):
            run.groups(distinct + 1)


def test_hundreds_of_groups_divide_the_leaves():
    truth = np.arange(1100) // 2
    points = 10.0 * np.c_[np.divmod(truth, 25)] + np.random.default_rng(0).random((1100, 2))
    found = check(hoc_dist.cluster(points, trials=4).groups(550), 550)
    assert adjusted_rand_score(found.labels, truth) == 1


@pytest.mark.parametrize("k", [0, -1, 751, 2.5, "3", True])
def test_a_bad_k_is_refused(touching, k):
    with pytest.raises(InputError, match="from 1 to 750"):
        touching[1].groups(k)


@pytest.mark.parametrize("share", [-1, np.nan, np.inf, "1", True])
def test_a_bad_share_is_refused(touching, share):
    with pytest.raises(InputError, match="share must be"):
        touching[1].groups(3, share=share)


@pytest.mark.parametrize("seed", range(3))
def test_the_karate_club_splits_in_two_with_member_9_between(seed):
    graph, truth = datasets.karate()
    found = check(hoc_dist.cluster(graph, weights="strength", seed=seed).groups(), 2)
    assert set(np.flatnonzero(scores.misplaced(found.labels, truth))) <= {8}
    assert 8 in found.overlap
    assert len(found.overlap) <= 3


def test_planted_communities_are_found_with_their_overlap():
    graph, truth = datasets.planted(7)
    found = check(hoc_dist.cluster(graph).groups(), 6)
    inside = np.column_stack([np.isin(found.ids, block) for block in found.blocks])
    assert scores.f1(inside, truth) >= 0.95


@pytest.mark.parametrize(
    ("name", "k"), [("two_clouds", 2), ("multi_resolution", 5), ("dumbbell", 2)]
)
def test_the_papers_examples_have_a_layer_of_two_groups(shared, name, k):
    found = hoc_dist.cluster(pd.read_csv(shared / "paper" / f"{name}.csv")).groups()
    assert found.k == k and 2 in [scale.k for scale in found.scales]


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize("name", ["wingnut", "aggregation", "s2"])
def test_the_nodes_that_are_not_shared_are_better_placed_than_by_plain_ward(name):
    points, truth = datasets.shapes(name)
    k, run = truth.shape[1], hoc_dist.cluster(points, trials=40)
    found = check(run.groups(k), k)
    wrong = scores.misplaced(found.labels, truth)
    plain = scores.misplaced(fcluster(run.linkage(), k, "maxclust"), truth).mean()
    assert wrong[found.counts == 1].mean() < plain and wrong.mean() < 0.08
    assert run.groups().k == pytest.approx(k, rel=0.15)
