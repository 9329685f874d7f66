"""Sparse matrices of features or of neighbours."""

from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Place, asymmetry, check_values, is_asymmetric


def checked_csr(matrix: Any, dtype: np.dtype, place: Place) -> Any:
    """Return a CSR copy with sorted indices, no entry twice, and no missing or huge value."""
    from scipy.sparse import csr_array

    try:
        if hasattr(matrix, "check_format"):
            matrix = matrix.copy()
            matrix.check_format()
        points = csr_array(matrix.astype(dtype, copy=False))
    except ValueError as error:
        raise InputError(f"the sparse matrix is malformed: {error}") from None
    points.sum_duplicates()

    def entry_place(entry: int, _: int) -> str:
        row = np.searchsorted(points.indptr, entry, "right") - 1
        return place(int(row), int(points.indices[entry]))

    check_values(points.data[:, np.newaxis], entry_place)
    return points


def lists_neighbours(entries: Any) -> bool:
    """Whether a square COO matrix gives each row's k nearest, as scikit-learn's graphs do.

    Such rows are equally long. Many links, but not all, are listed both ways, with one value.
    """
    n = entries.shape[0]
    lengths = np.bincount(entries.row, minlength=n)
    if not 3 <= lengths.min() == lengths.max():
        return False
    links = without_diagonal(entries)
    source, target = links.row.astype(np.int64), links.col.astype(np.int64)
    _, one, other = np.intersect1d(source * n + target, target * n + source, True, True)
    if not links.nnz / 10 <= len(one) < links.nnz:
        return False
    return not is_asymmetric(asymmetry(links.data[one], links.data[other]).max(), links.data.max())


def without_diagonal(matrix: Any) -> Any:
    """Drop the entry in which a list of neighbours names its own node. Other zeros stay."""
    entries = matrix.tocoo()
    apart = entries.row != entries.col
    others = entries.data[apart], (entries.row[apart], entries.col[apart])
    return type(entries)(others, entries.shape)
