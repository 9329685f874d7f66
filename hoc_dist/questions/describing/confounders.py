"""Whether groups of cells follow how the cells were measured, and not what they are."""

import re

import numpy as np

from hoc_dist.inputs import display
from hoc_dist.inputs.expression import DEPTH
from hoc_dist.store.store import Store

BY_BATCH = 0.5  # of the entropy of a batch column, that the groups account for
BY_DEPTH = 0.8  # of the variance of log depth. Real types differ in depth too, but by less
LEAST_CELLS = 10  # for each group or batch: fewer would agree by chance

_BATCH = re.compile(
    r"(?i)(.*[\W_])?(batch|sample|donor|patient|individual|subject|library|lane|plate|run|chemistry"
    r"|replicate|experiment|dataset|study|tech(nology)?|platform|orig.ident)([\W_]?(id|name|key))?"
)
_DEPTH = ("total_counts", "n_counts", "nCount_RNA", "n_umi")


def confounders(store: Store, labels: np.ndarray) -> list[str]:
    """Return warnings about some groups of a run. There are none unless it is of an AnnData."""
    k, sampled = int(labels.max()) + 1, store.attachments.get(DEPTH)
    if sampled is None or not 1 < k <= len(labels) / LEAST_CELLS:
        return []
    columns, found = display.unpack_columns(store.attachments.get(display.ATTACHMENT)), []
    shares = {
        name: _share_of_entropy(column, labels, k)
        for name, column in columns.items()
        if column.ndim == 1 and _BATCH.fullmatch(name)
    }
    if shares and shares[name := max(shares, key=shares.__getitem__)] > BY_BATCH:
        found.append(
            f"the groups follow obs[{name!r}], and account for {shares[name]:.0%} of it: unless "
            "its values differ in their cell types, correct for it and name the result with "
            "--key, such as X_pca_harmony"
        )
    cells, depth = sampled["cells"], sampled["totals"]
    if named := [name for name in _DEPTH if name in columns and columns[name].dtype != object]:
        cells, depth = np.arange(len(labels)), columns[named[0]]
    cells, depth = cells[depth > 0], depth[depth > 0]
    # Cells that were scaled to one depth differ only by rounding.
    if len(depth) and (logs := np.log(depth.astype(float))).std() > 0.1:
        sums, sizes = np.bincount(labels[cells], logs - logs.mean()), np.bincount(labels[cells])
        share = (sums * sums / np.maximum(sizes, 1)).sum() / (len(logs) * logs.var())
        if share > BY_DEPTH:
            found.append(
                f"the groups follow the depth of sequencing, and account for {share:.0%} of its "
                "variance: if the counts were not normalised, give --counts; or else drop the "
                "shallow cells"
            )
    return found


def _share_of_entropy(column: np.ndarray, labels: np.ndarray, k: int) -> float:
    import pandas as pd

    codes, values = pd.factorize(column, use_na_sentinel=False)
    if not 1 < len(values) <= len(column) / LEAST_CELLS:
        return 0.0

    def entropy(codes: np.ndarray) -> float:
        shares = np.unique(codes, return_counts=True)[1] / len(codes)
        return float(-(shares * np.log(shares)).sum())

    # Against the lesser entropy, so that a few groups that are each a set of batches count too.
    batches, groups = entropy(codes), entropy(labels)
    return (batches + groups - entropy(codes * k + labels)) / min(batches, groups)
