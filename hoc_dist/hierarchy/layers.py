"""Which cuts through the dendrogram are its layers, and which of its groups are listed."""

from typing import NamedTuple

import numpy as np

from hoc_dist.hierarchy.binary import Binary, chance, log
from hoc_dist.hierarchy.judging import DISTINCT, Judged

STEEPNESS = 3.0  # of the log odds that a group is real, in its separation
WELL_APART = 2 * DISTINCT
LASTING = 3.0  # the persistence past which a group is simply apart
LISTED = 2.5  # of a group's Jaccard index, times the root of its persistence, times its log size
MOST_OF = 0.6  # a parent
FINER = 1.8  # times as many groups from one layer to the next, at least
EACH_WAY = 2  # layers above the suggested one, and below it


class Chosen(NamedTuple):
    cuts: list[np.ndarray]  # the layers, coarse to fine: which gaps each splits
    suggested: int
    scores: np.ndarray  # their merit, over that of the suggested one
    listed: np.ndarray  # for each group
    gaps: np.ndarray  # in the order in which they are split


def choose(
    groups: Binary,
    judged: Judged,
    jaccard: np.ndarray,
    sizes: np.ndarray,
    large_enough: np.ndarray,
    last: np.ndarray,
) -> Chosen:
    """Without a suggestive group there is just the root. Some gaps are split `last`."""
    merits, listed = _merit(judged, jaccard, sizes), groups.parent < 0
    cuts, suggested, scores = [np.zeros(groups.m - 1, bool)], 0, np.zeros(1)
    if judged.suggestive.any():
        notable = _notable(judged, jaccard, sizes) & large_enough
        cuts, suggested = _layers(groups, merits, notable, ~last)
        listed |= np.any([parts(groups, cut) for cut in cuts], axis=0)
        _list_notable(groups, listed, notable, judged.persistence, sizes)
        listed |= parts(groups, _above(groups, listed))
        totals = np.array([merits[parts(groups, cut)].sum() for cut in cuts])
        scores = (totals / (totals[suggested] or 1)).clip(0, 1).round(3)
    gaps = _ranked(groups, np.where(last, -np.inf, judged.priority), cuts)
    return Chosen(cuts, suggested, scores, listed, gaps)


def _merit(judged: Judged, jaccard: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """What it tells of its nodes that they are in a group, times how sure we are of the group."""
    information = sizes * log(sizes.max() / np.maximum(sizes, 1))
    real = chance(STEEPNESS * (judged.separation - DISTINCT))
    return information * real * np.sqrt(jaccard * (np.minimum(judged.persistence, LASTING) + 0.5))


def _notable(judged: Judged, jaccard: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Mark the groups to list: those that recur and last, and any leaf that lies well apart."""
    score = jaccard * np.sqrt(np.minimum(judged.persistence, LASTING)) * log(sizes)
    apart = (np.arange(len(sizes)) <= len(sizes) // 2) & (judged.separation > WELL_APART)
    return ((score > LISTED) & (judged.separation > 0)) | (apart & judged.distinct)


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


def _layers(
    groups: Binary, merits: np.ndarray, notable: np.ndarray, allowed: np.ndarray
) -> tuple[list[np.ndarray], int]:
    """Return cuts, coarse to fine, and which of them is suggested. It splits only `allowed` gaps.

    That is the best cut of all. The next is the best that joins, or else splits, every group of
    the last that it can. No layer is finer than the `notable` groups need.
    """
    root = groups.parent[groups.m :] < 0
    layers = [_best_cut(groups, merits, root, allowed | root)]
    finest, suggested, split = _above(groups, notable) | layers[0], layers[0], layers[0]
    while split.sum() > 1 and len(layers) <= EACH_WAY:
        own = parts(groups, split)
        split = _best_cut(groups, merits, root, split & ~(own[groups.left] & own[groups.right]))
        if FINER * (split.sum() + 1) <= layers[0].sum() + 1:
            layers.insert(0, split)
    coarser, split = len(layers) - 1, suggested
    while (split != finest).any():
        split = _best_cut(groups, merits, split | parts(groups, split)[groups.m :], finest)
        if len(layers) - coarser > EACH_WAY:
            layers[-1] = split
        elif split.sum() + 1 >= FINER * (layers[-1].sum() + 1):
            layers.append(split)
    return layers, coarser


def _ranked(groups: Binary, priority: np.ndarray, layers: list[np.ndarray]) -> np.ndarray:
    """The gaps in the order in which they are split: layer by layer, and each after its parent."""
    levels = priority.tolist()
    tiers = -np.sum(layers, axis=0)
    order = groups.top_down()
    for gap in order:
        if (parent := groups.parent[groups.m + gap] - groups.m) >= 0 and tiers[parent] == tiers[
            gap
        ]:
            levels[gap] = min(levels[gap], levels[parent])
    return np.lexsort((np.argsort(order), -np.array(levels), tiers))
