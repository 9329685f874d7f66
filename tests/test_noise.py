"""The noise has the stated unit, size and shape, and goes where the manual says."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist, squareform

from hoc_dist.settings import LINKAGES, Settings
from hoc_dist.trials import route
from tests.linkage_oracles import (
    graph_network,
    matrix_network,
    points_network,
    random_links,
    ultrametric,
)


def assert_drawn_from(values, distribution):
    assert stats.kstest(np.ravel(values), distribution.cdf).pvalue > 1e-4


def expected_unit(distances, unit):
    nearest = np.where(distances > 0, distances, np.inf).min(axis=1)
    nearest = nearest[np.isfinite(nearest)]
    return {"spacing": np.median(nearest), "min-distance": nearest.min(), "absolute": 1}[unit]


@pytest.mark.parametrize("unit", ["spacing", "min-distance", "absolute"])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock"])
def test_the_unit_of_points_passes_over_copies(unit, metric):
    rng = np.random.default_rng(0)
    distinct, chosen = rng.normal(size=(300, 4)), rng.integers(300, size=700)
    distances = squareform(pdist(distinct, metric))[np.ix_(chosen, chosen)]
    settings = Settings(metric=metric, noise=0.3, noise_unit=unit)
    scale = route(points_network(distinct[chosen]), settings).noise_scale()
    assert scale == pytest.approx(0.3 * expected_unit(distances, unit))


@pytest.mark.parametrize("unit", ["spacing", "min-distance", "absolute"])
@pytest.mark.parametrize("make", [matrix_network, graph_network])
@pytest.mark.parametrize("directed", [False, True])
def test_the_unit_of_links_passes_over_lone_nodes(unit, make, directed):
    links = random_links(np.random.default_rng(0), 80, 0.03, directed)
    scale = route(make(links, directed), Settings("single", noise=2, noise_unit=unit)).noise_scale()
    assert scale == pytest.approx(2 * expected_unit(links, unit))


@pytest.mark.parametrize("unit", ["spacing", "min-distance", "absolute"])
def test_equal_nodes_get_no_noise(unit):
    for network in points_network(np.ones((5, 2))), matrix_network(np.zeros((5, 5))):
        assert route(network, Settings(noise_unit=unit)).noise_scale() == 0


@pytest.mark.parametrize(
    ("unit", "shape", "distribution"),
    [
        ("spacing", "gaussian", stats.norm(0, 0.6 / 3)),
        ("min-distance", "gaussian", stats.norm(0, 0.6)),
        ("absolute", "gaussian", stats.norm(0, 0.6)),
        ("spacing", "uniform", stats.uniform(0, 0.6)),
    ],
)
def test_points_move_by_the_stated_noise(unit, shape, distribution):
    network = points_network(np.random.default_rng(0).normal(size=(4000, 9)))
    trials = route(network, Settings(noise_unit=unit, noise_shape=shape))
    assert_drawn_from(trials.dithered(0, 0.6) - network.points, distribution)


@pytest.mark.parametrize(
    ("distance", "shape", "distribution"),
    [
        (50, "gaussian", stats.norm(50, 2)),
        (1, "gaussian", stats.foldnorm(0.5, scale=2)),
        (1, "uniform", stats.uniform(1, 2)),
    ],
)
@pytest.mark.parametrize("directed", [False, True])
def test_dissimilarities_get_the_stated_noise(distance, shape, distribution, directed):
    apart = ~np.eye(400, dtype=bool)
    trials = route(
        matrix_network(distance * apart, directed), Settings("single", noise_shape=shape)
    )
    values = trials.dithered(0, 2.0)
    if directed:
        assert not values.diagonal().any()
        assert abs(np.corrcoef(values[apart], values.T[apart])[0, 1]) < 0.02
    assert_drawn_from(values[apart] if directed else values, distribution)


def test_gaussian_noise_has_its_tails_and_no_pattern():
    trials = route(matrix_network(100 * (1 - np.eye(2500))), Settings())
    first, second = (trials.dithered(index, 1.0) - 100 for index in range(2))
    for edge in (1, 2, 3, 4, 4.3):
        expected = 2 * len(first) * stats.norm.sf(edge)
        for sign in (1, -1):
            count = (sign * first > edge).sum() + (sign * second > edge).sum()
            assert abs(count - expected) < 4 * np.sqrt(expected)
    for x, y in (first, second), (first[1:], first[:-1]):
        assert abs(np.mean(x * y)) < 4 / np.sqrt(len(x))


def test_a_graph_gets_noise_on_its_edges_for_single_linkage_and_else_on_its_paths():
    network = graph_network(random_links(np.random.default_rng(0), 200, 0.1))
    edges = route(network, Settings("single")).dithered(0, 0.01)
    np.testing.assert_equal(edges[:2], network.edges[:2])
    assert_drawn_from(edges.distance - network.edges.distance, stats.norm(0, 0.01))
    trials = route(network, Settings("average"))
    assert_drawn_from(trials.dithered(0, 0.01) - trials.dithered(0, 0.0), stats.norm(0, 0.01))


@pytest.mark.parametrize("method", LINKAGES)
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation", "russellrao"])
def test_identical_points_share_their_noise(method, metric):
    rng = np.random.default_rng(0)
    network = points_network(rng.integers(2, size=(15, 30))[rng.integers(15, size=50)])
    settings = Settings(method, metric)
    u = ultrametric(route(network, settings).dendrogram(0, route(network, settings).noise_scale()))
    assert ((u == 0) == (squareform(pdist(network.points)) == 0)).all()


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_noise_depends_on_the_seed_and_the_trial_alone(metric):
    network = points_network(np.random.default_rng(0).normal(size=(20, 3)))

    def draw(seed, index, **settings):
        trials = route(network, Settings(metric=metric, seed=seed, **settings))
        return trials.dithered(index, 0.1).tobytes()

    assert draw(1, 2) == draw(1, 2, trials=7, method="single")
    assert len({draw(seed, index) for seed in (0, 1, 2**64 - 1) for index in range(3)}) == 9
