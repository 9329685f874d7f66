"""How many groups there are, and whether there are any. See docs/groups.md."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hoc_dist.network import Dendrogram
from hoc_dist.questions.groups.cuts import Cut, Outline, cut
from hoc_dist.questions.groups.survey import MOST_DIMENSIONS, Surveyed, survey
from hoc_dist.results.groups import Scale

MAX_SUGGESTED = 2000
SURVEYED = 16  # trials
CANDIDATES = 20  # values of k from each ranking, at which the agreement is measured
MOST_SCALES = 5
WORTH_A_LOOK = 0.2  # of the best score
DISTINCT = 1.25  # the least ratio between two scales
WIDEST_GAP = 2.0  # in the logarithm of importance: past this, groups are simply apart
IMPLIED_DIMENSIONS = 7
FALL_EXPONENT = 8
CHIP = 0.08  # a cut of less modularity parts under a twentieth of the nodes from the rest
NOISE_AGREEMENT = 3.0  # over the dimension: trials of noise agree less than this
FEW_VALUES = 15  # distinct nodes, up to which each may be a group
VALLEY = 0.45  # in the logarithm of density: twice the depth of a split of uniform noise


class Curves(NamedTuple):
    """Means over the trials, for each k from 0."""

    gap: np.ndarray
    modularity: np.ndarray


def most_groups(n: int) -> int:
    return min(max(n // 2, 2), MAX_SUGGESTED)


def most_clusters(n: int) -> int:
    """The gap after the greatest k needs one split more."""
    return most_groups(n) + 1


def whole(tree: Dendrogram, by_height: bool) -> Surveyed:
    """Survey a small dendrogram on all its nodes, with no graph."""
    nodes = np.arange(len(tree.order))
    return survey(cut(tree, most_clusters(len(nodes)), by_height, nodes[:0]), nodes, None)


def curves(trials: Sequence[Surveyed], weights: np.ndarray, most: int) -> Curves:
    gap, modularity = np.zeros((2, most + 1))
    for trial, weight in zip(trials, weights / weights.sum(), strict=True):
        found = np.minimum(_gaps(trial.cut), WIDEST_GAP)[: most + 1]
        gap[: len(found)] += weight * found
        modularity[2:] += weight * np.cumsum(np.pad(trial.gains, (0, most))[: most - 1])
    return Curves(gap, np.maximum(modularity, 0))


def labels_at(cut: Cut, k: int) -> np.ndarray:
    """Each node's cluster after the first k - 1 splits."""
    starts = np.zeros(len(cut.sizes) + 1, np.int64)
    starts[cut.splits[: k - 1]] = 1
    return np.cumsum(starts)[cut.cells]


def agreement(
    trials: Sequence[Surveyed], weights: np.ndarray, mass: np.ndarray, k: int, given: int = 1
) -> float:
    """The mean adjusted Rand index between each trial's cut into k and the next trial's.

    Only pairs count that both trials leave together in a coarser cut, into `given` clusters.
    """
    if len(trials) < 2:
        return 1.0
    cuts = ((labels_at(trial.cut, k), labels_at(trial.cut, given)) for trial in trials)
    found = [_rand_index(a, b, _joint(c, d), mass) for (a, c), (b, d) in pairwise(cuts)]
    return float(np.average(found, weights=weights[1:] * weights[:-1] + 1e-12))


def modes(trials: Sequence[Surveyed], weights: np.ndarray) -> int:
    """How many groups valleys of density part: the top splits, for as long as most follow one."""
    votes = np.zeros(1 + max(len(trial.depths) for trial in trials))
    for (_, _, depths), weight in zip(trials, weights, strict=True):
        votes[1 : 1 + len(depths)] += weight * np.clip(depths / VALLEY - 1, -1, 1)
    return int(np.cumsum(votes).round(9).argmax()) + 1


def modularity_exponent(dimension: float | None, features: float) -> float:
    """How much modularity counts, where the space around a point has this `dimension`.

    It would cut a line or a sheet into ever more groups as that grows, so it counts only from three
    dimensions, and then ever more. Near copies hide dimensions, so many `features` imply some.
    """
    if dimension is None:
        return MOST_DIMENSIONS
    return max(dimension - 2, min(features**0.5, IMPLIED_DIMENSIONS) - 2, 0) ** 2 / 2


def scales(
    trials: Sequence[Surveyed],
    weights: np.ndarray,
    mass: np.ndarray,
    outline: Outline,
    dimension: float | None = None,
    exponent: float = 1.0,
) -> tuple[list[Scale], bool]:
    """The values of k worth a look, best first, and whether the best is more than noise.

    A k is *clear* if the trials agree on it, and their next splits matter much less. It should
    also part all modes, and have a high modularity, which counts to the power `exponent`. Without
    a graph, all that modularity asks is that a cut does more than chip.
    """
    pieces, unlike = outline.piece_count, 1 + int((outline.heights > 0).sum())
    # The copies of a rounded value agree perfectly, and are no group for that.
    most = min(most_groups(len(outline.pieces)), max(unlike // 2, FEW_VALUES, pieces))
    gap, modularity = curves(trials, weights, most)
    gap[: min(pieces, most + 1)] = 0  # pieces are never joined unasked
    least = modes(trials, weights)
    parted = np.minimum(np.arange(most + 1) / least, 1) ** 3
    rough = parted * np.sqrt(gap)
    rankings = gap, rough, rough * _favour(modularity, modularity.max(), exponent)
    ks = np.unique([np.argsort(-r.round(9), kind="stable")[:CANDIDATES] for r in rankings])
    ks = ks[gap[ks] > 1e-9]
    if not len(ks):
        return [Scale(min(pieces, MAX_SUGGESTED), 1.0)], pieces > 1
    agreed = np.array([max(agreement(trials, weights, mass, k), 0.01) for k in ks])
    clarity = agreed**2 * np.sqrt(gap[ks])
    over_noise = clarity * (dimension or 2)  # in noise it stays below 1
    real = np.ones(len(ks), bool)
    if dimension is not None and exponent > 0:
        # A cloud of noise can be cut to a high modularity too, but each trial cuts it differently.
        divides = np.minimum(modularity[ks] / CHIP, 1) ** 2
        clearest = int(ks[(clarity * parted[ks] * divides).round(9).argmax()])
        chance = min(NOISE_AGREEMENT / (2 + np.sqrt(2 * exponent)), 0.5)
        for i in np.argsort(-modularity[ks], kind="stable"):
            k = int(ks[i])
            if k <= clearest or agreement(trials[:5], weights[:5], mass, k, clearest) > chance:
                break
            real[i] = False
    ks, clarity = ks[real], clarity[real]
    scores = clarity * parted[ks] * _favour(modularity, modularity[ks].max(), exponent)[ks]
    # Coarser and finer scales stay in sight, however steep the exponent.
    scores = (scores / scores.max()) ** (1 / max(np.sqrt(exponent / 2), 1))
    scores = np.maximum(scores, 0.95 * clarity / clarity.max()).round(3)
    found = distinct([Scale(int(ks[i]), float(scores[i])) for i in np.lexsort((ks, -scores))])
    return found, bool(pieces > 1 or least > 1 or over_noise.max() > 1)


def distinct(ranked: Sequence[Scale]) -> list[Scale]:
    """Those worth a look. A k that is close to a better one is the same scale."""
    found: list[Scale] = []
    for k, score in ranked:
        if score >= WORTH_A_LOOK and all(max(k / b, b / k) >= DISTINCT for b, _ in found):
            found.append(Scale(k, round(score, 3)))
    return found[:MOST_SCALES]


def _favour(modularity: np.ndarray, enough: float, exponent: float) -> np.ndarray:
    """Modularity cannot tell that small groups are real, so its fall counts less than its rise.

    Where it is level, the gaps decide, and those of chance shrink as k grows.
    """
    best = np.maximum(np.maximum.accumulate(modularity), 1e-12)
    rise, fall = np.clip([best / (enough or 1), modularity / best], 0.01, 1)
    shrinkage = np.arange(len(modularity)) ** (min(exponent / MOST_DIMENSIONS, 1) / 3)
    return rise**exponent * fall ** min(exponent, FALL_EXPONENT) * shrinkage


def _gaps(cut: Cut) -> np.ndarray:
    """For each k from 0, the log of the drop from the splits that make k clusters to the next.

    The last split leaves only identical nodes together, which counts as a drop to a half.
    """
    found = np.zeros(len(cut.importance) + 2)
    if len(cut.importance):
        importance = np.log(np.minimum(cut.importance, 1e300))
        found[2:] = np.maximum(np.append(-np.diff(importance), np.log(2)), 0)
    return found


def _joint(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A small number for each pair of labels."""
    if not a.any():
        return b
    pair = a * (b.max() + 1) + b
    return np.unique(pair, return_inverse=True)[1] if pair.max() > 2 * len(pair) else pair


def _rand_index(a: np.ndarray, b: np.ndarray, strata: np.ndarray, mass: np.ndarray) -> float:
    """Adjusted for what chance would give within each stratum."""
    alone = np.bincount(strata, np.square(mass))

    def pairs(labels: np.ndarray) -> np.ndarray:
        parts = _joint(strata, labels)
        sizes = np.bincount(parts, mass)
        if len(alone) == 1:
            return np.square(sizes).sum() - alone
        return np.bincount(strata, mass * sizes[parts]) - alone

    both, in_a, in_b, every = map(pairs, (_joint(a, b), a, b, strata))
    chance = (in_a * in_b / np.maximum(every, 1e-9)).sum()
    most = (in_a + in_b).sum() / 2
    return float((both.sum() - chance) / (most - chance)) if most > chance + 1e-6 else 1.0
