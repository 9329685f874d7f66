"""Find the steps that led from counts to an AnnData's X_pca, so that new counts can follow them.

Scanpy records its principal axes, and the means and deviations that it scaled by, but not the
depth or the cap. Those are read off a sample of cells, and kept only if they give its X_pca again.
"""

from typing import Any

import numpy as np

from hoc_dist.inputs.pca import Projection
from hoc_dist.inputs.preparing.counts import CAP, Genes

TOLERANCE = 0.02  # of the spread of the scores


def recover_steps(
    logs: Any, used: np.ndarray, axes: np.ndarray, scores: np.ndarray, scaled: np.ndarray | None
) -> tuple[Genes, Projection] | None:
    """Return the steps, or None if they were not the usual ones.

    `logs` (m, d) is a CSR sample of what may be log(1 + normalised counts), and `scores` its
    X_pca. `axes` has a row for each gene that is `used`. `scaled` is those genes' recorded means
    and standard deviations, (2, len(used)), if there are any.
    """
    if not logs.nnz or not 0 <= logs.data.min() <= logs.data.max() < 30:
        return None
    counts = logs.astype(np.float64)
    # Rounding hides the last bits of expm1, which vary with the processor.
    counts.data = np.expm1(counts.data).astype(np.float32).astype(np.float64)
    totals = counts.sum(axis=1)
    depth = float(np.median(totals))
    if np.abs(totals[totals > 0] - depth).max() > TOLERANCE * depth:
        return None
    share, ones = counts.sum(axis=0) / totals.sum(), np.ones(len(used))
    scalings = [(np.inf * ones, ones)]
    if scaled is not None:
        mean, sd = scaled[0], np.where(scaled[1] > 0, scaled[1], 1.0)
        scalings += [(mean + cap * sd, sd) for cap in (CAP, np.inf, 5, 3)]
    best, least = None, TOLERANCE * scores.std()
    for cap, sd in scalings:
        genes = Genes(share, used, np.array(depth), cap, sd, 0 * ones)
        points = genes.apply(counts)
        mean = points.sum(axis=0) / len(scores)
        misses = scores - Projection(mean, axes).project(points)
        offset = misses.mean(axis=0)
        if (error := np.sqrt(np.square(misses - offset).mean())) < least:
            # The axes are orthonormal, so this shift of the mean adds the offset to each score.
            centre = mean - (axes * offset).sum(axis=1)
            best, least = (genes._replace(mean=centre), Projection(centre, axes)), error
    return best
