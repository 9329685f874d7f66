"""How much noise a run gets, and the draws of each trial."""

import math

import numpy as np

from hoc_dist.kernels.nn_chain import PairNoise, add_noise
from hoc_dist.kernels.slink import lower_nearest
from hoc_dist.network import Network
from hoc_dist.settings import Settings, metric_name
from hoc_dist.trials.condensed import BAND, Rows, bands, read_only, rows_of
from hoc_dist.trials.euclidean import nearest_distances
from hoc_dist.trials.metrics import Metric, distinct_rows, facts


def noise_scale(network: Network, settings: Settings) -> float:
    """Noise times its unit, before any division by the root of the dimension.

    A node's spacing is its least positive distance: in a graph its shortest link, and if directed
    an outgoing one. Copies of a point each count, and nodes with no such distance do not. The
    result is 0 if all nodes are equal. It costs less than a trial, in O(n) extra memory.
    """
    if settings.noise == 0:
        return 0.0
    if settings.noise_unit == "absolute" and network.points is not None:
        return settings.noise if (network.points != network.points[0]).any() else 0.0
    nearest = _nearest(network, metric_name(settings.metric))
    nearest = np.sort(nearest[np.isfinite(nearest)])
    if not len(nearest):
        return 0.0
    median = (nearest[(len(nearest) - 1) // 2] + nearest[len(nearest) // 2]) / 2
    unit = {"spacing": median, "min-distance": nearest[0], "absolute": 1.0}
    return settings.noise * float(unit[settings.noise_unit])


def _nearest(network: Network, metric: str) -> np.ndarray:
    """Each node's least positive distance; infinite if it has none."""
    n = network.n
    if network.points is not None:
        first = distinct_rows(network.points)
        if metric == "euclidean":
            nearest = nearest_distances(network.points[first])
        else:
            rows = Metric(network, metric, network.points, first).rows
            nearest = _nearest_in_rows(len(first), rows, facts(metric).same_within)
        return np.repeat(nearest, np.diff(first, append=n))
    if network.edges is not None:
        source, target, distance = network.edges
        nearest = np.full(n, np.inf)
        for end in (source,) if network.directed else (source, target):
            np.minimum.at(nearest, end, np.where(distance > 0, distance, np.inf))
        return nearest
    assert network.matrix is not None
    if network.directed:
        return np.array([row.min(where=row > 0, initial=np.inf) for row in network.matrix])
    return _nearest_in_rows(n, rows_of(n, network.matrix), 0.0)


def _nearest_in_rows(n: int, rows: Rows, floor: float) -> np.ndarray:
    nearest = np.full(n, np.inf)
    for first, stop in bands(n):
        lower_nearest(read_only(rows(first, stop)), first, stop, floor, nearest)
    return nearest


def generator(seed: int, index: int) -> np.random.Generator:
    """The only source of a trial's randomness."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(index),)))


def move_points(points: np.ndarray, settings: Settings, index: int, scale: float) -> np.ndarray:
    """Euclidean points with the noise of one trial."""
    if scale == 0:
        return points
    rng = generator(settings.seed, index)
    if settings.noise_shape == "uniform":
        return points + scale * rng.random(points.shape)
    if settings.noise_unit == "spacing":
        scale /= math.sqrt(points.shape[1])
    return points + scale * rng.standard_normal(points.shape)


def pair_noise(settings: Settings, index: int, scale: float) -> PairNoise:
    """The noise of one trial on dissimilarities."""
    key, second_key = generator(settings.seed, index).integers(2**62, size=2).tolist()
    return PairNoise(float(scale), settings.noise_shape == "uniform", key, second_key)


def dither(values: np.ndarray, noise: PairNoise, start: int = 0) -> np.ndarray:
    """A dithered copy of the dissimilarities numbered from `start`."""
    copy = np.array(values, np.float64, order="C")
    if noise.scale:
        flat = copy.reshape(-1)
        for at in range(0, len(flat), BAND):
            part = flat[at : at + BAND]
            add_noise(part, np.arange(start + at, start + at + len(part), dtype=np.int64), noise)
    return copy
