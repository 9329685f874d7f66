"""What a user can put together today: noise, a linkage routine and `cophenet`, summed.

A few trials are timed, after imports and loading, and scaled up to a whole run.
"""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import fastcluster
import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

TRIALS = 100
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
ROUTINES = {
    "fastcluster.linkage_vector": fastcluster.linkage_vector,
    "fastcluster.linkage": lambda data, method: fastcluster.linkage(
        data, method, preserve_input=False
    ),
    "scipy.linkage": hierarchy.linkage,
}


def _seconds_a_trial(
    path: Path, routine: str, method: str, sd: float, count: int, summed: bool
) -> float:
    data, rng = np.load(path), np.random.default_rng(os.getpid())
    is_matrix = data.shape[0] == data.shape[1]
    total = np.full(len(data) * (len(data) - 1) // 2 if summed else 0, 0.0)
    data = squareform(data, checks=False) if is_matrix else data
    began = time.perf_counter()
    for _ in range(count):
        dithered = rng.standard_normal(data.shape)
        dithered *= sd
        dithered += data
        tree = ROUTINES[routine](np.abs(dithered, out=dithered) if is_matrix else dithered, method)
        if summed:
            total += hierarchy.cophenet(tree)
    return (time.perf_counter() - began) / count


def seconds(
    path: Path,
    routine: str,
    method: str,
    sd: float,
    *,
    count: int,
    summed: bool,
    processes: int = CORES,
) -> float:
    """Return the time of a whole run, from `count` trials in each of some processes at once."""
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        arguments = path, routine, method, sd, count, summed
        futures = [pool.submit(_seconds_a_trial, *arguments) for _ in range(processes)]
        return TRIALS / sum(1 / future.result() for future in futures)
