"""Square and condensed matrices, checked and condensed in one pass over their rows."""

import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import (
    Context,
    Place,
    array_place,
    asymmetric_error,
    asymmetry,
    check_negative,
    check_nodes,
    check_values,
    invert_strengths,
    join_directions,
    load,
    row_spans,
)
from hoc_dist.inputs.ids import given_ids, id_order
from hoc_dist.network import Network
from hoc_dist.wording import count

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
    context.refuse_flags(("standardize", "pca"), "is for points, not for a matrix")
    n = _side(array.shape)
    check_nodes(n, reading.directed)
    context.check_memory(
        8 * n * n if reading.directed else 4 * n * (n - 1),
        f"a matrix of {n:,} nodes",
        "give the nodes as points or as an edge list",
    )
    rows = np.arange(n, dtype=np.int64) if ids is None else id_order(ids)
    if len(array.shape) == 1:
        matrix = _from_condensed(array, n, context)
    else:
        matrix = _Square(array, rows, place, context).read()
    if context.strengths:
        invert_strengths(matrix.reshape(-1), context)
    if reading.directed:
        np.fill_diagonal(matrix, 0.0)

    kind = "cut-metric" if reading.kind == "cut-metric" else "matrix"
    what = "cut metric" if kind == "cut-metric" else f"matrix of {reading.weights or 'distance'}s"
    form = "directed " if reading.directed else "condensed " if len(array.shape) == 1 else ""
    if reading.symmetrize:
        context.details.append(f"took the {reading.symmetrize} of the two directions")
    notes = context.notes(f"{count(n, 'node')} as a {form}{what}")
    return Network(kind, ids or list(range(n)), rows, reading.directed, matrix=matrix, notes=notes)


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


def _from_condensed(array: Any, n: int, context: Context) -> np.ndarray:
    def place(_: int, position: int) -> str:
        return f"value {position} (counting from 0)"

    values = load(array)
    low, high = check_values(values[None], place, context.reading.kind == "cut-metric")
    if low < 0:
        check_negative(low, high, place(0, int(values.argmin())))
        np.maximum(values, 0.0, out=values)
    if not context.reading.directed:
        return values
    square = np.zeros((n, n))
    for i, row in enumerate(np.split(values, np.cumsum(np.arange(n - 1, 0, -1)))):
        square[i, i + 1 :] = square[i + 1 :, i] = row
    return square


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
        self.zeros = 0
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
        low, high = check_values(
            band, lambda i, j: self.place(start + i, j), self.context.reading.kind == "cut-metric"
        )
        self.greatest = max(self.greatest, high)
        if low < self.least[0]:
            i, j = divmod(int(band.argmin()), self.n)
            self.least = (low, self.place(start + i, j))
        if low < 0:
            np.maximum(band, 0.0, out=band)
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
        filled = int(np.count_nonzero(self.diagonal > 1e-6 * self.greatest))
        unsaid = context.reading.weights is None and pairs > 0
        if unsaid and filled and self.diagonal.mean() > self.total / pairs:
            matrix = "" if context.reading.kind != "cut-metric" else "--kind matrix "
            raise InputError(
                "the matrix looks like similarities, because its diagonal is larger than the rest: "
                f"give {matrix}--weights strength, or --weights distance to ignore the diagonal"
            )
        if self.skew[0] > 1e-14 * self.greatest:
            raise asymmetric_error(*self.skew[1:])
        if filled:
            context.warnings.append(
                f"ignored the diagonal, which is not zero for {count(filled, 'node')}"
            )
        if unsaid and context.reading.kind != "cut-metric" and pairs / 3 < self.zeros < pairs:
            context.warnings.append(
                f"{self.zeros / pairs:.0%} of the pairs are at distance 0: "
                "if 0 means no link, give --weights strength"
            )
