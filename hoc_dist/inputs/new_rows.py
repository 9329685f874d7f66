"""New rows for a finished run: their columns matched to its own, and their gaps counted."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.preparing.counts import are_counts, positions
from hoc_dist.inputs.transform import Transform
from hoc_dist.wording import count, listing

ABSENT = "absent"  # the attachment that says which genes of the run the new cells lack
LEAST_GENES = 0.5  # of those in use, that new cells must have


def run_of_counts(names: Sequence[Hashable] | None, context: Context) -> Transform | None:
    """The transform that takes new rows with such columns as counts of genes, if there is one."""
    fitted = context.fitted
    if fitted is None or fitted.genes is not None:
        return fitted
    if fitted.reference is not None and names and set(names) & set(fitted.reference.names):
        return fitted.reference
    return None


def matched_genes(
    counts: Any, names: Sequence[Hashable] | None, fitted: Transform, context: Context
) -> tuple[Any, np.ndarray | None]:
    """Return the counts with the run's genes as their columns, and which of those are absent."""
    from scipy.sparse import csr_array

    assert fitted.genes is not None
    counts = csr_array(counts)
    if counts.nnz and counts.data.min() < 0:
        raise InputError("the run takes raw counts, but the new cells have negative values")
    if counts.nnz and counts.data.max() > 1 and not are_counts(counts):
        context.warnings.append(
            "the run takes raw counts, but the new cells have fractions: "
            "if they are normalised, give their counts, or name those with --key"
        )
    if not names or not fitted.names:
        return counts, None
    found, used = positions(fitted.names, names), fitted.genes.used
    absent = found < 0
    if lacking := [show(fitted.names[j]) for j in used[absent[used]]]:
        what = (
            f"the new cells lack {len(lacking):,} of the {count(len(used), 'gene')} that the run "
            f"uses ({listing(lacking, 3)})"
        )
        if len(lacking) > (1 - LEAST_GENES) * len(used):
            raise InputError(f"{what}: name the genes as the run's are named")
        context.warnings.append(f"{what}: took each at its mean")
    present = np.flatnonzero(~absent)
    taken = counts[:, found[present]]
    shape = counts.shape[0], fitted.width
    matched = csr_array((taken.data, present[taken.indices], taken.indptr), shape)
    return matched.sorted_indices(), absent if absent.any() else None
