"""What the runtime and the store add to a small run: python -m benchmarks.overhead

A run on a few rows does next to no arithmetic, so its time is the fixed cost of any run.
"""

import tempfile
import time
from collections.abc import Callable
from statistics import median

import numpy as np

import hoc_dist

REPEATS = 21


def milliseconds(run: Callable[[int], object]) -> float:
    times = []
    for seed in range(REPEATS):
        began = time.perf_counter()
        run(seed)
        times.append(time.perf_counter() - began)
    return 1000 * median(times[1:])  # the first loads the kernels


def main() -> None:
    points = np.random.default_rng(0).normal(size=(20, 8))

    def run(seed: int, store: str | None = None) -> object:
        return hoc_dist.cluster(points, method="graph", seed=seed, store=store, progress=False)

    with tempfile.TemporaryDirectory() as folder:
        on_disk = milliseconds(lambda seed: run(seed, f"{folder}/{seed}"))
    print(f"32 trials on 20 rows: {milliseconds(run):.0f} ms in memory, {on_disk:.0f} ms on disk")


if __name__ == "__main__":
    main()
