"""The canonical order of points: lexicographic, and the same for every way to hold them."""

from itertools import pairwise
from typing import Any

import numpy as np

from hoc_dist.inputs.checks import BLOCK_VALUES

_END_OF_ROW = 2**30  # above every column's number


def coordinate_order(points: Any) -> tuple[np.ndarray, np.ndarray]:
    """Sort the rows of an array or a CSR matrix, stably.

    Returns the order, and for each place in it whether the row differs from the one before.

    >>> [part.tolist() for part in coordinate_order(np.array([[1.0, 2], [-3, 5], [1, 2]]))]
    [[1, 0, 2], [True, True, False]]
    """
    return (_dense_order if isinstance(points, np.ndarray) else _sparse_order)(points)


def copies_together(points: np.ndarray) -> np.ndarray:
    """The order that moves each row up to its first copy, and changes nothing else."""
    order, fresh = coordinate_order(points)
    first = np.empty_like(order)
    first[order] = order[fresh][np.cumsum(fresh) - 1]
    return np.argsort(first, kind="stable")


def in_runs(fresh: np.ndarray) -> np.ndarray:
    """The places whose value is also that of the place before or after."""
    return np.flatnonzero(~(fresh & np.append(fresh[1:], True)))


def _sort_keys(values: np.ndarray) -> np.ndarray:
    """Big-endian integers whose bytes sort as the floats do."""
    size = values.dtype.itemsize
    bits = np.add(values, 0.0, order="C").view(f"i{size}")  # -0.0 becomes 0.0
    bits ^= (bits >> (8 * size - 1)) | np.iinfo(bits.dtype).min
    return bits.astype(f">i{size}")


def _byte_strings(keys: np.ndarray) -> np.ndarray:
    return keys.view(f"S{keys.itemsize * keys.shape[1]}").ravel()


def _dense_order(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # The first eight bytes tell most rows apart, and numbers sort much faster than strings.
    heads = _sort_keys(points[:, : 8 // points.itemsize])
    heads = heads.view(f">u{heads.itemsize * heads.shape[1]}").ravel().astype(np.uint64)
    order = np.argsort(heads)
    heads = heads[order]
    fresh = np.append(True, heads[1:] != heads[:-1])
    if len(places := in_runs(fresh)):
        tied = np.sort(order[places])
        step = max(1, BLOCK_VALUES // points.shape[1])
        strings = np.empty(len(tied), f"S{points.itemsize * points.shape[1]}")
        for at in range(0, len(tied), step):
            strings[at : at + step] = _byte_strings(_sort_keys(points[tied[at : at + step]]))
        within = np.argsort(strings, kind="stable")
        order[places] = tied[within]
        for at in range(1, len(tied), step):
            block = strings[within[at - 1 : at + step]]
            fresh[places[at : at + step]] = block[1:] != block[:-1]
    return order, fresh


def _sparse_order(points: Any) -> tuple[np.ndarray, np.ndarray]:
    # Against a row with 0 there, an early negative entry sorts first and an early positive last.
    values, columns = _sort_keys(points.data), points.indices.astype(np.uint32)
    entries = np.empty(len(values), [("column", ">u4"), ("value", values.dtype)])
    entries["column"], entries["value"] = np.where(points.data < 0, columns, ~columns), values
    end, bounds = _END_OF_ROW.to_bytes(4, "big"), points.indptr.tolist()
    keys = [entries[a:b].tobytes() + end for a, b in pairwise(bounds)]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    fresh = [True, *(keys[a] != keys[b] for a, b in pairwise(order))]
    return np.array(order, np.int64), np.array(fresh)
