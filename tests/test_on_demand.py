"""A store without tiles answers as one with them does, and can be given them later."""

import json
import logging
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster.hierarchy import linkage

import hoc_dist
from hoc_dist import InputError
from hoc_dist.cutmetric import clipping, cut_metric, on_demand
from hoc_dist.pipeline import plan
from hoc_dist.questions.levels import sample
from hoc_dist.store.files import Files
from tests import cut_metrics as plain
from tests.support import blobs, matrix, stamps, write_points

POINTS = blobs(90)
OPTIONS = {"trials": 9, "chunk": 16}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return hoc_dist.cluster(POINTS, store=tmp_path_factory.mktemp("s") / "run.zarr", **OPTIONS)


@pytest.fixture
def run(tmp_path):
    return hoc_dist.cluster(POINTS, store=tmp_path / "run.zarr", tiles="on-demand", **OPTIONS)


def chunks(store):
    files = (path for path in Path(store, "cut_metric").rglob("*") if path.is_file())
    return {str(path.relative_to(store)): path.read_bytes() for path in files}


def test_it_answers_every_question_as_a_stored_run_does(run, stored, tmp_path):
    c = matrix(stored)
    assert np.array_equal(matrix(run), c)
    for index in (np.s_[3, 40], np.s_[5], np.s_[::-3, 7:30], np.s_[[9, 2, 9], :], np.s_[4:4]):
        assert np.array_equal(run.cut_metric[index].compute(), c[index])
    assert np.array_equal(run.stored_cut_metric.compute(), stored.stored_cut_metric.compute())
    assert run.levels() == stored.levels() and run.levels().sampled is None
    assert np.array_equal(run.overlap_function().counts, stored.overlap_function().counts)
    assert list(run.nesting().edges) == list(stored.nesting().edges)
    assert np.array_equal(run.groups().membership, stored.groups().membership)
    assert run.agreement() == stored.agreement()
    run.report(tmp_path / "report.html")
    drawn = [hoc_dist.plot.cut_metric(one, one.groups(3)).images[0] for one in (run, stored)]
    assert np.array_equal(drawn[0].get_array(), drawn[1].get_array())
    assert np.array_equal(matrix(hoc_dist.cluster(POINTS, **run.settings)), c)
    assert run.settings["tiles"] == "on-demand" and not chunks(run.store)


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.integers(2, 60), st.integers(4, 30), st.integers(1, 3))
def test_coverings_are_networkxs_cliques(seed, n, chunk, pieces):
    """Ties, twins, pieces and unequal weights, with every shortcut taken at a small size."""
    rng = np.random.default_rng(seed)
    apart = np.not_equal.outer(*[np.arange(n) % pieces] * 2)
    trees = [np.where(apart, np.inf, plain.random_ultrametric(rng, n, 6)) for _ in range(4)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clipping, "SMALL", 2)
        patch.setattr(on_demand, "CELL_LEAVES", 4)
        patch.setattr(on_demand, "PASS_BYTES", 4 * 12 * 4 * chunk)
        run = hoc_dist.combine(trees, [1, 2, 1, 0.3], chunk=chunk, tiles="on-demand")
        c = matrix(run)
        np.testing.assert_allclose(c, np.average(trees, 0, [1, 2, 1, 0.3]), rtol=1e-6)
        deltas = [*plain.values(c)[:: 1 + len(plain.values(c)) // 3], np.inf]
        assert [x.blocks for x in run.coverings(deltas)] == [plain.blocks(c, d) for d in deltas]
        middle = deltas[(len(deltas) - 1) // 2]
        assert run.covering_by_classes(middle).blocks == plain.classes(c, middle)
        assert run.overlap_function([middle]).counts[0] == plain.overlap(c, middle)


def test_bounds_hold_and_settle_the_tiles_of_far_clusters():
    points = np.random.default_rng(0).normal(size=(1200, 2)) + 50 * (np.arange(1200) % 8)[:, None]
    run = hoc_dist.cluster(points, trials=5, chunk=150, tiles="on-demand")
    tiles = run.stored_cut_metric.compute().reshape(8, 150, 8, 150)
    low, high = cut_metric(run._store).ranges()
    assert (low <= tiles.min(axis=(1, 3))).all() and (tiles.max(axis=(1, 3)) <= high).all()
    assert np.array_equal(low > 100, ~np.eye(8, dtype=bool)) and (high.diagonal() < 100).all()


def test_a_larger_run_has_the_stored_runs_zeros():
    points = np.random.default_rng(0).normal(size=(2100, 2)) + 30 * (np.arange(2100) % 5)[:, None]
    found = [
        [x for x in hoc_dist.cluster(points, trials=3, chunk=600, tiles=tiles).levels() if x.zero]
        for tiles in ("stored", "on-demand")
    ]
    assert found[0] == found[1] and found[0][0].n_blocks == 5


def test_levels_from_a_sample_say_so_until_there_are_tiles(run, stored, monkeypatch, cli):
    monkeypatch.setattr(sample, "EXACT_NODES", 50)
    monkeypatch.setattr(sample, "SAMPLE", 30)
    c = stored.stored_cut_metric.compute()[1::3, 1::3]
    levels, function = run.levels(), run.overlap_function()
    assert levels and levels.sampled == function.sampled == 30 and not function.exact
    for level in levels:
        assert (level.sampled, level.n_overlap) == (30, plain.overlap(c, level.delta))
        assert level.n_blocks == len(plain.blocks(c, level.delta))
    assert "sample" in cli("levels", run.store).stdout
    assert json.loads(cli("levels", run.store, "--format", "json").stdout)[0]["sampled"] == 30
    run.write_tiles()
    assert run.levels() == stored.levels() and run.overlap_function().exact


def test_other_readers_find_no_cut_metric_until_it_is_whole(run, stored, cli):
    assert "cut_metric" not in xarray.open_zarr(run.store)
    assert "cut_metric" not in zarr.open_group(run.store, mode="r", use_consolidated=False)
    before = stamps(run.store)
    assert cli("tiles", run.store).returncode == 0
    assert chunks(run.store) == chunks(stored.store)
    assert before.items() <= stamps(run.store).items()
    assert xarray.open_zarr(run.store).cut_metric.equals(xarray.open_zarr(stored.store).cut_metric)
    assert "tiles" not in hoc_dist.open(run.store).settings
    assert np.array_equal(matrix(run), matrix(stored))  # a handle from before still answers


def test_tiles_resume_and_the_store_answers_meanwhile(run, stored):
    obstacle = Path(run.store, "cut_metric/c/0/5")  # the last task's, as it is farthest out
    obstacle.mkdir(parents=True)
    with pytest.raises(hoc_dist.StoreError, match="cut_metric/c/0/5"):
        hoc_dist.open(run.store, workers=1).write_tiles()
    assert "cut_metric" not in xarray.open_zarr(run.store)
    assert hoc_dist.open(run.store).covering(4).blocks == stored.covering(4).blocks
    obstacle.rmdir()
    before = stamps(run.store)
    run.write_tiles()
    assert chunks(run.store) == chunks(stored.store)
    assert before.items() <= stamps(run.store).items()


def test_a_run_keeps_the_stores_way_unless_it_is_told(run, stored):
    assert not chunks(hoc_dist.cluster(POINTS, store=run.store, **OPTIONS).store)
    hoc_dist.cluster(POINTS, store=run.store, tiles="stored", **OPTIONS)
    hoc_dist.cluster(POINTS, store=run.store, tiles="on-demand", **OPTIONS)
    assert chunks(run.store) == chunks(stored.store)


def test_an_unfinished_run_can_give_up_its_tiles(stored, tmp_path):
    store = Path(shutil.copytree(stored.store, tmp_path / "run.zarr"))
    (store / "state/index.npz").unlink()
    shutil.rmtree(store / "cut_metric/c/3")
    run = hoc_dist.cluster(POINTS, store=store, tiles="on-demand", **OPTIONS)
    assert "cut_metric" not in xarray.open_zarr(store) and not chunks(store)
    assert np.array_equal(matrix(run), matrix(stored))
    run.write_tiles()
    assert chunks(store) == chunks(stored.store)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [({"kind": "matrix", "directed": True}, "directed"), ({"kind": "cut-metric"}, "given cut")],
)
def test_what_cannot_go_on_demand_is_refused_before_anything_is_written(keywords, cause, tmp_path):
    with pytest.raises(InputError, match=f"{cause}.* on demand"):
        hoc_dist.cluster([[0, 1], [1, 0]], store=tmp_path / "s", tiles="on-demand", **keywords)
    assert not list(tmp_path.iterdir())


def test_slow_tiles_are_announced_with_the_flag(tmp_path, caplog, cli):
    line = np.arange(400_000.0)
    with caplog.at_level(logging.WARNING, "hoc_dist"):
        lean = hoc_dist.cluster(line, tiles="on-demand", dry_run=True, workers=2)
        hoc_dist.cluster(line[:5000], dry_run=True, workers=2)
        assert not caplog.messages
        whole = hoc_dist.cluster(line, dry_run=True, workers=2)
    assert "tiles='on-demand'" in caplog.text
    assert lean.tile_tasks == 0 and whole.disk_most - lean.disk_most == 4 * len(line) ** 2
    assert "on demand" in str(lean)


def test_too_many_tiles_name_the_flag(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(plan, "MAX_CHUNKS", 4)
    command = ("run", write_points(tmp_path / "p.csv", POINTS), "--out", tmp_path / "s")
    assert "--tiles on-demand" in cli(*command, "--chunk", 9).stderr
    assert cli(*command, "--chunk", 9, "--tiles", "on-demand", "--groups", 3).returncode == 0


def test_a_question_lists_nothing(run, monkeypatch):
    monkeypatch.setattr(Files, "sizes", lambda *_: pytest.fail("the store was listed"))
    opened = hoc_dist.open(run.store)
    assert opened.covering(4).blocks and opened.groups(3).k == 3 and opened.agreement()


def test_given_dendrograms_go_on_demand():
    trees = [linkage(POINTS, method) for method in ("single", "ward")]
    lean, whole = (hoc_dist.combine(trees, tiles=tiles) for tiles in ("on-demand", None))
    assert np.array_equal(matrix(lean), matrix(whole))
