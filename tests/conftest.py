import fnmatch
import os
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ.pop("DASK_SCHEDULER_ADDRESS", None)

SHARED = Path(os.environ.get("HOC_DIST_SHARED", Path(__file__).parents[2] / "shared"))

# What `make check` leaves out, as patterns of a test's id after "tests/test_". So is any test that
# reads the public data.
SLOW = (
    # These start clusters, servers, browsers or other environments.
    *("cluster.py*", "deploy_*", "faults.py*", "graph_faults.py*", "install.py*", "notebook.py*"),
    *("remote_stores.py*", "report.py*", "shards_cluster.py*", "versions.py*", "workers.py*"),
    *("temporary.py::*command*", "temporary.py::*imports*", "*::test_s3*"),
    # These compile the kernels again, for another processor.
    *("simd.py*", "*::*_processor*"),
    # These run whole programs, draw figures, or make many runs.
    *("cells.py*", "docs.py*", "examples.py*", "stops.py*", "task_memory.py*", "views.py*"),
    *("damage.py::test_each_file*", "inputs_fuzz.py*", "*::*_seldom_*"),
)


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out of `make check`")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        name = item.nodeid.removeprefix("tests/test_")
        if "shared" in item.fixturenames or any(fnmatch.fnmatchcase(name, slow) for slow in SLOW):
            item.add_marker(pytest.mark.slow)


def need(condition, reason):
    """Skip where something is missing, except in CI, which must run everything."""
    if not condition:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder of public data, with `data/` and `paper/` in it."""
    need((SHARED / "data").is_dir(), f"the public data is not in {SHARED}")
    return SHARED


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""
    from hoc_dist.cli import main

    def run(*args):
        try:
            code = main([str(arg) for arg in args])
        except SystemExit as stop:
            code = stop.code
        return subprocess.CompletedProcess(args, code, *capsys.readouterr())

    return run
