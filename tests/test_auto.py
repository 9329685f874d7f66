"""`auto` and `find_groups`: what they choose, and the doubts that they mark."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_moons
from sklearn.metrics import adjusted_rand_score

import hoc_dist
from benchmarks import datasets
from tests.support import blobs, matrix, write_points


def spirals(turn=9):
    along = np.linspace(1.5, turn, 100)
    angles = along + 2 * np.pi / 3 * np.arange(3)[:, None]
    points = np.c_[(along * np.cos(angles)).ravel(), (along * np.sin(angles)).ravel()]
    return points + np.random.default_rng(0).normal(0, 0.03, (300, 2)), np.arange(300) // 100


@pytest.mark.parametrize(
    ("data", "keywords", "method"),
    [
        (blobs(300), {}, "graph"),
        (blobs(40), {}, "ward"),
        (spirals()[0], {}, "single"),
        (spirals()[0], {"neighbours": 10}, "graph"),
        (blobs(300), {"noise_unit": "absolute", "noise": 0.1}, "ward"),
        (nx.karate_club_graph(), {"weights": "strength"}, "graph"),
        (nx.cycle_graph(9, nx.DiGraph), {"directed": True}, "single"),
    ],
)
def test_auto_says_what_it_chose_and_its_settings_repeat_the_run(data, keywords, method):
    run = hoc_dist.cluster(data, method="auto", **keywords)
    assert run.settings["method"] == method and run.settings["trials"] >= 16
    assert sum(note.startswith(f"auto chose --method {method}") for note in run.notes) == 1
    again = hoc_dist.cluster(data, **{**keywords, **run.settings})
    assert matrix(again).tobytes() == matrix(run).tobytes()


@pytest.mark.parametrize(
    "data", [spirals(), make_moons(500, noise=0.06, random_state=0)], ids=["spirals", "moons"]
)
def test_curves_are_found_whole(data):
    points, truth = data
    assert adjusted_rand_score(hoc_dist.find_groups(points).labels, truth) == 1


@pytest.mark.parametrize("points", [spirals()[0], blobs(400, 5)], ids=["single", "graph"])
def test_the_answer_does_not_depend_on_rows_or_workers(points):
    rows = np.random.default_rng(1).permutation(len(points))
    a, b = hoc_dist.find_groups(points), hoc_dist.find_groups(points[rows], workers=1, chunk=64)
    assert a.membership[rows].tobytes() == b.membership.tobytes()
    assert a.confidence[rows].tobytes() == b.confidence.tobytes()
    assert a.scales == b.scales


@pytest.mark.parametrize("method", ["auto", "ward", "single", "average"])
def test_a_few_far_points_are_outliers_and_change_nothing_else(method):
    points, truth = datasets.blobs(0, (100, 100, 100, 100))
    far = [[900, 0], [905, 3], [-700, 500], [-690, 510], [0, -2000]]
    for k in (None, 4):
        found = hoc_dist.find_groups(np.vstack([points, far]), k, method=method, trials=32)
        assert adjusted_rand_score(found.labels[:400], truth.argmax(axis=1)) == 1
        assert set(range(400, 405)) <= set(found.outliers) and len(found.outliers) < 10
        assert found.overlap == [] and found.confidence[400:].max() < 0.1


def test_a_small_real_cluster_gets_a_group():
    points, truth = datasets.blobs(0, (300, 300, 300, 8))
    found = hoc_dist.find_groups(points)
    assert adjusted_rand_score(found.labels, truth.argmax(axis=1)) == 1
    assert not found.is_outlier[-8:].any()


@pytest.mark.parametrize("method", ["auto", "ward"])
def test_copies_of_rounded_values_are_no_groups(method):
    points = np.round(datasets.blobs(0, (600, 600, 600))[0])
    assert hoc_dist.find_groups(points, method=method, trials=16).k == 3


def test_a_large_cloud_beside_a_small_one_is_left_whole():
    points = np.random.default_rng(0).normal(size=(3000, 40))
    points[:300, 0] += 9
    assert hoc_dist.find_groups(points).k == 2


def test_scales_list_the_coarse_and_the_fine_groups():
    rng, fine = np.random.default_rng(0), np.arange(1200) // 100
    centres = np.c_[100 * (fine // 4) + 6 * (fine % 2), 6 * (fine // 2 % 2)]
    found = hoc_dist.find_groups(centres + rng.normal(size=(1200, 2)))
    assert found.k == 12 and 3 in [scale.k for scale in found.scales]
    coarse = found.run.groups(3)
    assert (found.within(coarse)[found.labels] == coarse.labels).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_dumbbell_has_two_groups_that_share_its_bridge(shared, seed):
    points = pd.read_csv(shared / "paper/dumbbell.csv")
    found = hoc_dist.find_groups(points, seed=seed)
    between = points.x[found.overlap]
    assert found.k == 2 and 9 in between.values and between.between(4, 14).all()


def test_noise_is_seldom_called_structured():
    rng = np.random.default_rng(0)
    sets = [draw(size=(600, d)) for draw in (rng.normal, rng.uniform) for d in (2, 3, 10, 50)]
    sets += [nx.gnm_random_graph(500, 500 * degree, 0) for degree in (3, 10)]
    assert sum(hoc_dist.find_groups(data).structured for data in sets) <= 1


def test_the_command_says_so_before_it_shows_groups_of_noise(cli, tmp_path):
    noise = write_points(tmp_path / "noise.csv", np.random.default_rng(0).normal(size=(500, 5)))
    text = cli("groups", noise).stdout
    assert text.index("no more grouping than noise") < text.index("group 0")
    clear = write_points(tmp_path / "clear.csv", blobs(500, 5))
    answer = json.loads(cli("groups", clear, "--format", "json").stdout)
    assert answer["structured"] and answer["k"] == 3
