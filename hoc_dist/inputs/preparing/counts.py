"""Counts of genes in cells, prepared as Scanpy's tutorial does, in a fixed order.

Each cell is scaled to the median depth and its logarithm taken. The genes that vary most are
scaled to variance 1, with a cap, and `points` takes their principal components.
"""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.preparing.logarithms import log

GENES = 2000
COMPONENTS = 50
CAP = 10  # standard deviations above a gene's mean
FEWEST_CELLS = 3  # in which a gene is seen
FEWEST_GENES = 20  # of a matrix that is taken for counts without being told
_BINS = 20  # of genes with like means, among which dispersions are compared
_GENE = re.compile(
    r"(?i:ENS[A-Z]{0,4}G\d{6,}.*|FBgn\d+|WBGene\d+|AT[1-5]G\d{5}|gene[\W_]?\d+)"
    r"|(MT|mt)-\w+|R[Pp][LSls]\d+\w?|(?i:ACTB|GAPDH|MALAT1|B2M|TMSB4X|EEF1A1)"
)
_CELL = re.compile(r"(.*[\W_])?[ACGT]{12,}([\W_].*)?|(?i:cell[\W_]?\d+)")
_FEWEST_NAMED = 5


class Genes(NamedTuple):
    """The map from counts to min(log(1 + count * depth / total), cap) / sd, of the genes in use."""

    share: np.ndarray  # float64 (d,): each gene's usual part of a cell's total
    used: np.ndarray  # int64, rising
    depth: np.ndarray  # one number
    cap: np.ndarray  # float64, like `used`
    sd: np.ndarray
    mean: np.ndarray  # of the result

    def apply(self, counts: Any, absent: np.ndarray | None = None) -> Any:
        """Return a CSR matrix. Genes that are `absent` (bool, d) must hold zeros."""
        known = 1.0 if absent is None else 1 - float(self.share[absent].sum())
        points = _normalised(counts, float(self.depth) * known)[:, self.used]
        points.data = np.minimum(log(1 + points.data), self.cap[points.indices])
        points.data /= self.sd[points.indices]
        return points


def _totals(rows: Any) -> np.ndarray:
    filled, totals = np.flatnonzero(np.diff(rows.indptr)), np.zeros(rows.shape[0])
    totals[filled] = np.add.reduceat(rows.data.astype(np.float64), rows.indptr[filled])
    return totals


def _normalised(counts: Any, depth: float) -> Any:
    from scipy.sparse import csr_array

    rows = csr_array(counts)
    totals = _totals(rows)
    data = np.repeat(depth / np.where(totals > 0, totals, 1), np.diff(rows.indptr))
    data *= rows.data
    return csr_array((data, rows.indices, rows.indptr), rows.shape)


def _moments(rows: Any) -> tuple[np.ndarray, np.ndarray]:
    n, d = rows.shape
    mean = np.bincount(rows.indices, rows.data, d) / n
    variance = np.bincount(rows.indices, np.square(rows.data), d) / n - mean * mean
    return mean, np.where(variance > 1e-12 * mean * mean, variance, 0.0)


def fit_genes(counts: Any) -> Genes:
    """Fit a CSR matrix with no stored zeros, whose rows are in canonical order."""
    n, d = counts.shape
    totals = _totals(counts)
    # A greater depth, such as 10,000, would part 0 from 1 so far that shallow cells group.
    depth = np.median(totals[totals > 0]) if totals.any() else 1.0
    mean, variance = _moments(_normalised(counts, depth))
    seen = np.bincount(counts.indices, minlength=d) >= min(FEWEST_CELLS, n // 10)
    used = np.flatnonzero(seen & (variance > 0))
    if not len(used):
        raise InputError("the rows' counts are all in the same proportions: give --no-counts")
    if len(used) > GENES:
        used = np.sort(used[most_variable(mean[used], variance[used], GENES)])
    ones = np.ones(len(used))
    genes = Genes(mean / mean.sum(), used, np.array(depth), np.inf * ones, ones, 0 * ones)
    mean, variance = _moments(genes.apply(counts))
    sd = np.where(variance > 0, np.sqrt(variance), 1.0)
    return genes._replace(cap=mean + CAP * sd, sd=sd, mean=mean / sd)


def most_variable(mean: np.ndarray, variance: np.ndarray, most: int) -> np.ndarray:
    """Seurat's rule: the greatest dispersions beside those of genes with a like mean."""
    dispersion, level = log(variance / mean), log(1 + mean)
    bins = ((level - level.min()) / (np.ptp(level) or 1) * _BINS).astype(int).clip(max=_BINS - 1)
    sizes = np.maximum(np.bincount(bins), 1)
    dispersion -= (np.bincount(bins, dispersion) / sizes)[bins]
    spread = np.sqrt(np.bincount(bins, dispersion * dispersion) / sizes)[bins]
    scores = np.divide(dispersion, spread, out=np.ones(len(bins)), where=spread > 0)
    return np.argsort(-scores, kind="stable")[:most]


def are_counts(values: Any) -> bool:
    """Whether an array or a sparse matrix holds whole numbers from 0, and not only 0 and 1."""
    flat = values.data if hasattr(values, "tocsr") else np.asarray(values[:])
    if not flat.size or (flat[:10] != np.rint(flat[:10])).any():
        return False
    return bool(flat.min() >= 0 and flat.max() > 1 and (flat == np.rint(flat)).all())


def may_be_counts(values: Any) -> bool:
    """Whether a matrix that names no genes looks like counts whose rows differ in depth."""
    n, d = values.shape
    if min(n, d) < FEWEST_GENES or not are_counts(values):
        return False
    tops = values.max(axis=0)
    tops = tops if isinstance(tops, np.ndarray) else tops.toarray()
    # Pixels and ratings reach the same ceiling in many columns.
    if (tops == tops.max()).mean() > 0.1 or 2 * np.unique(tops, return_counts=True)[1].max() > d:
        return False
    low, high = np.quantile(values.sum(axis=1, dtype=np.float64), [0.05, 0.95])
    zeros = 1 - (values > 0).sum() / (n * d)
    return bool(high > 2 * low and zeros > 0.1)


def name_genes(names: Iterable[object]) -> bool:
    """Whether some names are surely those of genes.

    >>> name_genes(["CD3D", "MT-CO1", "RPL13", "Rps6", "ACTB", "B2M"]), name_genes(["age", "B2M"])
    (True, False)
    """
    return sum(bool(_GENE.fullmatch(str(name))) for name in names) >= _FEWEST_NAMED


def name_cells(names: Iterable[object]) -> bool:
    return sum(bool(_CELL.fullmatch(str(name))) for name in names) >= _FEWEST_NAMED


def positions(wanted: Sequence[Hashable], names: Sequence[Hashable]) -> np.ndarray:
    """Where each wanted name is among `names`, or -1. Repeats are matched in their order.

    >>> positions(["a", "b", "a", "c"], ["b", "a", "a"]).tolist()
    [1, 0, 2, -1]
    """

    def numbered(texts: Sequence[Hashable]) -> Iterable[tuple[str, int]]:
        seen: Counter[str] = Counter()
        for text in map(str, texts):
            seen[text] += 1
            yield text, seen[text]

    at = {name: j for j, name in enumerate(numbered(names))}
    return np.array([at.get(name, -1) for name in numbered(wanted)], np.int64)
