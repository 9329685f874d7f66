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
    row_spans,
)
from hoc_dist.inputs.display import HEADER, MOST_PROFILED, NUMBERS, pack_columns, pack_header
from hoc_dist.inputs.doubts import check_points
from hoc_dist.inputs.held_out import ATTACHMENT as HELD_OUT
from hoc_dist.inputs.held_out import hold_out, may_hold_out
from hoc_dist.inputs.ids import id_order
from hoc_dist.inputs.new_rows import ABSENT, matched_genes, run_of_counts
from hoc_dist.inputs.pca import pca_memory, principal_components
from hoc_dist.inputs.preparing.counts import (
    COMPONENTS,
    FEWEST_GENES,
    GENES,
    are_counts,
    fit_genes,
    may_be_counts,
    name_cells,
    name_genes,
)
from hoc_dist.inputs.preparing.fitting import fit_encoding, with_donors
from hoc_dist.inputs.preparing.gaps import GAPS, settle_gaps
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
        ("weights", "directed", "symmetrize", "bipartite"),
        "is not for points: give --kind matrix or edges",
    )
    if context.reading.named_categories and not context.levels:
        raise InputError("--categories names a column of a table with a row for each node")
    sparse = hasattr(array, "tocsr")
    _check_size(n, d, context)
    _check_memory(array, sparse, context)
    gaps = None
    if sparse:
        points = checked_csr(array.reshape((n, d)), _float_type(array), place)
    else:
        points, ids, gaps = settle_gaps(_floats(array).reshape(n, d), ids, place, context)
    if context.new_rows:
        return _new_network(points, ids, names, gaps, context)
    if sparse:
        points.eliminate_zeros()
    return _fitted_network(points, ids, names, gaps, context)


def _new_network(
    points: Any,
    ids: list[Hashable] | None,
    names: Sequence[Hashable] | None,
    gaps: np.ndarray | None,
    context: Context,
) -> Network:
    n, d = points.shape
    attachments = {} if gaps is None else {GAPS: {"share": gaps}}
    if of_counts := run_of_counts(names, context):
        points, absent = matched_genes(points, names, of_counts, context)
        if of_counts is not context.fitted:
            points = of_counts.apply(points, absent)
            context.details.append("took the counts through the steps that made the run's X_pca")
        elif absent is not None:
            attachments[ABSENT] = {"genes": absent}
    notes = context.notes(f"{count(n, 'new row')} with {count(d, 'column')}")
    return Network.of_points(points, ids or list(range(n)), notes=notes, attachments=attachments)


def _fitted_network(
    given: Any,
    ids: list[Hashable] | None,
    names: Sequence[Hashable] | None,
    gaps: np.ndarray | None,
    context: Context,
) -> Network:
    (n, d), sparse = given.shape, not isinstance(given, np.ndarray)
    named = names is not None and all(isinstance(name, str) for name in names)
    transform = Transform(d, tuple(map(str, names or ())) if named else ())
    counts = _takes_counts(given, ids, names, context)
    if counts and not sparse:
        from scipy.sparse import csr_array

        given = csr_array(given)
        given.data[np.isin(given.indices, context.left_out)] = 0  # they are no part of the depth
        given.eliminate_zeros()
    # Row numbers that were left out must not bring the rows' order back in.
    used = np.delete(given, context.left_out, axis=1) if context.left_out and not counts else given
    rows = _canonical_rows(used, ids)
    del used
    # The copy that the network owns. `take` is quicker, but would first copy rows that lie apart.
    packed = isinstance(given, np.ndarray) and given.flags.c_contiguous
    points = given.take(rows, axis=0) if packed else given[rows]
    if counts:
        points, transform, keep = _fit_counts(points, transform, context)
        changed = True
    else:
        changed, keep = False, context.reading.pca
        if not sparse:
            points += 0.0  # -0.0 becomes 0.0
            encoded, transform = _fit_table(points, transform, gaps, context)
            points, changed = encoded, encoded is not points
            check_points(given, ids, names, context)
    attachments = {}
    if context.reading.standardize:
        points, transform = _fit_scaling(points, transform, context)
        changed = True
    if keep := min(keep or 0, *points.shape):
        if (held := hold_out(points, keep, rows)) is not None:
            attachments[HELD_OUT] = held._asdict()
        points, transform = _fit_axes(points, transform, keep, context)
        changed = True
    attachments[ATTACHMENT] = transform.to_arrays()
    if changed:
        points += 0.0
        regrouped = copies_together(points)
        points, rows = points[regrouped], rows[regrouped]
        if context.column_order and context.headings and d <= MOST_PROFILED and not counts:
            attachments[NUMBERS] = _numbers_as_given(given, context)
    if context.column_order:
        attachments[HEADER] = pack_header(context.column_order, context.id_name)
    if gaps is not None:
        attachments[GAPS] = {"share": gaps}
    kind = "sparse points" if sparse else "points"
    features = count(d - len(context.left_out), "feature")
    notes = context.notes(f"{count(n, 'node')} as {kind} with {features}")
    ids = ids or list(range(n))
    return Network.of_points(points, ids, rows, notes=notes, attachments=attachments)


def _numbers_as_given(given: np.ndarray, context: Context) -> dict[str, np.ndarray]:
    """Categories and what was left out come along as other columns do."""
    others = {*context.levels, *context.left_out}
    headings = enumerate(context.headings or ())
    return pack_columns({str(name): given[:, j] for j, name in headings if j not in others})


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
    d += sum(len(levels) - 1 for levels in context.levels.values())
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
        need += one_copy * may_hold_out(n, d)
    context.check_memory(need, f"reading {n:,} x {d:,} points", way_out)


def _canonical_rows(points: Any, ids: list[Hashable] | None) -> np.ndarray:
    """Order the rows by their coordinates, and copies by id."""
    rows, fresh = coordinate_order(points)
    if ids is not None and len(places := in_runs(fresh)):
        copies = rows[places]
        rank = np.argsort(id_order([ids[row] for row in copies.tolist()]))
        rows[places] = copies[np.lexsort((rank, np.cumsum(fresh)[places]))]
    return rows


def _takes_counts(
    points: Any, ids: list[Hashable] | None, names: Sequence[Hashable] | None, context: Context
) -> bool:
    """Whether the values are known to be counts. Warns if they only look so."""
    reading = context.reading
    if reading.counts and not points.min() >= 0:
        raise InputError("--counts takes values from 0, with no gaps: correct them, or drop it")
    if reading.counts is not None:
        return reading.counts
    if "counts" not in reading.steps or reading.standardize or context.levels:
        return False
    gaps = isinstance(points, np.ndarray) and np.isnan(points.min())
    if points.shape[1] < FEWEST_GENES or not are_counts(np.nan_to_num(points) if gaps else points):
        return False
    if context.of_cells or name_genes(names or ()) or name_cells(ids or ()):
        if gaps:
            raise InputError(
                "the counts have gaps, so their totals are unknown: put 0 where nothing was "
                "counted, or give --missing drop, or --no-counts to take them as they are"
            )
        return True
    if not gaps and may_be_counts(points):
        context.suspected_counts = True
        context.warnings.append(
            "the values look like raw counts, whose groups would follow the rows' totals: give "
            "--counts to normalise them (with --transpose if the genes are rows), or --no-counts"
        )
    return False


def _fit_counts(
    counts: Any, transform: Transform, context: Context
) -> tuple[Any, Transform, int | None]:
    """Also return how many principal components to keep, if any."""
    n, d = counts.shape
    need = 44 * counts.nnz + pca_memory(n, min(d, GENES), context.reading.pca or COMPONENTS, True)
    context.check_memory(need, f"normalising {counts.nnz:,} counts")
    genes = fit_genes(counts)
    points, used = genes.apply(counts), len(genes.used)
    context.prepared.append(
        f"scaled each row's counts to a total of {float(genes.depth):,.0f}, took logarithms, and "
        f"scaled the {count(used, 'feature')} that vary most"
    )
    keep = min(context.reading.pca or COMPONENTS, n, used)
    if keep == used and not context.reading.pca:
        return dense(points), replace(transform, genes=genes), None
    return points, replace(transform, genes=genes), keep


def _fit_table(
    values: np.ndarray, transform: Transform, gaps: np.ndarray | None, context: Context
) -> tuple[np.ndarray, Transform]:
    """Encode dense values. They come back themselves if that changes nothing."""
    fills = context.gaps == "fill"
    if not (fills or context.reading.steps or context.levels or context.left_out):
        return values, transform
    encoding, points = fit_encoding(values, transform.names, context), values
    if gaps is not None or not encoding.is_identity:
        n, width = len(values), len(encoding.sources())
        what = f"preparing {n:,} x {width:,} points"
        context.check_memory(3 * values.nbytes + 17 * n * width, what, "use fewer columns")
        points = encoding.encode(values)
    if fills:
        encoding = with_donors(encoding, points, 0 if gaps is None else int((gaps > 0).sum()))
        points = points if gaps is None else encoding.fill(points)
    return points, replace(transform, encoding=encoding)


def _fit_scaling(points: Any, transform: Transform, context: Context) -> tuple[Any, Transform]:
    """Standardise points that may be changed in place."""
    points = dense(points.astype(np.float64, copy=False))
    encoding, hot = transform.encoding, np.zeros(0, np.int64)
    if encoding is not None:  # a rare level must not weigh more than a common one
        hot = np.flatnonzero(np.isin(encoding.sources(), list(encoding.levels)))
    levels, scaling = points[:, hot], standardize(points)
    points[:, hot] = levels
    scaling.low[hot], scaling.span[hot], scaling.mean[hot], scaling.sd[hot] = 0, 1, 0, 1
    context.details.append("standardised")
    return points, replace(transform, scaling=scaling)


def _fit_axes(
    points: Any, transform: Transform, keep: int, context: Context
) -> tuple[np.ndarray, Transform]:
    projection, scores, share = principal_components(points, keep)
    (context.prepared or context.details).append(
        f"kept {count(keep, 'principal component')}, with {share:.0%} of the variance"
    )
    return scores, replace(transform, projection=projection)
