"""Adding trials to a run."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import hoc_dist
from hoc_dist import InputError, StoreError
from hoc_dist.pipeline import trial_tasks
from hoc_dist.store.files import Files
from tests.release import cases
from tests.support import blobs, matrix, stamps, write_points

POINTS = blobs(40)


def build(store, trials, **more):
    return hoc_dist.cluster(POINTS, store=store, trials=trials, chunk=16, **more)


@pytest.fixture(scope="module")
def fresh():
    return matrix(build(None, 17))


@pytest.fixture
def made(monkeypatch):
    """The index of every trial that is run."""
    indices, run_trial = [], trial_tasks.run_trial

    def counted(route, index, *rest):
        indices.append(index)
        return run_trial(route, index, *rest)

    monkeypatch.setattr(trial_tasks, "run_trial", counted)
    return indices


@pytest.mark.parametrize("tiles", ["stored", "on-demand"])
@pytest.mark.parametrize("first", [1, 8, 10])  # 10 leaves a short last batch
def test_it_equals_a_fresh_run_and_redoes_no_trial(tmp_path, fresh, made, tiles, first):
    old = build(tmp_path, first, tiles=tiles)
    old.covering(5), old.groups(3), old.agreement()
    new = build(tmp_path, 17, extend=True)
    assert sorted(made) == list(range(17))
    assert np.array_equal(matrix(new), fresh) and new.settings == {**old.settings, "trials": 17}
    other = build(None, 17)
    assert new.covering(5).blocks == other.covering(5).blocks
    assert np.array_equal(new.groups(3).membership, other.groups(3).membership)
    assert new.agreement() == other.agreement()
    assert ("cut_metric" in xarray.open_zarr(tmp_path)) == (tiles == "stored")
    with pytest.raises(StoreError, match="replaced by one of 17 trials"):
        old.groups(3)


@pytest.mark.parametrize("name", ["points", "pca", "matrix", "edges", "directed"])
def test_a_released_store_extends(tmp_path, name):
    shutil.unpack_archive(cases.HERE / "stores" / f"{name}.zip", tmp_path)
    before = stamps(tmp_path)
    extended = matrix(cases.STORES[name](store=tmp_path, trials=8, extend=True))
    fresh = matrix(cases.STORES[name](trials=8))
    # A released --pca store keeps the scores that its own processor gave.
    np.testing.assert_allclose(extended, fresh, rtol=1e-6 if name == "pca" else 0)
    assert before["trials/heights/c/0/0"] == stamps(tmp_path)["trials/heights/c/0/0"]


def test_a_directed_run_says_when_it_must_start_over(tmp_path, caplog):
    cases.STORES["directed"](store=tmp_path)
    extended = cases.STORES["directed"](store=tmp_path, trials=30, extend=True)
    assert "first 6 trials are run again" in caplog.text
    assert np.array_equal(matrix(extended), matrix(cases.STORES["directed"](trials=30)))


def test_a_doubt_about_the_noise_outlasts_new_batches(tmp_path):
    distances = np.random.default_rng(0).uniform(1, 9, (12, 12)) * (1 - np.eye(12))
    options = {"store": tmp_path, "kind": "matrix", "directed": True, "noise": 9}
    notes = hoc_dist.cluster(distances, trials=4, **options).notes
    assert "mostly chance" in notes[-1]
    assert hoc_dist.cluster(distances, trials=8, extend=True, **options).notes == notes


@pytest.mark.parametrize(
    "key", ["state/carried", "state/receipts", "zarr.json", "trials/heights/c/3", "cut_metric/c/1"]
)
def test_a_fault_at_any_step_loses_no_trial_and_mixes_nothing(tmp_path, fresh, made, key):
    old, put = matrix(build(tmp_path, 10)), Files.put

    def failing(files, name, *args, **keywords):
        if name.startswith(key):
            raise StoreError("the disk went away")
        put(files, name, *args, **keywords)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(StoreError, match="went away"):
        patch.setattr(Files, "put", failing)
        build(tmp_path, 17, extend=True)
    try:
        assert np.array_equal(matrix(hoc_dist.open(tmp_path)), old)
    except StoreError as error:
        assert "incomplete" in str(error)
    assert np.array_equal(matrix(build(tmp_path, 17, extend=True)), fresh)
    assert [made.count(index) for index in range(10)] == [1] * 10
    assert not Path(tmp_path, "state/carried").exists()


def test_the_command_needs_only_the_new_number_of_trials(tmp_path, cli):
    data, store = write_points(tmp_path / "p.csv", POINTS), tmp_path / "run.zarr"
    flags = {"method": "average", "seed": 4, "noise": 2.0, "standardize": True}
    hoc_dist.cluster(data, store=store, trials=3, **flags)
    assert cli("run", data, "--out", store, "--trials", 5, "--extend").returncode == 0
    fresh = hoc_dist.cluster(data, trials=5, **flags)
    assert np.array_equal(matrix(hoc_dist.open(store)), matrix(fresh))


@pytest.mark.parametrize(
    ("trials", "more", "cause"),
    [
        (9, {}, "add the rest with.*extend"),
        (3, {"extend": True}, "has 6 trials already"),
        (9, {"extend": True, "seed": 1}, "seed.0, not 1"),
        (9, {"extend": True, "standardize": True}, "other data"),
        (9, {"extend": True, "overwrite": True}, "not both"),
    ],
)
def test_anything_else_is_refused_and_changes_nothing(tmp_path, trials, more, cause):
    build(tmp_path, 6)
    before = stamps(tmp_path)
    with pytest.raises(InputError, match=cause):
        build(tmp_path, trials, **more)
    assert stamps(tmp_path) == before


def test_there_must_be_a_run_with_trials_to_extend(tmp_path):
    with pytest.raises(InputError, match="no run to extend"):
        build(tmp_path, 6, extend=True)
    cases.STORES["cut-metric"](store=tmp_path)
    with pytest.raises(InputError, match="no trials"):
        cases.STORES["cut-metric"](store=tmp_path, trials=200, extend=True)
