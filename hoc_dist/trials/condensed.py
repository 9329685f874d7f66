"""Condensed distances, in SciPy's layout: row i holds the distances from i to the later nodes."""

import math
from collections.abc import Callable, Iterator

import numpy as np

BAND = 2**18  # distances handled at a time

Rows = Callable[[int, int], np.ndarray]  # (first, stop) -> those rows, end to end


def row_start(n: int, row: int) -> int:
    """Where a row begins; row n gives the whole length.

    >>> row_start(70_001, 70_001)
    2450035000
    """
    return row * (2 * n - row - 1) // 2


def pair_at(n: int, place: int) -> tuple[int, int]:
    """The two nodes of a condensed entry.

    >>> pair_at(70_001, 2_450_034_999)
    (69999, 70000)
    """
    row = n - 2 - (math.isqrt(8 * (row_start(n, n) - 1 - place) + 1) - 1) // 2
    return row, place - row_start(n, row) + row + 1


def bands(n: int) -> Iterator[tuple[int, int]]:
    """Split the rows into ranges (first, stop) of about `BAND` distances, last rows first."""
    step = max(1, BAND // n)
    for stop in range(n, 0, -step):
        yield max(0, stop - step), stop


def rows_of(n: int, condensed: np.ndarray) -> Rows:
    return lambda first, stop: condensed[row_start(n, first) : row_start(n, stop)]


def upper(block: np.ndarray) -> np.ndarray:
    """The entries to the right of the diagonal, row by row, as a new array."""
    return np.concatenate([row[i + 1 :] for i, row in enumerate(block)])


def gather(n: int, rows: Rows) -> np.ndarray:
    condensed = np.empty(row_start(n, n))
    for first, stop in bands(n):
        condensed[row_start(n, first) : row_start(n, stop)] = rows(first, stop)
    return condensed


def square(n: int, condensed: np.ndarray) -> np.ndarray:
    matrix = np.zeros((n, n))
    for i in range(n - 1):
        matrix[i, i + 1 :] = matrix[i + 1 :, i] = condensed[row_start(n, i) : row_start(n, i + 1)]
    return matrix


def read_only(values: np.ndarray) -> np.ndarray:
    """A read-only view, so that a kernel compiles once whether or not its input is writable."""
    view = np.ascontiguousarray(values, np.float64).view()
    view.flags.writeable = False
    return view
