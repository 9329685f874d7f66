"""Workers that are unfit, short of memory, short-lived or late, on a scheduler without hoc_dist."""

import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import Client, Worker

import hoc_dist
from hoc_dist import ClusterError
from hoc_dist.runtime import checks
from hoc_dist.runtime.cluster import REFRESH_SECONDS, Embedded, Remote
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.progress import Progress
from hoc_dist.runtime.worker import stopping
from tests.servers import S3
from tests.services import Cluster
from tests.support import blobs, matrix, until

pytestmark = pytest.mark.xdist_group("workers")

POINTS = blobs(60)
OPTIONS = {"trials": 4, "chunk": 32}


@pytest.fixture(scope="module")
def without_hoc_dist(tmp_path_factory):
    """An environment in which the package cannot be imported."""
    folder = tmp_path_factory.mktemp("shadow")
    (folder / "hoc_dist.py").write_text("raise ModuleNotFoundError(\"No module named 'hoc_dist'\")")
    return {"PYTHONPATH": str(folder)}


@pytest.fixture(scope="module")
def service(tmp_path_factory, without_hoc_dist):
    with Cluster(tmp_path_factory.mktemp("workers")) as started:
        started.start_scheduler(**without_hoc_dist)
        with Client(started.address, set_as_default=False) as started.client:
            yield started


@pytest.fixture
def cluster(service):
    """The scheduler, with no workers yet."""
    service.set_trap("none")
    yield service
    service.release()
    for worker in service.workers.values():
        worker.end()
    until(lambda: not service.client.nthreads(), "the workers to leave")


@pytest.fixture
def background(cluster):
    """Start a function that waits for workers. Whatever it submitted is cancelled at the end."""
    with ThreadPoolExecutor() as threads, Client(cluster.address, set_as_default=False) as client:
        yield lambda function: threads.submit(function, client)


def held_by(client):
    return client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))


def test_a_run_in_this_process_opens_no_port():
    def sockets():
        return {(found.laddr, found.raddr) for found in psutil.Process().net_connections("inet")}

    before = sockets()
    with Embedded(None, 2) as cluster:
        assert Pool(cluster, Progress(False)).run("looking", sockets) <= before


def test_the_scheduler_needs_no_hoc_dist(cluster, tmp_path):
    cluster.start_workers("a")
    with pytest.raises(ModuleNotFoundError):
        cluster.client.run_on_scheduler(__import__, "hoc_dist")
    expected = hoc_dist.cluster(POINTS, **OPTIONS)
    attached = hoc_dist.cluster(POINTS, client=cluster.client, **OPTIONS)
    assert attached.groups(3).blocks == expected.groups(3).blocks
    job = hoc_dist.submit(POINTS, store=tmp_path / "run.zarr", client=cluster.client, **OPTIONS)
    assert np.array_equal(matrix(job.wait()), matrix(expected))
    until(lambda: not list(tmp_path.glob("run.zarr/scratch/token*")), "the token to go", 30)


def test_a_worker_without_hoc_dist_is_refused_early_or_late(cluster, background, without_hoc_dist):
    early = background(lambda client: hoc_dist.cluster(POINTS, client=client))
    until(lambda: held_by(cluster.client), "the first tasks")
    cluster.start_workers("a", probe=False, **without_hoc_dist)
    with pytest.raises(ClusterError, match="a worker that joined cannot import hoc_dist"):
        early.result(60)
    with pytest.raises(ClusterError, match=r"worker tcp://\S+ \(a\d+\) cannot import hoc_dist"):
        hoc_dist.cluster(POINTS, client=cluster.client)


def test_a_late_worker_that_does_not_see_the_store_is_named(cluster, background):
    run = background(lambda client: hoc_dist.cluster(POINTS, client=client, store="memory://late"))
    until(lambda: held_by(cluster.client), "the first tasks")
    cluster.start_workers("a")
    with pytest.raises(ClusterError, match=r"worker tcp://\S+ does not see the store"):
        run.result(60)
    assert not cluster.work("began")


def test_a_worker_that_cannot_use_s3_is_named_and_stays_responsive(cluster, monkeypatch):
    with S3() as s3, socket.create_server(("127.0.0.1", 0)) as silent:
        for name, value in s3.env.items():
            monkeypatch.setenv(name, value)
        where = {"client": cluster.client, "store": f"{s3.url}/run.zarr"}
        cluster.start_workers("a", AWS_ENDPOINT_URL=s3.endpoint, HOME=str(cluster.folder))
        with pytest.raises(ClusterError, match=r"\(a\d+\) does not see .*locate credentials"):
            hoc_dist.cluster(POINTS, **where)
        cluster.workers["a"].end()

        monkeypatch.setattr(checks, "STORE_SECONDS", 1)
        nowhere = {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{silent.getsockname()[1]}"}
        cluster.start_workers("b", **s3.env | nowhere)
        with pytest.raises(ClusterError, match=r"\(b\d+\) does not see .*no answer in 1 s"):
            hoc_dist.cluster(POINTS, **where)
        assert list(cluster.client.run(os.getpid, callback_timeout=10).values()) == [
            cluster.workers["b"].pid
        ]
        assert not cluster.work("began") and not s3.objects("run.zarr/scratch/token")


def test_a_check_that_times_out_has_failed(cluster, monkeypatch):
    monkeypatch.setattr(checks, "ANSWER_SECONDS", 1)
    cluster.start_workers("a", probe=False)
    cluster.workers["a"].send_signal(signal.SIGSTOP)
    with pytest.raises(ClusterError, match=r"\(a\d+\) did not answer its check"):
        hoc_dist.cluster(POINTS, client=cluster.client)


def test_tasks_that_wait_for_memory_move_to_an_idle_worker(cluster, background, tmp_path):
    def hold(number):
        (tmp_path / f"{number}-on-{os.getpid()}").touch()
        while not (tmp_path / "end").exists():
            time.sleep(0.02)
        return number

    def four_tasks(client):
        pool = Pool(Remote(None, client=client), Progress(False))
        return sorted(pool.map("holding", hold, [(i,) for i in range(4)], need=2**30))

    def running_on(host):
        return len(list(tmp_path.glob(f"*-on-{cluster.workers[host].pid}")))

    cluster.start_workers("small", threads=4, probe=False, options=("--memory-limit", "2GiB"))
    results = background(four_tasks)
    until(lambda: running_on("small"), "the first task")
    cluster.start_workers("large", threads=4, probe=False, options=("--memory-limit", "6GiB"))
    until(lambda: running_on("large") == 3, "the others to move", 30)
    assert running_on("small") == 1
    cluster.workers["large"].end()  # and back again, though they were sent there
    (tmp_path / "end").touch()
    assert results.result(60) == [(i, i) for i in range(4)]


def test_tiles_are_divided_anew_when_the_cluster_grows(cluster, background):
    data, options = blobs(96), {"trials": 4, "chunk": 8}

    def tile_tasks(dask_scheduler):
        return len({key for key, *_ in dask_scheduler.transition_log if "hoc_tiles" in key})

    earlier = cluster.client.run_on_scheduler(tile_tasks)
    cluster.set_trap("tiles")
    run = background(lambda client: hoc_dist.cluster(data, client=client, **options))
    until(lambda: held_by(cluster.client), "the first tasks")
    cluster.start_workers("a")
    cluster.caught()
    for_one_thread = cluster.client.run_on_scheduler(tile_tasks) - earlier
    cluster.start_workers("b", threads=31)
    time.sleep(2 * REFRESH_SECONDS)
    cluster.release()
    assert np.array_equal(matrix(run.result(120)), matrix(hoc_dist.cluster(data, **options)))
    assert for_one_thread < 32 < cluster.client.run_on_scheduler(tile_tasks) - earlier


def test_a_task_that_outlives_every_worker_ends_the_job(cluster, background):
    def endless():
        while not stopping():
            time.sleep(0.02)

    async def one_lifetime():
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
        async with Worker(cluster.address, nthreads=1, lifetime="0.8s", **local) as worker:
            await worker.finished()

    run = background(lambda c: Pool(Remote(None, client=c), Progress(False)).run("slow", endless))
    until(lambda: run.done() or cluster.client.sync(one_lifetime), "the job to give up", 60)
    with pytest.raises(ClusterError, match=r"slow stage keeps starting again.*--lifetime"):
        run.result()
