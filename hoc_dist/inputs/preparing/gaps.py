"""Gaps in points: refused, dropped with their rows, or counted and left to be filled."""

from collections.abc import Hashable

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import FOR_GAPS, LARGEST, Context, Place, check_values, show
from hoc_dist.wording import count, listing

GAPS = "gaps"  # the attachment with the share of each row's features that were missing


def settle_gaps(
    values: np.ndarray, ids: list[Hashable] | None, place: Place, context: Context
) -> tuple[np.ndarray, list[Hashable] | None, np.ndarray | None]:
    """Check the values, which are not changed. Return them, the ids, and any shares of gaps."""
    if values.min() >= -LARGEST and values.max() <= LARGEST:
        return values, ids, None
    gaps, rule = np.isnan(values), context.gaps
    values = np.where(gaps, np.nan, values)  # one pattern of bits, since rows are sorted by those
    if rule != "refuse":
        allowed = gaps
        if not (context.new_rows or gaps.all()):
            _leave_out_empty(gaps, context)
    else:
        allowed = np.isin(np.arange(values.shape[1]), context.left_out) & gaps
    # New rows may be rows of distances.
    hint = "" if context.new_rows else FOR_GAPS
    check_values(np.where(allowed, 0, values), place, context.new_rows, hint)
    gaps = np.delete(gaps, context.left_out, axis=1)
    if not gaps.any():
        return values, ids, None
    shares = gaps.mean(axis=1).astype(np.float32)
    names = ids or list(range(len(values)))
    if rule == "drop":
        return *_without_rows(values, names, shares > 0, context), None
    if gaps.all() and not context.new_rows:
        raise InputError("every value is missing: check --features and --ignore")
    rows = count(int(np.count_nonzero(shares)), "row")
    note = f"filled {count(int(gaps.sum()), 'gap')} in {rows} from the nearest rows"
    (context.warnings if context.new_rows else context.prepared).append(note)
    if len(mostly := np.flatnonzero(shares > 0.5)):
        shown = listing([show(names[row]) for row in mostly[:3]], 3, len(mostly))
        context.warnings.append(
            f"most values are missing in {count(len(mostly), 'row')} ({shown}), whose groups are "
            "in doubt: --missing drop leaves out all rows with gaps"
        )
    return values, ids, shares


def _leave_out_empty(gaps: np.ndarray, context: Context) -> None:
    if empty := sorted(set(np.flatnonzero(gaps.all(axis=0)).tolist()) - set(context.left_out)):
        context.left_out += empty
        names = [show(context.headings[j]) if context.headings else str(j) for j in empty]
        context.prepared.append(
            f"left out {count(len(empty), 'empty column')} ({listing(names, 4)})"
        )


def _without_rows(
    values: np.ndarray, ids: list[Hashable], dropped: np.ndarray, context: Context
) -> tuple[np.ndarray, list[Hashable]]:
    kept = np.flatnonzero(~dropped).tolist()
    if not kept:
        raise InputError("every row has a gap, so --missing drop leaves none: give --missing fill")
    shown = listing([show(ids[row]) for row in np.flatnonzero(dropped)[:3]], 3, int(dropped.sum()))
    context.warnings.append(f"left out {count(int(dropped.sum()), 'row')} with gaps: {shown}")
    for name, column in context.columns.items():
        is_array = isinstance(column, np.ndarray)
        context.columns[name] = column[kept] if is_array else [column[row] for row in kept]
    return values[kept], [ids[row] for row in kept]
