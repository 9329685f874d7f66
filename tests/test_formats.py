"""Every released format still opens, whole. `tests/stores/N/` holds stores of format N.

Never remake a released one. This writes those of the newest: python -m tests.test_formats
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hoc_dist
from hoc_dist.questions.describing.names import name_sets
from hoc_dist.store.manifest import FORMAT
from tests import cut_metrics as plain
from tests.conftest import need
from tests.services import HOC_DIST
from tests.support import matrix, stamps

STORES = Path(__file__).with_name("stores")
NAMES = ["a", "b", "c", "d", "é", "007"]
RUNS = {
    "points": (pd.DataFrame({"x": [0, 1, 2, 3.5, 5, 6], "y": [0, 1, 0, 0, 1, 0]}, NAMES), {}),
    "directed": (
        [(0, 1, 1), (1, 0, 2), (1, 2, 2), (2, 1, 1.5), (2, 3, 1), (3, 0, 4), (4, 0, 1)],
        {"kind": "edges", "directed": True},
    ),
}
RUNS["on-demand"] = (RUNS["points"][0], {"tiles": "on-demand"})
RUNS["graph"] = (RUNS["points"][0].astype("float32"), {"method": "graph", "neighbours": 3})
NAMES_OF = {1: ["points", "directed"], 2: list(RUNS)}
RUNS["dithered"] = (RUNS["graph"][0], {**RUNS["graph"][1], "dither": "data"})
NAMES_OF[3] = list(RUNS)
DELTA = 2.5


def build(name, store):
    data, options = RUNS[name]
    return hoc_dist.cluster(data, store=store, trials=2, chunk=4, noise=1, **options)


@pytest.fixture(params=[(n, name) for n in range(1, FORMAT + 1) for name in NAMES_OF[n]], ids=str)
def released(request, tmp_path):
    """A copy of a store, its name, and the ids and cut metric that its release gave."""
    number, name = request.param
    source = STORES / str(number) / name
    ids, c = json.loads(source.with_suffix(".json").read_text())
    store = shutil.copytree(source.with_suffix(".zarr"), tmp_path / "run.zarr")
    return store, name, ids, np.array(c, np.float32)


def test_a_released_store_answers_every_question(released):
    store, _, ids, c = released
    run = hoc_dist.open(store)
    assert run.ids == ids and np.array_equal(matrix(run), c)
    for covering in run.coverings([DELTA, 1.5]):  # one is kept in the store, and one is not
        assert [block.tolist() for block in covering.members] == plain.blocks(c, covering.delta)
    assert all(level.n_overlap == plain.overlap(c, level.delta) for level in run.levels())
    assert run.groups(2).k == run.agreement().trials == 2
    assert hoc_dist.status(store).state == "done"
    if run._store.manifest.format >= 3:
        assert [name for name, _ in name_sets(run._store)] == ["first"]


def test_a_released_store_is_repaired_to_the_same_bits(released):
    store, name, _, c = released
    for key in ("trials/heights/c/1/0", "cut_metric/c/0/0"):
        (store / key).unlink(missing_ok=name in ("on-demand", "graph", "dithered"))
    before = stamps(store)
    assert np.array_equal(matrix(build(name, store)), c)
    assert before["trials/heights/c/0/0"] == stamps(store)["trials/heights/c/0/0"]


def test_a_read_only_store_answers_new_questions(tmp_path):
    need(sys.platform == "linux" and os.geteuid() == 0, "a read-only mount needs root on Linux")
    run = build("points", tmp_path / "run.zarr")
    mount = 'mount --bind -o ro run.zarr run.zarr && exec "$@"'
    cover = (*HOC_DIST, "cover", "run.zarr", "--delta", "3", "--format", "json")
    out = subprocess.check_output(("unshare", "-m", "sh", "-c", mount, "sh", *cover), cwd=tmp_path)
    assert not list(tmp_path.glob("run.zarr/coverings/*.npz"))
    assert json.loads(out)[0]["blocks"] == run.covering(3).blocks


if __name__ == "__main__":
    shutil.rmtree(folder := STORES / str(FORMAT), ignore_errors=True)
    folder.mkdir()
    for name in NAMES_OF[FORMAT]:
        run = build(name, folder / f"{name}.zarr")
        run.covering(DELTA), run.levels(), run.groups(2), run.agreement()
        run.groups(2).set_names(["first", None])
        (folder / f"{name}.json").write_text(json.dumps([run.ids, matrix(run).tolist()]) + "\n")
