"""Data and checks that several test files share."""

import contextlib
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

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


@contextlib.contextmanager
def object_strings(wanted=True):
    """anndata 0.12 cannot write the strings of pandas 3, which has only a deprecated way back."""

    def infer(value):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*future.infer_string")
            before = pd.get_option("future.infer_string")
            pd.set_option("future.infer_string", value)
        return before

    before = infer(not wanted)
    try:
        yield
    finally:
        infer(before)
