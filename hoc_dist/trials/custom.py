"""Calls to the user's own perturbation and method, and checks of what they return."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.network import Dendrogram, Edges
from hoc_dist.trials.checks import LARGEST
from hoc_dist.trials.condensed import square, upper
from hoc_dist.trials.linkage_matrix import from_linkage
from hoc_dist.trials.ultrametric import check_quasi_ultrametric, check_symmetric, from_ultrametric

Function = Callable[..., Any]


def perturb_points(function: Function, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    moved = _array(function(points.copy(), rng), "perturbation", points.shape)
    _refuse(~(np.abs(moved) < LARGEST), moved, "coordinates must be finite and fit float32")
    return moved


def perturb_matrix(
    function: Function, n: int, matrix: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Perturb a condensed or a directed matrix. The function always sees a square one."""
    directed = matrix.ndim == 2
    return _distances(function(matrix.copy() if directed else square(n, matrix), rng), n, directed)


def perturb_edges(
    function: Function, n: int, edges: Edges, directed: bool, rng: np.random.Generator
) -> Edges:
    """Perturb a graph. The function sees a CSR array that holds each link once."""
    from scipy import sparse

    graph = sparse.csr_array((edges.distance, (edges.source, edges.target)), (n, n), copy=True)
    result = function(graph, rng)
    if not sparse.issparse(result):
        raise InputError(
            f"the perturbation returned {type(result).__name__} for a graph: "
            "return a SciPy sparse matrix, such as the one it was given with new values in .data"
        )
    _check_shape(result.shape, "perturbation", (n, n))
    links = result.tocoo()
    source, target, length = links.row, links.col, _array(links.data, "perturbation")
    bad = np.flatnonzero(_no_distance(length))
    if len(bad):
        raise InputError(
            f"the perturbation returned {length[bad[0]]:g} at ({source[bad[0]]}, "
            f"{target[bad[0]]}): distances must be 0 or more and fit float32"
        )
    if not directed:
        source, target = np.minimum(source, target), np.maximum(source, target)
    order = np.lexsort((length, target, source))
    order = order[((source != target) & np.isfinite(length))[order]]
    order = order[np.diff(source[order].astype(np.int64) * n + target[order], prepend=-1) > 0]
    return Edges(source[order].astype(np.int32), target[order].astype(np.int32), length[order])


def cluster(function: Function, distances: np.ndarray) -> Dendrogram:
    """Run the user's method on an undirected network."""
    return _dendrogram(_array(function(distances), "method"), len(distances))


def cluster_directed(function: Function, distances: np.ndarray) -> np.ndarray:
    """Run the user's method on a directed network, and return its quasi-ultrametric."""
    n = len(distances)
    result = _array(function(distances), "method")
    if result.shape == (n, n):
        _checked(check_quasi_ultrametric, result)
        _check_heights(result)
        u = np.maximum(result, 0.0)
        np.fill_diagonal(u, 0.0)
        return u
    order, heights = _dendrogram(result, n)
    u = np.zeros((n, n))
    for place, node in enumerate(order):
        later = order[place + 1 :]
        u[node, later] = u[later, node] = np.maximum.accumulate(heights[place:])
    return u


def _dendrogram(result: np.ndarray, n: int) -> Dendrogram:
    if result.shape not in ((n - 1, 4), (n, n), (n * (n - 1) // 2,)):
        raise InputError(
            f"the method returned shape {result.shape}: return a linkage matrix of shape "
            f"{(n - 1, 4)} or an ultrametric of shape {(n, n)}"
        )
    dendrogram = _checked(from_linkage if result.shape == (n - 1, 4) else from_ultrametric, result)
    _check_heights(dendrogram.heights)
    return dendrogram


def _checked(convert: Function, result: np.ndarray) -> Any:
    try:
        return convert(result)
    except InputError as error:
        raise InputError(f"in what the method returned, {error}") from None


def _check_heights(heights: np.ndarray) -> None:
    if (top := heights.max(where=np.isfinite(heights), initial=0.0)) > LARGEST:
        raise InputError(f"the method returned a height of {top:g}, past float32: scale it down")


def _distances(result: object, n: int, directed: bool) -> np.ndarray:
    matrix = _array(result, "perturbation", (n, n))
    np.fill_diagonal(matrix, 0.0)
    _refuse(_no_distance(matrix), matrix, "distances must be 0 or more and fit float32")
    if directed:
        return matrix
    check_symmetric(matrix, "what the perturbation returns")
    return upper(matrix)


def _no_distance(values: np.ndarray) -> np.ndarray:
    return ~((values >= 0) & (values < LARGEST) | (values == np.inf))


def _array(result: object, who: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    try:
        array = np.asarray(result)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"the {who} returned {type(result).__name__}: return an array of real numbers"
        )
    if shape is not None:
        _check_shape(array.shape, who, shape)
    return np.array(array, np.float64, order="C")


def _check_shape(found: tuple[int, ...], who: str, shape: tuple[int, ...]) -> None:
    if found != shape:
        raise InputError(f"the {who} returned shape {found}: return shape {shape}, as it was given")


def _refuse(bad: np.ndarray, values: np.ndarray, rule: str) -> None:
    if bad.any():
        i, j = divmod(int(bad.argmax()), bad.shape[1])
        raise InputError(f"the perturbation returned {values[i, j]:g} at ({i}, {j}): {rule}")
