"""The Python interface: keywords, temporary stores, a user's own trees and the plan."""

import gc
import inspect
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import squareform

import hoc_dist
from hoc_dist import InputError
from hoc_dist.api.keywords import Keywords
from hoc_dist.cli.parser import make_parser
from hoc_dist.errors import require
from tests.support import blobs, matrix, until


def test_every_public_name_resolves():
    assert all(getattr(hoc_dist, name) is not None for name in hoc_dist.__all__)
    assert issubclass(InputError, ValueError)


def test_a_temporary_store_lives_as_long_as_an_array_from_it():
    run = hoc_dist.cluster(blobs(30), trials=3)
    folder, expected, part = Path(run.store), matrix(run)[:5] + 1, run.cut_metric[:5] + 1
    del run
    gc.collect()
    assert np.array_equal(part.compute(), expected)
    del part
    until(lambda: gc.collect() >= 0 and not folder.exists(), "the folder to go", 20)


def test_a_library_that_is_broken_is_not_called_missing(tmp_path, monkeypatch):
    (tmp_path / "broken.py").write_text("import a_dependency")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"broken, which cannot be imported .*a_dependency"):
        require("broken", "all", "this")
    with pytest.raises(InputError, match="absent, which is not installed"):
        require("absent.part", "all", "this")


def test_ids_come_back_as_they_were_given(tmp_path):
    graph = nx.Graph([((0, 1), "007"), ("007", 7), (7, 2.5)])
    hoc_dist.cluster(graph, trials=2, store=tmp_path / "run.zarr")
    assert hoc_dist.open(tmp_path / "run.zarr").ids == [(0, 1), "007", 7, 2.5]


def test_settings_repeat_the_run():
    first = hoc_dist.cluster(blobs(30, 4), pca=2, standardize=True, method="average", trials=5)
    assert np.array_equal(matrix(hoc_dist.cluster(blobs(30, 4), **first.settings)), matrix(first))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"trials": 0}, "^trials must"),
        ({"trials": 10**9}, "100,000"),
        ({"noise": float("nan")}, "^noise must"),
        ({"seed": -1}, "^seed must"),
        ({"method": "centroid"}, "no ultrametric"),
        ({"chunk": 0}, "^chunk must"),
        ({"workers": 0}, "^workers must"),
        ({"memory": "lots"}, "^memory must"),
        ({"memory": "10MB"}, "needs .* but the limit is"),
        ({"workers": 1, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"delta": -1}, "^delta must"),
        ({"groups": 31}, "30 nodes"),
        ({"detach": True}, "detach=True .* give scheduler"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(tmp_path, keywords, cause):
    with pytest.raises(InputError, match=cause):
        hoc_dist.cluster(blobs(30), store=tmp_path / "run.zarr", **keywords)
    assert not list(tmp_path.iterdir())


def test_every_keyword_is_named_typed_and_documented():
    named = set(inspect.signature(hoc_dist.cluster).parameters) - {"data", "detach", "dry_run"}
    flags = vars(make_parser().parse_args(["run", "a", "--out", "b"])).keys()
    assert named == set(Keywords.__annotations__)
    assert flags - named == {"command", "input", "format", "quiet", "detach", "dry_run"}
    documented = re.findall(r"^ *([a-z_, ]+)(?: : .*)?$", hoc_dist.cluster.__doc__, re.MULTILINE)
    assert named <= set(", ".join(documented).split(", "))


def test_an_unknown_keyword_is_a_type_error():
    with pytest.raises(TypeError, match="trails"):
        hoc_dist.cluster(blobs(30), trails=3)


def test_what_cannot_fit_is_refused_with_need_limit_and_way_out():
    with pytest.raises(InputError) as refusal:
        hoc_dist.cluster(blobs(100_000), method="average", memory="4GiB")
    assert re.search(r"needs \d\d\.\d GiB.*limit is 4\.0 GiB.*method='single'", str(refusal.value))


def test_a_plan_allows_for_the_groups_and_refuses_them_before_the_trials(tmp_path):
    points, lean = blobs(30_000), {"tiles": "on-demand", "workers": 1}
    plain, both = (hoc_dist.cluster(points, groups=k, dry_run=True, **lean) for k in (None, 9))
    limit = both.memory * 9 // 10
    assert plain.memory < limit
    with pytest.raises(InputError, match="finding the groups needs"):
        hoc_dist.cluster(points, groups=9, memory=limit, store=tmp_path / "run.zarr", **lean)
    assert not list(tmp_path.iterdir())


def test_a_dry_run_plans_what_the_run_then_writes(tmp_path):
    store = tmp_path / "run.zarr"
    plan = hoc_dist.cluster(blobs(300), chunk=128, store=store, dry_run=True)
    assert not store.exists()
    hoc_dist.cluster(blobs(300), chunk=128, store=store)
    assert plan.chunks == len(list(store.glob("cut_metric/c/*/*"))) == 9
    assert plan.trial_tasks == len(list(store.glob("trials/order/c/*/*")))
    assert sum(p.stat().st_size for p in store.rglob("*") if p.is_file()) <= plan.disk_most


def test_another_function_does_not_resume_a_store(tmp_path):
    def shift(by):
        return lambda points, rng: points + by * rng.random(points.shape)

    options = {"trials": 3, "store": tmp_path / "run.zarr"}
    first = matrix(hoc_dist.cluster(blobs(20), perturbation=shift(1), **options))
    again = matrix(hoc_dist.cluster(blobs(20), perturbation=shift(1), **options))
    assert np.array_equal(first, again)
    with pytest.raises(InputError, match="with perturbation function"):
        hoc_dist.cluster(blobs(20), perturbation=shift(2), **options)


@pytest.mark.parametrize("n", [4, 5, 30])
def test_combine_takes_the_weighted_mean_of_any_form_of_tree(n):
    trees = [linkage(blobs(n, seed=seed), "average") for seed in range(4)]
    each = [squareform(cophenet(tree)) for tree in trees]
    ids = [f"n{i}" for i in range(n)]
    run = hoc_dist.combine([trees[0], each[1], cophenet(trees[2]), trees[3]], [1, 2, 5, 0], ids=ids)
    assert run.ids == ids and not run.directed
    np.testing.assert_allclose(matrix(run), np.average(each, 0, [1, 2, 5, 0]), rtol=1e-6)


def test_combine_keeps_directions():
    quasi, tree = np.array([[0, 1, 3], [2, 0, 3], [2, 2, 0]]), linkage([[0], [5], [6]])
    run = hoc_dist.combine([quasi, tree], [3, 1])
    assert run.directed
    assert np.array_equal(matrix(run), 0.75 * quasi + 0.25 * squareform(cophenet(tree)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"trees": []}, "not 0"),
        ({"trees": [[1, 2, 2], [1, 2, 3]]}, "tree 1: .*not an ultrametric"),
        ({"trees": [[[0, 1, 5], [1, 0, 1], [1, 1, 0]]]}, "not a quasi-ultrametric"),
        ({"trees": [[1, 2, 2], [1]]}, "tree 1 has 2 nodes"),
        ({"trees": [[1, 2, 2]], "weights": [1, 1]}, "2 weights"),
        ({"trees": [[1, 2, 2]], "weights": [-1]}, "0 or more"),
        ({"trees": [[1, 2, 2]], "ids": "aab"}, "'a' is repeated"),
    ],
)
def test_combine_refuses(arguments, cause):
    with pytest.raises(InputError, match=cause):
        hoc_dist.combine(**arguments)
