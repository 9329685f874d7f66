"""The hierarchy: its parts against independent answers, and inputs that must not mislead it."""

from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.cluster.hierarchy import cophenet, fcluster, linkage
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import make_circles, make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph

import hoc_dist
from hoc_dist.hierarchy import joining
from hoc_dist.hierarchy.binary import Binary
from hoc_dist.hierarchy.evidence import Evidence
from hoc_dist.hierarchy.judging import match
from hoc_dist.hierarchy.links import Links
from hoc_dist.kernels.kruskal import join
from hoc_dist.kernels.products import solve_positive
from hoc_dist.kernels.tree_cuts import join_closest, join_heights
from hoc_dist.network import Dendrogram
from hoc_dist.trials.linkage_matrix import from_linkage

SEEDS = st.integers(0, 10_000)


def blobs(sizes, d=10, seed=0, spread=10.0):
    rng, labels = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    centres = spread * np.eye(len(sizes), d)
    return centres[labels] + rng.normal(size=(len(labels), d)), labels


def communities():
    return nx.planted_partition_graph(6, 80, 0.15, 0.005, seed=0), np.arange(480) // 80


def best_f1(tree, nodes):
    return max(2 * np.isin(g.members, nodes).sum() / (g.size + len(nodes)) for g in tree.groups)


def clusters(order, heights):
    groups = Binary.of(heights)
    return [set(order[a:b].tolist()) for a, b in zip(groups.start, groups.stop, strict=True)]


@given(SEEDS, st.integers(2, 30))
def test_joining_by_closeness_is_scipys_average_linkage(seed, m):
    distances = pdist(np.random.default_rng(seed).random((m, 3)))
    kept, gone, closeness = join_closest(
        -squareform(distances), np.ones(m), np.zeros((1, m), int), np.full(1, -np.inf)
    )
    tree = join(m, kept, gone, -closeness)
    a, b = np.argsort(tree.order)[np.array(np.triu_indices(m, 1))].astype(np.int32)
    expected = cophenet(linkage(distances, "average"))
    assert np.allclose(join_heights(tree.heights, a, b), expected)


@given(st.lists(st.integers(1, 4), max_size=12))
def test_the_groups_of_a_dendrogram_nest_even_where_heights_tie(heights):
    groups = Binary.of(np.array(heights, float))
    gaps = groups.m + np.arange(groups.m - 1)
    assert (groups.parent[groups.left] == gaps).all() and (
        groups.parent[groups.right] == gaps
    ).all()
    assert (groups.start[groups.left] == groups.start[gaps]).all()
    assert (groups.stop[groups.left] == groups.start[groups.right]).all()
    assert (groups.stop[groups.right] == groups.stop[gaps]).all()


@given(SEEDS, st.integers(4, 60))
def test_a_group_that_a_trial_has_in_the_main_is_matched_as_by_brute_force(seed, n):
    rng = np.random.default_rng(seed)
    points = rng.random((n, 2))
    ours, theirs = (
        from_linkage(linkage(points + rng.normal(0, 0.05, (n, 2)), "ward")) for _ in "ab"
    )
    trial = Dendrogram(theirs.order.astype(np.int32), theirs.heights)
    found = match(
        Binary.of(ours.heights), np.argsort(ours.order), np.ones(n, bool), [trial]
    ).jaccard
    best = np.array(
        [max(len(g & c) / len(g | c) for c in clusters(*trial)) for g in clusters(*ours)]
    )
    assert (found <= best + 1e-9).all() and np.allclose(found[best > 0.5], best[best > 0.5])


@given(SEEDS, st.integers(1, 9))
def test_solving_agrees_with_numpy(seed, d):
    rng = np.random.default_rng(seed)
    root, rows = rng.normal(size=(d, d)), rng.normal(size=(3, d))
    matrix = root @ root.T + np.eye(d)
    assert np.allclose(solve_positive(matrix, rows), np.linalg.solve(matrix, rows.T).T)


@pytest.mark.parametrize("method", ["auto", "graph", "ward", "single"])
def test_the_groups_of_any_two_k_nest_and_so_do_those_of_new_rows(method):
    points, _ = blobs([150, 150, 100], spread=4)
    run = hoc_dist.cluster(points[::2], method=method, trials=8)
    cuts = [run.groups(k) for k in (2, 3, 7, 20, 150)]
    for found in (cuts, [cut.place(points[1::2]) for cut in cuts]):
        for coarse, fine in pairwise(found):
            assert len(set(zip(fine.labels, coarse.labels, strict=True))) == len(set(fine.labels))


def test_far_rows_change_neither_topics_nor_subtopics():
    rng, fine = np.random.default_rng(0), np.arange(4000) // 100
    centres = rng.normal(size=(8, 64))[np.arange(40) // 5] + 0.5 * rng.normal(size=(40, 64))
    points = centres[fine] + 0.3 * rng.normal(size=(4000, 64))
    for far in (3, 30):
        found = hoc_dist.find_groups(np.vstack([points, far * rng.normal(size=(8, 64))]))
        for truth in (fine // 5, fine):
            scores = (adjusted_rand_score(x.labels[:4000], truth) for x in found.hierarchy.layers)
            assert max(scores) == 1
        assert found.is_outlier[4000:].all() and found.is_outlier[:4000].mean() < 0.01


def test_near_copies_count_once_and_are_marked():
    points, labels = blobs([200] * 5, 32)
    rng = np.random.default_rng(1)
    copied = np.repeat(rng.choice(1000, 40, False), 20)
    found = hoc_dist.find_groups(
        np.vstack([points, points[copied] + rng.normal(0, 0.01, (800, 32))])
    )
    assert adjusted_rand_score(found.labels, np.append(labels, labels[copied])) == 1
    assert found.copy_of.tolist() == [*range(1000), *copied]


def test_a_pile_of_copies_of_a_far_row_joins_no_group_with_confidence():
    points, labels = blobs([300] * 3)
    found = hoc_dist.find_groups(np.vstack([points, np.full((500, 10), 40.0)]))
    assert found.k == 3 and adjusted_rand_score(found.labels[:900], labels) == 1
    assert found.is_outlier[900:].all() and found.confidence[900:].max() < 0.1


@pytest.mark.parametrize("d", [2, 10, 100])
def test_five_rows_that_lie_well_apart_are_a_group(d):
    points = np.random.default_rng(d).normal(size=(5005, d))
    points[:2500, 0] += 12
    points[5000:, 1] += 10 + 2 * np.sqrt(d)
    found = hoc_dist.find_groups(points)
    assert (
        best_f1(found.hierarchy, np.arange(5000, 5005)) == 1 and not found.is_outlier[5000:].any()
    )


@pytest.mark.parametrize("more", ["pairs", "leaves", "hubs", "directions"])
def test_communities_are_found_whatever_else_a_graph_has(more):
    graph, labels = communities()
    if more == "directions":
        graph = nx.DiGraph(list(graph.edges))
    graph.add_edges_from(
        {
            "pairs": ((i, i + 1) for i in range(480, 10_480, 2)),
            "leaves": ((0, i) for i in range(480, 20_480)),
            "hubs": ((hub, i) for hub in range(480, 492) for i in range(480)),
        }.get(more, ())
    )
    found = hoc_dist.find_groups(graph)
    own = found.labels[np.argsort(found.ids)][:480]
    assert found.structured and adjusted_rand_score(own, labels) > 0.97


def test_two_camps_share_nobody():
    edges = [(a, b, 1 if a // 20 == b // 20 else -1) for a, b in combinations(range(40), 2)]
    found = hoc_dist.find_groups(edges, kind="edges", weights="similarity")
    assert found.k == 2 and found.overlap == [] and len(set(found.labels[:20])) == 1


def test_two_long_clouds_that_touch_are_two_groups():
    rng, labels = np.random.default_rng(0), np.arange(272) < 97
    along = np.where(labels, rng.normal(-1.25, 0.27, 272), rng.normal(0.7, 0.38, 272))
    found = hoc_dist.find_groups(np.c_[along, along + rng.normal(0, 0.42, 272)])
    assert found.k == 2 and adjusted_rand_score(found.labels, labels) > 0.9


@pytest.mark.parametrize("d", [2, 10, 50])
def test_one_cloud_is_one_group_and_so_is_its_graph_of_neighbours(d):
    points = np.random.default_rng(d).normal(size=(800, d))
    links = kneighbors_graph(points, 15, mode="distance")
    for data in (points, sparse.csr_array(links)):
        found = hoc_dist.find_groups(data)
        assert found.k == len(found.hierarchy.groups) == 1 and not found.structured
    halves = hoc_dist.find_groups(points, 2)
    assert halves.touching == ((0, 1),) and len(halves.overlap) < 40


def joined_along(graph, nested, points=None):
    matrix, n = sparse.csr_array(nx.to_scipy_sparse_array(graph)), len(graph)
    links = Links(matrix.indptr.astype("i8"), matrix.indices.astype("i4"), matrix.data.astype("f4"))
    evidence = Evidence(np.ones(n - 1), [], links, np.arange(n), coordinates=points)
    return joining.of_partitions(evidence, links, [np.arange(n), *nested], by_ward=True)


@given(st.integers(0, 10**6), st.booleans())
def test_suggested_groups_are_whole_before_they_join_even_if_no_link_holds_them(seed, has_points):
    rng = np.random.default_rng(seed)
    fine = rng.permutation(np.arange(24) // 3)
    points = rng.normal(size=(24, 4)).astype("f4") if has_points else None
    labels, heights = joined_along(nx.path_graph(24), [fine, fine // 2], points)
    borders = np.diff((fine // 2)[np.argsort(labels)]) != 0
    assert borders.sum() == 3 and heights[~borders].max() < heights[borders].min()
    assert heights.max() < 1e30  # a greater one would say that the path is in pieces


@given(st.integers(0, 10**6))
def test_groups_that_no_link_joins_are_joined_as_ward_would(seed):
    points = np.random.default_rng(seed).normal(size=(9, 4)).astype("f4")
    pairs = nx.Graph([(2 * i, 2 * i + 1) for i in range(9)])
    labels, heights = joined_along(pairs, [np.arange(18) // 2], points.repeat(2, axis=0))
    for k in range(2, 9):
        ours = np.append(0, np.cumsum(heights >= np.sort(heights)[1 - k]))[labels[::2]]
        assert adjusted_rand_score(ours, fcluster(linkage(points, "ward"), k, "maxclust")) == 1


@pytest.mark.parametrize("seed", range(4))
def test_even_noise_in_the_plane_is_one_group(seed):
    assert hoc_dist.find_groups(np.random.default_rng(seed).random((2500, 2))).k == 1


@pytest.mark.parametrize("n", [400, 1200, 4000])
def test_moons_and_rings_stay_whole(n):
    shapes = (
        make_moons(n, noise=0.06, random_state=n),
        make_circles(n, noise=0.04, factor=0.5, random_state=n),
    )
    for points, truth in shapes:
        assert adjusted_rand_score(hoc_dist.find_groups(points).labels, truth) > 0.99


def test_groups_that_lie_equally_far_apart_have_no_union():
    points = 40 * np.eye(4, 12).repeat(80, axis=0) + np.random.default_rng(0).normal(size=(320, 12))
    tree = hoc_dist.find_hierarchy(points)
    assert [len(tree[id].members) for id in tree.groups[0].children] == [80] * 4


def test_touching_clouds_are_parted_beside_a_far_one():
    centres = np.array([[0, 0], [4.5, 0], [2.25, 3.9], [40, 40]]).repeat(200, axis=0)
    found = hoc_dist.find_groups(centres + np.random.default_rng(0).normal(size=(800, 2)))
    assert found.k == 4 and adjusted_rand_score(found.labels, np.arange(800) // 200) > 0.85


@pytest.mark.parametrize("d", [3, 5, 50])
def test_gaussian_groups_of_any_size_and_spread_have_few_outliers(d):
    rng, labels = np.random.default_rng(d), np.repeat(np.arange(3), [1000, 300, 80])
    points = rng.normal(size=(1380, d)) * np.array([0.7, 1.5, 1])[labels, None]
    points[:, 0] += 25 * labels
    assert hoc_dist.find_groups(points).is_outlier.mean() < 0.01


def test_the_categories_of_a_table_do_not_cut_its_groups_into_pockets():
    rng, truth = np.random.default_rng(0), np.arange(900) % 3
    table = pd.DataFrame(5 * np.eye(3)[truth] + rng.normal(size=(900, 3)), columns=[*"abc"])
    for name in ("first", "second"):
        answers = np.where(rng.random(900) < 0.75, truth, rng.integers(3, size=900))
        table[name] = np.array(["low", "mid", "high"])[answers]
    found = hoc_dist.find_groups(table, categories="auto")
    assert found.k == 3 and adjusted_rand_score(found.labels, truth) > 0.7


@pytest.mark.parametrize("n", [1, 2, 3])
def test_so_few_rows_show_nothing(n):
    assert not hoc_dist.find_groups([0, 1, 90][:n]).structured


def test_blends_of_two_groups_are_shared_and_remote_rows_are_not():
    points, _ = blobs([300] * 4, 30, spread=9)
    blends = (points[:15] + points[300:315]) / 2
    remote = points[600:615] + np.random.default_rng(1).normal(0, 1, (15, 30))
    found = hoc_dist.find_groups(np.vstack([points, blends, remote]), 4)
    shared = found.counts > 1
    assert shared[1200:1215].all() and shared[:1200].mean() < 0.04 and shared[1215:].mean() < 0.2
    assert {*found.labels[1200:1215], *found.second[1200:1215]} == {*found.labels[[0, 300]]}


def test_an_unseen_class_is_placed_as_outliers_with_a_warning(caplog):
    points, labels = blobs([300] * 4, 30)
    seen = (labels < 3) & (np.arange(1200) % 3 > 0)
    found = hoc_dist.find_groups(points[seen])
    assert found.place(points[~seen & (labels < 3)]).is_outlier.mean() < 0.05
    assert "fit no group" not in caplog.text
    assert found.place(points[labels == 3]).is_outlier.mean() > 0.95
    assert "of the new rows fit no group" in caplog.text


def test_a_row_that_is_mostly_gaps_has_low_confidence():
    points, _ = blobs([100] * 3, 6)
    points[0, 1:] = np.nan
    found = hoc_dist.find_groups(points)
    assert found.confidence[0] < 0.2 < np.median(found.confidence)
