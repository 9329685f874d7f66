"""What trials promise besides the right tree: one answer, clear refusals and a bound on memory."""

import hashlib
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import pdist, squareform

from hoc_dist.errors import InputError
from hoc_dist.network import Edges, Network
from hoc_dist.settings import LINKAGES, Settings
from hoc_dist.trials import route
from tests.linkage_oracles import graph_network, matrix_network, points_network, random_links


def cloud(n, d):
    return points_network(np.random.default_rng(0).normal(size=(n, d)))


def matrix(n, density=1, directed=False):
    return matrix_network(random_links(np.random.default_rng(0), n, density, directed), directed)


def one_way(n):
    return matrix_network(matrix(n, directed=True).matrix + np.tri(n, k=-1), directed=True)


def graph(n, degree, directed=False):
    rng = np.random.default_rng(0)
    source, target = np.unique(np.sort(rng.integers(n, size=(n * degree, 2))), axis=0).T
    ends = (end[source < target].astype(np.int32) for end in (source, target))
    edges = Edges(*ends, rng.random((source < target).sum()))
    return Network("edges", list(range(n)), np.arange(n), directed, edges=edges)


def digest():
    """A hash of trials that cover every vectorised kernel, with and without ties."""
    total = hashlib.sha256()
    bits = points_network(np.random.default_rng(0).integers(2, size=(500, 40)) / 10)
    for network in cloud(900, 2), cloud(600, 40), bits:
        for settings in [*map(Settings, LINKAGES), Settings("average", "cosine")]:
            trials = route(network, settings)
            scale = trials.noise_scale()
            for array in *trials.plain(), *trials.dendrogram(0, scale):
                total.update(array.tobytes())
    return total.hexdigest()


def test_a_processor_without_wide_vectors_gives_the_same_bits():
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    dispatched = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    plain["NPY_DISABLE_CPU_FEATURES"] = " ".join(dispatched)
    code = "from tests.test_trials import digest; print(digest())"
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | plain, cwd=Path(__file__).parents[1]
    )
    assert printed.decode().strip() == digest()


@pytest.mark.parametrize("method", LINKAGES)
@pytest.mark.parametrize(
    "network", [cloud(300, 3), matrix(300), graph(300, 2)], ids=lambda x: x.kind
)
def test_a_trial_leaves_no_trace_in_the_next(method, network):
    used = route(network, Settings(method))
    fresh = route(network, Settings(method)).dendrogram(1, 0.1)
    used.plain(), used.dendrogram(0, 0.1)
    np.testing.assert_equal(used.dendrogram(1, 0.1), fresh)


@pytest.mark.parametrize(
    ("network", "settings", "message"),
    [
        (matrix(4), Settings(metric="cosine"), "applies to points"),
        (matrix(4, directed=True), Settings(), "needs symmetric distances"),
        (cloud(4, 2), Settings(metric="nearness"), "not a SciPy metric"),
        (points_network([[1, 1], [0, 0]]), Settings(metric="cosine"), "row 1 is all zeros"),
        (points_network([[1, 2], [3, 3]]), Settings(metric="correlation"), "row 1 is constant"),
        (points_network([[1, 2], [3, 2]]), Settings(metric="seuclidean"), "feature 2 is constant"),
        (points_network([[1, -2], [3, 2]]), Settings(metric="jensenshannon"), "row 0 has a neg"),
        (points_network([[1, 0], [0, 2]]), Settings(metric="dice"), "row 1 has a value other"),
        (points_network([[1, 2], [-1, -2]]), Settings(metric="braycurtis"), "is the negative"),
        (cloud(3, 5), Settings(metric="mahalanobis"), "rows are too few"),
        (points_network([0, 1, 1e200]), Settings(), r"1e\+200 in row 2 is too large"),
        (points_network([0, 1e-200, 3e-200]), Settings(), "scale the data up"),
        (matrix_network(1e-200 * (1 - np.eye(3))), Settings(), "scale the data up"),
        (graph_network(1e39 * (1 - np.eye(2))), Settings("single"), "from 0 to 1 is too large"),
        (cloud(4, 2), Settings(noise=1e38), "lower it"),
    ],
)
def test_what_cannot_be_clustered_is_refused_with_its_cause(network, settings, message):
    with pytest.raises(InputError, match=message):
        route(network, settings).check()


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_cosine_distance_ignores_extreme_scales(size):
    points, settings = cloud(30, 3).points, Settings(metric="cosine")
    network = points_network(points * size)
    route(network, settings).check()
    np.testing.assert_allclose(route(network, settings).dithered(0, 0.0), pdist(points, "cosine"))


def shake(data, rng):
    return data * 1.5


def average(distances):
    return squareform(cophenet(linkage(squareform(distances), "average")))


WORKLOADS = {
    "ward, 2-d": (lambda: cloud(60_000, 2), Settings()),
    "single, 2-d": (lambda: cloud(60_000, 2), Settings("single")),
    "ward, wide": (lambda: cloud(1000, 400), Settings()),
    "single, wide": (lambda: cloud(1000, 400), Settings("single")),
    "ward, very wide": (lambda: cloud(20, 20_000), Settings()),
    "average": (lambda: cloud(2500, 5), Settings("average")),
    "average, wide": (lambda: cloud(1500, 200), Settings("average")),
    "cosine": (lambda: cloud(2000, 5), Settings("ward", "cosine")),
    "cosine, wide": (lambda: cloud(300, 3000), Settings("single", "cosine")),
    "mahalanobis": (lambda: cloud(1500, 60), Settings("single", "mahalanobis")),
    "cityblock": (lambda: cloud(2000, 5), Settings("single", "cityblock")),
    "matrix": (lambda: matrix(2000), Settings("complete")),
    "matrix, single": (lambda: matrix(1500), Settings("single")),
    "matrix with gaps": (lambda: matrix(500, 0.5), Settings()),
    "graph": (lambda: graph(30_000, 10), Settings("single")),
    "graph, paths": (lambda: graph(1500, 1), Settings()),
    "directed": (lambda: matrix(900, directed=True), Settings("single")),
    "directed, tied": (lambda: matrix_network(1 - np.eye(900), True), Settings("single", noise=0)),
    "directed, one way": (lambda: one_way(1500), Settings("single", noise=0)),
    "directed graph": (lambda: graph(1500, 5, directed=True), Settings("single")),
    "own method": (lambda: cloud(1200, 3), Settings(average)),
    "own perturbation": (lambda: cloud(5000, 30), Settings(perturbation=shake)),
    "own perturbation, cosine": (
        lambda: cloud(1500, 3),
        Settings("ward", "cos", perturbation=shake),
    ),
    "own perturbation, matrix": (lambda: matrix(1200), Settings(perturbation=shake)),
    "own perturbation, graph": (lambda: graph(9000, 10), Settings("single", perturbation=shake)),
}


@pytest.mark.parametrize("name", WORKLOADS)
def test_the_estimate_of_memory_is_a_close_upper_bound(name):
    make, settings = WORKLOADS[name]
    network = make()

    def run():
        trials = route(network, settings)
        scale = trials.noise_scale()
        (trials.quasi if network.directed else trials.dendrogram)(0, scale)

    run()  # loading a kernel is no part of a trial
    tracemalloc.start()
    try:
        run()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= route(network, settings).cost().memory <= 3 * peak + 2**24
