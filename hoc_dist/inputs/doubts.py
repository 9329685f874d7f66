"""Checks of whether a table of numbers makes sense as points."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.wording import listing

_LABEL_NAME = re.compile(
    r"(^|[\W_])(label|class|cluster|group|target|category|species|type)s?($|[\W_\d])", re.I
)
_ID_NAME = re.compile(r"(^|[\W_])(id|index|idx|row)$", re.I)
_SCALE_RATIO = 100
SAY_KIND = "give --kind matrix, or --kind points if each row really is a point"


def check_points(
    points: np.ndarray,
    ids: Sequence[Hashable] | None,
    names: Sequence[Hashable] | None,
    context: Context,
) -> None:
    """Refuse a matrix that was read as points, and warn of what looks like no feature."""
    if context.reading.kind is None and _looks_like_matrix(points):
        if points[0, 0] > 1e-6 * points.max():
            way_out = SAY_KIND.replace("matrix", "matrix --weights strength")
            raise InputError(f"the input looks like a similarity matrix: {way_out}")
        raise InputError(f"the input looks like a distance matrix: {SAY_KIND}")
    _warn_of_columns(points, names, context)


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
