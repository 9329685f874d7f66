"""Points, dense or sparse: checked, put in canonical order, and transformed."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import (
    BYTES_PER_NODE,
    Context,
    Place,
    array_place,
    check_nodes,
    check_values,
    row_spans,
)
from hoc_dist.inputs.doubts import check_points
from hoc_dist.inputs.ids import id_order
from hoc_dist.inputs.pca import pca_memory, principal_components
from hoc_dist.inputs.row_order import coordinate_order, copies_together, in_runs
from hoc_dist.inputs.sparse import checked_csr
from hoc_dist.inputs.transform import ATTACHMENT, Transform, dense, standardize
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
    """Make a network of the rows of a sparse matrix, or of a 1-D or 2-D array that may be lazy."""
    n, d = (*array.shape, 1)[:2]
    context.refuse_flags(
        ("weights", "directed", "symmetrize"), "is not for points: give --kind matrix or edges"
    )
    sparse = hasattr(array, "tocsr")
    _check_size(n, d, context)
    _check_memory(array, sparse, context)
    if sparse:
        points = checked_csr(array.reshape((n, d)), _float_type(array), place)
    else:
        points = _floats(array).reshape(n, d)
        check_values(points, place, allow_inf=context.new_rows)  # they may be rows of distances
    if context.new_rows:
        notes = context.notes(f"{count(n, 'new row')} with {count(d, 'column')}")
        return Network.of_points(points, ids or list(range(n)), notes=notes)
    if sparse:
        points.eliminate_zeros()
    else:
        check_points(points, ids, names, context)

    rows = _canonical_rows(points, ids)
    points = points[rows]  # the copy that the network owns
    if not sparse:
        points += 0.0  # -0.0 becomes 0.0
    named = names is not None and all(isinstance(name, str) for name in names)
    transform = Transform(d, tuple(map(str, names or ())) if named else ())
    if context.reading.standardize or context.reading.pca:
        points, transform = _fit(points, transform, context)
        points += 0.0
        regrouped = copies_together(points)
        points, rows = points[regrouped], rows[regrouped]
    kind = "sparse points" if sparse else "points"
    return Network.of_points(
        points,
        ids or list(range(n)),
        rows,
        notes=context.notes(f"{count(n, 'node')} as {kind} with {count(d, 'feature')}"),
        attachments={ATTACHMENT: transform.to_arrays()},
    )


def _float_type(array: Any) -> np.dtype:
    short = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    return np.dtype(np.float32 if short else np.float64)


def _is_ready(array: Any) -> bool:
    return isinstance(array, np.ndarray) and array.dtype == _float_type(array)


def _floats(array: Any) -> np.ndarray:
    """The values as floats in memory. They may be the user's own, so they must not be changed."""
    if _is_ready(array):
        return np.asarray(array)
    values = np.empty(array.shape, _float_type(array))
    for start, stop in row_spans(array):
        values[start:stop] = np.asarray(array[start:stop])
    return values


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


def _check_memory(array: Any, sparse: bool, context: Context) -> None:
    reading, (n, d) = context.reading, (*array.shape, 1)[:2]
    size = _float_type(array).itemsize
    way_out = "use fewer nodes or features"
    one_copy = (size + 4) * array.nnz if sparse else size * n * d
    need = (4 if sparse else 2) * one_copy  # as given and sorted; sparse sort keys take two more
    if reading.standardize:
        need = max(need, one_copy + 16 * n * d)  # scaled in float64, and sorted again
        if sparse:
            way_out = "drop --standardize, which makes sparse points dense"
    need += BYTES_PER_NODE * n
    if reading.pca:
        need += pca_memory(n, d, reading.pca, sparse and not reading.standardize)
    context.check_memory(need, f"reading {n:,} x {d:,} points", way_out)


def _canonical_rows(points: Any, ids: list[Hashable] | None) -> np.ndarray:
    """Order the rows by their coordinates, and copies by id."""
    rows, fresh = coordinate_order(points)
    if ids is not None and len(places := in_runs(fresh)):
        copies = rows[places]
        rank = np.argsort(id_order([ids[row] for row in copies.tolist()]))
        rows[places] = copies[np.lexsort((rank, np.cumsum(fresh)[places]))]
    return rows


def _fit(points: Any, transform: Transform, context: Context) -> tuple[np.ndarray, Transform]:
    """Scale and project points that may be changed in place."""
    if context.reading.standardize:
        points = dense(points.astype(np.float64, copy=False))
        transform = replace(transform, scaling=standardize(points))
        context.details.append("standardised")
    if keep := context.reading.pca:
        projection, points, share = principal_components(points, keep)
        transform = replace(transform, projection=projection)
        context.details.append(
            f"kept {count(keep, 'principal component')}, with {share:.0%} of the variance"
        )
    return points, transform
