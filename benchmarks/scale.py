"""How time and memory change with the number of nodes and of workers."""

from pathlib import Path

import numpy as np
from distributed import LocalCluster

from benchmarks.measure import Measured, hoc_dist, mib, size_of, table
from benchmarks.speed import Rows, planned, run, warm_up
from benchmarks.workloads import Workloads


def growth(work: Workloads) -> None:
    warm_up(work)

    def rows() -> Rows:
        for n in (1000, 10_000, 100_000):
            ours = run(work, work.birch1(n))
            spent = ours.json()["seconds"]
            plan = hoc_dist("run", work.birch1(n), "--out", work.store, "--dry-run").json()
            trials, tiles = spent.pop("trials"), spent.pop("tiles")
            del spent["preparing"]
            yield (
                f"{n:,}",
                f"{trials:.2f} s in {plan['trial_tasks']} tasks",
                f"{tiles:.2f} s in {plan['tile_tasks']} tasks",
                f"{sum(spent.values()):.2f} s",
                f"{ours.seconds:.1f} s",
                f"{mib(ours.peak)} ({mib(planned(work, work.birch1(n)))})",
                f"{size_of(work.store) / 1e6:,.0f} MB",
            )

    header = "nodes", "trials", "tiles", "summary", "whole", "peak (plan)", "store"
    table("Samples of birch1, Ward", header, rows())


def workers(work: Workloads) -> None:
    warm_up(work)

    def on_processes(path: Path, count: int) -> Measured:
        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(n_workers=count, threads_per_worker=1, **loopback) as cluster:
            where = "--scheduler", cluster.scheduler_address
            run(work, work.mnist(3100), "--trials", 8, *where)  # a service has loaded its kernels
            return run(work, path, *where)

    def embedded(path: Path, count: int) -> Measured:
        return run(work, path, "--workers", count)

    def medians(runs: list[Measured]) -> np.ndarray:
        """The seconds of the whole command, and of its trials and tiles."""
        spent = [ours.json()["seconds"] for ours in runs]
        building = [stages["trials"] + stages["tiles"] for stages in spent]
        return np.median([[ours.seconds for ours in runs], building], axis=1)

    def rows() -> Rows:
        for name, path, measure, rounds in (
            ("MNIST, `dask worker` processes", work.mnist(), on_processes, 5),
            ("MNIST, embedded", work.mnist(), embedded, 5),
            ("birch1, `dask worker` processes", work.birch1(), on_processes, 1),
        ):
            runs = [measure(path, count) for count in (*(2, 1) * rounds, 2)]
            one, two = medians(runs[1::2]), medians(runs[::2])
            whole, built = one / two
            yield name, f"{one[0]:.1f} s", f"{two[0]:.1f} s", f"**{whole:.2f}x**", f"{built:.2f}x"

    header = "work", "one", "two", "ratio", "in trials and tiles"
    table("Single-threaded workers, Ward", header, rows())
