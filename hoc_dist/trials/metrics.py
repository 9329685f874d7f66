"""SciPy's metrics: what is known of each, and their distances a few rows at a time."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.kernels.simd import LANES
from hoc_dist.kernels.squared_distances import square_distances, to_panels
from hoc_dist.network import Network
from hoc_dist.settings import metric_name
from hoc_dist.trials.condensed import pair_at, row_start, upper


@dataclass(frozen=True)
class Facts:
    """What the trials need to know of a metric. The defaults suit any that is not listed."""

    # Its distance, from the squared Euclidean distance between points as `embed` places them.
    from_squares: Callable[[np.ndarray], np.ndarray] | None = None
    power: int = 0  # of the data's scale that its distances follow; 0 if they have no unit
    angular: bool = False  # it sees only the direction of a row
    fitted: bool = False  # it depends on all the rows, through their variances
    binary: bool = False  # it is defined on 0 and 1 alone
    same_within: float = 0.0  # proportional rows are one node, but rounding parts them this far


_FACTS = {
    "euclidean": Facts(np.sqrt, power=1),
    "minkowski": Facts(np.sqrt, power=1),  # SciPy's default power is 2
    "sqeuclidean": Facts(lambda squares: squares, power=2),
    "seuclidean": Facts(np.sqrt, fitted=True),
    "mahalanobis": Facts(np.sqrt, fitted=True),
    "cosine": Facts(lambda squares: squares / 2, angular=True, same_within=1e-14),
    "correlation": Facts(lambda squares: squares / 2, angular=True, same_within=1e-14),
    "chebyshev": Facts(power=1),
    "cityblock": Facts(power=1),
    "jensenshannon": Facts(same_within=1e-7),
    **dict.fromkeys(
        ("dice", "rogerstanimoto", "russellrao", "sokalsneath", "yule"), Facts(binary=True)
    ),
}


def facts(metric: str) -> Facts:
    return _FACTS.get(metric_name(metric), Facts())


def length_power(metric: str) -> int:
    """The power of a length that the metric's distances are: cosine's are squares."""
    return 2 if facts(metric).angular or facts(metric).power == 2 else 1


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
        self._from_squares = facts(metric).from_squares
        if self._from_squares and len(first) > 1:
            self._points = np.ascontiguousarray(embed(points, self._name)[first])
            self._panels = to_panels(self._points)
        else:
            self._points = points[first]

    def _block(self, first: int, stop: int) -> np.ndarray:
        """The distances from points first..stop-1 to all from `first` on."""
        points = self._points
        n, d = points.shape
        if n == 1:
            return np.zeros((1, 1))
        if self._from_squares is None:
            return scipy_distances(points[first:stop], points[first:], self._name)
        skipped, lane = divmod(first, LANES)
        panels = self._panels[skipped * d :]
        squares = np.empty((stop - first, len(panels) // d * LANES))
        square_distances(points[first:stop], panels, squares)
        return self._from_squares(squares[:, lane : lane + n - first])

    def rows(self, first: int, stop: int) -> np.ndarray:
        """Rows first..stop-1 of the condensed distances."""
        with np.errstate(all="ignore"):
            values = upper(self._block(first, stop))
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


def scipy_distances(some: np.ndarray, others: np.ndarray, metric: str) -> np.ndarray:
    from scipy.spatial.distance import cdist

    with np.errstate(all="ignore"):
        values = cdist(some, others, metric)
    if metric == "jensenshannon":
        # Rounding can put the divergence of proportional rows below 0, and its root is NaN.
        values[np.isnan(values)] = 0.0
    return values


def embed(points: np.ndarray, metric: str, fit: int | None = None) -> np.ndarray:
    """Place float64 points for `Facts.from_squares`. A fitted metric sees the first `fit` rows."""
    if metric == "mahalanobis":
        return _whiten(points, fit or len(points))
    with np.errstate(all="ignore"):  # `Metric.rows` names any distance that is undefined
        if metric == "seuclidean":
            centred = points - points[:fit].mean(axis=0)
            return centred / centred[:fit].std(axis=0, ddof=1)
        if metric == "correlation":
            points = points - points.mean(axis=1, keepdims=True)
        if facts(metric).angular:
            return unit_rows(points)
    return points


def unit_rows(points: np.ndarray, length: float = 1.0) -> np.ndarray:
    """Float64 rows of a `length` that is a power of 2. No square overflows; zeros become NaN."""
    squares = np.abs(points, dtype=np.float64)
    with np.errstate(all="ignore"):
        rows = np.divide(points, squares.max(axis=1, keepdims=True))
        rows /= np.sqrt(np.square(rows, out=squares).sum(axis=1, keepdims=True)) / length
    return rows


def _whiten(points: np.ndarray, fit: int) -> np.ndarray:
    """Coordinates with unit covariance, by Gram-Schmidt: LAPACK's last bits vary by build."""
    columns = np.ascontiguousarray((points - points[:fit].mean(axis=0)).T)
    seen = columns[:, :fit]
    before = (seen * seen).sum(axis=1)
    for k, column in enumerate(columns):
        left = (seen[k] * seen[k]).sum()
        if not left > 1e-20 * before[k] or fit <= len(columns):
            raise InputError(
                f"the mahalanobis distance is undefined, because feature {k + 1} is constant or "
                "follows from the others, or rows are too few: use --pca or another --metric"
            )
        column /= np.sqrt(left)
        columns[k + 1 :] -= (seen[k + 1 :] * seen[k]).sum(axis=1, keepdims=True) * column
    return np.ascontiguousarray(columns.T) * np.sqrt(fit - 1)
