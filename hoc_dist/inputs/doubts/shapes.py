"""Is a table of points really a matrix, or a list of pairs?"""

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import rounding, show
from hoc_dist.inputs.doubts.columns import SURE_ID_NAME
from hoc_dist.inputs.doubts.subjects import Points
from hoc_dist.inputs.names import twin_columns, two_kinds, worded_ends

OR_POINTS = "or --kind points if each row really is a point"
_AS_SIMILARITIES = "--kind matrix --weights similarity (--weights strength for counts)"


def matrix_as_points(points: Points) -> str | None:
    values = points.values
    n, d = values.shape
    if n == d and (measure := _measure(values)):
        flags = "--kind matrix" if measure == "distance" else _AS_SIMILARITIES
        if _is_symmetric(values):
            raise InputError(f"the input looks like a {measure} matrix: give {flags}, {OR_POINTS}")
        if n > 2 and np.count_nonzero(values) > n:
            return (
                f"read a square table as points, but it has the diagonal of a {measure} matrix: "
                f"give {flags} with --symmetrize mean or --directed, {OR_POINTS}"
            )
    # Labels that are numbers were taken for a column, a row or both.
    for top, left in ((0, 1), (1, 0), (1, 1)):
        if n - top == d - left > 2 and (measure := _measure(values[top:, left:])):
            labels = values[top:, 0] if left else values[0]
            distinct = (labels == np.rint(labels)).all() and len(set(labels)) == len(labels)
            if distinct and (not top or not left or (labels == values[0, 1:]).all()):
                flags = "--kind matrix" if measure == "distance" else _AS_SIMILARITIES
                return (
                    f"read the table as points, but it looks like a {measure} matrix whose ids are "
                    f"numbers: give {flags}, {OR_POINTS}"
                )
    return None


def _measure(square: np.ndarray) -> str | None:
    """What a matrix with this diagonal would hold."""
    low, high, diagonal = square.min(), square.max(), square.diagonal()
    if len(square) < 2 or low == high:
        return None
    slack = _slack(square)
    if np.abs(diagonal).max() <= slack and low >= -slack:
        return "distance"
    similar = len(square) > 2 and diagonal.min() >= high - slack and np.ptp(square[0, 1:]) > slack
    return "similarity" if similar else None


def _slack(square: np.ndarray) -> float:
    size = float(max(square.max(), -square.min()))
    return max(1e-6 * size, rounding(size))


def _is_symmetric(square: np.ndarray) -> bool:
    slack = _slack(square)
    return all(np.abs(square[i, i:] - square[i:, i]).max() <= slack for i in range(len(square)))


def pairs_as_points(points: Points) -> str | None:
    n, d = points.values.shape
    if points.context.features_said or not 2 <= d <= 16:
        return None
    names = [name for name in points.names or () if isinstance(name, str)]
    if d <= 4 and points.ids is None and _are_two_sides(names[:2], points.values[:200_000, :2]):
        return (
            f"read each row as a point, but the rows look like links between {show(names[0])} and "
            f"{show(names[1])}: give --bipartite, {OR_POINTS}"
        )
    worded = worded_ends(names)
    columns = worded or (twin_columns(names) if names else (0, 1) if d <= 4 else None)
    if columns is None or min(columns) > 1 or not points.whole[list(columns)].all():
        return None
    if worded or (points.ids is None and n > 2 and _are_ends(points.values[:200_000, columns])):
        return (
            "read each row as a point, but two columns look like the ends of edges: "
            f"give --kind edges, {OR_POINTS}"
        )
    return None


def _are_two_sides(names: list[str], ends: np.ndarray) -> bool:
    """Whether two columns hold ids of two kinds of thing, each of which has several rows."""
    named = len(names) == 2 and all(map(SURE_ID_NAME.search, names)) and two_kinds(names)
    return named and all(len(np.unique(column)) < 0.9 * len(ends) for column in ends.T)


def _are_ends(ends: np.ndarray) -> bool:
    """Whether pairs of whole numbers are listed as edges are, and as coordinates seldom are."""
    m = len(ends)
    if ends.min() < 0 or (ends != np.rint(ends)).any():
        return False
    nodes, codes = np.unique(ends, return_inverse=True)
    source, target = codes.reshape(m, 2).T
    k, pairs = len(nodes), np.unique(source * len(nodes) + target)
    shared = len(np.intersect1d(source, target))
    if len(pairs) < 0.95 * m or not shared:
        return False
    numbered = k >= 0.8 * (nodes[-1] - nodes[0] + 1)  # from 0 or 1, or from anywhere, with few gaps
    loops = int((source == target).sum())
    one_way = (source <= target).all() or (source >= target).all()
    both_ways = np.array_equal(pairs, np.unique(target * k + source))
    by_chance = np.bincount(source, minlength=k) @ np.bincount(target, minlength=k) / m
    if (one_way and loops in (0, k)) or (both_ways and not loops):
        return bool(m >= k and (numbered or m >= 2 * k)) or bool(numbered and k >= 10)
    if loops == k and m == k * k:
        return bool(k > 2 and not numbered)  # every pair; with plain numbers it may be a grid
    if not loops and by_chance >= 5:
        return bool(shared >= k / 2)
    sparse = k >= 30 and m < k * k / 8
    return bool(sparse and numbered and nodes[0] <= 1 and (k >= 500 or not loops))
