"""Main groups against known ones: points, embeddings and graphs, and data with no groups."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks import datasets, scores
from benchmarks.quality import peers
from benchmarks.quality.common import Row, Target, ari, find, show, summarised
from benchmarks.quality.common import means as _means

TOLD, OWN = "auto, told", "auto"
DOUBTS = "confidence", "k-means' margin", "a mixture's posterior"
WELL = 0.7  # the ARI from which a set counts as clustered well


def _auroc(labels: np.ndarray, confidence: np.ndarray, truth: np.ndarray) -> float:
    scored = truth.any(axis=1)
    wrong = scores.misplaced(labels[scored], truth[scored])
    return roc_auc_score(wrong, -confidence[scored]) if wrong.any() else np.nan


def _ours(data: Any, truth: np.ndarray, seed: int, **keywords: Any) -> Row:
    own, k = find(data, None, seed, **keywords), truth.shape[1]
    told = own.run.groups(k)
    row = {"true k": k, "own k": own.k, TOLD: ari(told.labels, truth), OWN: ari(own.labels, truth)}
    row["structured"] = float(own.structured)
    if not isinstance(data, nx.Graph):
        doubts = (told.labels, told.confidence), peers.k_means(data, k, seed)
        for name, found in zip(DOUBTS, (*doubts, peers.mixture(data, k, seed)), strict=True):
            row[name] = _auroc(*found, truth)
    return row


def _doubts(kind: str, means: pd.DataFrame) -> Iterator[Target]:
    auroc = means[list(DOUBTS)].mean()
    yield Target(f"{kind}: AUROC of confidence", auroc.iloc[0], auroc.iloc[1:].max())
    well = means.loc[means[TOLD] >= WELL, "structured"]
    yield Target(f"{kind}: structured, of those clustered well", well.mean(), 0.9)


def battery(seeds: range) -> Iterator[Target]:
    def measure(name: str, seed: int) -> Row:
        points, truth = datasets.battery(name)
        k = truth.shape[1]
        return _ours(points, truth, seed) | {
            "Ward, told": ari(find(points, k, seed, method="ward").labels, truth),
            "Genie, told": ari(peers.genie(points, k), truth),
            "spectral, told": ari(peers.spectral(points, k, seed), truth),
            "HDBSCAN": ari(peers.hdbscan(points), truth),
        }

    means = _means(datasets.names("battery"), seeds, measure)
    aside = np.arange(len(means)) % 3 == 2
    parts = {"all": means, "tuned on": means[~aside], "set aside": means[aside]}
    summary = pd.DataFrame({name: part.mean() for name, part in parts.items()}).T
    show("battery: ARI, and AUROC of doubts", pd.concat([means, summary]))
    for name, row in summary.iterrows():
        yield Target(f"battery, {name}: ARI at the true k", row[TOLD], 0.74)
        yield Target(f"battery, {name}: ARI at its own k", row[OWN], row["HDBSCAN"] + 0.05)
    yield from _doubts("battery", means)


def _beside_leiden(data: Any, truth: np.ndarray, seed: int, metric: str = "euclidean") -> Row:
    graph = peers.leiden_graph(data, metric)
    return _ours(data, truth, seed, metric=metric) | {
        "Leiden, told": ari(peers.leiden_at(graph, truth.shape[1], seed), truth),
        "Leiden": ari(peers.leiden(graph, seed), truth),
    }


def embeddings(seeds: range) -> Iterator[Target]:
    def measure(name: str, seed: int) -> Row:
        metric = "cosine" if name == "stackoverflow" else "euclidean"
        return _beside_leiden(*datasets.embedding(name), seed, metric)

    means = _means(datasets.EMBEDDINGS, seeds, measure)
    mean = summarised("embeddings: ARI, and AUROC of doubts", means).loc["all"]
    yield Target("embeddings: ARI at the true k", mean[TOLD], mean["Leiden, told"] + 0.02)
    lead = (means[TOLD] - means["Leiden, told"]).min()
    yield Target("embeddings: the least lead at the true k", lead, -0.05)
    yield Target("embeddings: ARI at its own k", mean[OWN], mean["Leiden"] + 0.02)
    yield from _doubts("embeddings", means)


def graphs(seeds: range) -> Iterator[Target]:
    def measure(name: str, seed: int) -> Row:
        return _beside_leiden(*datasets.community_graph(name), seed)

    means = _means(datasets.names("graphs"), seeds, measure)
    mean = summarised("graphs: ARI", means).loc["all"]
    yield Target("graphs: ARI at the true k", mean[TOLD], mean["Leiden, told"])
    yield Target("graphs: ARI at its own k", mean[OWN], mean["Leiden"])
