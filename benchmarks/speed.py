"""Whole `hoc-dist run` commands of 100 trials, beside their peers."""

import functools
import shutil
import statistics
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import zarr

from benchmarks import covering, datasets, peers
from benchmarks.measure import Measured, hoc_dist, mib, python, size_of, table
from benchmarks.workloads import Workloads

Rows = Iterator[Sequence[object]]
DEPENDENCIES = "import dask.array, distributed, networkx, numba, numpy, pandas, scipy, zarr"


def run(work: Workloads, *args: object) -> Measured:
    shutil.rmtree(work.store, ignore_errors=True)
    return hoc_dist("run", *args, "--out", work.store)


def planned(work: Workloads, *args: object) -> int:
    plan = hoc_dist("run", *args, "--out", work.folder / "unused", "--dry-run")
    return plan.json()["memory"]


def shares(ours: Measured) -> str:
    """The share of a run's time in trials, tiles, the answers, and start-up with reading."""
    spent = ours.json()["seconds"]
    trials, tiles = spent.pop("preparing") + spent.pop("trials"), spent.pop("tiles")
    parts = [trials, tiles, sum(spent.values())]
    return " / ".join(f"{100 * s / ours.seconds:.0f}" for s in (*parts, ours.seconds - sum(parts)))


def noise_of(work: Workloads) -> float:
    return float(zarr.open_array(work.store / "trials/noise_scale", mode="r")[0])


def _beside_peer(
    work: Workloads, name: str, path: Path, method: str, *flags: object
) -> list[object]:
    ours = run(work, path, "--method", method, *flags)
    routines = ["fastcluster.linkage"]
    if method in ("ward", "single"):
        routines.append("fastcluster.linkage_vector")
    arguments = method, noise_of(work)
    peer = min(peers.seconds(path, r, *arguments, count=3, summed=True) for r in routines)
    # A shared machine's speed drifts, so ours is timed on both sides of the peer.
    seconds = (ours.seconds + run(work, path, "--method", method, *flags).seconds) / 2
    scipy = peers.seconds(path, "scipy.linkage", *arguments, count=1, summed=True, processes=1)
    ratios = f"**{peer / seconds:.1f}x**", f"{scipy / seconds:.1f}x"
    times = f"{seconds:.1f} s", f"{peer:.0f} s"
    memory = f"{mib(ours.peak)} ({mib(planned(work, path, '--method', method, *flags))})"
    return [f"{name}, {method}", *times, *ratios, memory, shares(ours)]


def ten_thousand(work: Workloads) -> None:
    warm_up(work)

    def rows() -> Rows:
        for method in ("ward", "single", "average", "complete"):
            yield _beside_peer(work, "points", work.mnist(), method)
        for method in ("average", "complete"):
            yield _beside_peer(work, "matrix", work.mnist_matrix(), method, "--kind", "matrix")

    header = "input", "ours", "peer", "ratio", "to serial SciPy", "peak (plan)", "shares, %"
    table("MNIST, 10,000 nodes", header, rows())


def _questions(work: Workloads, k: int) -> list[str]:
    """Time `levels`, `cover` and `groups`, none of them helped by an earlier answer."""

    def ask(command: str, *flags: object) -> Measured:
        for kept in ("results", "coverings"):
            for path in (work.store / kept).glob("*.npz"):
                path.unlink()
        return hoc_dist(command, work.store, *flags)

    levels = ask("levels")
    usable = [level["delta"] for level in levels.json() if level["n_blocks"]]
    # With no usable level, take the delta at which half of the plain dendrogram's merges are made.
    middle = np.median(zarr.open_array(work.store / "trials/plain_heights", mode="r")[1:])
    cover = ask("cover", "--delta", usable[0] if usable else middle)
    return [f"{m.seconds:.1f} s, {mib(m.peak)}" for m in (levels, cover, ask("groups", "-k", k))]


def large(work: Workloads) -> None:
    warm_up(work)
    questions = []

    def row(k: int, *args: object) -> tuple[Measured, list[object]]:
        ours = run(work, *args, "--groups", k)
        store = f"{size_of(work.store) / 1e9:.2f} GB"
        return ours, [f"{mib(ours.peak)} ({mib(planned(work, *args))})", store, shares(ours)]

    def rows() -> Rows:
        for method in ("ward", "single"):
            name, source = f"birch1, {method}", datasets.DATA / "birch1.csv.gz"
            ours, rest = row(100, source, "--ignore", "label", "--method", method)
            questions.append([name, *_questions(work, 100)])
            arguments = work.birch1(), "fastcluster.linkage_vector", method, noise_of(work)
            peer = peers.seconds(*arguments, count=1, summed=False)
            yield (
                name,
                f"{ours.seconds:.0f} s",
                f"{peer:,.0f} s",
                f"**{peer / ours.seconds:.1f}x**",
                *rest,
            )
        ours, rest = row(10, work.graph(), "--kind", "edges", "--method", "single")
        yield "random graph, single", f"{ours.seconds:.0f} s", "", "", *rest

    header = "input", "ours", "peer's trials", "ratio", "peak (plan)", "store", "shares, %"
    table("100,000 points, and a graph of 30,000 nodes", header, rows())
    table("Questions of the birch1 stores", ("store", "`levels`", "`cover`", "`groups`"), questions)


def blocks(work: Workloads) -> None:
    warm_up(work)
    run(work, work.mnist(), "--delta", 0)
    found = covering.measure(work.store)
    peer_times = [
        f"{'' if found[f'{name}_finished'] else 'over '}{found[f'{name}_seconds']:.1f} s"
        for name in ("igraph", "networkx")
    ]
    sizes = found["delta"], found["blocks"], f"{found['edges']:,}"
    row = *sizes, f"{found['seconds']:.2f} s", *peer_times, f"**{found['ratio']:.0f}x**"
    header = "delta", "blocks", "close pairs", "ours", "igraph", "NetworkX", "ratio"
    table("A covering of the MNIST run", header, [row])


def directed(work: Workloads) -> None:
    warm_up(work)
    path = work.directed(1000)
    u, began = np.load(path), time.perf_counter()
    for k in range(len(u)):
        np.minimum(u, np.maximum(u[:, k, None], u[k]), out=u)
    peer = time.perf_counter() - began

    def rows() -> Rows:
        for trials in (100, 400):
            flags = "--kind", "matrix", "--directed", "--workers", 1, "--delta", 0
            ours = run(work, path, *flags, "--trials", trials)
            each = ours.json()["seconds"]["trials"] / trials
            yield (
                trials,
                f"{each * 1e3:.0f} ms",
                f"{peer * 1e3:.0f} ms",
                f"**{peer / each:.0f}x**",
                mib(ours.peak),
            )

    header = "trials", "a trial", "Floyd-Warshall in NumPy", "ratio", "peak"
    table("A directed matrix of 1,000 nodes, on one core", header, rows())


def start_up(work: Workloads) -> None:
    warm_up(work)
    rounds = [
        (python("-c", DEPENDENCIES), run(work, work.mnist(200)), python("-m", "hoc_dist", "--help"))
        for _ in range(7)
    ]
    imports, whole, usage = (
        statistics.median(m.seconds for m in ms) for ms in zip(*rounds, strict=True)
    )
    row = f"{whole:.2f} s", f"{imports:.2f} s", f"**{whole / imports:.2f}**", f"{usage:.2f} s"
    table("200 nodes", ("`run`", "importing the dependencies", "ratio", "`--help`"), [row])


@functools.cache
def warm_up(work: Workloads) -> None:
    """Compile the kernels, so that no measurement does."""
    for method in ("ward", "single", "average"):
        run(work, work.mnist(3100), "--method", method, "--trials", 4)
    run(work, work.birch1(3100), "--trials", 4, "--delta", 5000)
    run(work, work.mnist_matrix(200), "--kind", "matrix", "--method", "average")
    run(work, work.directed(100), "--kind", "matrix", "--directed", "--delta", 0)
    run(work, work.graph(200, 2000), "--kind", "edges", "--method", "single")
