"""Whole `--method graph` commands beside neighbours and Leiden: see docs/performance.md."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors

import hoc_dist as api
from benchmarks import datasets, graph_data, peers_graph
from benchmarks.measure import Measured, mib, table
from benchmarks.speed import Rows, run
from benchmarks.workloads import Workloads
from hoc_dist import neighbours
from hoc_dist.network import Network
from hoc_dist.settings import Settings
from hoc_dist.trials import route

MILLION = 1_000_000
HEADER = (
    *("work", "ours", "peak", "peer (its Leiden)", "ratio", "to as many Leiden runs as trials"),
    *("one trial, to Leiden", "to a tenth of the nodes", "ARI, ours / peer's", "stages, s"),
)


class Case(NamedTuple):
    name: str
    data: np.ndarray  # points, or the two ends of each edge
    truth: np.ndarray
    metric: str | None = "euclidean"  # None for edges

    def write(self, folder: Path) -> Path:
        if self.metric:
            np.save(path := folder / "points.npy", self.data)
        else:
            edges = pd.DataFrame(self.data, columns=["source", "target"])
            edges.to_csv(path := folder / "edges.csv", index=False)
        return path

    def ours(self, work: Workloads) -> Measured:
        flags = ("--metric", self.metric) if self.metric else ("--kind", "edges")
        return run(work, self.write(work.folder), "--method", "graph", *flags)

    def peer(self) -> peers_graph.Peer:
        if self.metric:
            return peers_graph.of_points(self.data, self.metric)
        return peers_graph.of_graph(len(self.truth), self.data)


def _points(n: int, d: int = 50, metric: str = "euclidean") -> Case:
    return Case(f"{n:,} x {d}, {metric}", *graph_data.embeddings(n, d), metric)


def _planted(n: int) -> Case:
    return Case(f"a planted graph, {n:,} nodes, {10 * n:,} edges", *graph_data.planted(n), None)


def _real() -> Iterator[Case]:
    with np.load(datasets.DATA / "mnist_test.npz") as file:
        yield Case("MNIST, 10,000 x 784", file["images"].astype(np.float32), file["labels"])
    with np.load(datasets.DATA / "graphs" / "internet_as.npz") as file:
        yield Case(
            f"internet_as, {len(file['labels']):,} nodes", file["edges"], file["labels"], None
        )


def _trial_seconds(work: Workloads, case: Case) -> float:
    """The mean of two trials on the last run's graph, after one that lays it out."""
    store, settings = api.open(work.store)._store, Settings("graph", case.metric or "euclidean")
    trials = route(store.network(), settings, lambda: neighbours.load(store, settings))
    trials.dendrogram(0, settings.noise)
    began = time.perf_counter()
    for index in (1, 2):
        trials.dendrogram(index, settings.noise)
    return (time.perf_counter() - began) / 2


def _row(work: Workloads, case: Case, tenth: Case | None = None) -> list[str]:
    small = tenth.ours(work) if tenth else None
    ours = case.ours(work)
    trial, peer, summary = _trial_seconds(work, case), case.peer(), ours.json()
    groups = summary["groups"]
    truth = case.truth[np.array(groups["ids"], int)]
    scores = (
        adjusted_rand_score(truth, groups["labels"]),
        adjusted_rand_score(case.truth, peer.labels),
    )
    stages = {stage: s for stage, s in summary["seconds"].items() if s >= ours.seconds / 50}
    stages["the rest"] = ours.seconds - sum(stages.values())
    return [
        case.name,
        f"{ours.seconds:.1f} s",
        mib(ours.peak),
        f"{peer.seconds():.1f} s ({peer.leiden:.1f} s)",
        f"**{ours.seconds / peer.seconds():.2f}x**",
        f"{ours.seconds / peer.seconds(summary['settings']['trials']):.2f}x",
        f"{trial:.3f} s, 1/{peer.leiden / trial:.0f}",
        f"{ours.seconds / small.seconds:.1f}x" if small else "",
        "{:.2f} / {:.2f}".format(*scores),
        ", ".join(f"{stage} {s:.1f}" for stage, s in stages.items()),
    ]


def _compare(work: Workloads, title: str, rows: Callable[[], Rows]) -> None:
    _points(50_000).ours(work)  # large enough to compile the approximate search
    _planted(2000).ours(work)
    table(f"--method graph, to groups: {title}", HEADER, rows())


def embeddings(work: Workloads) -> None:
    _compare(work, "embeddings", lambda: iter([_row(work, _points(100_000, 384, "cosine"))]))


def million(work: Workloads) -> None:
    def rows() -> Rows:
        yield _row(work, _points(MILLION), _points(MILLION // 10))

    _compare(work, "a million points", rows)


def planted(work: Workloads) -> None:
    def rows() -> Rows:
        yield _row(work, _planted(MILLION), _planted(MILLION // 10))

    _compare(work, "a million nodes", rows)


def real(work: Workloads) -> None:
    _compare(work, "real data", lambda: (_row(work, case) for case in _real()))


def _recall(points: np.ndarray, found: np.ndarray) -> float:
    """The share of the true neighbours of 500 points that are in their lists."""
    some, k = np.arange(0, len(points), len(points) // 500), found.shape[1]
    true = NearestNeighbors(n_neighbors=k + 1).fit(points).kneighbors(points[some])[1][:, 1:]
    return float((found[some, :, None] == true[:, None]).any(axis=2).mean())


def recall(_: Workloads) -> None:
    def ours(points: np.ndarray) -> np.ndarray:
        network = Network.of_points(points, list(range(len(points))))
        return neighbours.graph_of(network, Settings("graph")).nearest

    def peer(points: np.ndarray) -> np.ndarray:
        return peers_graph.search(points, "euclidean")[0][:, 1:]

    def rows() -> Rows:
        for intrinsic in (16, 32, 64):
            points, row = graph_data.embeddings(100_000, 64, intrinsic)[0], [f"{intrinsic}"]
            for search in (ours, peer):
                if intrinsic == 16:
                    search(points[:40_000])
                began = time.process_time()
                found = search(points)
                row += [f"{time.process_time() - began:.1f} s", f"{_recall(points, found):.3f}"]
            yield row

    header = "intrinsic dimension", "ours", "its recall", "PyNNDescent", "its recall"
    table("The neighbours of 100,000 x 64, in processor time", header, rows())
