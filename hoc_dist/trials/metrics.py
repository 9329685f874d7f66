"""Distances between points under SciPy's metrics, a few rows at a time."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.network import Network
from hoc_dist.trials.condensed import pair_at, row_start, upper

_SHORT_NAMES = {
    "euclidean": ("euclid", "eu", "e"),
    "chebyshev": ("chebychev", "cheby", "cheb", "ch"),
    "cityblock": ("cblock", "cb", "c"),
    "correlation": ("co",),
    "cosine": ("cos",),
    "hamming": ("matching", "hamm", "ha", "h"),
    "jaccard": ("jacc", "ja", "j"),
    "jensenshannon": ("js",),
    "mahalanobis": ("mahal", "mah"),
    "minkowski": ("mi", "m", "pnorm"),
    "seuclidean": ("se", "s"),
    "sqeuclidean": ("sqe", "sqeuclid"),
}
_FULL_NAMES = {short: name for name, shorts in _SHORT_NAMES.items() for short in shorts}


def metric_name(metric: str) -> str:
    """The full name of a metric, which SciPy also knows by short ones and in any case."""
    return _FULL_NAMES.get(metric.lower(), metric.lower())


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
        self._points = points[first]
        self._options: dict[str, Any] = {}
        if len(first) > 1 and self._name == "seuclidean":
            self._options["V"] = points.var(axis=0, ddof=1)
        if len(first) > 1 and self._name == "mahalanobis":
            # Equal to Euclidean distance after whitening, which costs d a pair and not d squared.
            self._points, self._name = whiten(points)[first], "euclidean"

    def rows(self, first: int, stop: int) -> np.ndarray:
        """Rows first..stop-1 of the condensed distances."""
        from scipy.spatial.distance import cdist

        with np.errstate(all="ignore"):
            block = cdist(
                self._points[first:stop], self._points[first:], self._name, **self._options
            )
        values = upper(block)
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


def whiten(points: np.ndarray) -> np.ndarray:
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
