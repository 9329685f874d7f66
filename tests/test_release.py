"""Later code is held to the release, whose names, stores and bits are in `tests/release/`."""

import json
import pickle
import re
import shutil

import numpy as np
import pytest
from sklearn.base import clone

import hoc_dist
from tests import cut_metrics as plain
from tests.release import cases
from tests.support import matrix, stamps

BITS = json.loads((cases.HERE / "bits.json").read_text())
# These may stand as None, for the method's own default. The bits of "defaults" hold their values.
BY_METHOD = re.compile(r"(\((?:trials|noise))=[\d.]+\)")


def unpack(name, folder):
    shutil.unpack_archive(cases.HERE / "stores" / f"{name}.zip", folder / "run.zarr")
    return folder / "run.zarr"


def test_every_released_name_keyword_flag_and_key_is_kept(tmp_path):
    released = (cases.HERE / "interface.txt").read_text().splitlines()
    now = set(cases.interface(tmp_path))
    lost = [
        fact for fact in released if fact not in now and BY_METHOD.sub(r"\1=None)", fact) not in now
    ]
    assert lost == []


def test_every_released_flag_of_run_is_a_keyword_of_cluster(tmp_path):
    cases.TABLE.assign(label=1).to_csv(tmp_path / "points.csv", index_label="name")
    reading = dict(kind="points", weights=None, id="name", ignore=["label"], directed=False)
    reading |= dict(symmetrize=None, standardize=True, pca=2, input_format="csv", key=None)
    reading |= dict(encoding="utf-8", delimiter=",", decimal=".", header=True, skip_rows=0)
    where = dict(out=tmp_path / "run.zarr", overwrite=True, workers=1, scheduler=None, chunk=8)
    where |= dict(memory="2GiB", progress=False, storage_options={}, detach=False, dry_run=False)
    questions = dict(delta=[1.0], groups=2, share=1, max_blocks=500)
    run = hoc_dist.cluster(tmp_path / "points.csv", trials=2, **reading, **where, **questions)
    assert run.ids == list(cases.TABLE.index)
    again = hoc_dist.cluster(tmp_path / "points.csv", **run.settings)
    assert np.array_equal(matrix(again), matrix(run))


@pytest.mark.parametrize("name", cases.SETTINGS)
def test_released_settings_keep_their_bits(name):
    data, keywords = cases.SETTINGS[name]
    assert cases.bits(hoc_dist.cluster(data, **keywords)) == BITS[name]


@pytest.mark.parametrize("name", cases.STORES)
def test_a_released_store_answers_every_question(name, tmp_path):
    store = unpack(name, tmp_path)
    run = hoc_dist.open(store)
    assert cases.bits(run) == BITS[f"store of {name}"]
    shutil.rmtree(store / "coverings")
    assert cases.bits(hoc_dist.open(store)) == BITS[f"store of {name}"]
    c = matrix(run)
    assert all(level.n_overlap == plain.overlap(c, level.delta) for level in run.levels())
    assert sorted(set(run.groups(3).labels)) == [0, 1, 2]
    assert run.groups().membership.shape[0] == len(run.linkage()) + 1 == len(c)
    run.report(tmp_path / "report.html")
    assert hoc_dist.status(store).state == "done"


@pytest.mark.parametrize("name", cases.STORES)
def test_a_released_store_is_repaired_by_the_call_that_made_it(name, tmp_path):
    store = unpack(name, tmp_path)
    (store / "cut_metric/c/0/0").unlink()
    before = stamps(store)
    assert cases.bits(cases.STORES[name](store=store)) == BITS[f"store of {name}"]
    assert before.items() <= stamps(store).items()


def test_an_unfinished_released_store_resumes(tmp_path):
    store = unpack("unfinished", tmp_path)
    with pytest.raises(hoc_dist.StoreError, match="incomplete"):
        hoc_dist.open(store)
    before = stamps(store)
    assert cases.bits(cases.STORES["points"](store=store)) == BITS["store of points"]
    assert before.items() <= stamps(store).items()


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_a_released_pickle_of_the_estimator_loads():
    model = pickle.loads((cases.HERE / "estimator.pickle").read_bytes())
    groups = model.groups_
    assert model.n_clusters_ == groups.k == 3 and "n_clusters=3" in repr(model)
    assert np.array_equal(groups.labels, model.labels_)
    assert np.array_equal(groups.membership, model.membership_)
    assert groups.overlap == np.flatnonzero(model.shared_).tolist()
    assert set(groups.to_frame().node) == set(range(24)) and groups._repr_html_()
    assert clone(model).fit(cases.points()).labels_.shape == (24,)
    assert pickle.loads(pickle.dumps(model)).groups_.blocks == groups.blocks
