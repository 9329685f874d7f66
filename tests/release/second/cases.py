"""The runs that were recorded with the second release, which added `graph`, `auto` and reuse.

Only public names are used here, so that the same code runs on the release and on later commits.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import hoc_dist
from tests.release import cases as first

HERE = Path(__file__).parent
COMMANDS = (*first.COMMANDS, "place", "tiles")
N = 120  # enough for `auto` to choose a graph
KINDS = np.arange(N) % 3
NAME = "première"  # of the group that holds the nodes of kind 0


def scattered(n, d):
    """Values from 0 to 1, from integers alone, so that no random stream matters."""
    steps = np.arange(1, n * d + 1, dtype=np.int64).reshape(n, d)
    return (steps * steps % 1_000_003 * steps % 1_000_003 * 7919 % 4093) / 4096


def points(n=N, d=8):
    """Three clusters that lie well apart; row i is of kind i % 3."""
    return scattered(n, d) + 3.0 * np.eye(3, d)[np.arange(n) % 3]


def words():
    """Sparse counts: each kind draws on its own third of the features."""
    counts = np.floor(4 * scattered(N, 60) ** 3) * (np.arange(60) // 20 == KINDS[:, None])
    counts[:, 0] += 1
    return sparse.csr_array(counts)


def edges():
    """Three communities, joined by a few weak links."""
    drawn = scattered(N, N)
    low, high = np.nonzero(np.triu(drawn < np.where(KINDS[:, None] == KINDS, 0.4, 0.004), 1))
    ring = [(i, (i + 1) % N, 0.125) for i in range(N)]  # first, so that node i is row i
    links = zip(low.tolist(), high.tolist(), (1 + drawn[high, low]).tolist(), strict=True)
    return [*ring, *(link for link in links if link[1] - link[0] not in (1, N - 1))]


def cells():
    import anndata

    obs = pd.DataFrame({"type": pd.Categorical(np.array(["B", "T", "NK"])[KINDS])})
    obs.index = [f"cell-{i}" for i in range(N)]
    adata = anndata.AnnData(sparse.csr_matrix(words(), dtype=np.float32), obs=obs)
    adata.obsm["X_pca"] = points().astype(np.float32)
    adata.obsm["X_umap"] = points()[:, :2].astype(np.float32)
    adata.varm["PCs"] = scattered(60, 8)
    return adata


def table():
    frame = pd.DataFrame(points(), [f"p{i}" for i in range(N)], list("abcdefgh"))
    return frame.assign(colour=np.array(["red", "green", "blue"])[KINDS])


# Each input, and the keywords that read it.
INPUTS = {
    "points": (table, {"standardize": True, "ignore": ["colour"]}),
    "edges": (edges, {"kind": "edges", "weights": "strength"}),
    "cells": (cells, {}),
}
STORES = [f"{method}-{name}" for method in ("graph", "auto") for name in INPUTS]


def build(name, **more):
    method, _, kind = name.partition("-")
    data, reading = INPUTS[kind]
    return hoc_dist.cluster(data(), **{"method": method, "trials": 6, **reading, **more})


FEW = {"trials": 4}
SETTINGS = {
    "defaults": (points, {}),
    "narrow": (lambda: points(200, 2), FEW),
    "float32": (lambda: points(200, 40).astype(np.float32) / 3, FEW),
    "copies": (lambda: points()[np.arange(300) % N], FEW),
    "no noise": (points, {"noise": 0}),
    "uniform": (points, {**FEW, "noise_shape": "uniform", "noise": 1, "seed": 3}),
    "neighbours": (points, {**FEW, "neighbours": 50}),
    "pca": (points, {**FEW, "pca": 3, "standardize": True}),
    **{m: (points, {**FEW, "metric": m}) for m in ("cosine", "correlation", "cityblock")},
    **{
        f"sparse, {m}": (words, {**FEW, "kind": "points", "metric": m})
        for m in ("euclidean", "cosine", "jaccard")
    },
    "matrix": (lambda: squareform(pdist(points(), "cityblock")), {**FEW, "kind": "matrix"}),
    "strengths": (edges, {**FEW, "kind": "edges", "weights": "strength"}),
    "distances": (edges, {**FEW, "kind": "edges"}),
    "unweighted": (lambda: [link[:2] for link in edges()], {**FEW, "kind": "edges"}),
}


def approximate():
    """A run that is too large for the exact search, and for all of its cut metric to be read."""
    n, d = 40_000, 64
    data = scattered(n, d) + 2 * scattered(200, d)[np.arange(n) % 200]
    return hoc_dist.cluster(data.astype(np.float32), method="graph", trials=1)


def tree_bits(run):
    return first.digest(run.linkage(0).astype("<f8").tobytes())


def output_facts(folder):
    """The JSON keys and the CSV columns of what this release added."""
    data, store = folder / "table.csv", folder / "auto.zarr"
    table().to_csv(data, index_label="name")
    reading = ("--id", "name", "--ignore", "colour", "--trials", 6)
    calls = {
        "run auto": ("run", data, "--out", store, "--method", "auto", *reading),
        "groups DATA": ("groups", data, *reading),
        "groups --name": ("groups", store, "-k", 3, "--name", "0=first"),
        "groups --by-node": ("groups", store, "-k", 3, "--by-node"),
        "place": ("place", store, data, "-k", 3),
        "place --by-node": ("place", store, data, "-k", 3, "--by-node"),
        "tiles": ("tiles", store),
    }
    for name, args in calls.items():
        if "--by-node" not in args:
            printed = first.command(*args, "--format", "json", "-q")
            yield from first.keys(f"JSON of {name}", json.loads(printed))
        header = first.command(*args, "--format", "csv", "-q").partition("\n")[0]
        yield from (f"CSV of {name}: {c} is column {i}" for i, c in enumerate(header.split(",")))
    groups, adata = hoc_dist.find_groups(cells(), 3, trials=6), cells()
    groups.annotate(adata)
    yield from (f"groups.describe(): {column}" for column in groups.describe())
    yield from (f"groups.to_frame(by_node): {column}" for column in groups.to_frame(by_node=True))
    for part in ("obs", "obsm", "uns"):
        yield from (f"groups.annotate(): {part}.{key}" for key in getattr(adata, part))


def interface(folder):
    return sorted({*first.interface(folder), *first.flag_facts(COMMANDS), *output_facts(folder)})
