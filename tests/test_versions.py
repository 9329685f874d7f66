"""The lowest declared versions, and the newest on Python 3.13, give the bits of the main ones.

`make versions` installs both environments.
"""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

import hoc_dist
from tests.conftest import need
from tests.digest import checksums
from tests.servers import S3
from tests.services import Cluster
from tests.support import blobs, matrix, write_points

ROOT = Path(__file__).parents[1]
OPTIONS = {"trials": 4, "chunk": 32}


def python_of(name):
    python = ROOT / ".venv" / name / "bin" / "python"
    need(python.exists(), "run `make versions` first")
    return python


def test_the_lowest_environment_has_the_declared_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = map(Requirement, project["dependencies"] + project["optional-dependencies"]["s3"])
    bounds = {
        requirement.name: Version(bound.version)
        for requirement in declared
        for bound in requirement.specifier
        if bound.operator == ">="
    }
    script = "import sys, importlib.metadata as m; print(*map(m.version, sys.argv[1:]))"
    found = subprocess.check_output([python_of("lowest"), "-c", script, *bounds], text=True)
    assert dict(zip(bounds, map(Version, found.split()), strict=True)) == bounds


@pytest.mark.parametrize("name", ["lowest", "newest"])
def test_jobs_on_a_scheduler_and_s3_give_the_same_bits(name, tmp_path):
    python, points = python_of(name), write_points(tmp_path / "points.csv", blobs(80))
    np.save(wide := tmp_path / "wide.npy", blobs(300, 20))
    with S3() as s3, Cluster(tmp_path, python) as cluster:
        # Kernels from another numba must not displace those of the other tests.
        env = s3.env | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(python.parents[1] / "jit")}
        cluster.start_scheduler()
        cluster.start_workers("a", **env)
        store, flags = f"{s3.url}/run.zarr", [f"--{k}={v}" for k, v in OPTIONS.items()]
        command = ("run", points, "--out", store, *flags, "--delta=4", "--format=json")
        summary = json.loads(cluster.hoc_dist(*command, **env).finished().out)
        assert cluster.work("finished trials") and cluster.work("finished tiles")
        theirs = matrix(hoc_dist.open(store, storage_options=s3.options))
        command = ("groups", wide, "--out", tmp_path / "auto.zarr", "--pca=8", "--format=json")
        groups = json.loads(cluster.hoc_dist(*command, **env).finished().out)
    ours = hoc_dist.cluster(points, **OPTIONS)
    assert theirs.tobytes() == matrix(ours).tobytes()
    assert summary["coverings"][0]["blocks"] == ours.covering(4).blocks
    found = hoc_dist.find_groups(wide, pca=8)
    assert found.run.settings["method"] == "graph" and groups["blocks"] == found.blocks
    assert matrix(hoc_dist.open(tmp_path / "auto.zarr")).tobytes() == matrix(found.run).tobytes()


@pytest.mark.parametrize("name", ["lowest", "newest"])
def test_the_hierarchy_its_doubts_and_placing_have_the_same_bits(name):
    python = python_of(name)
    env = os.environ | {"NUMBA_CACHE_DIR": str(python.parents[1] / "jit")}
    printed = subprocess.check_output([python, "-m", "tests.digest"], env=env, cwd=ROOT)
    assert json.loads(printed) == checksums()


def test_a_worker_on_another_python_is_refused_and_unharmed(tmp_path):
    python = python_of("newest")
    need(not python.with_name(f"python3.{sys.version_info.minor}").exists(), "the same Python")
    with Cluster(tmp_path) as cluster:
        cluster.start_scheduler()
        cluster.start_workers("a", python=python, probe=False, PYTHONPATH=str(ROOT))
        for _ in range(2):  # it is still there to answer
            with pytest.raises(hoc_dist.ClusterError, match=r"\(a1\) runs Python 3\.13, not 3\."):
                hoc_dist.cluster(blobs(20), scheduler=cluster.address)
