"""Runs on a real scheduler with worker processes, attached and detached."""

import json
import signal
import socket
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import Client

import hoc_dist
from hoc_dist import ClusterError, InputError, JobError
from hoc_dist.api import request
from hoc_dist.inputs import read_network
from tests.services import HOC_DIST, Cluster
from tests.support import blobs, matrix, until, write_points

pytestmark = pytest.mark.xdist_group("cluster")

POINTS = blobs(150)
OPTIONS = {"trials": 12, "chunk": 32}
FLAGS = ("--trials", 12, "--chunk", 32)


@pytest.fixture(scope="module")
def expected():
    return hoc_dist.cluster(POINTS, workers=1, **OPTIONS)


@pytest.fixture(scope="module")
def service(tmp_path_factory, expected):
    with Cluster(tmp_path_factory.mktemp("cluster")) as started:
        started.start_scheduler()
        yield started


@pytest.fixture
def cluster(service):
    service.release()
    service.start_workers("a", "b", options=("--memory-limit", "2GiB"))
    (service.folder / "work.log").write_text("")
    return service


@pytest.fixture
def client(cluster):
    with Client(cluster.address, set_as_default=False) as connected:
        yield connected


@pytest.fixture
def empty(tmp_path):
    """A scheduler with no workers."""
    with Cluster(tmp_path) as started:
        started.start_scheduler()
        yield started


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.zarr"


@pytest.fixture
def points(tmp_path):
    return write_points(tmp_path / "points.csv", POINTS)


def test_a_client_gives_the_same_bits_and_is_left_as_it_was(cluster, client, expected):
    config = dict(dask.config.config)
    run = hoc_dist.cluster(POINTS, client=client, **OPTIONS)
    assert len(cluster.work("finished trials")) == run._store.manifest.batches
    assert run.cut_metric.compute(scheduler=client).tobytes() == matrix(expected).tobytes()
    assert client.status == "running" and dask.config.config == config


def test_the_current_client_is_used(cluster):
    with Client(cluster.address):
        hoc_dist.cluster(POINTS, **OPTIONS)
    assert cluster.work("finished tiles")


@pytest.mark.parametrize(
    "ask",
    [
        lambda run: run.covering(6).blocks,
        lambda run: run.levels(),
        lambda run: run.groups(3).blocks,
    ],
    ids=["covering", "levels", "groups"],
)
def test_questions_run_on_the_cluster(cluster, client, expected, store, ask):
    hoc_dist.cluster(POINTS, store=store, workers=1, **OPTIONS)
    assert ask(hoc_dist.open(store, client=client)) == ask(expected)
    assert cluster.work("finished")


@pytest.mark.parametrize("way", ["address", "file", "environment"])
def test_ways_to_name_the_scheduler(cli, cluster, points, store, expected, monkeypatch, way):
    where = ("--scheduler", cluster.address if way == "address" else cluster.scheduler_file)
    if way == "environment":
        monkeypatch.setenv("DASK_SCHEDULER_ADDRESS", cluster.address)
        where = ()
    assert cli("run", points, "--out", store, "--delta", 0, *FLAGS, *where).returncode == 0
    assert cluster.work("finished tiles")
    assert np.array_equal(matrix(hoc_dist.open(store, workers=1)), matrix(expected))


def test_an_unreachable_scheduler_is_named(cli, points, store, monkeypatch):
    monkeypatch.setattr("hoc_dist.runtime.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        result = cli("run", points, "--out", store, "--scheduler", address)
    assert result.returncode == 1 and f"cannot reach the scheduler at {address}" in result.stderr
    assert not store.exists()


def test_a_worker_that_does_not_see_the_store_is_named(cluster, client):
    with pytest.raises(ClusterError, match=r"worker tcp://127.0.0.1:\d+ .*does not see the store"):
        hoc_dist.cluster(POINTS, client=client, store="memory://only-here.zarr")
    assert not cluster.work("began")


def test_a_worker_with_another_version_is_named(cluster, client):
    def pretend(version):
        hoc_dist.__version__ = version

    odd = min(client.nthreads())
    client.run(pretend, "0.0.0", workers=[odd])
    try:
        with pytest.raises(ClusterError, match=f"worker {odd} .*has hoc_dist 0.0.0"):
            hoc_dist.cluster(POINTS, client=client)
    finally:
        client.run(pretend, hoc_dist.__version__, workers=[odd])
    assert not cluster.work("began")


def test_the_workers_memory_limit_bounds_the_plan(client):
    with pytest.raises(InputError, match=r"limit is 1\.6 GiB.*--memory-limit"):
        hoc_dist.cluster(blobs(30_000), method="average", client=client)


def test_the_client_reads_within_its_own_memory(client, points, monkeypatch):
    def read(*args, memory, **options):
        limits.append(memory)
        return read_network(*args, memory=memory, **options)

    limits = []
    monkeypatch.setattr("hoc_dist.runtime.machine.memory_limit", lambda: 100 * 2**30)
    monkeypatch.setattr(request, "read_network", read)
    plan = hoc_dist.cluster(points, client=client, dry_run=True)
    assert limits == [80 * 2**30] and plan.memory_limit < 2 * 2**30


def test_a_detached_job_outlives_its_client_and_waits_for_workers(
    empty, cli, points, store, expected
):
    empty.hoc_dist("run", points, "--out", store, "--detach", "--delta", 6, *FLAGS).finished()
    for where in ((), ("--scheduler", empty.address)):
        status = json.loads(cli("status", store, "--format", "json", *where).stdout)
        assert status["state"] == "running"
    assert cli("wait", store, "--timeout", 0.1).returncode == 1
    empty.start_workers("a")
    assert cli("wait", store).returncode == 0
    assert list((store / "coverings").iterdir())
    assert np.array_equal(matrix(hoc_dist.open(store)), matrix(expected))


def test_an_attached_run_waits_for_workers_and_outlasts_them(empty, points, store, expected):
    empty.set_trap("tiles", after=1)
    run = empty.hoc_dist("run", points, "--out", store, *FLAGS)
    until(lambda: "waiting for workers" in run.err, "the progress line")
    assert hoc_dist.status(store).state == "running"
    empty.start_workers("a")
    empty.workers[empty.caught()].end()
    empty.start_workers("b")
    run.finished()
    assert np.array_equal(matrix(hoc_dist.open(store)), matrix(expected))


def test_a_detached_job_survives_the_worker_that_drives_it(cluster, client, store, expected):
    cluster.set_trap("tiles", after=1)
    job = hoc_dist.submit(POINTS, store=store, client=client, **OPTIONS)
    cluster.caught()
    records = [json.loads(p.read_text()) for p in store.glob("state/jobs/*.json")]
    driver = next(w for w in cluster.workers.values() if w.pid in [r["pid"] for r in records])
    driver.end()
    cluster.release()
    assert np.array_equal(matrix(job.wait()), matrix(expected))
    assert len(cluster.work("began trials")) == len(set(cluster.work("began trials")))


def test_a_failed_job_shows_its_real_error(client, cli, store):
    def broken(points, rng):
        raise ZeroDivisionError("the real cause")

    job = hoc_dist.submit(POINTS, perturbation=broken, store=store, client=client)
    with pytest.raises(JobError, match="the real cause"):
        job.wait()
    status = json.loads(cli("status", store, "--format", "json").stdout)
    assert status["state"] == "failed" and "the real cause" in status["error"]
    assert cli("wait", store).returncode == 1


def test_a_cancelled_job_stops_and_resumes(cluster, client, cli, store, expected):
    cluster.set_trap("trials", after=1)
    job = hoc_dist.submit(POINTS, store=store, client=client, **OPTIONS)
    cluster.caught()
    with pytest.raises(InputError, match="a job is running"):
        hoc_dist.cluster(POINTS, store=store, overwrite=True, workers=1)
    assert json.loads(cli("cancel", store, "--format", "json").stdout)["state"] == "cancelled"
    cluster.release()
    with pytest.raises(JobError, match="cancelled"):
        job.wait()
    assert not cluster.work("began tiles")
    resumed = hoc_dist.submit(POINTS, store=store, client=client, **OPTIONS).wait()
    assert np.array_equal(matrix(resumed), matrix(expected))


def test_a_job_cancelled_in_the_queue_never_runs(empty, store):
    job = hoc_dist.submit(POINTS, store=store, scheduler=empty.address, **OPTIONS)
    assert job.cancel().state == "cancelled"
    empty.start_workers("a")
    with Client(empty.address, set_as_default=False) as client:
        until(
            lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)),
            "idle",
        )
    assert job.status().state == "cancelled" and not list(store.glob("trials/order/c"))


def test_signals_stop_an_embedded_run_and_it_resumes(tmp_path, store):
    data = blobs(3000, 8)
    command = (*HOC_DIST, "run", write_points(tmp_path / "big.csv", data), "--out", store)
    command += ("--trials", 60, "--workers", 1, "--delta", 0, "--format", "json")

    def batches():
        return len(list(Path(store).glob("trials/heights/c/*/0")))

    with Cluster(tmp_path) as here:
        for number in (signal.SIGINT, signal.SIGTERM):
            before, run = batches(), here.start(*command)
            until(lambda before=before: batches() > before, "more trials")
            run.send_signal(number)
            assert json.loads(run.finished(1).out)["state"] == "interrupted"
            assert "Traceback" not in run.err and "resume" in run.err
            assert hoc_dist.status(store).state == "interrupted"
        assert json.loads(here.start(*command).finished().out)["state"] == "done"
    assert np.array_equal(matrix(hoc_dist.open(store)), matrix(hoc_dist.cluster(data, trials=60)))
