"""The store: resuming, damage, other readers and other formats."""

import json
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
import zarr

import hoc_dist
from hoc_dist import InputError, StoreError
from hoc_dist.store.manifest import FORMAT
from tests.support import blobs, matrix, stamps

POINTS = pd.DataFrame(blobs(40), [f"p{i}" for i in range(40)], ["x", "y"])


def build(store, **changes):
    return hoc_dist.cluster(POINTS, store=store, **{"trials": 8, "chunk": 16, **changes})


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return build(tmp_path_factory.mktemp("original") / "run.zarr")


@pytest.fixture
def store(original, tmp_path):
    return Path(shutil.copytree(original.store, tmp_path / "run.zarr"))


def test_xarray_opens_it_with_labels(original):
    dataset = xarray.open_zarr(original.store)
    labelled = dataset.cut_metric.sel(node=original.ids, other=original.ids)
    assert np.array_equal(labelled.values, matrix(original))
    assert dataset.attrs["hoc_dist"]["format"] == FORMAT


def test_zarr_reads_every_array_as_we_do(original):
    root, ours = zarr.open_group(original.store, mode="r"), original._store
    for array in ours.layout.arrays:
        if array.dtype != "str":
            assert np.array_equal(root[array.path][...], ours.read(array)), array.path


def test_the_same_run_again_rewrites_nothing(store):
    before = stamps(store)
    build(store)
    assert stamps(store) == before


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"seed": 1}, "seed=0, not 1"),
        ({"trials": 9}, "trials=8, not 9"),
        ({"pca": 1}, "other data"),
    ],
)
def test_other_data_or_settings_overwrite_only_when_asked(store, changes, cause):
    before = stamps(store)
    with pytest.raises(InputError, match=f"{cause}.*overwrite=True"):
        build(store, **changes)
    assert stamps(store) == before
    hoc_dist.open(store).covering(5)
    replaced, fresh = build(store, overwrite=True, **changes), build(None, **changes)
    assert np.array_equal(matrix(replaced), matrix(fresh))
    assert replaced.covering(5).blocks == fresh.covering(5).blocks


@pytest.mark.parametrize("overwrite", [False, True])
def test_somebody_elses_folder_is_left_alone(tmp_path, overwrite):
    (tmp_path / "input").write_text("mine")
    for target in (tmp_path, tmp_path / "input"):
        with pytest.raises(InputError, match="not a hoc-dist store"):
            build(target, overwrite=overwrite)
    assert [p.read_text() for p in tmp_path.iterdir()] == ["mine"]


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


DAMAGE = {
    "missing": Path.unlink,
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "altered": flip,
}


@pytest.mark.parametrize("state", DAMAGE)
@pytest.mark.parametrize(
    "key", ["cut_metric/c/1/2", "trials/order/c/1/0", "input/points/c/0/0", "input_row/c/0"]
)
def test_damage_is_named_and_only_it_is_repaired(original, store, key, state):
    DAMAGE[state](store / key)
    before = stamps(store)
    for read in (matrix, lambda run: run.covering(5), lambda run: run.groups(3)):
        with pytest.raises(StoreError, match=f"{key} is {state}"):
            read(hoc_dist.open(store))
    assert np.array_equal(matrix(build(store)), matrix(original))
    assert {name for name, stamp in stamps(store).items() if stamp != before.get(name)} <= {key}


def test_a_valid_chunk_in_the_wrong_place_is_damage(original, store):
    zarr.open_array(store / "cut_metric", mode="r+")[0, 1] = 99
    with pytest.raises(StoreError, match="cut_metric/c/0/0"):
        matrix(hoc_dist.open(store))
    assert np.array_equal(matrix(build(store)), matrix(original))


def test_an_incomplete_store_says_so_and_resumes(original, store):
    (store / "state/index.npz").unlink()
    shutil.rmtree(store / "cut_metric/c/2")
    before = stamps(store)
    with pytest.raises(StoreError, match="incomplete"):
        hoc_dist.open(store)
    assert hoc_dist.status(store).state == "interrupted"
    assert np.array_equal(matrix(build(store)), matrix(original))
    assert before.items() <= stamps(store).items()


def test_a_damaged_result_is_worked_out_again(store):
    expected = hoc_dist.open(store).covering(5).blocks
    kept = list((store / "coverings").rglob("*.npz"))
    assert kept
    for path in kept:
        flip(path)
    assert hoc_dist.open(store).covering(5).blocks == expected


def test_two_writers_cannot_damage_a_store(original, tmp_path):
    with ThreadPoolExecutor(3) as threads:
        runs = list(threads.map(lambda _: build(tmp_path / "run.zarr", workers=1), range(3)))
    assert all(np.array_equal(matrix(run), matrix(original)) for run in runs)


def test_a_newer_format_is_refused_by_readers_and_writers(store):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["hoc_dist"] = {"format": FORMAT + 1}
    (store / "zarr.json").write_text(json.dumps(root))
    for use in (hoc_dist.open, build):
        with pytest.raises(InputError, match=f"format {FORMAT + 1}.*{FORMAT}.*upgrade"):
            use(store)


def test_a_damaged_manifest_is_named_and_can_be_overwritten(original, store):
    (store / "zarr.json").write_text('{"attri')
    with pytest.raises(StoreError, match=r"zarr\.json is damaged"):
        hoc_dist.open(store)
    assert np.array_equal(matrix(build(store, overwrite=True)), matrix(original))


class Toucher:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_in_a_store_is_never_loaded(store, tmp_path):
    expected, mark = hoc_dist.open(store).covering(5).blocks, tmp_path / "mark"
    for path in (store / "coverings").rglob("*.npz"):
        np.savez(path, _fingerprint=np.array([Toucher(mark)], object))
    assert hoc_dist.open(store).covering(5).blocks == expected
    (store / "state/index.npz").write_bytes(pickle.dumps(Toucher(mark)))
    with pytest.raises(StoreError):
        hoc_dist.open(store)
    assert not mark.exists()


def test_a_store_moves_and_names_no_folder(original, store):
    assert np.array_equal(matrix(hoc_dist.open(store)), matrix(original))
    folder = str(Path(original.store).parent).encode()
    assert not any(folder in p.read_bytes() for p in store.rglob("*") if p.is_file())


def test_any_fsspec_url_holds_a_store(original):
    build("memory://stores/run.zarr")
    assert np.array_equal(matrix(hoc_dist.open("memory://stores/run.zarr")), matrix(original))
