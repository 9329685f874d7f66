"""Data and checks that several test files share."""

import time
from pathlib import Path

import numpy as np

RESULTS = ("input", "trials", "cut_metric")


def blobs(n, d=2, seed=0):
    """Three round clusters that touch."""
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, d)) + 4.0 * np.eye(3, d)[rng.integers(3, size=n)]


def write_points(path, points):
    rows = (f"p{i}," + ",".join(map(repr, row)) for i, row in enumerate(points.tolist()))
    header = ",".join(["name", *(f"x{j}" for j in range(points.shape[1]))])
    Path(path).write_text("\n".join([header, *rows]) + "\n")
    return path


def matrix(run):
    return run.cut_metric.compute(scheduler="synchronous")


def stamps(store):
    """Identify each chunk's file, so that a rewritten one shows."""
    files = (p for name in RESULTS for p in Path(store, name).rglob("*") if p.is_file())
    return {str(p.relative_to(store)): (p.stat().st_ino, p.stat().st_mtime_ns) for p in files}


def until(condition, what, seconds=120):
    """Wait for something to happen. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result
