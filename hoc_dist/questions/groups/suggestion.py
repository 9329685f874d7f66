"""How many groups there are: the k after which the trials' splits matter much less."""

from collections.abc import Iterable

import numpy as np

from hoc_dist.network import Dendrogram
from hoc_dist.questions.groups.votes import Splits, refine_pieces, top_splits

MAX_SUGGESTED = 1000
MANY_PIECES = 100
RUNNERS_UP = 3
LEAST_CLUSTER = 5  # fewer nodes than this are strays, however far they lie


def suggest(trials: Iterable[Dendrogram], weights: np.ndarray, n: int, ward: bool) -> list[int]:
    """The suggested k, then its runners-up. Ties go to the smaller k.

    Separate pieces come first, unless all but one are crumbs: under a tenth of the largest.
    """
    most = min(max(n // 2, 2), MAX_SUGGESTED)
    gap, pieces = np.zeros(most + 1), np.zeros(n, np.int64)
    for trial, weight in zip(trials, weights, strict=True):
        found = _gaps(top_splits(trial.heights, most + 1, ward))[: most + 1]
        gap[: len(found)] += weight * found
        pieces = refine_pieces(pieces, trial)
    sizes = np.bincount(pieces)
    large = int(np.count_nonzero(10 * sizes >= sizes.max()))
    if len(sizes) > MANY_PIECES:
        return [min(large + 1, len(sizes), MAX_SUGGESTED)]
    peaks = np.flatnonzero((gap > 1e-9) & (gap >= gap.max() / 5))
    ks = [k for k in peaks[np.argsort(-gap[peaks], kind="stable")].tolist() if k > len(sizes)]
    if len(sizes) > 1 or not ks:
        ks.insert(0 if large > 1 else 1, len(sizes))
    return ks[: 1 + RUNNERS_UP]


def _gaps(splits: Splits) -> np.ndarray:
    """For each k from 0, the log of the drop from the splits that make k clusters to the next.

    Importance overlooks a small, far cluster beside a large one, so the distance between a split's
    two sides is tried as well, and the greater drop counts. Splits between pieces have no drop.
    The last split leaves only identical nodes together, which counts as a drop to a half.
    """
    finite = np.isfinite(splits.importance)
    found = np.zeros(len(finite) + 2)
    if finite.any():
        left, right = np.diff(splits.bounds[finite]).T
        importance = np.log(splits.importance[finite])
        distance = importance - np.log(left * right / (left + right)) / 2
        next_two = np.maximum(distance, np.append(distance[1:], -np.inf))[1:]
        farther = np.minimum.accumulate(distance)[:-1] - next_two
        farther[np.minimum(left, right)[:-1] < LEAST_CLUSTER] = 0
        drops = np.maximum(-np.diff(importance), farther)
        found[-len(importance) :] = np.append(drops, np.log(2))
    return found
