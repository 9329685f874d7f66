"""Whole groups, with their shared nodes, against known ones."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import datasets, scores
from benchmarks.quality import peers
from benchmarks.quality.common import Target, as_table, find, show

GOOD = 0.7  # the overlapping NMI from which an answer counts as good

# From a seed to the data and its truth.
SMALL_SETS: dict[str, Callable[[int], tuple[Any, np.ndarray]]] = {
    "MNIST 1, 7": partial(datasets.mnist_draw, (1, 7), 100),
    "MNIST 6, 8, 9": partial(datasets.mnist_draw, (6, 8, 9), 100),
    "MNIST 0, 1, 2, 7": partial(datasets.mnist_draw, (0, 1, 2, 7), 100),
    "MNIST, 200 of each": partial(datasets.mnist_draw, tuple(range(10)), 200),
    **{
        name: lambda _, name=name: datasets.shapes(name)
        for name in ("twodiamonds", "wingnut", "aggregation", "s2")
    },
    "scene": lambda _: datasets.multilabel("scene"),
    "emotions": lambda _: datasets.multilabel("emotions"),
    "planted": datasets.planted,
    "karate club": lambda _: datasets.karate(),
    "separate blobs": datasets.blobs,
}
# Error in percent and F1 of version 0.1.0, with Ward, on this part's default seeds.
RELEASED = {
    "MNIST 1, 7": (2.2, 0.975),
    "MNIST 6, 8, 9": (5.5, 0.916),
    "MNIST 0, 1, 2, 7": (4.5, 0.935),
    "MNIST, 200 of each": (34.4, 0.707),
    "twodiamonds": (0.0, 0.999),
    "wingnut": (0.0, 1.0),
    "aggregation": (0.4, 0.992),
    "s2": (3.8, 0.955),
    "scene": (38.4, 0.665),
    "emotions": (38.3, 0.527),
    "planted": (0.1, 0.968),
    "karate club": (2.9, 0.977),
    "separate blobs": (0.0, 1.0),
}
RUNS = {"MNIST 1, 7": 10, "MNIST 6, 8, 9": 10, "MNIST 0, 1, 2, 7": 10, "scene": 2, "emotions": 3}


def small(seeds: range) -> Iterator[Target]:
    def measure(name: str, seed: int) -> dict[str, float]:
        data, truth = SMALL_SETS[name](seed)
        groups = find(data, truth.shape[1], seed)
        wrong, alone = scores.misplaced(groups.labels, truth), groups.counts == 1
        return {
            "error %": 100 * wrong.mean(),
            "error %, 0.1.0": RELEASED[name][0],
            "F1": scores.f1(as_table(groups.blocks, len(truth)), truth),
            "F1, 0.1.0": RELEASED[name][1],
            "shared %": 100 - 100 * alone.mean(),
            "unshared error %": 100 * wrong[alone].mean(),
        }

    rows = {
        name: pd.DataFrame([measure(name, seeds[0] + i) for i in range(RUNS.get(name, 5))]).mean()
        for name in SMALL_SETS
    }
    means = pd.DataFrame(rows).T
    means.loc["mean"] = means.mean()
    show("Small sets, at the true k", means)
    for name, row in means.loc[["scene", "emotions", "mean"]].iterrows():
        yield Target(f"small sets, {name}: error %", row["error %"], row["error %, 0.1.0"], True)
        yield Target(f"small sets, {name}: F1", row["F1"], row["F1, 0.1.0"])


def planted(seeds: range) -> Iterator[Target]:
    def measure(degree: int, mixing: float, in_two: float, seed: int) -> dict[str, float]:
        graph, truth = datasets.lfr(seed, degree, mixing, in_two)
        (n, k), own = truth.shape, find(graph, None, seed)
        told, nmi = own.run.groups(k), partial(scores.overlapping_nmi, truth=truth)
        return {
            "true k": k,
            "own k": own.k,
            "auto, told": nmi(as_table(told.blocks, n)),
            "auto": nmi(as_table(own.blocks, n)),
            "LPANNI": nmi(as_table(peers.lpanni(graph), n)),
            "Leiden": nmi(datasets.one_hot(peers.leiden(peers.leiden_graph(graph), seed))),
            "shared %": 100 * (told.counts > 1).mean(),
        }

    rows, leads, misses, errors = {}, [], [], []
    for degree, mixing, in_two in product((10, 20), (0.1, 0.3, 0.5), (0.1, 0.2)):
        row = pd.DataFrame([measure(degree, mixing, in_two, seed) for seed in seeds]).mean()
        rows[f"degree {degree}, mixing {mixing}, {in_two:.0%} in two"] = row
        leads.append(row["auto, told"] - row["Leiden" if mixing == 0.5 else "LPANNI"])
        misses.append(abs(row["shared %"] - 100 * in_two))
        if row["auto, told"] >= GOOD:
            errors.append(abs(row["own k"] / row["true k"] - 1))
    show("Planted overlapping graphs: overlapping NMI", pd.DataFrame(rows).T)
    yield Target("planted: the least lead over the peer", min(leads), 0)
    yield Target("planted: the greatest miss of the shared %", max(misses), 5, at_most=True)
    yield Target("planted: the greatest error of k", max(errors), 0.2, at_most=True)
