"""How well groups match the truth. Each is a boolean (nodes, groups) array, unless it is labels."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import entr


def misplaced(labels: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The nodes whose main group is none of their true ones, after the best one-to-one matching."""
    found = labels[:, None] == np.unique(labels)
    ours, theirs = linear_sum_assignment(_common(found, truth), maximize=True)
    return ~(found[:, ours] & truth[:, theirs]).any(axis=1)


def f1(found: np.ndarray, truth: np.ndarray) -> float:
    """The mean, over the true groups, of the F1 score of the best match."""
    sizes = truth.sum(axis=0)[:, None] + found.sum(axis=0)
    return float((2 * _common(truth, found) / sizes).max(axis=1).mean())


def overlapping_nmi(found: np.ndarray, truth: np.ndarray) -> float:
    """Mutual information between covers, over the greater entropy (McDaid, Greene and Hurley)."""
    n = len(found)
    a, b, both = found.sum(axis=0)[:, None], truth.sum(axis=0)[None], _common(found, truth)
    agree = entr(both / n) + entr((n - a - b + both) / n)
    differ = entr((a - both) / n) + entr((b - both) / n)
    of_a, of_b = (entr(size / n) + entr(1 - size / n) for size in (a, b))
    # A group says as much about its complement as about itself, which must not pass for a match.
    mutual = np.where(agree >= differ, of_a + of_b - agree - differ, 0)
    most = max(of_a.sum(), of_b.sum())
    return float((mutual.max(axis=0).sum() + mutual.max(axis=1).sum()) / 2 / most) if most else 1.0


def omega(found: np.ndarray, truth: np.ndarray) -> float:
    """How often a pair of nodes shares equally many groups in both, corrected for chance."""
    # Nodes in the same groups behave alike, so pairs are counted by kind.
    kinds, sizes = np.unique(np.hstack([found, truth]), axis=0, return_counts=True)
    pairs = (np.outer(sizes, sizes) - np.diag(sizes)).ravel() / (len(found) * (len(found) - 1))
    a, b = (
        _common(part.T, part.T).astype(int).ravel() for part in np.hsplit(kinds, [found.shape[1]])
    )
    bins = max(a.max(), b.max()) + 1
    chance = np.bincount(a, pairs, bins) @ np.bincount(b, pairs, bins)
    return float((pairs[a == b].sum() - chance) / (1 - chance)) if chance < 1 - 1e-12 else 1.0


def _common(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The number of nodes that each group of `a` has in common with each of `b`."""
    return a.T.astype(float) @ b.astype(float)
