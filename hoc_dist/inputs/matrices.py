"""Square and condensed matrices, checked and condensed in one pass over their rows."""

import math
from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import (
    OF_POINTS,
    Context,
    Place,
    array_place,
    asymmetric_error,
    asymmetry,
    check_negative,
    check_nodes,
    check_values,
    is_asymmetric,
    join_directions,
    load,
    measure,
    rounding,
    row_spans,
    to_distances,
)
from hoc_dist.inputs.doubts import check_pairs
from hoc_dist.inputs.doubts.subjects import Pairs
from hoc_dist.inputs.ids import given_ids, id_order
from hoc_dist.network import Network
from hoc_dist.wording import count

NO_LINK = "; among similarities, --weights similarity takes NA as no link"
_BAND = 128  # rows that are compared with their mirror image at once; the transpose stays in cache


def array_matrix(array: Any, context: Context) -> Network:
    """Make a network of a matrix that has no labels of its own."""
    n = _side(array.shape)
    ids = given_ids(n, context)
    if ids is not None:  # its rows are then read in the order of the ids, so it cannot stay lazy
        context.check_memory(12 * n * n, f"a matrix of {n:,} nodes with --ids")
        array = np.asarray(array[:])
        if array.ndim == 1:
            from scipy.spatial.distance import squareform

            array = squareform(array)
    return matrix_network(array, context, ids)


def matrix_network(
    array: Any, context: Context, ids: list[Hashable] | None = None, place: Place = array_place
) -> Network:
    """Make a network of a square or condensed matrix, which may be lazy if it has no ids."""
    reading = context.reading
    context.refuse_flags(OF_POINTS, "is for points, not for a matrix")
    context.refuse_flags(("bipartite",), "is for a table of edges: give --kind edges")
    n = _side(array.shape)
    check_nodes(n, reading.directed)
    context.check_memory(
        8 * n * n if reading.directed else 4 * n * (n - 1),
        f"a matrix of {n:,} nodes",
        "give the nodes as points or as an edge list",
    )
    rows = np.arange(n, dtype=np.int64) if ids is None else id_order(ids)
    if len(array.shape) == 1:
        matrix, greatest = _from_condensed(array, n, context)
    else:
        square = _Square(array, rows, place, context)
        matrix, greatest = square.read(), square.greatest
    if reading.transpose and reading.directed:
        context.check_memory(16 * n * n, f"transposing a matrix of {n:,} nodes")
        matrix = np.ascontiguousarray(matrix.T)
    check_pairs(Pairs(n, matrix.reshape(-1), partial(_between, matrix, n), context))
    if context.closeness:
        to_distances(matrix.reshape(-1), greatest, context)
    if reading.directed:
        np.fill_diagonal(matrix, 0.0)

    kind = "cut-metric" if reading.kind == "cut-metric" else "matrix"
    what = "cut metric" if kind == "cut-metric" else f"matrix of {measure(context)}"
    form = "directed " if reading.directed else "condensed " if len(array.shape) == 1 else ""
    if reading.symmetrize:
        context.details.append(f"took the {reading.symmetrize} of the two directions")
    notes = context.notes(f"{count(n, 'node')} as a {form}{what}")
    return Network(kind, ids or list(range(n)), rows, reading.directed, matrix=matrix, notes=notes)


def _between(matrix: np.ndarray, n: int, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    if matrix.ndim == 2:
        return matrix[i, j]
    i, j = np.minimum(i, j), np.maximum(i, j)
    return matrix[i * (2 * n - i - 3) // 2 - 1 + j]


def _checked(values: np.ndarray, place: Place, context: Context) -> tuple[float, int, float, int]:
    """Check some rows, and mend them in place: a value below 0 is 0, and a gap is no link.

    Return the least value that may not be negative, its position, the greatest, and the gaps.
    """
    similar = context.reading.weights == "similarity"
    gaps = np.isnan(values) if context.closeness else np.False_
    if gaps.any():
        values[gaps] = 0.0
    try:
        low, high = check_values(values, place, context.reading.kind == "cut-metric")
    except InputError as error:
        if (
            context.reading.weights
            or context.reading.kind == "cut-metric"
            or "NaN" not in str(error)
        ):
            raise
        raise InputError(f"{error}{NO_LINK}") from None
    if similar:
        values[gaps] = -np.inf
    if similar or low >= 0:
        return 0.0, 0, high, int(gaps.sum())
    lowest = int(values.argmin())
    np.maximum(values, 0.0, out=values)
    return low, lowest, high, int(gaps.sum())


def _note_gaps(gaps: int, context: Context) -> None:
    if gaps:
        context.details.append("took the missing values as no link")


def _side(shape: tuple[int, ...]) -> int:
    if 0 in shape:
        return 0
    if len(shape) == 2:
        if shape[0] != shape[1]:
            raise InputError(
                f"a matrix must be square, but this has {count(shape[0], 'row')} and "
                f"{count(shape[1], 'column')}: if each row is a point, give --kind points"
            )
        return shape[0]
    n = (1 + math.isqrt(1 + 8 * shape[0])) // 2
    if n * (n - 1) // 2 != shape[0]:
        raise InputError(
            f"a condensed matrix has n(n-1)/2 values, such as {n * (n - 1) // 2:,} or "
            f"{n * (n + 1) // 2:,}, but this has {shape[0]:,}: "
            "for points on a line, give --kind points"
        )
    return n


def _from_condensed(array: Any, n: int, context: Context) -> tuple[np.ndarray, float]:
    def place(_: int, position: int) -> str:
        return f"value {position} (counting from 0)"

    values = load(array)
    low, lowest, high, gaps = _checked(values[None], place, context)
    check_negative(low, high, place(0, lowest))
    _note_gaps(gaps, context)
    if not context.reading.directed:
        return values, high
    square = np.zeros((n, n))
    for i, row in enumerate(np.split(values, np.cumsum(np.arange(n - 1, 0, -1)))):
        square[i, i + 1 :] = square[i + 1 :, i] = row
    return square, high


class _Square:
    """Reads a square matrix in bands of rows, so that only the result is ever held whole.

    What counts as rounding depends on the greatest value, so the worst faults are kept until the
    last row is in, and judged then.
    """

    def __init__(self, array: Any, rows: np.ndarray, place: Place, context: Context) -> None:
        self.array, self.rows, self.context = array, rows, context
        self.place: Place = lambda i, j: place(int(rows[i]), int(rows[j]))
        self.n = n = len(rows)
        self.diagonal = np.empty(n)
        self.greatest = self.total = 0.0
        self.zeros = self.gaps = 0
        self.least = (0.0, "")
        self.skew = (0.0, "", 0.0, 0.0)
        node = np.arange(n, dtype=np.int64)
        self.starts = node * (2 * n - node - 3) // 2 - 1  # the pair i < j is at starts[i] + j

    def read(self) -> np.ndarray:
        n, directed = self.n, self.context.reading.directed
        matrix = np.empty((n, n) if directed else n * (n - 1) // 2)
        for start, band in self._bands():
            self._check(start, band)
            if directed:
                matrix[start : start + len(band)] = band
            else:
                self._condense(start, band, matrix)
        self._judge()
        return matrix

    def _bands(self) -> Iterator[tuple[int, np.ndarray]]:
        in_order = bool((np.diff(self.rows) == 1).all())
        for start, stop in row_spans(self.array):
            if in_order:
                block = np.asarray(self.array[start:stop])
            else:
                block = self.array[self.rows[start:stop]].take(self.rows, axis=1)
            for offset in range(0, stop - start, _BAND):
                with np.errstate(invalid="ignore"):  # adding 0.0 copies, and drops the sign of -0.0
                    band = np.add(block[offset : offset + _BAND], 0.0, dtype=np.float64)
                yield start + offset, band

    def _check(self, start: int, band: np.ndarray) -> None:
        low, lowest, high, gaps = _checked(
            band, lambda i, j: self.place(start + i, j), self.context
        )
        self.gaps += gaps
        self.greatest = max(self.greatest, high)
        if low < self.least[0]:
            i, j = divmod(lowest, self.n)
            self.least = (low, self.place(start + i, j))
        self.diagonal[start : start + len(band)] = band.diagonal(start)
        np.fill_diagonal(band[:, start:], 0.0)
        if self.context.reading.weights is None:
            self.total += float(band.sum())
            self.zeros += int(np.count_nonzero(band == 0)) - len(band)

    def _condense(self, start: int, band: np.ndarray, matrix: np.ndarray) -> None:
        stop = start + len(band)
        if start:
            # Row i < start holds its pairs with this band side by side: one window for each row.
            windows = sliding_window_view(matrix, len(band), writeable=True)
            at = self.starts[:start] + start
            joined = self._join(windows[at], band[:, :start].T, 0, start)
            if joined is not None:
                windows[at] = joined
        corner = band[:, start:stop]
        joined = self._join(corner, corner.T, start, start)
        if joined is not None:
            corner[:] = joined
        for i in range(start, stop):
            matrix[self.starts[i] + i + 1 : self.starts[i] + self.n] = band[i - start, i + 1 :]

    def _join(self, upper: np.ndarray, lower: np.ndarray, top: int, left: int) -> np.ndarray | None:
        """One value for each pair of mirror images, or None if they are equal already."""
        if np.array_equal(upper, lower):
            return None
        rule = self.context.reading.symmetrize
        lower = np.ascontiguousarray(lower)
        if rule is None:
            excess = asymmetry(upper, lower)
            i, j = divmod(int(excess.argmax()), excess.shape[1])
            if excess[i, j] > self.skew[0]:
                self.skew = (excess[i, j], self.place(top + i, left + j), upper[i, j], lower[i, j])
        return join_directions(upper, lower, rule)

    def _judge(self) -> None:
        context, pairs = self.context, self.n * (self.n - 1)
        check_negative(self.least[0], self.greatest, self.least[1])
        filled = int(
            np.count_nonzero(self.diagonal > max(1e-6 * self.greatest, rounding(self.greatest)))
        )
        unsaid = context.reading.weights is None and pairs > 0
        if unsaid and filled and self.diagonal.mean() > self.total / pairs:
            matrix = "" if context.reading.kind != "cut-metric" else "--kind matrix "
            raise InputError(
                "the matrix looks like similarities, because its diagonal is larger than the rest: "
                f"give {matrix}--weights similarity (--weights strength for counts), "
                "or --weights distance to ignore the diagonal"
            )
        if is_asymmetric(self.skew[0], self.greatest):
            raise asymmetric_error(*self.skew[1:])
        _note_gaps(self.gaps, context)
        if filled and context.reading.weights != "similarity":
            context.warnings.append(
                f"ignored the diagonal, which is not zero for {count(filled, 'node')}"
            )
        if unsaid and context.reading.kind != "cut-metric" and pairs / 3 < self.zeros < pairs:
            context.warnings.append(
                f"{self.zeros / pairs:.0%} of the pairs are at distance 0: "
                "if 0 means no link, give --weights strength"
            )
