"""The hierarchy against known classes, beside a sweep of Leiden, and on data with no groups."""

from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.neighbors import kneighbors_graph

from benchmarks import datasets
from benchmarks.quality import peers
from benchmarks.quality.common import Row, Target, class_count, find, index, means, show, summarised

LAYERS = ["airports", "clinc150", "genomes", "muraro", "reuters_rare", "school", "zeisel"]
RESOLUTIONS = 0.03, 0.1, 0.3, 1, 3, 10
LEAST_CLASS, LEAST_GROUP, RARE, WELL = 8, 5, 0.01, 0.8


def incidence(groups: Sequence[np.ndarray], n: int) -> sparse.csr_array:
    """(groups, nodes), from the nodes of each group."""
    starts = np.cumsum([0, *map(len, groups)])
    return sparse.csr_array((np.ones(starts[-1]), np.concatenate(groups), starts), (len(groups), n))


def f1_table(groups: sparse.csr_array, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The F1 of each group and class, and the sizes of the classes."""
    common = groups @ (classes[:, None] == np.arange(classes.max() + 1)).astype(float)
    sizes = np.bincount(classes[classes >= 0])
    return 2 * common / np.maximum(common.sum(axis=1)[:, None] + sizes, 1), sizes


def measured(groups: sparse.csr_array, labellings: list[np.ndarray]) -> Row:
    """The best F1 of any group for each class, and the number of groups that repeat no other."""
    tables = [f1_table(groups, classes) for classes in labellings]
    best = [f1.max(axis=0)[sizes >= LEAST_CLASS].mean() for f1, sizes in tables]
    f1, sizes = tables[0]
    rare = f1.max(axis=0)[(sizes > 0) & (sizes < RARE * groups.shape[1])]
    counts, common = groups.sum(axis=1), (groups @ groups.T).toarray()
    jaccard, kept = common / (counts[:, None] + counts - common), []
    for group in np.argsort(-counts, kind="stable"):
        if LEAST_GROUP <= counts[group] < groups.shape[1] and (jaccard[group, kept] < 0.9).all():
            kept.append(group)
    return {
        "F1": np.mean(best),
        "groups k": len(kept),
        "rare F1": rare.mean() if len(rare) else np.nan,
    }


def layers(seeds: range) -> Iterator[Target]:
    def measure(name: str, seed: int) -> Row:
        data, metric, labellings, _ = datasets.labelled(name)
        own, n = find(data, None, seed, metric=metric), data.shape[0]
        listed = own.hierarchy.groups
        ours = incidence([group.members for group in listed], n)
        graph = peers.leiden_graph(data, metric)
        cuts = (peers.leiden(graph, seed, resolution) for resolution in RESOLUTIONS)
        sweep = incidence([np.flatnonzero(c == g) for c in cuts for g in range(c.max() + 1)], n)
        tables = (f1_table(ours, classes)[0] for classes in labellings)
        found = [listed[g].distinct for f1 in tables for g in f1.argmax(axis=0)[f1.max(0) >= WELL]]
        told = [index(own.run.groups(class_count(c)).labels, c) for c in labellings]
        return {
            **measured(ours, labellings),
            **{f"sweep: {key}": value for key, value in measured(sweep, labellings).items()},
            "distinct": np.mean(found),
            "ARI, told": np.mean(told),
            "ARI": index(own.labels, labellings[0]),
        }

    table = means(LAYERS, seeds, measure)
    for part, row in summarised("layers: the best F1 of any group", table).iterrows():
        yield Target(f"layers, {part}: F1", row["F1"], row["sweep: F1"] - 0.01)
        share = row["groups k"] / row["sweep: groups k"]
        yield Target(f"layers, {part}: groups, of the sweep's", share, 2 / 3, at_most=True)
        yield Target(f"layers, {part}: distinct, of the classes found well", row["distinct"], 0.8)
    rare = table.loc[["muraro", "reuters_rare", "zeisel"]].mean()
    yield Target("layers: F1 of classes under 1%", rare["rare F1"], rare["sweep: rare F1"])


def noise(seeds: range) -> Iterator[Target]:
    def draws(seed: int) -> Iterator[tuple[str, Any]]:
        rng = np.random.default_rng(seed)
        for n in (60, 300, 2000):
            for d in (2, 3, 5, 10, 50):
                yield "Gaussian", rng.normal(size=(n, d))
                yield "uniform", rng.random((n, d))
                links = kneighbors_graph(rng.normal(size=(n, d)), 15)
                yield "neighbour graph", sparse.csr_array(links.maximum(links.T))
                yield "long Gaussian", rng.normal(size=(n, d)) / np.arange(1, d + 1)
            for degree in (5, 10, 15):
                yield "random graph", nx.gnm_random_graph(n, n * degree // 2, seed)

    def judged(data: Any, seed: int) -> Row:
        found = find(data, None, seed)
        distinct = any(group.distinct for group in found.hierarchy.groups)
        return {"one group": found.k == 1, "nothing distinct": not distinct}

    rows = [{"kind": kind, **judged(data, seed)} for seed in seeds for kind, data in draws(seed)]
    rates = pd.DataFrame(rows).groupby("kind").mean()
    show("noise", rates)
    for kind, row in rates.drop("long Gaussian").iterrows():
        yield Target(f"noise, {kind}: one group, and nothing distinct", row.min(), 0.95)

    whole = []
    for seed in seeds:
        rng, labels = np.random.default_rng(seed), np.repeat(np.arange(4), [100, 300, 600, 1500])
        for d in (2, 5, 20, 100):
            points = rng.normal(size=(2500, d))
            points[:, :2] += 10 * np.column_stack(np.divmod(labels, 2))
            listed = find(points, None, seed).hierarchy.groups
            parts = [labels[group.members] for group in listed if group.distinct]
            split = {
                p[0] for p in parts if (p == p[0]).all() and len(p) < 0.9 * np.sum(labels == p[0])
            }
            whole.append(1 - len(split) / 4)
    yield Target("a cloud among others: no part is distinct", np.mean(whole), 0.9)
