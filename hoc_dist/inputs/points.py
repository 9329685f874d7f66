"""Points: checks, canonical order, scaling and principal components."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import (
    Context,
    Place,
    array_place,
    check_nodes,
    check_values,
    count,
    listing,
    load,
    show,
)
from hoc_dist.inputs.ids import id_order
from hoc_dist.limits import MAX_FEATURES
from hoc_dist.network import Network

_LABEL_NAME = re.compile(
    r"(^|[\W_])(label|class|cluster|group|target|category|species|type)s?($|[\W_\d])", re.I
)
_ID_NAME = re.compile(r"(^|[\W_])(id|index|idx|row)$", re.I)
_SCALE_RATIO = 100
SAY_KIND = "give --kind matrix, or --kind points if each row really is a point"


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
    if reading.kind is None and _looks_like_matrix(points):
        if points[0, 0] > 1e-6 * points.max():
            way_out = SAY_KIND.replace("matrix", "matrix --weights strength")
            raise InputError(f"the input looks like a similarity matrix: {way_out}")
        raise InputError(f"the input looks like a distance matrix: {SAY_KIND}")
    _warn_of_columns(points, names, context)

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


def _looks_like_matrix(points: np.ndarray) -> bool:
    n, d = points.shape
    if n != d or n < 2 or points.min() == points.max():
        return False
    slack = 1e-6 * max(points.max(), -points.min())
    diagonal = points.diagonal()
    distances = np.abs(diagonal).max() <= slack and points.min() >= -slack
    similarities = (
        n > 2 and diagonal.min() >= points.max() - slack and np.ptp(points[0, 1:]) > slack
    )
    return bool(distances or similarities) and all(
        np.abs(points[i, i:] - points[i:, i]).max() <= slack for i in range(n)
    )


def _warn_of_columns(points: np.ndarray, names: Sequence[Hashable] | None, ctx: Context) -> None:
    n, d = points.shape
    if d < 2 or n < 3:
        return

    def name(column: int) -> str:
        return show(names[column]) if names else str(column)

    def named(pattern: re.Pattern[str], column: int) -> bool:
        return bool(names and pattern.search(str(names[column])))

    head = points[:1000]
    whole = (head == np.rint(head)).all(axis=0)
    spans = np.ptp(points, axis=0)
    labels, counters = [], []
    for column in map(int, np.flatnonzero(whole & (spans > 0))):
        counts_rows = n >= 5 and spans[column] == n - 1
        if (counts_rows or named(_ID_NAME, column)) and len(np.unique(points[:, column])) == n:
            counters.append(column)
        elif named(_LABEL_NAME, column) or (
            column in (0, d - 1)
            and whole.sum() <= d / 2
            and len(np.unique(head[:, column])) <= min(20, n // 5)
        ):
            labels.append(column)
    for columns, what, flags in (
        (counters, "a row number or an id", "--id or --ignore"),
        (labels, "a label", "--ignore"),
    ):
        if columns:
            subject = "column {} looks" if len(columns) == 1 else "each of columns {} looks"
            ctx.warnings.append(
                f"{subject.format(listing([name(c) for c in columns]))} like {what}, but was read "
                f"as a feature: if it is none, {f'give {flags}' if names else 'remove it'}"
            )
    spans[labels + counters] = 0
    varied = np.flatnonzero(spans)
    if len(varied) > 1 and not ctx.reading.standardize:
        narrow, wide = int(varied[spans[varied].argmin()]), int(spans.argmax())
        # One quiet feature among many, such as a corner pixel, is no sign of mixed units.
        if spans[wide] >= _SCALE_RATIO * np.quantile(spans[varied], 0.25, method="lower"):
            ctx.warnings.append(
                f"the features are on very different scales (column {name(wide)} spans "
                f"{spans[wide]:.3g}, column {name(narrow)} {spans[narrow]:.3g}), so the widest "
                "decide the result: --standardize weighs them equally"
            )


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
