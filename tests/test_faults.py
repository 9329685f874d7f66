"""Faults on a cluster of four hosts, with S3 on a fifth. docs/clusters.md gives the table."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import hoc_dist
from tests.conftest import need
from tests.hosts import KEY, SECRET, Hosts
from tests.services import HOC_DIST
from tests.support import blobs, stamps, until, write_points

pytestmark = pytest.mark.xdist_group("faults")

STAGES = ("trials", "tiles", "cliques")
DELTAS = (2, 4, 6)
OPTIONS = {"trials": 16, "chunk": 64}
FLAGS = ("--trials", 16, "--chunk", 64, "--format", "json", *(f"--delta={d}" for d in DELTAS))


def tiles_in(store):
    folder = Path(store, "cut_metric", "c")
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.glob("*/*")}


@pytest.fixture(scope="module")
def points(tmp_path_factory):
    return write_points(tmp_path_factory.mktemp("input") / "points.csv", blobs(250))


@pytest.fixture(scope="module")
def undisturbed(points):
    run = hoc_dist.cluster(points, **OPTIONS)
    return tiles_in(run.store), [covering.blocks for covering in run.coverings(DELTAS)]


@pytest.fixture(scope="module")
def service(tmp_path_factory, points, undisturbed):
    need(sys.platform == "linux" and os.geteuid() == 0, "network namespaces need root on Linux")
    need(shutil.which("ip"), "iproute2 is not installed")
    with Hosts(tmp_path_factory.mktemp("hosts")) as started:
        started.set_up()
        started.s3("put_object", Key="points.csv", Body=points.read_bytes())
        yield started


@pytest.fixture
def hosts(service):
    service.release()
    if service.scheduler.poll() is not None:  # an earlier test failed half-way
        service.start_scheduler(8786)
    service.start_workers("a", "b")
    return service


class Job:
    """One command on S3, which can be given again."""

    def __init__(self, hosts, name, undisturbed):
        self.hosts, self.name, self.undisturbed = hosts, name, undisturbed
        self.store = f"s3://bucket/{name}"
        self.spared = set()

    def start(self):
        command = ("run", "s3://bucket/points.csv", "--out", self.store, *FLAGS)
        self.client = self.hosts.hoc_dist(*command)
        return self.client

    def start_until(self, stage):
        """Start, and return the host that is half-way through a task of the stage."""
        self.hosts.set_trap(stage, after=1)
        self.start()
        host = self.hosts.caught()
        time.sleep(0.5)  # for the receipts of tasks that have just finished
        self.spared = {work for work in self.hosts.work("finished") if work.startswith(STAGES)}
        assert any(work.startswith(stage) for work in self.spared)
        return host

    def check(self):
        summary = json.loads(self.client.finished().out)
        blocks = [covering["blocks"] for covering in summary["coverings"]]
        assert (self.hosts.objects(f"{self.name}/cut_metric/c/"), blocks) == self.undisturbed
        began = self.hosts.work("began")
        assert [work for work in self.spared if began.count(work) > 1] == []

    def state(self):
        status = self.hosts.start(*HOC_DIST, "status", self.store, "--format", "json")
        return json.loads(status.finished().out)["state"]


@pytest.fixture
def job(hosts, undisturbed):
    return Job(hosts, f"run-{len(hosts.processes)}", undisturbed)


def test_an_undisturbed_run_keeps_credentials_out_of_store_and_logs(hosts, job):
    hosts.set_trap("none")
    job.start()
    job.check()
    logs = [(process.out + process.err).encode() for process in hosts.processes]
    for content in (*hosts.objects(f"{job.name}/").values(), *logs):
        assert KEY.encode() not in content and SECRET.encode() not in content
    assert hosts.address.startswith("tls://") and "\r" not in job.client.err


@pytest.mark.parametrize("stage", STAGES)
def test_a_worker_is_killed(hosts, job, stage):
    hosts.workers[job.start_until(stage)].end()
    job.check()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_the_client_is_killed(hosts, job, number):
    job.start_until("tiles")
    job.client.send_signal(number)
    job.client.finished(1 if number == signal.SIGTERM else -number)
    assert job.state() == "interrupted"
    job.start()  # while the dead job's task still holds one worker, and will yet write
    until(
        lambda: "checking" in job.client.err or "resuming" in job.client.err, "the second attempt"
    )
    hosts.release()
    job.check()


def chunks_in(store):
    paths = (path for name in ("trials", "cut_metric") for path in Path(store, name).rglob("*"))
    return {str(path.relative_to(store)): path.read_bytes() for path in paths if path.is_file()}


def kill_a_worker_and_the_client(hosts, stage, *command):
    """Kill both within one stage, give the command again, and return its summary."""
    hosts.set_trap(stage)
    client = hosts.hoc_dist(*command, "--format", "json")
    held = hosts.caught()
    until(lambda: hosts.work(f"finished {stage}"), "the other worker to finish a task")
    hosts.kill_and_catch_again(held, stage)
    time.sleep(0.5)  # for the receipts of tasks that have just finished
    spared = set(hosts.work("finished"))
    client.end()
    hosts.release()
    summary = json.loads(hosts.hoc_dist(*command, "--format", "json").finished().out)
    began = hosts.work("began")
    lasting = (work for work in spared if work.startswith((*STAGES, "neighbours")))
    assert [work for work in lasting if began.count(work) > 1] == []
    return summary


@pytest.mark.parametrize("stage", ["trials", "thresholds"])
def test_kills_during_a_run_with_tiles_on_demand(hosts, points, undisturbed, tmp_path, stage):
    store = tmp_path / "run.zarr"
    command = ("run", points, "--out", store, "--tiles", "on-demand", *FLAGS)
    summary = kill_a_worker_and_the_client(hosts, stage, *command)
    assert [covering["blocks"] for covering in summary["coverings"]] == undisturbed[1]
    calm = hoc_dist.cluster(points, tiles="on-demand", **OPTIONS)
    assert chunks_in(store) == chunks_in(calm.store) and not tiles_in(store)


def test_kills_while_tiles_are_added(hosts, points, undisturbed, tmp_path):
    store = tmp_path / "run.zarr"
    hoc_dist.cluster(points, store=store, tiles="on-demand", **OPTIONS)
    before = stamps(store)
    kill_a_worker_and_the_client(hosts, "tiles", "tiles", store)
    assert tiles_in(store) == undisturbed[0] and before.items() <= stamps(store).items()


def test_kills_while_a_run_is_extended(hosts, points, undisturbed, tmp_path):
    store = tmp_path / "run.zarr"
    hoc_dist.cluster(points, store=store, trials=7, chunk=64)
    full_batch = {key: stamp for key, stamp in stamps(store).items() if key.endswith("/c/0/0")}
    full_batch = {key: stamp for key, stamp in full_batch.items() if key.startswith("trials/")}
    command = ("run", points, "--out", store, "--extend", *FLAGS)
    summary = kill_a_worker_and_the_client(hosts, "trials", *command)
    assert (tiles_in(store), [c["blocks"] for c in summary["coverings"]]) == undisturbed
    assert full_batch and full_batch.items() <= stamps(store).items()


def test_kills_during_the_search_for_neighbours(hosts, tmp_path):
    data, store = tmp_path / "wide.npy", tmp_path / "run.zarr"
    np.save(data, blobs(1000, 300))  # enough work to be split into tasks
    options = {"method": "graph", "metric": "cityblock", "trials": 4}
    calm = hoc_dist.cluster(data, **options)
    blocks = calm.groups(3).blocks
    flags = (f"--{name}={value}" for name, value in options.items())
    command = ("run", data, "--out", store, "--groups=3", *flags)
    summary = kill_a_worker_and_the_client(hosts, "neighbours", *command)
    assert chunks_in(store) == chunks_in(calm.store) and summary["groups"]["blocks"] == blocks


def test_the_scheduler_is_killed(hosts, job):
    job.start_until("trials")
    hosts.scheduler.end()
    assert "lost the connection to the scheduler" in job.client.finished(1).err
    assert "Traceback" not in job.client.err
    for worker in hosts.workers.values():
        worker.end()
    hosts.start_scheduler(8786)
    hosts.start_workers("a", "b")
    job.start()
    job.check()


def test_a_worker_is_cut_off_and_comes_back_after_its_task_has_rerun(hosts, job):
    host = job.start_until("tiles")
    hosts.link(host, "down")
    try:
        job.check()
    finally:
        hosts.link(host, "up")
    hosts.release()
    # The scheduler has dropped it, so it leaves once its task has ended.
    hosts.workers[host].wait(120)
    job.start()
    job.check()
    assert "repairing" not in job.client.err


def test_s3_fails_for_a_while(hosts, job):
    host = job.start_until("tiles")
    (outage := hosts.folder / "outage").touch()
    try:
        hosts.release()
        # s3fs itself gives up after five attempts.
        until(lambda: hosts.relays[host].out.count("refused") > 6, "many refusals")
    finally:
        outage.unlink()
    job.check()


def test_damaged_chunks_are_named_and_repaired(hosts, job):
    job.start().finished()
    tiles, prefix = job.undisturbed[0], f"{job.name}/cut_metric/c"
    altered = bytes([tiles["1/2"][0] ^ 1]) + tiles["1/2"][1:]
    for tile, body, state in [
        ("1/2", altered, "altered"),
        ("0/3", tiles["0/3"][:-5], "cut short"),
        ("0/1", None, "missing"),
    ]:
        if body is None:
            hosts.s3("delete_object", Key=f"{prefix}/{tile}")
        else:
            hosts.s3("put_object", Key=f"{prefix}/{tile}", Body=body)
        reader = hosts.hoc_dist("levels", job.store).finished(1)
        assert f"cut_metric/c/{tile} is {state}" in reader.err
    hosts.set_trap("none")
    job.start()
    job.check()
    redone = [work for work in hosts.work("began") if work.startswith(STAGES)]
    assert sorted(redone) == ["tiles (0, 1)", "tiles (0, 3)", "tiles (1, 2)"]


def test_a_full_disk_gives_a_clear_error_and_then_resumes(hosts, points, undisturbed, tmp_path):
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=280k", "tmpfs", tmp_path], check=True)
    try:
        for worker in hosts.workers.values():
            worker.end()  # a host sees only the mounts made before it started
        hosts.start_workers("a", "b")
        store = tmp_path / "run.zarr"
        command = ("run", points, "--out", store, *FLAGS)
        full = hosts.hoc_dist(*command).finished(1)
        assert "No space left" in full.err and "resume" in full.err and "Traceback" not in full.err
        before = {key: stamp for key, stamp in stamps(store).items() if "partial" not in key}
        assert any(key.startswith("trials/order/c") for key in before)
        subprocess.run(["mount", "-o", "remount,size=16m", tmp_path], check=True)
        summary = json.loads(hosts.hoc_dist(*command).finished().out)
        assert (tiles_in(store), [c["blocks"] for c in summary["coverings"]]) == undisturbed
        assert before.items() <= stamps(store).items()
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_a_store_on_the_clients_own_disk_is_refused(hosts, points):
    refused = hosts.hoc_dist("run", points, "--out", hosts.disk / "run.zarr").finished(1)
    assert "worker tls://10.77.0.3:" in refused.err and "does not see the store" in refused.err


def test_a_client_without_a_certificate_is_refused(hosts, points, tmp_path):
    tls = "DASK_DISTRIBUTED__COMM__TLS__CLIENT__"
    bare = {f"{tls}CERT": None, f"{tls}KEY": None}
    refused = hosts.hoc_dist("run", points, "--out", tmp_path / "run.zarr", **bare).finished(1)
    assert "cannot reach the scheduler" in refused.err and "certificate" in refused.err
    assert not list(tmp_path.iterdir())


EIGHT_JOBS = """
import gc, json, sys, time
import psutil, hoc_dist
from distributed import Client

S3 = "s3://bucket"

def usage(dask_worker):
    gc.collect()
    return len(dask_worker.state.tasks), psutil.Process().memory_info().rss

def held(dask_scheduler):
    return [f"{task} for {task.who_wants}" for task in dask_scheduler.tasks.values()]

def batch(names):
    options = dict(client=client, delta=4, trials=16, chunk=128)
    jobs = [
        hoc_dist.submit(f"{S3}/points.csv", store=f"{S3}/{name}", seed=i % 2, **options)
        for i, name in enumerate(names)
    ]
    blocks = [job.wait().covering(4).blocks for job in jobs]
    deadline = time.monotonic() + 30
    while left := client.run_on_scheduler(held):
        assert time.monotonic() < deadline, f"the scheduler still holds {left}"
        time.sleep(0.1)
    time.sleep(0.5)
    return blocks, client.run(usage)

gc.disable()  # a job must leave the scheduler without the collector's help
client = Client(sys.argv[1])
print(json.dumps([batch(["warm-0", "warm-1"])[1], *batch([f"eight-{i}" for i in range(8)])]))
"""


def test_eight_jobs_at_once_leave_the_workers_idle(hosts, points):
    script = hosts.start(sys.executable, "-c", EIGHT_JOBS, hosts.address)
    idle, blocks, after = json.loads(script.finished().out)
    alone = [hoc_dist.cluster(points, seed=seed, trials=16, chunk=128) for seed in (0, 1)]
    expected = [(tiles_in(run.store), run.covering(4).blocks) for run in alone]
    for i in range(8):
        assert (hosts.objects(f"eight-{i}/cut_metric/c/"), blocks[i]) == expected[i % 2]
    for worker, (tasks, resident) in after.items():
        assert tasks == 0 and resident < idle[worker][1] + 60 * 2**20
