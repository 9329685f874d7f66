"""Which cuts through the dendrogram are its layers, and which of its groups are listed."""

from typing import NamedTuple

import numpy as np

from hoc_dist.hierarchy.binary import APART, Binary, chance, log
from hoc_dist.hierarchy.candidates import Candidates

REAL = 0.4  # the separation at which a group is as likely real as not
STEEPNESS = 3.0  # of those log odds, in the separation
WELL_APART = 2.3  # a separation
COST = 0.1  # of each group, times the root of the number of nodes
LASTING = 3.0  # the persistence past which a group is simply apart
MEANT = 0.2  # the persistence under which a union of separate groups is as good as any other
LISTED = 1.5  # of a group's squared Jaccard index, times its log size up to 4
MOST_OF = 0.7  # a parent
EXPLAINS = 0.7  # of the best index of a coarser cut
FINER = 2.0  # times as many groups from one layer to the next, at least
EACH_WAY = 2  # layers above the suggested one, and below it


class Chosen(NamedTuple):
    cuts: list[np.ndarray]  # the layers, coarse to fine: which gaps each splits
    suggested: int
    scores: np.ndarray  # their merit, over that of the suggested one
    listed: np.ndarray  # for each group
    gaps: np.ndarray  # in the order in which they are split


def suggest(found: Candidates) -> np.ndarray:
    """The gaps that the cut of most merit splits. Without a suggestive group there are none."""
    groups = found.groups
    if not found.judged.suggestive.any():
        return np.zeros(groups.m - 1, bool)
    # The separate pieces of a graph are never joined unasked.
    must = (groups.parent[groups.m :] < 0) | ((found.heights > APART) & ~found.minor)
    return _best_cut(groups, _merit(found), must, must | ~found.minor)


def choose(found: Candidates, best: np.ndarray, table: np.ndarray | None = None) -> Chosen:
    """The layers around the cut that splits the `best` gaps.

    It is the suggested one, unless a coarser one explains the coordinates of a `table` far better.
    """
    groups, merits = found.groups, _merit(found)
    cuts, suggested, scores, listed = [best], 0, np.zeros(1), groups.parent < 0
    priority = np.where(found.minor, -np.inf, log(found.heights))
    sizes = log(found.sizes)
    if found.is_graph:  # by conductance, or else large communities would be halved first
        priority -= sizes[groups.m :] * ~best
    else:  # an even split comes before one that only takes off a few nodes
        priority += ((sizes[groups.left] + sizes[groups.right]) / 2 - sizes[groups.m :]) * ~best
    if best.any():
        notable = _notable(found, best)
        gaps, levels = (values[: best.sum()] for values in _ranked(groups, priority, [best]))
        k = len(gaps) + 1 if table is None else _explaining(found, table, gaps)
        cuts = [*_coarser(found, merits, gaps, levels, k), *_finer(found, merits, notable, best)]
        suggested = [cut.sum() + 1 for cut in cuts].index(k)
        listed |= np.any([parts(groups, cut) for cut in cuts], axis=0)
        _list_notable(groups, listed, notable, found.judged.persistence, found.sizes)
        listed |= parts(groups, _above(groups, listed))
        totals = np.array([merits[parts(groups, cut)].sum() for cut in cuts])
        scores = (totals / max(totals[suggested], 1e-9)).clip(0, 1).round(3)
    return Chosen(cuts, suggested, scores, listed, _ranked(groups, priority, cuts[suggested:])[0])


def _merit(found: Candidates) -> np.ndarray:
    """What it tells of its nodes that they are in a group, times how sure we are of the group."""
    judged, sizes, n = found.judged, found.sizes, found.sizes.max()
    information = sizes * log(n / np.maximum(sizes, 1))
    real = chance(STEEPNESS * (judged.separation - REAL))
    lasting = np.sqrt(np.minimum(judged.persistence, LASTING) + 0.5)
    cost = np.where(found.large, COST * np.sqrt(n), n / 10)
    return information * real * found.matches.jaccard * lasting - cost


def well_apart(found: Candidates) -> np.ndarray:
    """A group with fewer nodes than each has neighbours must leak, however far away it lies."""
    short = log(np.maximum(found.neighbours / found.sizes.clip(1), 1))
    return found.judged.distinct & (found.judged.separation > WELL_APART - short)


def _notable(found: Candidates, best: np.ndarray) -> np.ndarray:
    """Mark the groups to list: those that recur, and any leaf that lies well apart.

    In a group of just a few times a node's neighbours, some pocket always recurs. So does a union
    of separate groups, above the `best` cut.
    """
    groups, sizes = found.groups, found.sizes
    resolved = sizes[groups.parent] >= min(4 * found.neighbours, sizes.max() / 10)
    score = np.square(found.judged.recurs) * np.minimum(log(sizes), 4)
    resolved[groups.m :] &= ~best | (found.judged.persistence[groups.m :] > MEANT)
    recurring = resolved & (score > LISTED)
    return found.large & (recurring | (np.arange(len(sizes)) < groups.m) & well_apart(found))


def _list_notable(
    groups: Binary,
    listed: np.ndarray,
    notable: np.ndarray,
    persistence: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Most of its parent is merely what is left when something splits off, unless it lasts."""
    holder = sizes.copy()  # the size of the least listed group that holds each
    for gap in groups.top_down():
        for side in (groups.left[gap], groups.right[gap]):
            remainder = (
                sizes[side] > MOST_OF * holder[groups.m + gap] and persistence[side] < LASTING
            )
            listed[side] |= notable[side] and not remainder
            holder[side] = sizes[side] if listed[side] else holder[groups.m + gap]


def _best_cut(groups: Binary, merits: np.ndarray, must: np.ndarray, may: np.ndarray) -> np.ndarray:
    """The gaps to split for the greatest merit in all: each that `must` be, and some that `may`."""
    best, split = merits.tolist(), np.zeros(groups.m, bool)
    order = [gap for gap in groups.top_down() if may[gap]]
    for gap in reversed(order):
        below = best[groups.left[gap]] + best[groups.right[gap]]
        if must[gap] or below > best[groups.m + gap]:
            best[groups.m + gap], split[gap] = below, True
    split[-1] = True  # above the root
    for gap in order:
        split[gap] &= split[max(groups.parent[groups.m + gap] - groups.m, -1)]
    return split[:-1]


def parts(groups: Binary, split: np.ndarray) -> np.ndarray:
    """Mark the groups of a cut."""
    is_split = np.append(np.zeros(groups.m, bool), split)
    return ~is_split & (is_split[groups.parent] | (groups.parent < 0))


def _above(groups: Binary, marked: np.ndarray) -> np.ndarray:
    """The gaps that must be split to reach each marked group."""
    split = np.zeros(groups.m - 1, bool)
    for gap in reversed(groups.top_down()):
        sides = groups.left[gap], groups.right[gap]
        split[gap] = any(marked[g] or (g >= groups.m and split[g - groups.m]) for g in sides)
    return split


def _explaining(found: Candidates, points: np.ndarray, gaps: np.ndarray) -> int:
    """Into how many groups to split a table, by some `gaps` in turn: Calinski and Harabasz's index.

    Its ties and categories leave many pockets with real gaps between them, which explain little.
    """
    groups, rows, total, gains = found.groups, found.rows, 0.0, np.zeros(len(gaps))
    left, right = groups.left[gaps], groups.right[gaps]
    for column in points.T:
        means = groups.sums(np.bincount(found.labels, column)) / rows
        gains += np.square(means[left] - means[right]) / (1 / rows[left] + 1 / rows[right])
        total += np.square(column - means[groups.root]).sum()
    explained = np.cumsum(gains)
    index = explained / np.maximum(total - explained, 1e-9 * total) / np.arange(1, len(gaps) + 1)
    return int(index.argmax()) + 2 if index[-1] < EXPLAINS * index.max() else len(gaps) + 1


def _coarser(
    found: Candidates, merits: np.ndarray, gaps: np.ndarray, levels: np.ndarray, wanted: int
) -> list[np.ndarray]:
    """Of the cuts on the way through some `gaps`, those of most merit after which `levels` fall."""
    groups = found.groups
    gains = merits[groups.left[gaps]] + merits[groups.right[gaps]] - merits[groups.m + gaps]
    falls = np.minimum(-np.diff(np.maximum(levels, -1e9)), LASTING)
    scores = (merits[groups.root] + np.cumsum(gains))[:-1] * (falls + 0.05)
    ks = sorted({wanted, len(gaps) + 1})
    for k in (np.argsort(-scores, kind="stable") + 2).tolist():
        if len(ks) <= EACH_WAY and all(max(k / other, other / k) >= FINER for other in ks):
            unions = groups.m + gaps[k - 1 :]
            highest = unions[~np.isin(groups.parent[unions], unions)]
            if (found.judged.persistence[highest] > MEANT).any():
                ks.append(k)
    return [np.isin(np.arange(groups.m - 1), gaps[: k - 1]) for k in sorted(ks)[:-1]]


def _finer(
    found: Candidates, merits: np.ndarray, notable: np.ndarray, best: np.ndarray
) -> list[np.ndarray]:
    """The `best` cut, then the best that splits all that it can, as far as `notable` groups go."""
    groups, heights = found.groups, np.where(found.minor, 0, found.heights)
    cuts, split, finest = [best], best, _above(groups, notable)
    while (finest & ~split).any() and len(cuts) <= EACH_WAY:
        before = split
        split = _best_cut(groups, merits, split | parts(groups, split)[groups.m :], finest | split)
        # A gap that is higher than nearly all of the new ones must not wait for the next layer.
        split |= heights > np.quantile(found.heights[split & ~before], 0.9)
        if split.sum() + 1 >= FINER * (cuts[-1].sum() + 1):
            cuts.append(split)
    return cuts


def _ranked(
    groups: Binary, priority: np.ndarray, cuts: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The gaps as they are split: cut by cut, and none before its parent. And their priority."""
    levels, tiers, order = priority.tolist(), -np.sum(cuts, axis=0), groups.top_down()
    for gap in order:
        parent = groups.parent[groups.m + gap] - groups.m
        if parent >= 0 and tiers[parent] == tiers[gap]:
            levels[gap] = min(levels[gap], levels[parent])
    gaps = np.lexsort((np.argsort(order), -np.array(levels), tiers))
    return gaps, np.array(levels)[gaps]
