"""Held-out rows against fitted ones, and the time that placing takes against that of the run.

python -m benchmarks.placing [quality] [speed]
"""

import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

import hoc_dist
from benchmarks.datasets import DATA, multilabel
from benchmarks.measure import table

FOLDS = 3


def labelled() -> Iterator[tuple[str, np.ndarray, np.ndarray, dict[str, Any]]]:
    with np.load(DATA / "mnist_test.npz") as file:
        yield "MNIST, `--pca 50`", file["images"], file["labels"], {"pca": 50}
    texts = pd.read_parquet(DATA / "stackoverflow.parquet")
    vectors = np.stack(texts["embedding"].tolist())
    yield "stackoverflow, cosine", vectors, texts["label"].to_numpy(), {"metric": "cosine"}
    for name in ("cells_bladder", "cells_pbmc"):
        with np.load(DATA / f"{name}.npz") as file:
            yield name, file["points"], file["labels"], {}
    photographs, labels = multilabel("scene")
    yield "scene, by first label", photographs, labels.argmax(axis=1), {}
    plane = pd.read_csv(DATA / "s2.csv")
    yield "s2", plane[["x", "y"]].to_numpy(), plane["label"].to_numpy(), {}


def scores(groups: hoc_dist.Groups, truth: np.ndarray) -> list[float]:
    doubts = groups.counts > 1, groups.is_outlier, groups.confidence
    return [adjusted_rand_score(truth, groups.labels), *(float(part.mean()) for part in doubts)]


def quality() -> Iterator[list[str]]:
    """Each third of the rows is held out in turn, at the true number of groups."""
    for name, points, truth, keywords in labelled():
        fold, found = np.random.default_rng(0).permutation(len(truth)) % FOLDS, []
        for held in (fold == number for number in range(FOLDS)):
            run = hoc_dist.cluster(points[~held], method="auto", progress=False, **keywords)
            groups = run.groups(len(np.unique(truth)))
            placed = groups.place(points[held])
            found.append([scores(groups, truth[~held]), scores(placed, truth[held])])
        yield [name, *(f"{old:.3f} / {new:.3f}" for old, new in np.mean(found, axis=0).T)]


def mixture(n: int, d: int) -> tuple[np.ndarray, np.ndarray]:
    """Thirty overlapping groups in 16 dimensions, turned into d, with noise in all of them."""
    rng = np.random.default_rng(0)
    truth = rng.integers(30, size=n)
    latent = rng.standard_normal((30, 16))[truth] * 1.2 + rng.standard_normal((n, 16))
    points = (latent @ rng.standard_normal((16, d)) / 4).astype(np.float32)
    return points + 0.3 * rng.standard_normal((n, d), np.float32), truth


def speed() -> Iterator[list[str]]:
    """Placing starts from a store that was just opened, so it includes reading and indexing."""
    for d, metric in ((50, "euclidean"), (384, "cosine")):
        points, truth = mixture(110_000, d)
        keywords: dict[str, Any] = {"method": "graph", "metric": metric, "progress": False}
        hoc_dist.cluster(points[:2000], **keywords).groups(30).place(points[:9])  # compiles
        with tempfile.TemporaryDirectory() as folder:
            clocks = [(time.perf_counter(), time.process_time())]
            store = f"{folder}/run"
            groups = hoc_dist.cluster(points[:100_000], store=store, **keywords).groups(30)
            clocks.append((time.perf_counter(), time.process_time()))
            placed = hoc_dist.open(store).groups(30).place(points[100_000:])
            clocks.append((time.perf_counter(), time.process_time()))
        (run, run_cpu), (placing, placing_cpu) = np.diff(clocks, axis=0)
        old, new = scores(groups, truth[:100_000])[0], scores(placed, truth[100_000:])[0]
        yield [
            f"{d}, {metric}",
            f"{run:.1f} s",
            f"{placing:.1f} s",
            f"{placing / run:.0%}",
            f"{placing_cpu / run_cpu:.0%}",
            f"{old:.3f} / {new:.3f}",
        ]


def main(wanted: Sequence[str] = ("quality", "speed")) -> None:
    if "quality" in wanted:
        header = ["data", "ARI", "shared", "outliers", "mean confidence"]
        table("Fitted / held-out rows", header, quality())
    if "speed" in wanted:
        header = ["features", "run", "placing", "share", "of processor time", "ARI fitted / placed"]
        table("10,000 rows placed in a run of 100,000", header, speed())


def benchmark(_: object) -> None:
    main()


if __name__ == "__main__":
    main(sys.argv[1:] or ("quality", "speed"))
