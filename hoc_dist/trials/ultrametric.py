"""Checks of ultrametrics and quasi-ultrametrics that were made elsewhere."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hoc_dist.errors import InputError
from hoc_dist.kernels.kruskal import join
from hoc_dist.network import Dendrogram
from hoc_dist.trials.condensed import row_start, square, upper
from hoc_dist.trials.linkage_matrix import ROUNDING
from hoc_dist.trials.pairwise import single_linkage
from hoc_dist.trials.paths import directed_linkage


def from_ultrametric(u: ArrayLike) -> Dendrogram:
    """Check an ultrametric, square or condensed, and return its dendrogram, in O(n^2).

    A relative error of 1e-6 is forgiven. Infinite entries separate pieces that never join.

    Raises
    ------
    InputError
        Naming an entry that breaks symmetry or the strong triangle inequality.

    Examples
    --------
    >>> from_ultrametric([4.0, 1.0, 4.0])
    Dendrogram(order=array([0, 2, 1], dtype=int32), heights=array([1., 4.]))
    """
    matrix = _checked(u, "an ultrametric")
    check_symmetric(matrix, "an ultrametric")
    dendrogram = mutual_dendrogram(matrix)
    order, heights = dendrogram
    for place, node in enumerate(order[:-1]):
        later, least = order[place + 1 :], np.maximum.accumulate(heights[place:])
        above = matrix[node, later] * (1 - ROUNDING) > least
        if above.any():
            k = above.argmax()
            raise _shortcut("an ultrametric", matrix, node, later[k], least[k])
    return dendrogram


def check_quasi_ultrametric(u: ArrayLike) -> None:
    """Refuse a square matrix unless u(x, z) <= max(u(x, y), u(y, z)) for all x, y and z.

    A relative error of 1e-6 is forgiven. The cost is that of one directed trial.

    Examples
    --------
    >>> check_quasi_ultrametric([[0, 1], [3, 0]])
    """
    matrix = _checked(u, "a quasi-ultrametric")
    least = directed_linkage(len(matrix), matrix)
    above = matrix * (1 - ROUNDING) > least
    if above.any():
        i, j = divmod(int(above.argmax()), len(matrix))
        raise _shortcut("a quasi-ultrametric", matrix, i, j, least[i, j])


def mutual_dendrogram(u: np.ndarray) -> Dendrogram:
    """The single linkage of max(u, u.T), which is that matrix itself for a quasi-ultrametric."""

    def rows(first: int, stop: int) -> np.ndarray:
        return upper(np.maximum(u[first:stop, first:], u[first:, first:stop].T))

    return join(len(u), *single_linkage(len(u), rows))


def check_symmetric(matrix: np.ndarray, what: str) -> None:
    above = matrix * (1 - ROUNDING) > matrix.T
    if above.any():
        i, j = divmod(int(above.argmax()), len(matrix))
        raise InputError(
            f"{what} must be symmetric, but entry ({i}, {j}) is {matrix[i, j]:g} and ({j}, {i}) "
            f"is {matrix[j, i]:g}: make them equal, or use a directed network"
        )


def _checked(u: ArrayLike, what: str) -> np.ndarray:
    try:
        matrix = np.asarray(u, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers") from None
    if matrix.ndim == 1:
        n = (1 + math.isqrt(1 + 8 * len(matrix))) // 2
        if row_start(n, n) == len(matrix):
            matrix = square(n, matrix)
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise InputError(f"{what} must be a square or condensed matrix, not shape {matrix.shape}")
    slack = 1e-12 * matrix.max(where=np.isfinite(matrix), initial=0.0)
    bad = ~(matrix >= -slack)
    np.fill_diagonal(bad, ~(np.abs(matrix.diagonal()) <= slack))
    if bad.any():
        i, j = divmod(int(bad.argmax()), len(matrix))
        raise InputError(
            f"entry ({i}, {j}) of {what} is {matrix[i, j]:g}: "
            f"it must be {'0' if i == j else '0 or more'}"
        )
    if matrix.min() < 0 or matrix.diagonal().any():
        matrix = np.maximum(matrix, 0.0)
        np.fill_diagonal(matrix, 0.0)
    return np.ascontiguousarray(matrix)


def _shortcut(what: str, matrix: np.ndarray, i: int, j: int, least: float) -> InputError:
    return InputError(
        f"the matrix is not {what}: entry ({i}, {j}) is {matrix[i, j]:g}, but steps of at most "
        f"{least:g} lead from {i} to {j}; give the heights at which nodes join, not their distances"
    )
