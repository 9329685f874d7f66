"""Whichever file of a store is damaged, an answer is the same as before, or is clearly refused."""

import errno
import json
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import hoc_dist
from hoc_dist import InputError, StoreError
from hoc_dist.questions.describing import names
from hoc_dist.store import disk
from hoc_dist.store import store as stores
from tests.release import cases as first
from tests.release.second import cases
from tests.shards import documents, vectors, write_shards
from tests.support import matrix, write_points

N = 24
TABLE = cases.table()[:N]
MATRIX = squareform(pdist(cases.points(N)))
FEW = {"trials": 2, "progress": False, "workers": 1}
# For each kind of run: its data, its keywords, and new rows to place, if it takes any.
KINDS = {
    "points": (lambda: TABLE, {"standardize": True, "pca": 3, "ignore": ["colour"]}, TABLE),
    "sparse": (
        lambda: cases.words()[:N],
        {"kind": "points", "metric": "cosine", "method": "graph", "neighbours": 5},
        cases.words()[:N],
    ),
    "cells": (lambda: cases.cells()[:N].copy(), {"method": "auto", "neighbours": 5}, None),
    "matrix": (lambda: MATRIX, {"kind": "matrix", "tiles": "on-demand", "noise": 30}, MATRIX),
    "edges": (first.edges, {"kind": "edges", "weights": "strength", "method": "graph"}, None),
    "directed": (first.edges, {"kind": "edges", "directed": True}, None),
    "cut-metric": (lambda: MATRIX, {"kind": "cut-metric", "trials": None}, None),
    "dendrograms": (first.trees, {}, None),
    "shards": (lambda: documents(90), {"id": "doc_id", "sample": N}, vectors(documents(9, seed=1))),
}


def build(kind, store):
    data, keywords, _ = KINDS[kind]
    if kind == "dendrograms":
        return hoc_dist.combine(data(), store=store, progress=False)
    if kind == "shards":
        parts = sorted(write_shards(store.with_name("shards"), data()).iterdir())
        hoc_dist.find_groups(parts, store=store, **FEW | keywords)
        return hoc_dist.open(store)
    return hoc_dist.cluster(data(), store=store, **FEW | keywords)


def answers(kind, store):
    run = hoc_dist.open(store, progress=False, workers=1)
    groups, new = run.groups(3), KINDS[kind][2]
    return {
        "run": (run.ids, run.settings, run.notes, run.linkage().tolist(), matrix(run).tobytes()),
        "covering": run.covering(2).blocks,
        "groups": (groups.blocks, groups.confidence.tolist(), list(map(str, groups.traits))),
        "names": groups.names,
        "placed": None if new is None else groups.place(new).membership.tolist(),
    }


def flip(path, rng):
    data = bytearray(path.read_bytes())
    data[rng.integers(len(data))] ^= 1 << rng.integers(8)
    path.write_bytes(data)


def scramble(path, _):
    data = path.read_bytes()
    third = len(data) // 3
    path.write_bytes(
        data[:third] + bytes(255 - byte for byte in data[third:-third]) + data[-third:]
    )


DAMAGE = {
    "flipped": flip,
    "cut short": lambda path, rng: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "missing": lambda path, _: path.unlink(),
}


def contents(store):
    return {path: path.read_bytes() for path in sorted(store.rglob("*")) if path.is_file()}


def restore(store, saved):
    now = contents(store)
    for path in now.keys() - saved.keys():
        path.unlink()
    for path, data in saved.items():
        if now.get(path) != data:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)


@pytest.fixture(params=["checked in full", "checked as it is read"])
def checking(request, monkeypatch):
    if request.param == "checked as it is read":
        monkeypatch.setattr(stores, "FULL_CHECK_BYTES", 0)


@pytest.mark.parametrize("kind", KINDS)
def test_each_file_in_turn(kind, tmp_path, monkeypatch):
    # As a large store is: the check of a small one would refuse before any reader is tried.
    monkeypatch.setattr(stores, "FULL_CHECK_BYTES", 0)
    store, rng = tmp_path / "run.zarr", np.random.default_rng(0)
    build(kind, store).groups(3).set_names({0: "first"})
    hoc_dist.open(store).groups(3).set_names({1: "second"})
    expected, saved, refused = answers(kind, store), contents(store), set()
    # These are only for other readers and for repairs, so they are damaged all at once.
    unread = [p for p in saved if re.search(r"zarr/.+/zarr\.json|/receipts/|/jobs/", p.as_posix())]
    for paths in (unread, *([path] for path in saved if path not in unread)):
        key = paths[0].relative_to(store).as_posix()
        # Chunks all have one reader, so they take the kinds of damage in turn.
        hows = [list(DAMAGE)[rng.integers(3)]] if "/c/" in key else DAMAGE
        for how in hows:
            for path in paths:
                DAMAGE[how](path, rng)
            try:
                assert answers(kind, store) == expected, (key, how)
            except (StoreError, InputError) as error:
                assert re.search("is damaged|is incomplete|not a hoc-dist store", str(error)), key
                refused.add(key)
            restore(store, saved)
    assert {"zarr.json", "state/index.npz", "input/ids/c/0", "input/names/1.npz"} <= refused
    derived = ("results/", "coverings/", "neighbours/")
    assert not [key for key in refused if key.startswith(derived)]


def test_no_edit_to_the_manifest_goes_unseen(tmp_path):
    build("points", tmp_path)
    text = (tmp_path / "zarr.json").read_text()
    for old, new in [
        ('"standardize": true', '"standardize": false'),
        ('"format": 3', '"format": 2'),
    ]:
        (tmp_path / "zarr.json").write_text(text.replace(old, new))
        with pytest.raises(StoreError, match=r"zarr\.json is damaged"):
            hoc_dist.open(tmp_path)


def test_the_neighbours_are_found_again(tmp_path):
    build("sparse", tmp_path)
    expected = answers("sparse", tmp_path)
    for path in tmp_path.glob("neighbours/**/*.npz"):
        scramble(path, None)
    shutil.rmtree(tmp_path / "results")
    assert answers("sparse", tmp_path) == expected


@pytest.mark.parametrize("key", ["transform", "columns", "names"])
def test_damage_to_what_a_released_store_keeps_is_exit_1(key, checking, tmp_path, cli):
    shutil.unpack_archive(cases.HERE / "stores/auto-points.zip", store := tmp_path / "run.zarr")
    TABLE.to_csv(data := tmp_path / "new.csv", index_label="name")
    scramble(store / f"input/{key}.npz", None)
    result = cli("place", store, data) if key == "transform" else cli("groups", store)
    assert result.returncode == 1 and f"damaged: input/{key}.npz is altered" in result.stderr


def test_a_repair_makes_again_what_it_can_and_names_what_it_cannot(tmp_path, caplog):
    groups = build("points", tmp_path).groups(3)
    groups.set_names({0: "lost"}), groups.set_names({1: "kept"})
    expected = answers("points", tmp_path)
    scramble(tmp_path / "input/names/1.npz", None)
    (tmp_path / "input/transform.npz").unlink()
    build("points", tmp_path)
    assert "input/names/1.npz cannot be made again" in caplog.text
    assert "transform" not in caplog.text and (tmp_path / "input/names/1.npz.damaged").exists()
    assert answers("points", tmp_path) == expected | {"names": [None, "kept", None]}


def test_overwriting_leaves_no_damage_behind(tmp_path):
    run = build("points", tmp_path)
    run.groups(3).set_names({0: "first"})
    run._store.attachments.put("anything", values=np.arange(3))
    for path in tmp_path.glob("input/**/*.npz"):
        path.write_bytes(b"")
    with pytest.raises(StoreError, match=r"anything\.npz is altered"):
        run._store.attachments.get("anything")
    run = hoc_dist.cluster(MATRIX, kind="matrix", store=tmp_path, overwrite=True, **FEW)
    assert run.groups(3).names == [None] * 3 and run._store.attachments.get("anything") is None


def test_names_that_are_given_at_once_are_all_kept(tmp_path):
    build("points", tmp_path)
    handles = [hoc_dist.open(tmp_path).groups(8) for _ in range(8)]
    assert all(groups.names == [None] * 8 for groups in handles)
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(lambda g: handles[g].set_names({g: f"name {g}"}), range(8)))
    assert hoc_dist.open(tmp_path).groups(8).names == [f"name {g}" for g in range(8)]


@pytest.mark.parametrize(("number", "code"), [(errno.ENOSPC, 1), (errno.EROFS, 0)])
def test_a_name_that_cannot_be_saved_fails_unless_the_store_is_read_only(
    number, code, tmp_path, cli, monkeypatch
):
    def refuse(*_):
        raise OSError(number, "no")

    build("points", tmp_path).groups(3)
    monkeypatch.setattr(disk, "write", refuse)
    result = cli("groups", tmp_path, "-k", 3, "--name", "0=first", "-q")
    assert result.returncode == code and "cannot write" in result.stderr


def test_sets_of_nodes_keep_their_newest_names(tmp_path):
    store = build("points", tmp_path)._store
    names.save_name_sets(store, [("a", np.array([2, 1])), ("b", np.array([3]))])
    names.save_name_sets(store, [("c", np.array([1, 2]))])
    assert [(name, nodes.tolist()) for name, nodes in names.name_sets(store)] == [
        ("c", [1, 2]),
        ("b", [3]),
    ]


def test_a_name_from_another_version_that_fits_no_group_is_reported_and_kept(tmp_path, cli):
    shutil.unpack_archive(cases.HERE / "stores/auto-points.zip", tmp_path)
    result = cli("groups", tmp_path, "-k", 1, "-q")
    assert result.returncode == 0 and f"{cases.NAME!r}, given under another" in result.stderr
    result = cli("groups", tmp_path, "-k", 3, "--format", "json")
    assert cases.NAME in json.loads(result.stdout)["names"]


def test_after_a_stopped_extension_nothing_advises_overwriting(tmp_path, cli):
    data, store = write_points(tmp_path / "p.csv", cases.points(N)), Path(tmp_path / "run.zarr")
    run, extend = ("run", data, "--out", store, "--trials"), (8, "--extend")
    assert cli(*run, 4).returncode == cli(*run, *extend).returncode == 0
    (store / "state/index.npz").unlink()
    asked = ("groups", data, "--out", store, "--method", "ward", "--trials", 4)
    for command in (("groups", store), (*run, 4), asked):
        result = cli(*command)
        assert result.returncode and "that was stopped" in result.stderr
        assert "overwrite" not in result.stderr
    assert cli(*run, *extend).returncode == cli("groups", store).returncode == 0
