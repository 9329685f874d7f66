"""Distances between points under SciPy's metrics, a few rows at a time."""

from collections.abc import Callable, Hashable

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.kernels.simd import LANES
from hoc_dist.kernels.squared_distances import square_distances, to_panels
from hoc_dist.network import Network
from hoc_dist.settings import metric_name
from hoc_dist.trials.condensed import pair_at, row_start, upper

# Metrics that follow from the squared distance between points as `_embed` places them.
EUCLIDEAN_LIKE: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "euclidean": np.sqrt,
    "minkowski": np.sqrt,  # SciPy's default power is 2
    "seuclidean": np.sqrt,
    "mahalanobis": np.sqrt,
    "sqeuclidean": lambda squares: squares,
    "cosine": lambda squares: squares / 2,
    "correlation": lambda squares: squares / 2,
}


def node_id(network: Network, node: int) -> Hashable:
    return network.ids[network.rows[node]]


def distinct_rows(points: np.ndarray) -> np.ndarray:
    """The first row of each run of identical rows."""
    return np.flatnonzero(np.append(True, (points[1:] != points[:-1]).any(axis=1)))


class Metric:
    """The distances among rows `first` of `points`. A metric that is fitted sees all the rows."""

    def __init__(self, network: Network, metric: str, points: np.ndarray, first: np.ndarray):
        self._network, self._first = network, first
        self._name = metric_name(metric)
        self._panels = None
        if self._name in EUCLIDEAN_LIKE and len(first) > 1:
            self._points = np.ascontiguousarray(_embed(points, self._name)[first])
            self._panels = to_panels(self._points)
        else:
            self._points = points[first]

    def _block(self, first: int, stop: int) -> np.ndarray:
        """The distances from points first..stop-1 to all from `first` on."""
        points = self._points
        n, d = points.shape
        if n == 1:
            return np.zeros((1, 1))
        if self._panels is None:
            from scipy.spatial.distance import cdist

            return cdist(points[first:stop], points[first:], self._name)
        skipped, lane = divmod(first, LANES)
        panels = self._panels[skipped * d :]
        squares = np.empty((stop - first, len(panels) // d * LANES))
        square_distances(points[first:stop], panels, squares)
        return EUCLIDEAN_LIKE[self._name](squares[:, lane : lane + n - first])

    def rows(self, first: int, stop: int) -> np.ndarray:
        """Rows first..stop-1 of the condensed distances."""
        with np.errstate(all="ignore"):
            values = upper(self._block(first, stop))
        if self._name == "jensenshannon":
            # Rounding can put the divergence of proportional rows below 0, and its root is NaN.
            values[np.isnan(values)] = 0.0
        if len(values) and not 0 <= values.min() <= values.max() < np.inf:
            place = int(np.argmin(np.isfinite(values) & (values >= 0)))
            n = len(self._first)
            a, b = (
                node_id(self._network, self._first[node])
                for node in pair_at(n, row_start(n, first) + place)
            )
            raise InputError(
                f"the {self._name} distance between rows {a!r} and {b!r} is {values[place]:g}: "
                "remove one of them or choose another --metric"
            )
        return values


def _embed(points: np.ndarray, metric: str) -> np.ndarray:
    if metric == "mahalanobis":
        return _whiten(points)
    with np.errstate(all="ignore"):  # `Metric.rows` names any distance that is undefined
        if metric == "seuclidean":
            centred = points - points.mean(axis=0)
            return centred / centred.std(axis=0, ddof=1)
        if metric == "correlation":
            points = points - points.mean(axis=1, keepdims=True)
        if metric in ("cosine", "correlation"):
            points = points / np.abs(points).max(axis=1, keepdims=True)
            return points / np.sqrt((points * points).sum(axis=1, keepdims=True))
    return points


def _whiten(points: np.ndarray) -> np.ndarray:
    """Coordinates with unit covariance, by Gram-Schmidt: LAPACK's last bits vary by build."""
    columns = np.ascontiguousarray((points - points.mean(axis=0)).T)
    before = (columns * columns).sum(axis=1)
    for k, column in enumerate(columns):
        left = (column * column).sum()
        if not left > 1e-20 * before[k] or len(points) <= len(columns):
            raise InputError(
                f"the mahalanobis distance is undefined, because feature {k + 1} is constant or "
                "follows from the others, or rows are too few: use --pca or another --metric"
            )
        column /= np.sqrt(left)
        columns[k + 1 :] -= (columns[k + 1 :] * column).sum(axis=1, keepdims=True) * column
    return np.ascontiguousarray(columns.T) * np.sqrt(len(points) - 1)
