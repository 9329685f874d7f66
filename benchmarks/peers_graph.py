"""What users run today on embeddings and graphs: PyNNDescent, UMAP's weights and igraph's Leiden.

Imports, compilation, reading the file and handing the links to igraph are not timed.
"""

import random
import time
from typing import NamedTuple

import igraph
import numpy as np
from pynndescent import NNDescent
from scipy import sparse
from umap.umap_ import fuzzy_simplicial_set

from benchmarks.peers import CORES
from hoc_dist.settings import NEIGHBOURS


class Peer(NamedTuple):
    neighbours: float  # seconds, with their weights
    leiden: float  # seconds of one run
    labels: np.ndarray

    def seconds(self, runs: int = 1) -> float:
        """The neighbours and so many Leiden runs, which the cores share perfectly."""
        return self.neighbours + self.leiden * max(1, runs / CORES)


def search(points: np.ndarray, metric: str) -> tuple[np.ndarray, np.ndarray]:
    """Neighbours and their distances. A list starts with the point itself."""
    index = NNDescent(points, metric=metric, n_neighbors=NEIGHBOURS, n_jobs=CORES, random_state=0)
    return index.neighbor_graph


def links(points: np.ndarray, metric: str) -> sparse.coo_array:
    found, distances = search(points, metric)
    graph = fuzzy_simplicial_set(
        points, NEIGHBOURS, np.random.RandomState(0), metric, knn_indices=found, knn_dists=distances
    )[0]
    return sparse.triu(graph).tocoo()


def of_points(points: np.ndarray, metric: str) -> Peer:
    links(points[:5000], metric)
    began = time.perf_counter()
    found = links(points, metric)
    seconds = time.perf_counter() - began
    peer = of_graph(len(points), np.column_stack([found.row, found.col]), found.data)
    return peer._replace(neighbours=seconds)


def of_graph(n: int, ends: np.ndarray, weights: np.ndarray | None = None) -> Peer:
    graph = igraph.Graph(n, ends)
    random.seed(0)  # igraph draws from it
    began = time.perf_counter()
    found = graph.community_leiden("modularity", weights=weights, n_iterations=2)
    return Peer(0.0, time.perf_counter() - began, np.array(found.membership))
