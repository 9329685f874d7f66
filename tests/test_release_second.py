"""Later code is held to the second release too. Its fixtures are in `tests/release/second/`."""

import json
import pickle
import shutil

import numpy as np
import pytest
from sklearn.base import clone

import hoc_dist
from tests.release.cases import bits
from tests.release.second import cases
from tests.release.second.cases import KINDS, NAME
from tests.support import stamps

BITS = json.loads((cases.HERE / "bits.json").read_text())


def unpack(name, folder):
    shutil.unpack_archive(cases.HERE / "stores" / f"{name}.zip", folder / "run.zarr")
    return folder / "run.zarr"


def finds_the_kinds(labels):
    return len(set(labels[:3])) == 3 and np.array_equal(labels, labels[KINDS])


def test_every_released_name_keyword_flag_and_key_is_kept(tmp_path):
    released = (cases.HERE / "interface.txt").read_text().splitlines()
    now = set(cases.interface(tmp_path))
    assert [fact for fact in released if fact not in now] == []


@pytest.mark.parametrize("name", cases.SETTINGS)
def test_released_settings_of_graph_keep_their_bits(name):
    data, keywords = cases.SETTINGS[name]
    assert bits(hoc_dist.cluster(data(), method="graph", **keywords)) == BITS[name]


def test_the_approximate_search_keeps_its_bits():
    assert cases.tree_bits(cases.approximate()) == BITS["approximate"]


@pytest.mark.parametrize("name", cases.STORES)
def test_a_released_store_answers_every_question_and_keeps_its_name(name, tmp_path):
    store = unpack(name, tmp_path)
    run = hoc_dist.open(store)
    assert bits(run) == BITS[f"store of {name}"]
    for folder in ("coverings", "results"):
        shutil.rmtree(store / folder)
    run = hoc_dist.open(store)
    assert bits(run) == BITS[f"store of {name}"]
    groups = run.groups(3)
    assert finds_the_kinds(groups.labels)
    assert groups.names[groups.labels[0]] == NAME and groups.names.count(None) == 2
    assert run.groups().membership.shape[0] == len(run.linkage()) + 1 == cases.N
    assert run.levels() is not None and run.agreement().trials == 6
    assert len(groups.describe()) == 3
    run.report(tmp_path / "report.html")
    assert hoc_dist.status(store).state == "done"


@pytest.mark.parametrize("name", [name for name in cases.STORES if "edges" not in name])
def test_a_released_store_places_its_own_rows(name, tmp_path):
    groups = hoc_dist.open(unpack(name, tmp_path)).groups(3)
    data = cases.INPUTS[name.partition("-")[2]][0]()
    assert np.array_equal(groups.place(data).labels, groups.labels)


@pytest.mark.parametrize("name", cases.STORES)
def test_a_released_store_is_repaired_by_the_call_that_made_it(name, tmp_path):
    store = unpack(name, tmp_path)
    (store / "trials/heights/c/0/0").unlink()
    before = stamps(store)
    run = cases.build(name, store=store)
    assert bits(run) == BITS[f"store of {name}"]
    assert before.items() <= stamps(store).items()
    assert NAME in run.groups(3).names


@pytest.mark.parametrize("name", ["graph-points", "auto-edges"])
def test_a_released_store_takes_more_trials(name, tmp_path):
    store = unpack(name, tmp_path)
    settings = {**hoc_dist.open(store).settings, "trials": 9}
    run = cases.build(name, store=store, trials=9, extend=True)
    fresh = hoc_dist.cluster(cases.INPUTS[name.partition("-")[2]][0](), **settings)
    assert bits(run) == bits(fresh)
    assert NAME in run.groups(3).names


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
@pytest.mark.parametrize("method", ["ward", "auto"])
def test_a_released_pickle_of_the_estimator_predicts(method):
    model = pickle.loads((cases.HERE / "estimators.pickle").read_bytes())[method]
    assert finds_the_kinds(model.labels_) and model.groups_.k == 3
    new = cases.points()[:9] + 0.01
    for loaded in (model, pickle.loads(pickle.dumps(model))):
        assert np.array_equal(loaded.predict(new), model.labels_[:9])
        assert np.array_equal(loaded.predict_proba(new).argmax(axis=1), model.labels_[:9])
        assert loaded.place(new + 100).is_outlier.all()
    assert len(model.groups_.to_frame(by_node=True)) == cases.N and model.groups_._repr_html_()
    again = clone(model).fit(cases.points())
    assert finds_the_kinds(again.labels_)
    assert (
        again.run_.settings
        == hoc_dist.cluster(cases.points(), kind="points", method=method).settings
    )
