"""Timing whole commands, and printing what was measured."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import psutil

# A child's peak starts from its parent's, so a small process stands between us and the command.
LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
code = subprocess.call(sys.argv[2:])
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
open(sys.argv[1], "w").write(f"{time.perf_counter() - began} {peak}")
sys.exit(code)
"""


class Measured(NamedTuple):
    seconds: float
    peak: int  # resident bytes; embedded Dask is one process, so this is all of them
    out: str

    def json(self) -> Any:
        return json.loads(self.out)


def python(
    *args: object, checkout: Path | None = None, variables: Mapping[str, str] | None = None
) -> Measured:
    """Run Python from start to exit. With `-m`, it finds its module in `checkout` first."""
    with tempfile.NamedTemporaryFile("r") as figures:
        command = [sys.executable, "-c", LAUNCHER, figures.name, sys.executable, *map(str, args)]
        env = {**os.environ, **(variables or {})}
        result = subprocess.run(command, capture_output=True, text=True, cwd=checkout, env=env)
        if result.returncode:
            raise RuntimeError(f"{args} failed:\n{result.stderr}")
        seconds, peak = figures.read().split()
    return Measured(
        float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024), result.stdout
    )


def hoc_dist(*args: object, checkout: Path | None = None) -> Measured:
    os.sync()  # so that an earlier run's writes are not charged to this one
    time.sleep(0.2)
    return python("-m", "hoc_dist", *args, "--format", "json", checkout=checkout)


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def mib(size: float) -> str:
    return f"{size / 2**20:,.0f} MiB"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, a row as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    before = psutil.cpu_times()
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    after = psutil.cpu_times()
    stolen = getattr(after, "steal", 0) - getattr(before, "steal", 0)
    if (share := stolen / max(sum(after) - sum(before), 1)) > 0.02:
        print(f"\nThe host took {share:.0%} of the processors' time, so measure again.", flush=True)
