"""The leading eigenvectors of a symmetric operator, with the same bits on every processor."""

from collections.abc import Callable

import numpy as np

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.products import add_product, row_dots, weighted_sum

Operator = Callable[[np.ndarray], np.ndarray]

TOLERANCE = 1e-14  # of a residual, against the greatest eigenvalue
STEPS_BETWEEN_CHECKS = 16


def leading_eigenpairs(apply: Operator, size: int, keep: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the `keep` greatest eigenvalues, falling, and their vectors as rows (keep, size).

    The operator has no negative eigenvalue. They are exact to rounding, as LAPACK's are.

    >>> leading_eigenpairs(lambda v: v * [1, 3, 2], 3, 2)[0].round(9).tolist()
    [3.0, 2.0]
    """
    rng = np.random.default_rng(0)
    values, vectors = np.empty(0), np.empty((0, size))
    # One start finds only one vector of a repeated eigenvalue, so look again beside those found.
    while len(vectors) < size:
        scale = values[0] if len(values) else 0.0
        more_values, more = _lanczos(apply, vectors, max(keep - len(values), 1), scale, rng)
        if len(values) == keep and more_values[0] <= values[-1] + 100 * TOLERANCE * scale:
            break
        values, vectors = np.append(values, more_values), np.vstack([vectors, more])
        best = np.argsort(-values, kind="stable")[:keep]
        values, vectors = values[best], vectors[best]
    return values, vectors


def _lanczos(
    apply: Operator, found: np.ndarray, keep: int, scale: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `keep` leading eigenpairs that are orthogonal to the rows of `found`."""
    first, size = found.shape
    basis = np.empty((min(size, first + 2 * keep + 64), size))
    basis[:first] = found
    vector, length = _orthogonal(rng.random((size,)) - 0.5, found)
    diagonal: list[float] = []
    beside: list[float] = []
    for stop in range(first + 1, size + 1):
        if stop > len(basis):
            basis = np.vstack([basis, np.empty((min(size - len(basis), len(basis) // 2), size))])
        basis[stop - 1] = vector / length
        image = apply(basis[stop - 1])
        diagonal.append(float((image * basis[stop - 1]).sum()))
        vector, length = _orthogonal(image, basis[:stop])
        scale = max(scale, diagonal[-1])
        if length <= TOLERANCE * scale:
            break
        steps = len(diagonal)
        if steps >= keep and steps % STEPS_BETWEEN_CHECKS == 0:
            last = np.eye(steps, 1, 1 - steps)
            ends = _tridiagonal_eigenpairs(diagonal, beside, last)[1][:keep]
            if length * np.abs(ends).max() <= TOLERANCE * scale:
                break
        beside.append(length)
    values, mixes = _tridiagonal_eigenpairs(diagonal, beside, np.eye(len(diagonal)))
    vectors = np.zeros((len(values[:keep]), size))
    add_product(mixes[:keep], basis[first:stop], vectors, False)
    return values[:keep], vectors


def _orthogonal(vector: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, float]:
    """What is left of a vector beside the rows of `basis`, and its length."""
    for _ in range(2):  # the second pass removes the rounding of the first
        vector = vector - weighted_sum(row_dots(basis, vector), basis)
    return vector, float(np.sqrt((vector * vector).sum()))


def _tridiagonal_eigenpairs(
    diagonal: list[float], beside: list[float], rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    values = np.array(diagonal)
    _implicit_qr(values, np.array(beside[: len(values) - 1], np.float64), rows)
    order = np.argsort(-values, kind="stable")
    return values[order], rows[order]


@kernel()
def _implicit_qr(diagonal: np.ndarray, beside: np.ndarray, rows: np.ndarray) -> None:
    """Diagonalise a symmetric tridiagonal matrix in place, by QR steps with Wilkinson's shift.

    `diagonal` (m,) becomes the eigenvalues. `rows` (m, c), some columns of the identity, becomes
    those components of the eigenvectors.
    """
    negligible = 2.0**-56 * np.abs(diagonal).max()
    high = len(diagonal) - 1
    while high > 0:
        low = high
        while low > 0 and abs(beside[low - 1]) > negligible:
            low -= 1
        if low == high:
            high -= 1
            continue
        half, square = (diagonal[high - 1] - diagonal[high]) / 2, beside[high - 1] ** 2
        root = np.sqrt(half * half + square)
        shift = diagonal[high] - square / (half + root if half >= 0 else half - root)
        x, bulge = diagonal[low] - shift, beside[low]
        for k in range(low, high):
            length = np.sqrt(x * x + bulge * bulge)
            cos, sin = (x / length, bulge / length) if length > 0 else (1.0, 0.0)
            if k > low:
                beside[k - 1] = length
            a, b, c = diagonal[k], beside[k], diagonal[k + 1]
            turn = sin * (c - a) + 2 * cos * b
            diagonal[k], diagonal[k + 1] = a + sin * turn, c - sin * turn
            x = beside[k] = cos * turn - b
            if k + 1 < high:
                bulge = sin * beside[k + 1]
                beside[k + 1] *= cos
            one, other = rows[k], rows[k + 1]
            for j in range(len(one)):
                one[j], other[j] = cos * one[j] + sin * other[j], cos * other[j] - sin * one[j]
