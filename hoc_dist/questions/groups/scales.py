"""How many groups there are, and whether there are any.

A good k is one at which the trials agree with each other, and after which their splits matter much
less. Its cuts must also divide the nodes, and not just chip a few off.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hoc_dist.questions.groups.cuts import Cut, Outline
from hoc_dist.questions.groups.polish import Links
from hoc_dist.results.groups import Scale
from hoc_dist.settings import metric_name

MAX_SUGGESTED = 2000
SURVEYED = 16  # trials
CANDIDATES = 40  # values of k at which the agreement is measured
MOST_SCALES = 5
WORTH_A_LOOK = 0.2  # of the best score
PROBE_LINKS = 2**18
WIDEST_GAP = 2.0  # in the logarithm of importance: past this, groups are simply apart
MOST_DIMENSIONS = 16
STRUCTURE = 0.45


class Probe(NamedTuple):
    """Evenly spaced links of the graph, between store positions."""

    source: np.ndarray
    target: np.ndarray
    strength: np.ndarray  # float64, summing to 1
    dimension: float | None  # of the space around a typical point; None for a user's graph


class Surveyed(NamedTuple):
    """One trial."""

    cut: Cut  # with the cells of a sample only
    gains: (
        np.ndarray
    )  # what each split adds to the modularity; without a graph, to the pairs parted


class Curves(NamedTuple):
    """Means over the trials, for each k from 0."""

    gap: np.ndarray
    modularity: np.ndarray


def most_groups(n: int) -> int:
    return min(max(n // 2, 2), MAX_SUGGESTED)


def probe(links: Links, position: np.ndarray, metric: str) -> Probe:
    """`position` has each canonical node's place in the store."""
    starts, targets, strengths = links.csr
    entries = np.arange(0, len(targets), len(targets) // PROBE_LINKS + 1)
    sources = np.searchsorted(starts, entries, side="right") - 1
    weights = strengths[entries].astype(float)
    distances = links.graph.distances
    dimension = None if distances is None else dimension_of(distances, metric)
    return Probe(
        position[sources], position[targets[entries]], weights / (weights.sum() or 1), dimension
    )


def dimension_of(distances: np.ndarray, metric: str) -> float:
    """From how fast the distances to a node's neighbours grow (Levina and Bickel, 2004)."""
    some = distances[:: len(distances) // 2000 + 1]
    some = some[np.isfinite(some).all(axis=1) & (some > 0).all(axis=1)]
    if some.shape[1] < 2 or not len(some):
        return 1.0
    growth = np.log(some[:, -1:] / some[:, :-1]).mean()
    if metric_name(metric) in ("cosine", "correlation", "sqeuclidean"):
        growth /= 2  # these are squares of distances
    return round(float(1 / np.clip(growth, 1 / MOST_DIMENSIONS, 1)), 1)


def survey(cut: Cut, nodes: np.ndarray, links: Probe | None) -> Surveyed:
    """Measure a trial's splits, and keep the cells of `nodes` only."""
    volumes, parted = cut.sizes / cut.sizes.sum(), np.zeros(len(cut.splits))
    if links is not None and len(links.source):
        a, b = cut.cells[links.source].astype(np.int64), cut.cells[links.target].astype(np.int64)
        volumes = np.bincount(a, links.strength, len(volumes))
        ranks = _first_split_between(cut, np.minimum(a, b)[a != b], np.maximum(a, b)[a != b])
        parted = np.bincount(ranks, links.strength[a != b], len(parted) + 1)[: len(parted)]
    left, right = np.diff(np.append(0, np.cumsum(volumes))[cut.splits]).T
    return Surveyed(cut._replace(cells=cut.cells[nodes]), 2 * left * right - parted)


def curves(trials: Sequence[Surveyed], weights: np.ndarray, most: int) -> Curves:
    gap, modularity = np.zeros((2, most + 1))
    for (cut, gains), weight in zip(trials, weights / weights.sum(), strict=True):
        found = np.minimum(_gaps(cut), WIDEST_GAP)[: most + 1]
        gap[: len(found)] += weight * found
        modularity[2:] += weight * np.cumsum(np.pad(gains, (0, most))[: most - 1])
    return Curves(gap, np.maximum(modularity, 0))


def agreement(trials: Sequence[Surveyed], weights: np.ndarray, mass: np.ndarray, k: int) -> float:
    """The mean adjusted Rand index between each trial's cut into k and the next trial's."""
    if len(trials) < 2:
        return 1.0
    labels = []
    for cut, _ in trials:
        starts = np.zeros(len(cut.sizes) + 1, np.int64)
        starts[cut.splits[: k - 1]] = 1
        labels.append(np.cumsum(starts)[cut.cells])
    pairs = zip(labels, labels[1:], strict=False)
    both = weights[1:] * weights[:-1]
    return float(np.average([_rand_index(a, b, mass) for a, b in pairs], weights=both + 1e-12))


def scales(
    trials: Sequence[Surveyed],
    weights: np.ndarray,
    mass: np.ndarray,
    outline: Outline,
    dimension: float | None,
) -> tuple[list[Scale], bool]:
    """The values of k worth a look, best first, and whether the best is more than noise.

    Modularity would cut a line or a sheet into ever more groups as it grows, and is a sound guide
    only in many dimensions. So its exponent is the dimension, less one.
    """
    most, pieces = most_groups(len(outline.pieces)), outline.piece_count
    gap, modularity = curves(trials, weights, most)
    exponent = MOST_DIMENSIONS if dimension is None else max(dimension - 1, 1)
    rough = (modularity / (modularity.max() or 1)) ** exponent * np.sqrt(gap)
    rough[: min(pieces, most + 1)] = 0  # pieces are never joined unasked
    ks = np.argsort(-rough.round(9), kind="stable")[:CANDIDATES]
    ks = ks[rough[ks] > 1e-9]
    if not len(ks):
        return [Scale(min(pieces, MAX_SUGGESTED), 1.0)], pieces > 1
    agreed = np.array([max(agreement(trials, weights, mass, k), 0.01) for k in ks])
    scores = rough[ks] * agreed**2
    scores = (scores / scores.max()).round(3)
    found = distinct([Scale(int(ks[i]), float(scores[i])) for i in np.lexsort((ks, -scores))])
    DEBUG.update(
        ks=ks, agreed=agreed, gap=gap[ks], q=modularity[ks], qmax=modularity.max(), dim=dimension
    )
    return found, pieces > 1 or bool((agreed**2 * np.sqrt(gap[ks])).max() > STRUCTURE)


DEBUG = {}


def distinct(ranked: Sequence[Scale]) -> list[Scale]:
    """Those worth a look. A k that is close to a better one is the same scale."""
    found: list[Scale] = []
    for k, score in ranked:
        if score >= WORTH_A_LOOK and all(abs(k - better) > 0.15 * better for better, _ in found):
            found.append(Scale(k, round(score, 3)))
    return found[:MOST_SCALES]


def _gaps(cut: Cut) -> np.ndarray:
    """For each k from 0, the log of the drop from the splits that make k clusters to the next.

    The last split leaves only identical nodes together, which counts as a drop to a half.
    """
    found = np.zeros(len(cut.importance) + 2)
    if len(cut.importance):
        importance = np.log(np.minimum(cut.importance, 1e300))
        found[2:] = np.maximum(np.append(-np.diff(importance), np.log(2)), 0)
    return found


def _first_split_between(cut: Cut, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The rank of the first split that parts each cell `low` from a later cell `high`."""
    count = len(cut.splits)
    ranks = np.full(len(cut.sizes) + 1, count)  # of the split before each cell
    np.minimum.at(ranks, cut.splits, np.arange(count)[:, None])
    found, level = np.empty(len(low), np.int64), np.frexp(high - low)[1] - 1
    for power in range(int(level.max(initial=0)) + 1):  # `ranks` has the least of 2^power in a row
        here = level == power
        found[here] = np.minimum(ranks[low[here] + 1], ranks[high[here] + 1 - 2**power])
        ranks = np.minimum(ranks[: -(2**power)], ranks[2**power :])
    return found


def _rand_index(a: np.ndarray, b: np.ndarray, mass: np.ndarray) -> float:
    pair = a * (b.max() + 1) + b
    if pair.max() > 8 * len(pair):
        pair = np.unique(pair, return_inverse=True)[1]
    alone = np.square(mass).sum()
    both, in_a, in_b = (np.square(np.bincount(x, mass)).sum() - alone for x in (pair, a, b))
    chance = in_a * in_b / (mass.sum() ** 2 - alone)
    return (
        float((both - chance) / ((in_a + in_b) / 2 - chance)) if in_a + in_b > 2 * chance else 1.0
    )
