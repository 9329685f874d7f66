"""The stored cut metric against SciPy, and its independence of how it was computed."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import pdist, squareform

import hoc_dist
from hoc_dist.cutmetric.restricted import Restricted, Scratch
from hoc_dist.settings import LINKAGES, Settings
from hoc_dist.trials import route
from tests.support import blobs, matrix


def scipy_ultrametric(data, method):
    return squareform(cophenet(linkage(data, method)))


@pytest.mark.parametrize("method", LINKAGES)
@pytest.mark.parametrize("kind", ["points", "matrix"])
def test_without_noise_it_is_cophenet(method, kind):
    points = blobs(70, 3)
    data = points if kind == "points" else squareform(pdist(points))
    run = hoc_dist.cluster(data, kind=kind, method=method, noise=0, chunk=32)
    assert run.cut_metric.dtype == np.float32
    np.testing.assert_allclose(matrix(run), scipy_ultrametric(points, method), rtol=1e-6)
    np.testing.assert_allclose(cophenet(run.linkage()), cophenet(linkage(points, method)))


@pytest.mark.parametrize("method", LINKAGES)
@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_with_noise_it_is_the_mean_of_scipy_on_the_dithered_inputs(method, metric):
    options = {"method": method, "metric": metric, "trials": 9, "seed": 3}
    run = hoc_dist.cluster(blobs(50), chunk=17, **options)
    network = run._store.network()
    trials, scale = route(network, Settings(**options)), run._store.noise_scale()
    each = [scipy_ultrametric(trials.dithered(i, scale), method) for i in range(9)]
    canonical = np.ix_(network.rows, network.rows)
    np.testing.assert_allclose(matrix(run)[canonical], np.mean(each, axis=0), rtol=1e-6)
    np.testing.assert_allclose(squareform(cophenet(run.linkage(7)))[canonical], each[7])
    assert len({u.tobytes() for u in each}) == 9


def test_a_directed_run_is_the_mean_of_minimax_paths():
    distances = np.random.default_rng(0).uniform(1, 9, (23, 23)) * (1 - np.eye(23))
    run = hoc_dist.cluster(distances, kind="matrix", directed=True, trials=7, chunk=10)
    network, total = run._store.network(), 0
    trials = route(network, Settings(method="single"))
    for index in range(7):
        u = trials.dithered(index, run._store.noise_scale())
        for k in range(23):
            u = np.minimum(u, np.maximum(u[:, [k]], u[[k], :]))
        total = total + u
    canonical = np.ix_(network.rows, network.rows)
    np.testing.assert_allclose(matrix(run)[canonical], total / 7, rtol=1e-6)


def named(kind):
    """Data with many ties, and a function that puts its rows in another order."""
    rng = np.random.default_rng(1)
    ids = [f"n{i}" for i in range(40)]
    points = pd.DataFrame(rng.integers(6, size=(40, 2)).astype(float), ids, ["x", "y"])
    if kind == "points":
        return lambda order: points.iloc[order]
    if kind == "edges":
        edges = [(ids[a], ids[b], 1 + (a + b) % 3) for a, b in nx.gnm_random_graph(40, 70, 1).edges]

        def graph(order):
            result = nx.Graph()
            result.add_nodes_from(ids[i] for i in order)
            result.add_weighted_edges_from(edges if order[0] == 0 else edges[::-1])
            return result

        return graph
    values = 1 + squareform(pdist(points, "cityblock")) - np.eye(40)
    if kind == "directed":
        values += np.triu(rng.integers(3, size=(40, 40)), 1)
    return lambda order: pd.DataFrame(values, ids, ids).iloc[order, order]


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("points", {}),
        ("points", {"method": "complete", "noise": 0}),
        ("points", {"standardize": True, "pca": 2, "method": "single"}),
        ("matrix", {"kind": "matrix", "method": "average"}),
        ("directed", {"kind": "matrix", "directed": True}),
        ("edges", {"method": "single"}),
        ("edges", {"method": "ward"}),
    ],
)
def test_one_answer_whatever_the_workers_chunks_and_row_order(kind, options):
    data, order = named(kind), np.random.default_rng(2).permutation(40)
    first = hoc_dist.cluster(data(np.arange(40)), trials=11, workers=1, **options)
    second = hoc_dist.cluster(data(order), trials=11, workers=4, chunk=7, **options)
    assert second.ids == [first.ids[i] for i in order]
    assert matrix(first)[np.ix_(order, order)].tobytes() == matrix(second).tobytes()


def test_two_seeds_differ():
    first, second = (matrix(hoc_dist.cluster(blobs(20), trials=3, seed=s)) for s in (0, 1))
    assert not np.array_equal(first, second)


def test_small_heights_survive_beside_huge_and_infinite_ones():
    c = matrix(hoc_dist.cluster([0, 0.1, 1e12], method="single", noise=1e-9, noise_unit="absolute"))
    assert c[0, 1] == np.float32(0.1) and c[0, 2] == np.float32(1e12)
    pieces = matrix(hoc_dist.cluster(nx.Graph([("a", "b"), ("c", "d")]), method="single"))
    assert np.isinf(pieces[:2, 2:]).all() and np.isfinite(pieces[:2, :2]).all()


@pytest.mark.parametrize("directed", [False, True])
def test_a_given_cut_metric_is_stored_as_it_is(directed):
    c = squareform(pdist(blobs(25))) + directed * np.triu(np.ones((25, 25)), 1)
    run = hoc_dist.cluster(c, kind="cut-metric", directed=directed, chunk=8)
    assert np.array_equal(matrix(run), c.astype(np.float32))


def test_slices_and_the_stored_order():
    run = hoc_dist.cluster(blobs(45), trials=4, chunk=8)
    c = matrix(run)
    for index in (np.s_[3, 40], np.s_[5], np.s_[::-3, 7:30], np.s_[[9, 2, 9], :], np.s_[4:4]):
        assert np.array_equal(run.cut_metric[index].compute(), c[index])
    assert np.array_equal(run.stored_cut_metric.compute(), c[np.ix_(run.order, run.order)])


@given(st.data())
def test_any_tile_is_the_weighted_mean_of_range_maxima(data):
    n, count = data.draw(st.integers(1, 14)), data.draw(st.integers(1, 4))
    heights = st.lists(st.sampled_from([0, 0.1, 1, 2, 1e12, np.inf]), min_size=n, max_size=n)
    leaves = np.array([data.draw(st.permutations(range(n))) for _ in range(count)], np.int32)
    gaps = np.array([data.draw(heights) for _ in range(count)], np.float64)
    weights = np.array([data.draw(st.sampled_from([1.0, 0.3])) for _ in range(count)])
    total = np.zeros((n, n))
    for order, gap, weight in zip(leaves, gaps, weights, strict=True):
        for i in range(n):
            for j in range(i + 1, n):
                total[order[i], order[j]] += weight * gap[i + 1 : j + 1].max()
                total[order[j], order[i]] = total[order[i], order[j]]
    c = (total / sum(weights)).astype(np.float32)
    some = st.sets(st.integers(0, n - 1), min_size=1).map(lambda nodes: np.array(sorted(nodes)))
    rows, cols = data.draw(some), data.draw(some)
    trials = Restricted(np.arange(n), leaves, gaps, weights, Scratch())
    assert np.array_equal(trials.only(np.union1d(rows, cols)).mean(rows, cols), c[rows][:, cols])
    if n > 1:
        split = data.draw(st.integers(1, n - 1))
        (least, most), across = trials.bounds(split), c[:split, split:]
        assert (least <= np.append(across.min(axis=1), across.min(axis=0))).all()
        assert (most >= np.append(across.max(axis=1), across.max(axis=0))).all()
