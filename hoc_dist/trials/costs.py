"""What a trial will cost, from the shape of its input."""

import math
from typing import NamedTuple

import numpy as np

from hoc_dist.network import Network
from hoc_dist.settings import Settings
from hoc_dist.trials.condensed import BAND, row_start
from hoc_dist.trials.graphs import has_gaps
from hoc_dist.trials.metrics import EUCLIDEAN_LIKE, metric_name
from hoc_dist.trials.pairwise import chain_bytes
from hoc_dist.trials.trial import from_points, keeps_distances

_NS = 1e-9


class Cost(NamedTuple):
    """Rough times on one core, and an upper estimate of memory."""

    seconds: float  # of each trial, leaving out what trials share
    memory: int  # peak bytes of a `Trials`, beyond the network


def cost(network: Network, settings: Settings) -> Cost:
    """Estimate the cost of trials without running or compiling anything.

    It depends on the settings, the network's shape and a matrix's number of links. A user's
    function is assumed to take quadratic time and to make two copies of what it is given.
    """
    if network.kind in ("cut-metric", "dendrograms"):
        return Cost(0.0, 0)
    n = network.n
    pairs = row_start(n, n)
    parts = [Cost(6e-4 + 150 * _NS * n, 2**20 + 200 * n + 40 * min(n * n, BAND))]
    if network.points is not None:
        parts += _of_points(network, network.points.shape[1], settings)
    elif settings.method != "single":
        parts += _of_paths(network)
    if network.edges is not None and settings.method == "single":
        links = len(network.edges.distance)
        parts.append(Cost(80 * _NS * links, (120 if settings.perturbation else 48) * links))
    elif network.points is None:
        if settings.perturbation:
            parts.append(Cost(40 * _NS * pairs, 36 * n * n))
        if not network.directed:
            parts += _of_distances(n, settings.method)
    if network.directed:
        parts.append(Cost(30 * _NS * n * n, (9 if network.edges is not None else 22) * n * n))
    if callable(settings.method):
        parts.append(Cost(60 * _NS * pairs, 44 * n * n))
    seconds, memory = map(sum, zip(*parts, strict=True))
    return Cost(seconds, int(memory))


def _of_points(network: Network, d: int, settings: Settings) -> list[Cost]:
    n, method, metric = network.n, settings.method, metric_name(settings.metric)
    pairs = row_start(n, n)
    parts = [Cost(15 * _NS * n * d, 24 * n * d)]
    if metric != "euclidean" or not from_points(method, network):
        seconds = (6 + (0.1 if metric in EUCLIDEAN_LIKE else 0.7) * d) * _NS * pairs
        kept = method != "single" or keeps_distances(n, d)
        memory = 8 * pairs * kept + (24 * n + 200) * d
        once = kept and metric != "euclidean" and not settings.perturbation
        parts.append(Cost(0.0 if once else seconds, memory))
        parts += _of_distances(n, method)
    elif method in ("ward", "single"):
        # A search meets a number of points that grows with the dimension, until it meets all.
        met = min(n, 40 << min(d, 32))
        seconds = n * (70 * math.log2(n + 1) + 80 * d + 0.07 * met * (d + 4)) * _NS
        parts.append(Cost(seconds, (56 * n + 600) * d + 100 * n))
    else:
        parts.append(Cost((4 + 0.2 * d) * _NS * pairs, chain_bytes(n)))
    return parts


def _of_distances(n: int, method: object) -> list[Cost]:
    if callable(method):
        return []
    return [Cost(14 * _NS * row_start(n, n), 0 if method == "single" else chain_bytes(n))]


def _of_paths(network: Network) -> list[Cost]:
    n, matrix = network.n, network.matrix
    if network.edges is not None:
        links = len(network.edges.distance)
    elif matrix is not None and has_gaps(matrix):
        flat = matrix.reshape(-1)
        links = sum(
            int(np.isfinite(flat[at : at + BAND]).sum()) for at in range(0, len(flat), BAND)
        )
    else:
        return []
    return [Cost(0.0, (8 if network.directed else 4) * n * n + 100 * links)]
