"""Step 3: does what was read make sense?

A check is a function that returns a warning, or None. A warning says what was done, and names the
flag that settles the doubt. To add one, write it in this folder and list it here, and have a test
follow its advice.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from hoc_dist.inputs.checks import Context
from hoc_dist.inputs.doubts import columns, rows, shapes, weights
from hoc_dist.inputs.doubts.subjects import Pairs, Points

# Once the whole table is in doubt, its rows and columns are beside the point.
_OF_THE_SHAPE = (shapes.matrix_as_points, shapes.pairs_as_points)
_OF_POINTS = (
    rows.summary_as_node,
    rows.header_as_node,
    columns.id_as_feature,
    columns.label_as_feature,
    columns.code_as_value,
    rows.huge_row,
    columns.packed_bits,
    columns.mixed_scales,
)
_OF_PAIRS = (
    weights.time_as_weight,
    weights.similarity_as_distance,
    weights.similarity_as_strength,
    weights.count_as_distance,
)


def check_points(
    points: np.ndarray,
    ids: Sequence[Hashable] | None,
    names: Sequence[Hashable] | None,
    context: Context,
) -> None:
    """Refuse a matrix that was read as points, and warn of what may be no node or no feature."""
    if len(context.levels) == points.shape[1]:
        return
    if context.levels or np.isnan(points.min()):
        points = _numbers_alone(points, context)
    subject = Points(points, ids, names, context, [], [*context.levels, *context.left_out])
    if context.reading.kind is None and not context.levels:
        for check in _OF_THE_SHAPE:
            if warning := check(subject):
                context.warnings.append(warning)
                return
    context.warnings += filter(None, (check(subject) for check in _OF_POINTS))


def _numbers_alone(values: np.ndarray, context: Context) -> np.ndarray:
    """A copy with each gap at its column's median, and every category at 0."""
    values = values.copy()
    values[:, list(context.levels)] = 0
    for column in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
        gaps = np.isnan(values[:, column])
        known = values[~gaps, column]
        values[gaps, column] = np.quantile(known, 0.5, method="lower") if len(known) else 0
    return values


def check_pairs(pairs: Pairs) -> None:
    """Warn where the values of a matrix or of edges may not mean what they were taken to."""
    for check in _OF_PAIRS:
        if warning := check(pairs):
            pairs.context.warnings.append(warning)
            return
