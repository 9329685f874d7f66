"""Data with known groups. The files are public data, credited in ../shared/data/SOURCES.md.

Each loader returns the data and its truth: a boolean (nodes, groups) array.
"""

import os
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

DATA = Path(os.environ.get("HOC_DIST_SHARED", Path(__file__).parents[2] / "shared")) / "data"


def one_hot(labels: np.ndarray) -> np.ndarray:
    """The boolean (nodes, groups) array of a partition."""
    return np.asarray(labels)[:, None] == np.unique(labels)


def standardized(points: np.ndarray) -> np.ndarray:
    return (points - points.mean(axis=0)) / points.std(axis=0)


def principal_components(points: np.ndarray, count: int) -> np.ndarray:
    centred = points - points.mean(axis=0)
    _, axes = np.linalg.eigh(centred.T @ centred)
    return centred @ axes[:, : -count - 1 : -1]


@cache
def mnist() -> tuple[np.ndarray, np.ndarray]:
    """All 10,000 test images at 20 principal components."""
    with np.load(DATA / "mnist_test.npz") as file:
        return principal_components(file["images"].astype(float), 20), one_hot(file["labels"])


def mnist_draw(digits: tuple[int, ...], each: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """A random `each` images of each digit, from `mnist`."""
    points, truth = mnist()
    rng = np.random.default_rng(seed)
    rows = np.concatenate([rng.choice(np.flatnonzero(truth[:, d]), each, False) for d in digits])
    return points[rows], truth[np.ix_(rows, digits)]


def shapes(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Points in the plane: twodiamonds, wingnut, aggregation, s2 or birch1."""
    table = pd.read_csv(DATA / (f"{name}.csv.gz" if name == "birch1" else f"{name}.csv"))
    return table[["x", "y"]].to_numpy(float), one_hot(table["label"].to_numpy())


def multilabel(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Standardised points that may have several labels: scene or emotions."""
    table = pd.read_csv(DATA / (f"{name}.csv.gz" if name == "scene" else f"{name}.csv"))
    is_label = table.columns.str.startswith("label_")
    return standardized(table.loc[:, ~is_label].to_numpy(float)), table.loc[:, is_label].values > 0


def karate() -> tuple[nx.Graph, np.ndarray]:
    """Zachary's karate club, whose weights are strengths, and the two clubs it split into."""
    graph = nx.karate_club_graph()
    return graph, one_hot(np.array([graph.nodes[node]["club"] for node in graph]))


def planted(
    seed: int,
    nodes: int = 600,
    groups: int = 6,
    in_two: float = 0.15,
    degree: int = 16,
    random: float = 0.2,
) -> tuple[nx.Graph, np.ndarray]:
    """A graph of equal communities, with the part `in_two` of its nodes in a second one.

    The part `random` of the edges join any two nodes. Each other edge joins two members of a
    community picked at random.
    """
    rng = np.random.default_rng(seed)
    first = rng.permutation(nodes) % groups
    truth = one_hot(first)
    twice = rng.choice(nodes, round(in_two * nodes), replace=False)
    truth[twice, (first[twice] + rng.integers(1, groups, len(twice))) % groups] = True
    members = [np.flatnonzero(column) for column in truth.T]
    edges: set[tuple[int, ...]] = set()
    while len(edges) < nodes * degree // 2:
        among = nodes if rng.random() < random else members[rng.integers(groups)]
        edges.add(tuple(sorted(rng.choice(among, 2, replace=False).tolist())))
    graph = nx.empty_graph(nodes)
    graph.add_edges_from(sorted(edges), weight=1.0)
    return graph, truth


def blobs(seed: int, sizes: tuple[int, ...] = (300, 100, 30, 10)) -> tuple[np.ndarray, np.ndarray]:
    """Gaussian clouds in the plane, with centres on a grid 15 standard deviations wide."""
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.arange(len(sizes)), sizes)
    centres = 15.0 * np.column_stack(np.divmod(labels, int(np.ceil(np.sqrt(len(sizes))))))
    return centres + rng.standard_normal(centres.shape), one_hot(labels)


def lfr(
    seed: int, degree: int, mixing: float, in_two: float, nodes: int = 2000
) -> tuple[nx.Graph, np.ndarray]:
    """Overlapping communities after Lancichinetti and Fortunato, of 40 to 200 nodes each.

    Degrees and sizes follow power laws. The part `mixing` of each node's edges go anywhere, and
    the rest are divided equally among its communities. The part `in_two` of the nodes have two.
    """
    rng = np.random.default_rng(seed)
    sizes = 40 * 5 ** rng.random(nodes)
    sizes = sizes[np.cumsum(sizes) <= nodes * (1 + in_two)]
    odds = sizes / sizes.sum()
    truth = np.zeros((nodes, len(sizes)), bool)
    for node in range(nodes):
        truth[node, rng.choice(len(sizes), 1 + (node < in_two * nodes), False, odds)] = True
    degrees = 1 / rng.uniform(1 / 5, 1, nodes)
    degrees *= degree / degrees.mean()
    inside = (1 - mixing) * degrees / truth.sum(axis=1)
    graph = nx.empty_graph(nodes)
    for wanted in [mixing * degrees, *(inside * column for column in truth.T)]:
        ends = np.repeat(np.arange(nodes), (wanted + rng.random(nodes)).astype(int))
        pairs = rng.permutation(ends)[: len(ends) // 2 * 2].reshape(-1, 2)
        graph.add_edges_from(pairs[pairs[:, 0] != pairs[:, 1]].tolist(), weight=1.0)
    return graph, truth


def names(folder: str) -> list[str]:
    """The sets in `battery` or `graphs`, in alphabetical order."""
    return sorted(path.stem for path in (DATA / folder).glob("*.npz"))


def battery(name: str) -> tuple[np.ndarray, np.ndarray]:
    """One of Gagolewski's sets. Points of noise are in no group."""
    with np.load(DATA / "battery" / f"{name}.npz") as file:
        labels = file["labels"]
        return file["points"].astype(float), labels[:, None] == np.unique(labels[labels > 0])


def community_graph(name: str) -> tuple[nx.Graph, np.ndarray]:
    """A real graph with known communities."""
    with np.load(DATA / "graphs" / f"{name}.npz") as file:
        graph = nx.empty_graph(len(file["labels"]))
        graph.add_edges_from(file["edges"].tolist(), weight=1.0)
        return graph, one_hot(file["labels"])


EMBEDDINGS = ["cells_bladder", "cells_pbmc", "mnist", "stackoverflow"]


def embedding(name: str) -> tuple[np.ndarray, np.ndarray]:
    """One of `EMBEDDINGS`. The vectors of stackoverflow are meant for the cosine."""
    if name == "stackoverflow":
        table = pd.read_parquet(DATA / "stackoverflow.parquet")
        return np.stack(table["embedding"]).astype(float), one_hot(table["label"].to_numpy())
    with np.load(DATA / ("mnist_test.npz" if name == "mnist" else f"{name}.npz")) as file:
        if name == "mnist":
            return principal_components(file["images"].astype(float), 50), one_hot(file["labels"])
        return file["points"].astype(float), one_hot(file["labels"])


class Labelled(NamedTuple):
    """A set of `labelled/`: points or a sparse matrix of strengths, and what is known of it."""

    data: Any
    metric: str
    classes: list[np.ndarray]  # fine, and then coarse if there are such; -1 is not scored
    members: np.ndarray | None  # boolean (nodes, groups), where groups overlap


@cache
def labelled(name: str) -> Labelled:
    """One of `labelled/layers` or `labelled/overlap`, or of `EMBEDDINGS`."""
    if name in EMBEDDINGS:
        points, truth = embedding(name)
        metric = "cosine" if name == "stackoverflow" else "euclidean"
        return Labelled(points, metric, [truth.argmax(axis=1)], None)
    with np.load(next((DATA / "labelled").glob(f"*/{name}.npz"))) as file:
        classes = [file[key].astype(int) for key in ("labels", "coarse") if key in file]
        members = file["members"] > 0 if "members" in file else None
        if "points" in file:
            return Labelled(file["points"].astype(float), str(file["metric"]), classes, members)
        weights = file["weights"] if "weights" in file else np.ones(len(file["edges"]))
        links = sparse.csr_array((weights.astype(float), file["edges"].T), (len(classes[0]),) * 2)
        return Labelled(links + links.T, "euclidean", classes, members)
