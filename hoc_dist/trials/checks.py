"""Refusals that can be made before any trial."""

import math
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.network import Network
from hoc_dist.settings import Settings, metric_name
from hoc_dist.trials.condensed import BAND, pair_at
from hoc_dist.trials.metrics import distinct_rows, facts, node_id

LARGEST = float(np.finfo(np.float32).max)
_SMALLEST = float(np.finfo(np.float32).tiny)


def check_metric(network: Network, settings: Settings) -> None:
    """Refuse a metric that does not apply, or is undefined on some row."""
    metric = metric_name(settings.metric)
    if metric == "euclidean":
        return
    if network.features is None:
        raise InputError(
            f"--metric {settings.metric} applies to points, and this input is of kind "
            f"{network.kind}: leave it out"
        )
    if not facts(metric).from_squares:
        _check_name(metric)
    check_rows(network, metric)


def refuse_directed(network: Network, method: str) -> None:
    if network.directed:
        raise InputError(
            f"{method} linkage needs symmetric distances: use --method single for a "
            "directed network, or --symmetrize in place of --directed"
        )


def check_range(network: Network, settings: Settings) -> None:
    """Refuse distances, or noise, whose heights float32 would not hold."""
    metric = metric_name(settings.metric)
    if network.points is not None:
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


def check_rows(network: Network, metric: str) -> None:
    """Refuse points, dense or sparse, on which the metric is undefined."""
    points = network.features

    def dense(values: Any) -> np.ndarray:
        return np.ravel(values if isinstance(values, np.ndarray) else values.toarray())

    least, most = (dense(end(axis=1)).astype(np.float64) for end in (points.min, points.max))

    def refuse(bad: np.ndarray | np.bool_, fault: str) -> None:
        if bad.any():
            raise InputError(
                f"row {node_id(network, int(bad.argmax()))!r} {fault}, so its {metric} distance "
                "is undefined: remove the row or choose another --metric"
            )

    if metric in ("cosine", "jensenshannon"):
        refuse((least == 0) & (most == 0), "is all zeros")
    if metric == "correlation":
        refuse(least == most, "is constant")
    if metric == "jensenshannon":
        refuse(least < 0, "has a negative value")
    if facts(metric).binary:
        others = (points != 0).sum(axis=1) - (points == 1).sum(axis=1)
        refuse(others > 0, "has a value other than 0 and 1")
    if not facts(metric).angular:
        refuse(np.maximum(most, -least) > 1e150, "has a value too large to square")
    if metric == "seuclidean":
        constant = dense(points.min(axis=0)) == dense(points.max(axis=0))
        if constant.any() and not constant.all():
            raise InputError(
                f"feature {constant.argmax() + 1} is constant, so the seuclidean distance is "
                "undefined: leave it out with --ignore, or choose another --metric"
            )
    if metric == "braycurtis" and least.min() < 0:
        # Its denominator vanishes between a row and that row's negative.
        wide = network.widened().features
        rows = {(row + 0.0).tobytes() for row in wide[distinct_rows(wide)]}
        opposed = [row.any() and (0.0 - row).tobytes() in rows for row in wide]
        refuse(np.array(opposed), "is the negative of another row")


def _range_of_points(network: Network, points: np.ndarray, metric: str) -> tuple[float, float, str]:
    """Bounds on the largest and on the usual neighbour's distance, and the most extreme place."""
    if not (power := facts(metric).power):
        return float(points.shape[1]), 1.0, "the number of features"
    with np.errstate(over="ignore", under="ignore"):
        spans = points.max(axis=0) - points.min(axis=0)
        steps = np.abs(np.diff(points, axis=0)).max(axis=1, initial=0.0)
        diameter = spans.sum() if metric == "cityblock" else np.sqrt((spans * spans).sum())
        largest, typical = np.array([diameter, _middle(steps)]) ** power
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
