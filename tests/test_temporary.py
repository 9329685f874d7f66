"""With no client and no store, a run needs neither Dask's scheduler nor the disk."""

import logging
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray
from threadpoolctl import threadpool_info, threadpool_limits

import hoc_dist
from hoc_dist.errors import Cancelled
from hoc_dist.runtime.cluster import Embedded
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.progress import Progress
from hoc_dist.runtime.worker import PROCESS_BYTES, stopping
from tests.services import HOC_DIST
from tests.support import blobs, matrix, until, write_points

POINTS = blobs(120, 8)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


def test_a_small_run_imports_no_scheduler_and_writes_no_file(temporary):
    script = """
import os, sys, hoc_dist
from tests.support import blobs
groups = hoc_dist.find_groups(blobs(120, 8))
groups.set_names({0: "first"}), str(groups), groups.place(blobs(5, 8)), groups.run.covering(0.1)
print(sorted({"distributed", "zarr"} & set(sys.modules)), os.listdir(os.environ["TMPDIR"]))
"""
    out = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parents[1])
    assert out.split() == [b"[]", b"[]"]


def test_asking_for_the_store_gives_a_whole_and_private_one(temporary):
    run = hoc_dist.cluster(POINTS, trials=4, standardize=True)
    run.groups(2).set_names(["one", "two"])
    expected, store = matrix(run), run.store
    assert Path(store).parent == temporary and os.stat(store).st_mode & 0o077 == 0
    assert hoc_dist.open(store).groups(2).names == ["one", "two"]
    assert hoc_dist.status(store).state == "done"
    assert np.array_equal(xarray.open_zarr(store).cut_metric, expected[run.order][:, run.order])
    run.groups(2).set_names({0: "three"})
    assert hoc_dist.open(store).groups(2).names == ["three", "two"]


@pytest.mark.parametrize("limit", [0, 20_000, 60_000])
def test_a_run_that_outgrows_memory_moves_to_disk_at_any_point(limit, temporary, monkeypatch):
    expected = hoc_dist.cluster(POINTS, method="graph")
    monkeypatch.setattr("hoc_dist.store.temporary.IN_MEMORY_BYTES", limit)
    run = hoc_dist.cluster(POINTS, method="graph")
    assert not run._store.files.in_memory
    assert np.array_equal(matrix(hoc_dist.open(run.store)), matrix(expected))


def test_what_is_kept_in_memory_cannot_be_changed_from_outside():
    archive, values = hoc_dist.cluster(POINTS[:9], trials=2)._store.scratch(), np.arange(3)
    archive.put("entry", values=values)
    values[0] = archive.get("entry")["values"][1] = 7
    assert archive.get("entry")["values"].tolist() == [0, 1, 2]


def test_a_run_can_be_pickled_whatever_it_was_asked():
    groups = hoc_dist.find_groups(POINTS)
    str(groups), groups.place(POINTS[:3])
    assert pickle.loads(pickle.dumps(groups.run)).groups().blocks == groups.blocks


def test_calls_from_several_threads_leave_the_process_as_it_was(capfd):
    def state():
        loggers = [logging.getLogger(name) for name in ("", "distributed", "hoc_dist")]
        return [(log.level, log.handlers[:]) for log in loggers], threadpool_info()

    hoc_dist.find_groups(POINTS)
    capfd.readouterr()
    with threadpool_limits(2), ThreadPoolExecutor(4) as threads:
        before = state()
        found = list(threads.map(lambda _: hoc_dist.find_groups(POINTS, progress=False), range(8)))
        assert state() == before
    assert all(groups.blocks == found[0].blocks for groups in found)
    assert not capfd.readouterr().err


def test_threads_run_only_the_tasks_that_fit_in_memory_together():
    running, most, pairs = set(), [], threading.Barrier(2, timeout=20)

    def task(number):
        running.add(number)
        pairs.wait()
        time.sleep(0.02)
        most.append(len(running))
        running.remove(number)
        return number

    with Embedded(PROCESS_BYTES + 350, 6) as cluster:
        pool = Pool(cluster, Progress(False))
        found = dict(pool.map("waiting", task, [(i,) for i in range(6)], need=100, shared=100))
    assert found == {i: i for i in range(6)} and max(most) == 2


@pytest.mark.parametrize("error", [Cancelled, ZeroDivisionError])
def test_cancelling_or_an_error_ends_the_running_tasks_and_starts_no_more(error):
    began, ended, both = [], [], threading.Barrier(2, timeout=20)

    def task(number):
        began.append(number)
        both.wait()
        if number and error is ZeroDivisionError:
            raise error
        if error is Cancelled:
            pool.cancelled.set()
        until(stopping, "the word to stop", 20)
        ended.append(number)

    with Embedded(None, 2) as cluster, pytest.raises(error):
        pool = Pool(cluster, Progress(False))
        list(pool.map("waiting", task, [(i,) for i in range(9)]))
    until(lambda: 0 in ended, "the task to end", 20)
    assert sorted(began) == [0, 1]


ON_DISK = """
from hoc_dist import cli
from hoc_dist.store import temporary
temporary.IN_MEMORY_BYTES = 0
cli.entry()
"""


@pytest.mark.parametrize("end", ["refusal", signal.SIGHUP, signal.SIGTERM])
def test_a_command_that_fails_leaves_no_temporary_store(end, temporary, tmp_path):
    data = write_points(tmp_path / "points.csv", blobs(300))
    flags = ("--name", "999=none") if end == "refusal" else ("--trials", "50000")
    command = (HOC_DIST[0], "-c", ON_DISK, "groups", data, "--method", "ward", *flags)
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        if end != "refusal":
            until(lambda: list(temporary.glob("*/trials/plain_order/c")), "the trials")
            process.send_signal(end)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == (2 if end == "refusal" else 1)
    assert not list(temporary.iterdir())
