"""What users run today on embeddings and graphs: PyNNDescent, UMAP's weights and igraph's Leiden.

`python -m benchmarks.peers_graph FILE METRIC LABELS.npy` prints the seconds of each step as JSON.
Imports, compilation and reading the file are not timed.
"""

import json
import random
import sys
import time

import igraph
import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.peers import CORES
from hoc_dist.settings import NEIGHBOURS


def umap_graph(points: np.ndarray, metric: str) -> tuple[sparse.coo_array, np.ndarray]:
    """Each link once, and the neighbour lists, which start with the point itself."""
    from pynndescent import NNDescent
    from umap.umap_ import fuzzy_simplicial_set

    index = NNDescent(points, metric=metric, n_neighbors=NEIGHBOURS, n_jobs=CORES, random_state=0)
    found, distances = index.neighbor_graph
    graph = fuzzy_simplicial_set(
        points, NEIGHBOURS, np.random.RandomState(0), metric, knn_indices=found, knn_dists=distances
    )[0]
    return sparse.triu(graph).tocoo(), found


def read_edges(path: str) -> np.ndarray:
    return np.load(path)["edges"] if path.endswith(".npz") else pd.read_csv(path).to_numpy()


def measure(path: str, metric: str) -> tuple[dict[str, float], np.ndarray]:
    weights, seconds = None, {"neighbours": 0.0}
    if path.endswith(".npy"):
        points = np.load(path)
        umap_graph(points[:5000], metric)
        began = time.perf_counter()
        links, _ = umap_graph(points, metric)
        seconds["neighbours"] = time.perf_counter() - began
        n, ends, weights = len(points), np.column_stack([links.row, links.col]), links.data
    else:
        ends = read_edges(path)
        n = int(ends.max()) + 1
    began = time.perf_counter()
    graph = igraph.Graph(n, ends)
    seconds["graph"] = time.perf_counter() - began
    random.seed(0)  # igraph draws from it
    began = time.perf_counter()
    found = graph.community_leiden("modularity", weights=weights, n_iterations=2)
    seconds["leiden"] = time.perf_counter() - began
    return seconds, np.array(found.membership)


if __name__ == "__main__":
    seconds, labels = measure(*sys.argv[1:3])
    np.save(sys.argv[3], labels)
    print(json.dumps(seconds))
