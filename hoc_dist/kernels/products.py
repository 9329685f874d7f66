"""Matrix products whose sums run in a fixed order. BLAS's last bits vary with the processor."""

import numpy as np

from hoc_dist.kernels.jit import kernel


def add_product(left: np.ndarray, right: np.ndarray, out: np.ndarray, upper: bool) -> None:
    """Add `left` (m, p) times `right` (p, q) to `out` (m, q). All are float64 and C-contiguous.

    A row of the result depends on its own row of `left` alone. With `upper`, entries below the
    diagonal are left undefined.
    """
    _add_product(left, right, out, upper, np.zeros(right.shape[1]))


@kernel(_nrt=False)
def _add_product(
    left: np.ndarray, right: np.ndarray, out: np.ndarray, upper: bool, spare: np.ndarray
) -> None:
    m, p = left.shape
    for i in range(0, m, 2):
        first = i if upper else 0
        a, b = left[i], left[min(i + 1, m - 1)]
        one = out[i, first:]
        other = out[i + 1, first:] if i + 1 < m else spare[first:]
        for k in range(0, p - 3, 4):
            a0, a1, a2, a3 = a[k], a[k + 1], a[k + 2], a[k + 3]
            b0, b1, b2, b3 = b[k], b[k + 1], b[k + 2], b[k + 3]
            r0, r1 = right[k, first:], right[k + 1, first:]
            r2, r3 = right[k + 2, first:], right[k + 3, first:]
            for j in range(len(one)):
                x0, x1, x2, x3 = r0[j], r1[j], r2[j], r3[j]
                one[j] += (a0 * x0 + a1 * x1) + (a2 * x2 + a3 * x3)
                other[j] += (b0 * x0 + b1 * x1) + (b2 * x2 + b3 * x3)
        for k in range(p - p % 4, p):
            a0, b0, r0 = a[k], b[k], right[k, first:]
            for j in range(len(one)):
                one[j] += a0 * r0[j]
                other[j] += b0 * r0[j]


@kernel()
def row_dots(rows: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Return `rows` (m, d) times `vector` (d,)."""
    m, d = rows.shape
    out = np.empty(m)
    for i in range(0, m, 4):  # four sums at once hide the wait for each addition
        j, k, last = min(i + 1, m - 1), min(i + 2, m - 1), min(i + 3, m - 1)
        r0, r1, r2, r3 = rows[i], rows[j], rows[k], rows[last]
        s0 = s1 = s2 = s3 = 0.0
        for column in range(d):
            x = vector[column]
            s0 += r0[column] * x
            s1 += r1[column] * x
            s2 += r2[column] * x
            s3 += r3[column] * x
        out[i], out[j], out[k], out[last] = s0, s1, s2, s3
    return out


@kernel()
def weighted_sum(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return `weights` (m,) times `rows` (m, d)."""
    out = np.zeros(rows.shape[1])
    for i in range(len(rows)):
        weight, row = weights[i], rows[i]
        for column in range(len(out)):
            out[column] += weight * row[column]
    return out


@kernel()
def sparse_product(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """Return a CSR matrix (m, p) times `right` (p, q)."""
    out = np.zeros((len(indptr) - 1, right.shape[1]))
    for i in range(len(out)):
        for entry in range(indptr[i], indptr[i + 1]):
            value, k = data[entry], indices[entry]
            for j in range(right.shape[1]):
                out[i, j] += value * right[k, j]
    return out


@kernel()
def sparse_scatter(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, mean: np.ndarray, vector: np.ndarray
) -> np.ndarray:
    """Return C.T @ C @ `vector` (d,), where C is a CSR matrix (m, d) less its `mean` row."""
    shift = 0.0
    for k in range(len(mean)):
        shift += mean[k] * vector[k]
    out, total = np.zeros(len(mean)), 0.0
    for i in range(len(indptr) - 1):
        score = -shift
        for entry in range(indptr[i], indptr[i + 1]):
            score += data[entry] * vector[indices[entry]]
        for entry in range(indptr[i], indptr[i + 1]):
            out[indices[entry]] += data[entry] * score
        total += score
    for k in range(len(mean)):
        out[k] -= total * mean[k]
    return out


def solve_positive(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return `rows` (m, d) times the inverse of a positive definite `matrix` (d, d)."""
    both = np.hstack([matrix, rows.T])
    _eliminate(both := np.ascontiguousarray(both), np.empty(both.shape[1]))
    return both[:, len(matrix) :].T


@kernel(_nrt=False)
def _eliminate(both: np.ndarray, pivot: np.ndarray) -> None:
    """Gauss and Jordan's method. A positive definite matrix needs no pivoting."""
    for i in range(len(both)):
        for j in range(len(pivot)):
            pivot[j] = both[i, j] / both[i, i]
        for other in range(len(both)):
            factor = both[other, i]
            for j in range(len(pivot)):
                both[other, j] = pivot[j] if other == i else both[other, j] - factor * pivot[j]


@kernel(_nrt=False)
def add_rows(rows: np.ndarray, labels: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Add each of `rows` (m, d), times its weight, to the row of `out` that its label names."""
    for i in range(len(rows)):
        for column in range(rows.shape[1]):
            out[labels[i], column] += weights[i] * rows[i, column]
