"""Points: checks, canonical order, scaling and principal components."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, Place, array_place, check_nodes, check_values, load
from hoc_dist.inputs.doubts import check_points
from hoc_dist.inputs.ids import id_order
from hoc_dist.limits import MAX_FEATURES
from hoc_dist.network import Network
from hoc_dist.wording import count


def points_network(
    array: Any,
    context: Context,
    ids: list[Hashable] | None = None,
    names: Sequence[Hashable] | None = None,
    place: Place = array_place,
) -> Network:
    """Make a network of the rows of a 1-D or 2-D array, which may be lazy."""
    reading = context.reading
    n, d = (*array.shape, 1)[:2]
    context.refuse_flags(
        ("weights", "directed", "symmetrize"), "is not for points: give --kind matrix or edges"
    )
    _check_size(n, d, context)
    points = load(array).reshape(n, d)
    check_values(points, place)
    check_points(points, ids, names, context)

    rows = _coordinate_order(points)
    points = points[rows]
    if ids is not None and not (fresh := _differs_from_last(points)).all():
        rank = np.argsort(id_order(ids))
        rows = rows[np.lexsort((rank[rows], np.cumsum(fresh)))]
    if reading.standardize or reading.pca:
        if reading.standardize:
            _standardize(points)
            context.details.append("standardised")
        if reading.pca:
            points = _principal_components(points, reading.pca, context)
        points += 0.0
        regrouped = _copies_together(points)
        points, rows = points[regrouped], rows[regrouped]
    notes = context.notes(f"{count(n, 'node')} as points with {count(d, 'feature')}")
    return Network("points", ids or list(range(n)), rows, points=points, notes=notes)


def _check_size(n: int, d: int, context: Context) -> None:
    check_nodes(n)
    if d == 0:
        raise InputError("the input is empty: it needs at least one column of numbers")
    if d > MAX_FEATURES:
        raise InputError(
            f"the input has {d:,} features, and the limit is {MAX_FEATURES:,}: keep fewer"
        )
    pca = context.reading.pca
    if pca and pca > min(n, d):
        raise InputError(
            f"--pca {pca} is more than {count(n, 'node')} with {count(d, 'feature')} can give: "
            f"use at most {min(n, d):,}"
        )
    # Sorting holds the points twice; the eigenvectors take about four squares.
    need = 16 * n * d + (32 * min(n, d) ** 2 if pca else 0)
    context.check_memory(need, f"reading {n:,} x {d:,} points", "use fewer nodes or features")


def _coordinate_order(points: np.ndarray) -> np.ndarray:
    """A stable lexicographic order. One sort of byte strings beats one sort for each column."""
    bits = points.view(np.int64)
    keys = bits >> 63
    keys |= np.int64(-(2**63))
    keys ^= bits  # as unsigned numbers, these now rise with the floats
    if np.little_endian:
        keys.byteswap(inplace=True)
    return np.argsort(keys.view(f"S{8 * points.shape[1]}").ravel(), kind="stable")


def _differs_from_last(points: np.ndarray) -> np.ndarray:
    return np.concatenate([[True], (points[1:] != points[:-1]).any(axis=1)])


def _copies_together(points: np.ndarray) -> np.ndarray:
    """The order that moves each row up to its first copy, and changes nothing else."""
    order = _coordinate_order(points)
    fresh = _differs_from_last(points[order])
    first = np.empty_like(order)
    first[order] = order[fresh][np.cumsum(fresh) - 1]
    return np.argsort(first, kind="stable")


def _standardize(points: np.ndarray) -> None:
    # Mapping to [0, 1] first keeps a constant column exactly 0, and tiny ones from underflow.
    points -= points.min(axis=0)
    spans = points.max(axis=0)
    points /= np.where(spans > 0, spans, 1.0)
    points -= points.mean(axis=0)
    points /= np.where(spans > 0, np.sqrt(np.square(points).mean(axis=0)), 1.0)


def _principal_components(points: np.ndarray, keep: int, context: Context) -> np.ndarray:
    from threadpoolctl import threadpool_limits

    n, d = points.shape
    fresh = _differs_from_last(points)
    points -= points.mean(axis=0)
    with threadpool_limits(1):  # the order of BLAS's sums depends on its threads
        if d <= n:
            variances, axes = np.linalg.eigh(points.T @ points)
            scores = points @ np.ascontiguousarray(axes[:, ::-1][:, :keep])
        else:
            variances, axes = np.linalg.eigh(points @ points.T)
            scores = axes[:, ::-1][:, :keep] * np.sqrt(variances[::-1][:keep].clip(0))
    # BLAS may round two copies of a row differently, so each takes the first one's scores.
    scores = scores[np.flatnonzero(fresh)[np.cumsum(fresh) - 1]]
    scores *= np.where(scores[np.abs(scores).argmax(axis=0), np.arange(keep)] < 0, -1.0, 1.0)
    share = variances[-keep:].sum() / variances.sum() if variances.sum() > 0 else 1.0
    context.details.append(
        f"kept {count(keep, 'principal component')}, with {share:.0%} of the variance"
    )
    return np.ascontiguousarray(scores)
