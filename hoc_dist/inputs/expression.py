"""The expression of some cells, kept beside a run so that its groups have marker genes."""

import hashlib
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from hoc_dist.inputs.preparing.counts import are_counts, most_variable
from hoc_dist.inputs.preparing.logarithms import log

EXPRESSION, DEPTH = "expression", "depth"  # attachments
CELLS, GENES, ENTRIES = 10_000, 4000, 2**22  # at most
DEPTH_OF_CELL = 10_000  # counts, as Scanpy's tutorial has it
STEPS = 24  # to a unit of the logarithm, so that a value is one byte and its sums are exact
LARGEST_LOG = 30
BATCH = 1000  # cells
_POWERS = np.array([1, 2], np.int64)


def sampled_cells(ids: Sequence[Hashable]) -> np.ndarray:
    """The rising positions of the cells to keep, which do not depend on their order."""
    if len(ids) <= CELLS:
        return np.arange(len(ids))
    texts = (str(name).encode(errors="backslashreplace") for name in ids)
    hashes = b"".join(hashlib.blake2b(text, digest_size=8).digest() for text in texts)
    return np.sort(np.argsort(np.frombuffer(hashes, "<u8"), kind="stable")[:CELLS])


def expression_memory(first: Any, cells: int) -> int:
    """About the bytes that `read_expression` takes."""
    return first.nnz // first.shape[0] * (9 * cells + 60 * min(cells, BATCH))


def read_expression(
    read: Callable[[np.ndarray], Any], rows: np.ndarray, genes: Sequence[str], first: Any
) -> tuple[dict[str, np.ndarray], np.ndarray | None] | None:
    """Return the logarithms of the genes that vary most, and the cells' depths if they are counts.

    `read` gives some `rows` as CSR, or None if it cannot. A `first` few show what the values are.
    """
    from scipy.sparse import csr_array, vstack

    counts = are_counts(first)
    linear = counts or (first.data.min() >= 0 and first.data.max() > LARGEST_LOG)
    batches, totals = [], []
    for start in range(0, len(rows), BATCH):
        if (some := read(rows[start : start + BATCH])) is None:
            return None
        values = np.nan_to_num(some.data.astype(np.float64), posinf=0).clip(min=0)
        cells = np.repeat(np.arange(some.shape[0]), np.diff(some.indptr))
        totals.append(np.bincount(cells, values, some.shape[0]))
        if linear:
            values = log(1 + DEPTH_OF_CELL * values / np.maximum(totals[-1], 1e-30)[cells])
        steps = np.rint(np.minimum(STEPS * values, 255)).astype(np.uint8)
        batches.append(csr_array((steps, some.indices, some.indptr), some.shape))
        batches[-1].eliminate_zeros()
    sums = [[np.bincount(x.indices, x.data**p, len(genes)) for p in _POWERS] for x in batches]
    mean, squares = np.sum(sums, axis=0) / (len(rows) * STEPS ** _POWERS[:, None])
    variance = squares - mean * mean
    if not len(used := np.flatnonzero(variance > 1e-9)):
        return None
    used = used[most_variable(mean[used], variance[used], GENES)]
    entries = np.sum([np.bincount(x.indices, minlength=len(genes)) for x in batches], 0)
    used = np.sort(used[np.cumsum(entries[used]) <= ENTRIES])
    kept = vstack([batch[:, used] for batch in batches], "csr")
    arrays = {
        "names": np.array(genes, np.str_)[used],
        "data": kept.data,
        "indices": kept.indices.astype(np.int16),
        "indptr": kept.indptr.astype(np.int32),
    }
    return arrays, np.concatenate(totals) if counts else None
