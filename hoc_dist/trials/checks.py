"""Refusals that can be made before any trial."""

import math

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.network import Network
from hoc_dist.settings import Settings
from hoc_dist.trials.condensed import BAND, pair_at
from hoc_dist.trials.metrics import EUCLIDEAN_LIKE, Metric, distinct_rows, metric_name, node_id

LARGEST = float(np.finfo(np.float32).max)
_SMALLEST = float(np.finfo(np.float32).tiny)
_TRUE_OR_FALSE = ("dice", "rogerstanimoto", "russellrao", "sokalsneath", "yule")
# The power of the data's scale that a metric's distances follow. The other metrics have no unit.
_POWERS = {"euclidean": 1, "minkowski": 1, "chebyshev": 1, "cityblock": 1, "sqeuclidean": 2}


def check(network: Network, settings: Settings) -> None:
    """Raise `InputError` if these settings cannot cluster this network. Reads the data once."""
    metric = metric_name(settings.metric)
    if network.points is None and metric != "euclidean":
        raise InputError(
            f"--metric {settings.metric} applies to points, and this input is of kind "
            f"{network.kind}: leave it out"
        )
    if network.kind in ("cut-metric", "dendrograms"):
        return
    if network.directed and not callable(settings.method) and settings.method != "single":
        raise InputError(
            f"{settings.method} linkage needs symmetric distances: use --method single for a "
            "directed network, or --symmetrize in place of --directed"
        )
    if network.points is not None:
        if metric != "euclidean":
            _check_metric(network, network.points, metric)
        largest, typical, place = _range_of_points(network, network.points, metric)
    else:
        largest, typical, place = _range_of_distances(network, settings)
    # A Ward height is at most sqrt(n) distances, and no draw reaches 16 standard deviations.
    growth = math.sqrt(network.n) if settings.method == "ward" else 1.0
    if largest * growth > LARGEST:
        raise InputError(
            f"{place} is too large: heights could pass {LARGEST:.1e}, the most that float32 "
            "holds; scale the data down"
        )
    if typical < _SMALLEST:
        raise InputError(
            f"most distances between neighbours are below {_SMALLEST:.1e}, the least that "
            "float32 holds in full: scale the data up"
        )
    noise = settings.noise * (1.0 if settings.noise_unit == "absolute" else largest)
    if network.points is not None and metric == "euclidean":
        noise *= math.sqrt(network.points.shape[1])
    if (largest + 16 * noise) * growth > LARGEST:
        raise InputError(
            f"with --noise {settings.noise:g} heights could pass {LARGEST:.1e}, the most that "
            "float32 holds: lower it, or scale the data down"
        )


def _check_name(metric: str) -> None:
    from scipy.spatial.distance import cdist

    try:
        cdist(np.eye(3, 2), np.eye(3, 2), metric)
    except ValueError:
        raise InputError(
            f"--metric {metric!r} is not a SciPy metric: use euclidean, cosine, correlation, "
            "cityblock or another that scipy.spatial.distance.pdist lists"
        ) from None


def _check_metric(network: Network, points: np.ndarray, metric: str) -> None:
    if metric not in EUCLIDEAN_LIKE:
        _check_name(metric)

    def refuse(bad: np.ndarray | np.bool_, fault: str) -> None:
        if bad.any():
            raise InputError(
                f"row {node_id(network, int(bad.argmax()))!r} {fault}, so its {metric} distance "
                "is undefined: remove the row or choose another --metric"
            )

    if metric in ("cosine", "jensenshannon"):
        refuse(~points.any(axis=1), "is all zeros")
    if metric == "correlation":
        refuse(points.min(axis=1) == points.max(axis=1), "is constant")
    if metric == "jensenshannon":
        refuse(points.min(axis=1) < 0, "has a negative value")
    if metric in _TRUE_OR_FALSE:
        refuse(((points != 0) & (points != 1)).any(axis=1), "has a value other than 0 and 1")
    if metric not in ("cosine", "correlation"):
        refuse(np.abs(points).max(axis=1) > 1e150, "has a value too large to square")
    first = distinct_rows(points)
    constant = points.min(axis=0) == points.max(axis=0)
    if metric == "seuclidean" and len(first) > 1 and constant.any():
        raise InputError(
            f"feature {constant.argmax() + 1} is constant, so the seuclidean distance is "
            "undefined: leave it out with --ignore, or choose another --metric"
        )
    if metric == "braycurtis":
        # Its denominator vanishes between a row and that row's negative.
        rows = {(row + 0.0).tobytes() for row in points[first]}
        opposed = [row.any() and (0.0 - row).tobytes() in rows for row in points]
        refuse(np.array(opposed), "is the negative of another row")
    Metric(network, metric, points, first).rows(0, 1)


def _range_of_points(network: Network, points: np.ndarray, metric: str) -> tuple[float, float, str]:
    """Bounds on the largest and on the usual neighbour's distance, and the most extreme place."""
    if metric not in _POWERS:
        return float(points.shape[1]), 1.0, "the number of features"
    with np.errstate(over="ignore", under="ignore"):
        spans = points.max(axis=0) - points.min(axis=0)
        steps = np.abs(np.diff(points, axis=0)).max(axis=1, initial=0.0)
        diameter = spans.sum() if metric == "cityblock" else np.sqrt((spans * spans).sum())
        largest, typical = np.array([diameter, _middle(steps)]) ** _POWERS[metric]
    column = points[:, spans.argmax()]
    row = int(np.abs(column).argmax())
    return largest, typical, f"the value {column[row]:g} in row {node_id(network, row)!r}"


def _range_of_distances(network: Network, settings: Settings) -> tuple[float, float, str]:
    """As `_range_of_points`, for a matrix or a graph."""
    values = network.matrix if network.edges is None else network.edges.distance
    assert values is not None
    flat = values.reshape(-1)
    largest, at, graph = 0.0, -1, network.edges is not None
    for start in range(0, len(flat), BAND):
        part = flat[start : start + BAND]
        if part.max() == np.inf:
            part, graph = np.where(part < np.inf, part, 0.0), True
        if part.max() > largest:
            largest, at = float(part.max()), start + int(part.argmax())
    if at < 0:
        return 0.0, 1.0, "no distance"
    if network.edges is not None:
        a, b = network.edges.source[at], network.edges.target[at]
    else:
        a, b = divmod(at, network.n) if network.directed else pair_at(network.n, at)
    place = f"the distance {largest:g} from {node_id(network, a)!r} to {node_id(network, b)!r}"
    typical = min(largest, _middle(flat[:: len(flat) // BAND + 1]))
    return largest * (network.n if graph and settings.method != "single" else 1), typical, place


def _middle(values: np.ndarray) -> float:
    """The median of the positive, finite values; 1 if there are none."""
    values = values[(values > 0) & (values < np.inf)]
    return float(np.partition(values, len(values) // 2)[len(values) // 2]) if len(values) else 1.0
