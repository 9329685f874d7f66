"""Signs that the trials of a linkage do not mean what the user thinks."""

import math

import numpy as np

from hoc_dist.network import Network
from hoc_dist.settings import Settings, metric_name
from hoc_dist.trials.condensed import row_start
from hoc_dist.trials.dithering import Dithering
from hoc_dist.trials.metrics import Metric, distinct_rows, node_id
from hoc_dist.trials.paths import has_gaps, links_of
from hoc_dist.wording import count

SAMPLE = 256  # nodes whose distances stand for all


def swamping(network: Network, settings: Settings, scale: float) -> str | None:
    """Warn if noise moves a distance by more than the distances differ from each other."""
    if scale == 0 or settings.perturbation is not None:
        return None
    distances = _some_distances(network, settings)
    distances = distances[np.isfinite(distances)]
    if len(distances) < 3 or np.ptp(distances) <= 1e-9 * distances.max():
        return None  # among equal distances, noise only breaks ties
    deviation = float(distances.std())
    if network.edges is not None and settings.method != "single":
        deviation = max(deviation, float(np.median(distances)))  # paths differ by whole edges
    moved = scale / math.sqrt(12) if settings.noise_shape == "uniform" else scale
    if network.points is not None and metric_name(settings.metric) == "euclidean":
        moved *= math.sqrt(2)  # both ends move
        if settings.noise_unit == "spacing" and settings.noise_shape == "gaussian":
            moved /= math.sqrt(network.points.shape[1])
    if moved <= deviation:
        return None
    other = "" if network.directed else ", or --method graph"
    return (
        f"the noise moves a distance by about {moved:.2g}, but the distances differ by only about "
        f"{deviation:.2g}, so the result may be mostly chance: "
        f"try --noise {settings.noise * deviation / (4 * moved):.1g}{other}"
    )


def _some_distances(network: Network, settings: Settings) -> np.ndarray:
    if network.points is not None:
        first = distinct_rows(network.points)
        first = first[:: len(first) // SAMPLE + 1]
        return Metric(network, settings.metric, network.points, first).rows(0, len(first))
    if network.edges is not None:
        return network.edges.distance[:: len(network.edges.distance) // SAMPLE**2 + 1]
    assert network.matrix is not None
    nodes = np.arange(0, network.n, network.n // SAMPLE + 1)
    a, b = (nodes[end] for end in np.triu_indices(len(nodes), 1))
    if network.directed:
        return np.append(network.matrix[a, b], network.matrix[b, a])
    return network.matrix[_places(network.n, a, b)]


def shortcuts(network: Network, settings: Settings, data: Dithering) -> str | None:
    """Say if some edges of a graph give way to shorter paths between their ends."""
    if settings.method == "single":
        return None
    edges = network.edges
    if network.matrix is not None and has_gaps(network.matrix):
        edges = links_of(network.n, network.matrix)
    if edges is None:
        return None
    a, b, given = edges
    paths = data.base[a, b] if network.directed else data.base[_places(network.n, a, b)]
    shorter = np.flatnonzero(paths < given * (1 - 1e-9))
    if not len(shorter):
        return None
    worst = shorter[np.argmin(paths[shorter] / given[shorter])]
    whole = len(given) == row_start(network.n, network.n) and not network.directed
    return (
        f"a graph's distances are its shortest paths, and these replace "
        f"{count(len(shorter), 'edge')}: from {node_id(network, a[worst])!r} to "
        f"{node_id(network, b[worst])!r}, {given[worst]:g} becomes {paths[worst]:g}"
        + ("; give --kind matrix to take every pair as it stands" if whole else "")
    )


def _places(n: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Where pairs with a < b lie among condensed distances."""
    a = a.astype(np.int64)
    return a * (2 * n - a - 3) // 2 + b - 1
