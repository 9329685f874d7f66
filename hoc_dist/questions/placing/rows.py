"""New rows, checked and put in the form that the search takes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import check_negative, show
from hoc_dist.inputs.new_rows import ABSENT
from hoc_dist.inputs.transform import Transform
from hoc_dist.network import Network
from hoc_dist.questions.placing.search import PointSearch
from hoc_dist.trials.checks import check_rows
from hoc_dist.wording import count


def as_points(new: Network, transform: Transform, search: PointSearch) -> Any:
    """Take the rows through the transform, and refuse those that the metric cannot measure."""
    _check_width(new, transform.width, f"the run has {count(transform.width, 'feature')}")
    if isinstance(new.features, np.ndarray):
        _refuse(new, np.isinf(new.features), "is infinite: give finite numbers")
    with np.errstate(over="ignore", invalid="ignore"):
        absent = new.attachments.get(ABSENT, {}).get("genes")
        points = transform.whiten(transform.apply(new.features, absent))
    if isinstance(points, np.ndarray):
        _refuse(new, ~np.isfinite(points), "is too large for the run's scaling: check its units")
    # Among sparse points, a text with no known word is merely far from them all.
    may_be_empty = search.metric == "cosine" and not isinstance(search.points, np.ndarray)
    if search.metric != "euclidean" and not may_be_empty:
        check_rows(Network.of_points(points, new.ids), search.metric)
    return points


def as_distances(new: Network, n: int, strengths: bool) -> Iterator[np.ndarray]:
    """Yield each row's distances to all the nodes, infinite where there is no link."""
    values = _values_for_nodes(new, n, strengths)
    for number in range(new.n):
        if isinstance(values, np.ndarray):
            row = values[number].astype(np.float64)
        else:
            entries = slice(*values.indptr[number : number + 2])
            row = np.full(n, 0.0 if strengths else np.inf)
            row[values.indices[entries]] = values.data[entries]
        row[row <= 0] = 0.0
        with np.errstate(divide="ignore", over="ignore"):
            distances = 1 / row if strengths else row
        yield distances


def as_links(new: Network, n: int, strengths: bool) -> Any:
    """Return the strengths of each row's links to the nodes, as a sparse matrix."""
    from scipy.sparse import csr_array

    links = csr_array(_values_for_nodes(new, n, strengths), dtype=np.float64, copy=True)
    links.data = np.maximum(links.data, 0)
    if not strengths:
        links.data = 1 / np.maximum(links.data, 1e-30)
    links.data = np.minimum(links.data, 1e30)
    links.eliminate_zeros()
    return links


def _refuse(new: Network, faults: np.ndarray, reason: str) -> None:
    if faults.any():
        raise InputError(f"the new row {show(new.ids[faults.any(axis=1).argmax()])} {reason}")


def _values_for_nodes(new: Network, n: int, strengths: bool) -> Any:
    noun = "strength" if strengths else "distance"
    _check_width(new, n, f"each needs its {noun} to each of the run's {count(n, 'node')}")
    values = new.features
    if (least := float(values.min())) < 0:
        check_negative(least, float(values.max()), f"a {noun} of the new rows")
    return values


def _check_width(new: Network, width: int, wanted: str) -> None:
    m, given = new.features.shape
    if given != width:
        hint = ": one row is a list inside a list" if (m, given) == (width, 1) else ""
        raise InputError(f"the new rows have {count(given, 'column')}, but {wanted}{hint}")
