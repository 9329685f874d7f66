"""How much each node belongs to groups other than its own. From `THRESHOLD` on, it is shared."""

from typing import NamedTuple

import numpy as np

from hoc_dist.hierarchy.binary import exp, log
from hoc_dist.hierarchy.links import Links
from hoc_dist.kernels.label_propagation import count_links, scratch
from hoc_dist.kernels.products import add_product, solve_positive

THRESHOLD = 0.25
RIVALS = 3  # other groups that a node may be in
NEAR_GROUPS = 8  # whose blends with a group are tried
TAILS = 0.03  # of the squared distance between two centres: real groups trail towards each other
SHRINKAGE = 0.3  # of the spread within groups, towards a round one
MOST_REFITTED = 50_000  # nodes, since it doubles the time of a cut
FITS, MOST_IN_TWO = 6, 0.3  # of the planted partition
EVENLY, LEAST_LINKS = 0.55, 1.5  # of a node's links to its own group, and in all


class Rivals(NamedTuple):
    """An unused slot has the share 0."""

    groups: np.ndarray  # int32 (n, RIVALS)
    shares: np.ndarray  # float32 (n, RIVALS)

    @classmethod
    def none(cls, n: int) -> "Rivals":
        return cls(np.zeros((n, RIVALS), np.int32), np.zeros((n, RIVALS), np.float32))


def by_links(links: Links, labels: np.ndarray, k: int) -> Rivals:
    """The share of each node's links that lead to each other group."""
    n, main = len(labels), labels.astype(np.int32)
    rivals, inside = Rivals.none(n), np.zeros(n, np.float32)
    count_links(*links.csr, main, main, np.zeros(n, np.float32), inside, *rivals, *scratch(k))
    return Rivals(
        rivals.groups, (rivals.shares / np.maximum(links.degrees, 1e-300)[:, None]).astype("f4")
    )


def by_blends(points: np.ndarray, labels: np.ndarray, k: int) -> Rivals:
    """How much nearer each point is to a blend of two groups' centres than to either centre.

    A row that is two things lies 30% to 70% of the way between them, whoever its neighbours are.
    Distances are in units of the spread within groups, and of the row's own remoteness, since a
    row that is merely far from its centre is also far from every blend. `points` is (d, n).
    """
    rivals = _blends(points, labels, k, np.ones(len(labels), bool))
    if len(labels) > MOST_REFITTED:
        return rivals
    # Blends draw the centres together and widen the spread, so fit those again without them.
    most = rivals.shares.max(axis=1)
    pure = np.bincount(labels, most < THRESHOLD, k) > np.bincount(labels, minlength=k) / 2
    return _blends(points, labels, k, (most < THRESHOLD) | ~pure[labels])


def _blends(points: np.ndarray, labels: np.ndarray, k: int, fitted: np.ndarray) -> Rivals:
    (d, n), sizes = points.shape, np.bincount(labels, minlength=k)
    holders = np.where(fitted, labels, k)
    sums = np.array([np.bincount(holders, row, k)[:k] for row in points])
    centres = sums / np.bincount(holders)[:k]
    some = np.flatnonzero(fitted)[:: n // 2000 + 1]
    offsets = np.ascontiguousarray(points[:, some] - centres[:, labels[some]])
    squares = np.square(offsets).sum(axis=0)
    usual = np.median(squares) or 1.0
    offsets *= np.sqrt(np.minimum(4 * usual / np.maximum(squares, 1e-300), 1))  # or far rows rule
    spread = _product(offsets, offsets.T) / len(some)
    spread = (1 - SHRINKAGE) * spread + SHRINKAGE * (spread.trace() / d or 1) * np.eye(d)
    axes = solve_positive(spread, np.ascontiguousarray(centres.T))
    products = _product(axes, centres)
    apart = products.diagonal()[:, None] + products.diagonal() - products - products.T
    np.fill_diagonal(apart, np.inf)

    rivals, kept = Rivals.none(n), min(RIVALS, k - 1)
    needed = 1.3 + log(
        min(NEAR_GROUPS, k - 1)
    )  # the more blends are tried, the better one must fit
    members = np.split(np.argsort(labels.astype(np.uint16), kind="stable"), np.cumsum(sizes)[:-1])
    for group, own in enumerate(members):
        near = np.argsort(apart[group], kind="stable")[: min(NEAR_GROUPS, k - 1)]
        length = np.maximum(apart[group, near], 1e-9)[:, None]
        for first in range(0, len(own), 2**12):
            nodes = own[first : first + 2**12]
            offsets = points[:, nodes] - centres[:, group, None]
            way = _product(axes[near] - axes[group], offsets) / length
            blend = np.clip(way, 0.3, 0.7)
            gain = length * (blend * (2 * way - blend) - np.maximum(2 * way - 1, 0))
            remoteness = np.clip(np.square(offsets).sum(axis=0) / usual, 0.5, 2)
            excess = gain / (remoteness * (needed + TAILS * length)) - 1
            best = np.argsort(-excess, axis=0, kind="stable")[:kept]
            excess = np.take_along_axis(excess, best, axis=0).T
            rivals.groups[nodes, :kept] = near[best.T]
            rivals.shares[nodes, :kept] = (
                THRESHOLD * (1 + excess / (1 + np.abs(excess))) * (excess > -4)
            )
    return rivals


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    out = np.zeros((len(left), right.shape[1]))
    add_product(np.ascontiguousarray(left), np.ascontiguousarray(right), out, False)
    return out


def by_planted_partition(links: Links, labels: np.ndarray, k: int) -> Rivals:
    """The chance that each node of a user's graph is in each other group too.

    In the model, some part of each node's links go anywhere, and the rest stay within its group or
    are divided equally between its two. The chances are scaled so that `THRESHOLD` stands for 1/2,
    or for less if fewer nodes would then be shared than the model expects to be in two.
    """
    n, degrees, unit, main = len(labels), links.degrees, links.unit, labels.astype(np.int32)
    volumes = np.maximum(np.bincount(labels, degrees / links.total, k), 1e-12)
    own, inside, rivals = volumes[labels, None], np.zeros(n, np.float32), Rivals.none(n)
    second, chance, in_two = main, np.zeros(n, np.float32), 0.1
    for _ in range(FITS):
        count_links(*links.csr, main, second, chance, inside, *rivals, *scratch(k))
        single = 1 - chance.astype(float)
        away, might = (
            (single * (degrees - inside)).sum(),
            (single * degrees * (1 - own[:, 0])).sum(),
        )
        mixing = np.clip(away / max(might, 1e-12), 0.01, 0.99)
        half, other = (1 - mixing) / 2, volumes[rivals.groups]
        fewer = log((half + mixing * volumes) / (2 * half + mixing * volumes))[labels]
        more = log(1 + half / (mixing * volumes))[rivals.groups]
        evidence = (inside * fewer)[:, None] + rivals.shares * more
        # Twice, as either group of a pair may be the main one.
        prior = 2 * in_two / (1 - in_two) * other / np.maximum(1 - own, other)
        odds = np.where(rivals.shares > 0, prior * exp(np.minimum(evidence / unit, 30)), 0)
        best, total = odds.argmax(axis=1)[:, None], odds.sum(axis=1)
        second = np.take_along_axis(rivals.groups, best, axis=1)[:, 0]
        chance = (np.take_along_axis(odds, best, axis=1)[:, 0] / (1 + total)).astype(np.float32)
        expected = (total / (1 + total)).sum()
        in_two = float(np.clip(expected / max(np.count_nonzero(degrees), 1), 0.01, MOST_IN_TWO))
    chances = odds / (1 + odds)
    cutoff = np.clip(np.sort(chances.max(axis=1))[::-1][min(int(expected), n - 1)], 0.25, 0.5)
    # Whatever the model expects of the graph, a node whose links are evenly divided lies between.
    divided = rivals.shares >= np.maximum(EVENLY * inside, LEAST_LINKS * unit)[:, None]
    scaled = np.maximum(chances / cutoff, divided) * THRESHOLD
    return Rivals(rivals.groups, scaled.astype(np.float32))
