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
