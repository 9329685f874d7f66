"""Faults in the neighbour search, on a real scheduler with worker processes."""

import signal

import numpy as np
import pytest

import hoc_dist
from tests.services import Cluster
from tests.support import until

pytestmark = pytest.mark.xdist_group("graph faults")

# This metric is slow enough that so few points are searched approximately, in several parts.
POINTS = np.random.default_rng(0).normal(size=(20_000, 3))
OPTIONS = {"method": "graph", "metric": "cityblock", "trials": 2, "neighbours": 8}


@pytest.fixture(scope="module")
def undisturbed():
    run = hoc_dist.cluster(POINTS, progress=False, **OPTIONS)
    assert any("approximate" in note for note in run.notes)
    return run


@pytest.fixture(scope="module")
def service(tmp_path_factory, undisturbed):
    with Cluster(tmp_path_factory.mktemp("cluster")) as started:
        np.save(started.folder / "points.npy", POINTS)
        started.start_scheduler()
        yield started


def start(cluster, store):
    flags = (f"--{name}={value}" for name, value in OPTIONS.items())
    return cluster.hoc_dist("run", cluster.folder / "points.npy", "--out", store, *flags)


def assert_undisturbed(store, undisturbed):
    run = hoc_dist.open(store)
    np.testing.assert_array_equal(run.linkage(1), undisturbed.linkage(1))
    assert run.notes[-1] == undisturbed.notes[-1]


def test_a_worker_is_killed_in_each_stage_of_the_search(service, undisturbed, tmp_path):
    service.start_workers("a", "b")
    service.set_trap("indexing", after=1)
    client = start(service, tmp_path / "run.zarr")
    host = service.caught()
    for stage in ("neighbours", "linking"):
        killed, host = host, service.kill_and_catch_again(host, stage)
        service.start_workers(killed)
    service.workers[host].end()
    client.finished()
    assert_undisturbed(tmp_path / "run.zarr", undisturbed)


def test_a_killed_client_resumes_with_the_lists_that_were_saved(service, undisturbed, tmp_path):
    store = tmp_path / "run.zarr"
    service.release()
    service.start_workers("a", "b")
    service.set_trap("linking")
    client = start(service, store)
    host = service.caught()
    client.send_signal(signal.SIGKILL)
    service.workers[host].end()
    until(lambda: hoc_dist.status(store).state == "interrupted", "the job to count as dead")
    assert any(work.startswith("neighbours") for work in service.work("finished"))
    service.set_trap("none")
    start(service, store).finished()
    assert not any(work.startswith("neighbours") for work in service.work("began"))
    assert_undisturbed(store, undisturbed)
