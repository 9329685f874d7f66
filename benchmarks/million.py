"""Tiles on demand: birch1 beside fastcluster, and a million points in the plane."""

import functools

import numpy as np

import hoc_dist as api
from benchmarks import datasets, peers
from benchmarks.measure import Measured, hoc_dist, mib, size_of, table
from benchmarks.speed import Rows, noise_of, planned, run
from benchmarks.workloads import Workloads

LEAN = "--tiles", "on-demand"
MILLION = 1_000_000


@functools.cache
def _warm_up(work: Workloads) -> None:
    """Compile the kernels, so that no measurement does."""
    run(work, work.plane(30_000), "--trials", 8, "--max-blocks", 1000, *LEAN)
    hoc_dist("cover", work.store, "--delta", _delta_of_clusters(work, 1000))
    hoc_dist("report", work.store, "--out", work.folder / "report.html")


def birch1(work: Workloads) -> None:
    _warm_up(work)

    def rows() -> Rows:
        flags = datasets.DATA / "birch1.csv.gz", "--ignore", "label", "--groups", 100, *LEAN
        before = run(work, *flags)
        arguments = work.birch1(), "fastcluster.linkage_vector", "ward", noise_of(work)
        peer = peers.seconds(*arguments, count=1, summed=False)
        seconds = (before.seconds + run(work, *flags).seconds) / 2
        memory = f"{mib(before.peak)} ({mib(planned(work, *flags))})"
        store = f"{size_of(work.store) / 1e9:.2f} GB"
        yield f"{seconds:.1f} s", f"{peer:,.0f} s", f"**{peer / seconds:.0f}x**", memory, store

    header = "ours", "peer's trials", "ratio", "peak (plan)", "store"
    table("birch1 on demand, Ward, to 100 groups", header, rows())


def _stages(ours: Measured) -> str:
    return ", ".join(f"{stage} {s:.0f}" for stage, s in ours.json()["seconds"].items() if s >= 0.5)


def _delta_of_clusters(work: Workloads, clusters: int) -> float:
    """A delta between the plain dendrogram's cuts into so many clusters and one more."""
    heights = np.sort(api.open(work.store).linkage()[:, 2])
    return float(f"{np.sqrt(heights[-clusters] * heights[1 - clusters]):.3g}")


def _without_k(work: Workloads, whole: Measured) -> tuple[Measured, str]:
    """Repeat a run with no k, and write its report. Its trials are not run again, but counted."""
    for answer in (*work.store.glob("results/*.npz"), *work.store.glob("coverings/*.npz")):
        answer.unlink()
    trials = sum(whole.json()["seconds"][stage] for stage in ("preparing", "trials"))
    again = hoc_dist("run", work.plane(MILLION), *LEAN, "--out", work.store)
    report = hoc_dist("report", work.store, "--out", page := work.folder / "report.html")
    peak = max(whole.peak, again.peak, report.peak)
    return Measured(trials + again.seconds + report.seconds, peak, ""), (
        f"k = {again.json()['groups']['k']}; {_stages(again)}; "
        f"report {report.seconds:.0f} s, {page.stat().st_size / 1e6:.1f} MB"
    )


def million(work: Workloads) -> None:
    """Every row is a whole command. The questions are asked of the second row's store."""
    _warm_up(work)

    def row(name: str, ours: Measured, against: Measured | None, more: str) -> list[str]:
        ratio = f"**{ours.seconds / against.seconds:.2f}x**" if against else ""
        return [name, f"{ours.seconds:.1f} s", ratio, mib(ours.peak), more]

    def rows() -> Rows:
        tenth = [run(work, work.plane(MILLION // 10), "--groups", 100, *LEAN) for _ in range(3)]
        small = sorted(tenth)[1]
        yield row("100,000 points, to 100 groups", small, None, _stages(small))
        flags = work.plane(MILLION), "--groups", 100, *LEAN
        whole = run(work, *flags)
        sizes = f"plan {mib(planned(work, *flags))}, store {size_of(work.store) / 1e9:.2f} GB"
        yield row("1,000,000 points, to 100 groups", whole, small, f"{_stages(whole)}; {sizes}")
        cover = hoc_dist("cover", work.store, "--delta", _delta_of_clusters(work, 1000))
        found = cover.json()[0]
        median = np.median([len(block) for block in found["blocks"]])
        blocks = f"{len(found['blocks']):,} blocks of median size {median:,.0f}"
        yield row("`cover`", cover, whole, f"{blocks}, {len(found['overlap']):,} nodes shared")
        yield row("`groups -k 1000`", hoc_dist("groups", work.store, "-k", 1000), whole, "")
        unaided, more = _without_k(work, whole)
        yield row("with no k, and its report", unaided, whole, more)
        alone = run(work, *flags, "--workers", 1)
        yield row("to 100 groups, on one worker", alone, whole, _stages(alone))

    header = "work", "time", "to the million's (its own: to 100,000's)", "peak", "stages, s"
    table("Points in the plane, Ward, 100 trials, on demand", header, rows())
