"""Which columns of numbers are in one unit, which are only 0 or 1, and which have a long tail."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

COORDINATE = re.compile(
    r"((pos|position|coord|loc)[\W_]?)?[xyz]([\W_]?(pos|coord))?"
    r"|(.*[\W_])?(lat|latitude|lon|lng|longitude|easting|northing)|long",
    re.I,
)
_COMPONENT = re.compile(r"(x_)?(pca?|pcoa?|comp(onent)?|prin|axis|umap|t?sne|p(i)?x(el)?)[\W_x#]*")
MOST_COLUMNS = 200  # a wider table is one kind of measurement, as of genes or wavelengths
MIXED = 3  # the ratio of ranges from which columns with names of their own differ in unit
MIXED_IN_SERIES = 30  # and columns that are only numbered, as V1, V2 and V3 are
_FINEST = 1e-100  # of a range; dividing by less might overflow
LONG_TAIL = 6  # the kurtosis from which a few rows rule a column; a Gaussian has 3


class Profile(NamedTuple):
    """What the decisions need of each column, leaving out its gaps."""

    low: np.ndarray
    span: np.ndarray
    two_valued: np.ndarray
    whole: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Profile":
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        head = values[:: max(1, len(values) // 100)]
        two = (low < high) & ~((head > low) & (head < high)).any(axis=0)
        for j in np.flatnonzero(two).tolist():
            two[j] = not ((values[:, j] > low[j]) & (values[:, j] < high[j])).any()
        whole = ~(np.abs(head - np.rint(head)) > 0).any(axis=0)
        return cls(low.astype(np.float64), high.astype(np.float64) - low, two, whole)


def series(names: Sequence[str], columns: Sequence[int]) -> dict[str, list[int]]:
    """Group the columns that are coordinates, or whose names differ only in their numbers.

    >>> series(["PC1", "age", "PC2", "lat", "lon"], range(5))
    {'pc#': [0, 2], 'age': [1], 'coordinates': [3, 4]}
    """
    found: dict[str, list[int]] = {}
    for j in columns:
        name = names[j] if names else ""
        stem = re.sub(r"\d+(\.\d+)?", "#", name.casefold())
        if len(columns) > MOST_COLUMNS and not _COMPONENT.fullmatch(stem):
            stem = ""
        found.setdefault("coordinates" if COORDINATE.fullmatch(name) else stem, []).append(j)
    return found


def flags(groups: dict[str, list[int]], profile: Profile) -> list[int]:
    """The columns that say yes or no. A pixel that takes only two values is not one."""
    found = []
    for columns in groups.values():
        two = [j for j in columns if profile.two_valued[j]]
        if len(two) == len(columns):
            found += two
        elif not profile.whole[columns].all() and len(columns) <= MOST_COLUMNS:
            found += [j for j in two if (profile.low[j], profile.span[j]) == (0, 1)]
    return sorted(found)


def units(groups: dict[str, list[int]], profile: Profile, left_out: set[int]) -> list[list[int]]:
    """The sets of columns that are to keep their sizes relative to each other."""
    found = []
    for stem, group in groups.items():
        if columns := [j for j in group if j not in left_out]:
            spans = profile.span[columns]
            # One quiet feature among many is no sign of mixed units.
            mixed = spans.max() >= MIXED_IN_SERIES * np.quantile(spans, 0.25, method="lower")
            known = stem == "coordinates" or _COMPONENT.fullmatch(stem)
            found += [[j] for j in columns] if mixed and not known else [columns]
    return found


def kurtosis(values: np.ndarray) -> float:
    """Of a column that varies and has no gaps."""
    centred = values - values.mean()
    squares = np.square(centred / np.abs(centred).max())
    return float(np.square(squares).mean() / np.square(squares.mean()))


def knee(values: np.ndarray) -> tuple[float, float]:
    """The middle of a column with a long tail, and how far from it logarithms take over."""
    ordered = np.sort(values)
    last = len(ordered) - 1
    middle = ordered[last // 2]
    spread = ordered[last - last // 4] - ordered[last // 4]
    if not spread:  # most rows have one value, so the others' usual distance from it stands in
        others = np.sort(np.abs(ordered[ordered != middle] - middle))
        spread = others[(len(others) - 1) // 2]
    return float(middle), float(max(spread, _FINEST * (ordered[-1] - ordered[0])))
