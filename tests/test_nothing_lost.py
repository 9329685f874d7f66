"""A user's own files survive every command, and no answer comes from a run that is gone."""

import json
import shutil

import numpy as np
import pytest
import zarr

import hoc_dist
from hoc_dist import InputError, StoreError
from hoc_dist.questions import cache
from hoc_dist.questions.levels import find
from tests.release import cases
from tests.support import blobs, matrix, write_points

POINTS = blobs(30)


def build(store, **more):
    return hoc_dist.cluster(POINTS, store=store, **{"trials": 4, "chunk": 16, **more})


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def add_own_files(folder):
    before = contents(folder)
    names = "results/groups.csv input/raw.csv state/jobs/todo.json trials/notes.txt scratch/a"
    for name in (*names.split(), "cut_metric/plot.png", "coverings/c/1", "README"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("{}")
    np.savez(folder / "results/groups-3.npz", labels=np.arange(3))
    zarr.create_array(folder / "input/mine", data=np.arange(3))
    return {name: data for name, data in contents(folder).items() if name not in before}


def test_a_folder_that_only_looks_like_a_store_is_left_alone(tmp_path):
    own = add_own_files(tmp_path)
    with pytest.raises(InputError, match="not a hoc-dist store"):
        build(tmp_path, overwrite=True)
    assert contents(tmp_path) == own


@pytest.mark.parametrize("manifest", ["whole", "damaged", "lost"])
@pytest.mark.parametrize("name", ["points", "directed"])
def test_overwriting_deletes_all_that_a_run_wrote_and_nothing_else(tmp_path, name, manifest):
    shutil.unpack_archive(cases.HERE / "stores" / f"{name}.zip", store := tmp_path / "old")
    own = add_own_files(store)
    if manifest == "damaged":
        (store / "zarr.json").write_text("{")
    if manifest == "lost":
        (store / "zarr.json").unlink()
    build(store, overwrite=True), build(tmp_path / "new")
    after = contents(store)
    assert own.items() <= after.items()

    def but_jobs(names):
        return {name for name in names if name.parent.name != "jobs"}

    assert but_jobs(after.keys() - own.keys()) == but_jobs(contents(tmp_path / "new"))


def test_an_old_handle_says_that_its_run_was_replaced(tmp_path):
    old = build(tmp_path)
    lazy, _ = old.cut_metric, old.groups(2)
    build(tmp_path, seed=1, overwrite=True).groups(2)
    questions = [lambda: old.groups(2), old.levels, old.linkage, lambda: old.covering(3)]
    for ask in (*questions, lambda: matrix(old), lazy.compute, lambda: old.order):
        with pytest.raises(StoreError, match="was replaced"):
            ask()
    shutil.rmtree(tmp_path)
    with pytest.raises(StoreError, match="was removed"):
        old.groups(2)


def test_a_later_version_works_its_answers_out_again(tmp_path, monkeypatch):
    run = build(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(find.choosing, "best_zeros", lambda *_: [hoc_dist.Level(7.0, 6, 8, 1, 0)])
        assert run.levels()[0].delta == 7
    assert run.levels()[0].delta == 7
    run.overlap_function(), run.covering(3), run.groups(), run.agreement()
    answers = [*tmp_path.glob("results/*.npz"), *tmp_path.glob("coverings/*.npz")]
    assert all(path.stem.endswith(f"-v{hoc_dist.__version__}") for path in answers)
    monkeypatch.setattr(cache, "__version__", "99")
    assert run.levels()[0].delta != 7


@pytest.mark.parametrize("question", [("groups",), ("cover", "--delta", 3)])
@pytest.mark.parametrize("change", ["none", "edited", "moved", "released", "linked"])
def test_an_export_never_replaces_the_input(tmp_path, cli, question, change):
    data, store = write_points(tmp_path / "points.csv", POINTS), tmp_path / "run.zarr"
    if change == "linked":
        (tmp_path / "link.csv").symlink_to(data)
    hoc_dist.cluster(tmp_path / "link.csv" if change == "linked" else data, store=store, trials=2)
    if change == "edited":
        write_points(data, POINTS + 1)
    if change == "moved":
        (tmp_path / "elsewhere").mkdir()
        data = data.rename(tmp_path / "elsewhere/points.csv")
    if change == "released":  # whose manifest has only the input's name
        root = json.loads((store / "zarr.json").read_text())
        del root["attributes"]["hoc_dist"]["source"]["place"]
        del root["attributes"]["hoc_dist"]["checksum"]
        root["attributes"]["hoc_dist"]["format"] = 2
        (store / "zarr.json").write_text(json.dumps(root))
    before = data.read_bytes()
    result = cli(question[0], store, *question[1:], "--export", data)
    assert result.returncode == 2 and "the run's input" in result.stderr
    assert data.read_bytes() == before


def test_an_export_may_share_the_inputs_name(tmp_path, cli):
    data, store = write_points(tmp_path / "points.csv", POINTS), tmp_path / "run.zarr"
    hoc_dist.cluster(data, store=store, trials=2)
    for _ in range(2):
        assert cli("groups", store, "--export", store / "results/points.csv").returncode == 0
    assert cli("groups", data, "--export", data).returncode == 2
    assert data.read_text().startswith("name,")
