"""What each group of the dendrogram is worth: its support, and whether it is distinct."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hoc_dist.hierarchy.binary import APART, Binary, log
from hoc_dist.hierarchy.evidence import Evidence, mean_distances, positions
from hoc_dist.hierarchy.links import Links
from hoc_dist.kernels.tree_cuts import best_matches, find_spans
from hoc_dist.neighbours.lists import SMALLEST
from hoc_dist.network import Dendrogram
from hoc_dist.parallel import each

DISTINCT = 1.4  # the separation that a piece of one cloud seldom reaches
VALLEY = 3.0  # the weight, in a separation, of the log of how much sparser the border is
CHANCE_GAPS = 8.0  # what chance adds to it, times the dimension and the root of the size
# In the plane, the separation that a piece of a line would have: the weights of what gives it away.
PIECE_OF_LINE = {"halves": 3.0, "smallness": 10.0, "jaccard": -5.0, "constant": 2.6}
SUGGESTIVE, MANY_TRIES = -0.25, 0.2  # a weaker bound, and its rise with the log of the groups tried
OVER_RANDOM = 0.5  # the log of the evidence that a split of a random graph seldom reaches
FEW_VALUES = 15
MEMBERS = 128  # of a group, by which it is sought in a trial


class Judged(NamedTuple):
    """For each group of a `Binary`."""

    separation: np.ndarray  # about 0 for a piece of one cloud
    distinct: np.ndarray
    suggestive: np.ndarray  # short of distinct, but more than round or even noise shows
    persistence: np.ndarray  # the log of its parent's height over its own
    recurs: np.ndarray  # from 0 to 1: how well the trials find it, unless it is a mere piece


class Matches(NamedTuple):
    """The cluster of each trial that is most like each group."""

    positions: np.ndarray  # int32 (trials, n): each node's leaf in the trial
    bounds: np.ndarray  # int32 (trials, groups, 2): the cluster's leaves
    jaccard: np.ndarray  # (groups,), the mean over the trials


def separation(leak: np.ndarray, size: np.ndarray, dimension: float | None) -> np.ndarray:
    """The log of how many times fewer links leave a group than would leave a piece of one cloud.

    In d dimensions, about the share s^(-1/d) of the links of s points cross their border.
    """
    return -log(np.maximum(leak, 1e-5)) - log(size) / (dimension or np.inf)


def by_links(
    groups: Binary,
    heights: np.ndarray,
    labels: np.ndarray,
    sizes: np.ndarray,
    links: Links,
    evidence: Evidence,
    jaccard: np.ndarray,
) -> Judged:
    """Hold the links that leave each group to those of one cloud, or else of a random graph."""
    m, left, right, n = groups.m, groups.left, groups.right, sizes.max()
    volumes, inside, across = _strengths(groups, links.quotient(labels))
    leak = (volumes - inside) / (volumes * np.maximum(1 - volumes, 0.5))
    fewer = np.maximum(np.minimum(sizes, n - sizes), 1)
    apart = separation(leak, fewer, evidence.dimension)
    # A leaf is as high as a cut through it would be, and a sparse graph always has a good one.
    own, levels = log(volumes[:m]), log(heights)
    if evidence.dimension is None:
        split = _over_random(inside[left], inside[right], across, sizes[left], sizes[right])
        split = log(np.append(split * links.total / (2 * links.unit), 0) + 0.1)
        split = split[np.maximum(groups.parent - m, -1)]
        distinct = split - 0.4 * log(1.05 - jaccard) + 0.3 * np.minimum(apart, 2) > OVER_RANDOM
        persistence = _persistence(groups, np.append(own + 2, levels))
        apart += (np.minimum(split, 1) - 1) / 2
        # Paris is rough on a sparse graph, so even a clear community is matched only in part.
        return Judged(apart, distinct, distinct, persistence, np.sqrt(jaccard))

    flatness = 1 / evidence.dimension  # chance leaves wider gaps in fewer dimensions
    persistence = _persistence(groups, np.append(own + log(sizes[:m]) * flatness, levels))
    recurs = jaccard
    doubt = min(2 * flatness, 1) ** 2 * _piece_of_line(groups, apart, fewer, jaccard)
    apart -= CHANCE_GAPS * flatness / np.sqrt(fewer)
    if evidence.distances is None:  # the trials keep the links, so that every pocket recurs
        recurs = recurs * np.sqrt(np.minimum(persistence, 1))
    else:
        apart += VALLEY * _valleys(groups, labels, links, evidence.distances, volumes, inside)
    # A group of most of the nodes leaks little, whatever it is.
    tested = apart - np.maximum(log(volumes / np.maximum(1 - volumes, 1e-30)), 0)
    distinct = tested > DISTINCT
    tested -= flatness + np.clip(doubt, 0, 0.5) + _tries(sizes)
    suggestive = tested + log(jaccard) > SUGGESTIVE
    apart -= flatness + doubt
    return Judged(apart, distinct, suggestive | distinct, persistence, recurs * (apart > 0))


def _piece_of_line(
    groups: Binary, apart: np.ndarray, sizes: np.ndarray, jaccard: np.ndarray
) -> np.ndarray:
    """How much of each group's separation a piece of a long, thin shape would have too.

    Such a piece has few links to cut, but then so have its halves, and the trials cut it elsewhere.
    """
    apart = np.clip(apart, 0, 2)
    leaves = np.minimum(apart[: groups.m], 0.5)  # their halves are not known
    halves = np.append(leaves, (apart[groups.left] + apart[groups.right]) / 2)
    signs = {"halves": halves, "smallness": 1 / np.sqrt(sizes), "jaccard": jaccard, "constant": 1}
    return np.asarray(sum(PIECE_OF_LINE[name] * sign for name, sign in signs.items()))


def _strengths(groups: Binary, between: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """That of each group's links, of those inside it, and of those across each gap."""
    across = groups.across(between)
    volumes = np.maximum(groups.sums(between.sum(axis=1)), 1e-30)
    return volumes, groups.inside(between.diagonal(), across), across


def _valleys(
    groups: Binary,
    labels: np.ndarray,
    links: Links,
    distances: np.ndarray,
    volumes: np.ndarray,
    inside: np.ndarray,
) -> np.ndarray:
    """The log of how much farther neighbours lie along each group's border than on its sides."""
    reach = log(mean_distances(distances))
    reach = np.maximum(reach - np.median(reach[links.counts > 0]) + 50, 1).astype(np.float32)
    weights = links.strengths * (links.at_source(reach) + reach[links.targets]) / 2
    weighed = Links(links.starts, links.targets, weights)
    whole, inner, _ = _strengths(groups, weighed.quotient(labels) * (weighed.total / links.total))
    leaving = volumes - inside
    inner, border = inner / np.maximum(inside, 1e-30), (whole - inner) / np.maximum(leaving, 1e-30)
    depth = border - (inner + inner[groups.siblings()]) / 2
    return np.where(leaving > 1e-6 * volumes, np.clip(depth, -0.5, 0.75), 0)


def _over_random(
    a: np.ndarray, b: np.ndarray, across: np.ndarray, one: np.ndarray, other: np.ndarray
) -> np.ndarray:
    """The evidence for splits, for each link of the graph, over what a random graph may reach.

    Sides of `one` and `other` nodes hold the strengths `a` and `b`. There are about exp(n H) such
    splits, and each has the chance exp(-m D) of keeping so many of its m links within the sides.
    """
    total = np.maximum(a + b + 2 * across, 1e-30)
    kept = np.clip((a + b) / total, 1e-9, 1 - 1e-9)
    chance = np.clip(((a + across) ** 2 + (b + across) ** 2) / total**2, 1e-9, 1 - 1e-9)
    divergence = kept * log(kept / chance) + (1 - kept) * log((1 - kept) / (1 - chance))
    both = one + other
    entropy = one * log(both / np.maximum(one, 1)) + other * log(both / np.maximum(other, 1))
    return np.where(kept > chance, total * divergence, 0) / np.maximum(entropy, 1e-9)


def by_heights(
    groups: Binary,
    heights: np.ndarray,
    sizes: np.ndarray,
    large: np.ndarray,
    rows: int,
    jaccard: np.ndarray,
) -> Judged:
    """Judge by the gap between a group's height and its parent's."""
    # No group is tighter than two leaves usually are, unless a few values are each often repeated.
    pairs = heights[((groups.stop - groups.start)[groups.m :] == 2) & (heights < APART)]
    floor = np.median(pairs) if len(pairs) else 1.0
    if groups.m <= FEW_VALUES and SMALLEST * groups.m <= rows:
        floor /= 100
    levels = log(np.maximum(np.append(np.zeros(groups.m), heights), floor))
    for gap in reversed(groups.top_down()):  # a few nodes that join late do not make a group looser
        sides = [side for side in (groups.left[gap], groups.right[gap]) if large[side]]
        if len(sides) == 1 and 4 * sizes[sides[0]] >= 3 * sizes[groups.m + gap]:
            levels[groups.m + gap] = levels[sides[0]]
    persistence = _persistence(groups, levels)
    # Halving a line doubles a height, and the heights of a few nodes vary more.
    apart = persistence - 2 / np.sqrt(np.maximum(sizes, 1))
    distinct, suggestive = apart > DISTINCT, 2 * apart - _tries(sizes) > DISTINCT
    separated = apart - 1 - _tries(sizes)
    return Judged(separated, distinct, suggestive, persistence, jaccard * (apart > 0))


def _tries(sizes: np.ndarray) -> np.ndarray:
    return MANY_TRIES * log(sizes.max() / np.maximum(sizes, 1))


def _persistence(groups: Binary, levels: np.ndarray) -> np.ndarray:
    return np.where(groups.parent < 0, 0, np.maximum(levels[groups.parent] - levels, 0))


def match(
    groups: Binary, labels: np.ndarray, counted: np.ndarray, trials: Sequence[Dendrogram]
) -> Matches:
    """Seek each group of `counted` nodes in each trial."""
    nodes = np.flatnonzero(counted)
    nodes = nodes[np.argsort(labels[nodes].astype(np.uint16), kind="stable")]
    edges = np.searchsorted(labels[nodes], np.arange(groups.m + 1))
    first, sizes = edges[groups.start, None], edges[groups.stop] - edges[groups.start]
    slots, count = np.arange(min(MEMBERS, len(nodes))), np.clip(sizes, 1, MEMBERS)[:, None]
    members = nodes[
        np.minimum(first + (2 * slots + 1) * sizes[:, None] // (2 * count), len(nodes) - 1)
    ]
    places = np.empty((len(trials), len(labels)), np.int32)
    bounds, jaccard = (
        np.zeros((len(trials), len(sizes), 2), np.int32),
        np.zeros((len(trials), len(sizes))),
    )

    def seek(t: int) -> None:
        order, heights = trials[t]
        kept = counted[order]
        places[t] = np.maximum(np.cumsum(kept) - 1, 0)[positions(order)]
        if not kept.all():
            heights = np.maximum.reduceat(np.append(heights, 0), np.flatnonzero(kept))[:-1]
        heights = np.array(heights, np.float64)
        rising = np.sort(np.where(slots < count, places[t, members], np.int32(len(nodes))), axis=1)
        best_matches(heights, *find_spans(heights), rising, sizes, bounds[t], jaccard[t])

    each(seek, range(len(trials)))
    return Matches(places, bounds, jaccard.mean(axis=0))


def dimension_of_graph(links: Links) -> float | None:
    """That of the space behind a graph of neighbours, or None if it is no such graph.

    In one, many nodes have the least number of links, and nearly every link closes triangles. The
    fewer the dimensions, the more it closes: about 0.55 of those that it might, in the plane.
    """
    nodes = np.flatnonzero(links.counts)
    counts = links.counts[nodes]
    if not len(nodes) or counts.min() < 3 or np.sum(counts == counts.min()) < 8 + 0.02 * len(nodes):
        return None
    closed, is_own = [], np.zeros(len(links.counts), bool)
    for x in nodes[:: len(nodes) // 100 + 1].tolist():
        own = links.targets[links.starts[x] : links.starts[x + 1]]
        is_own[own] = True
        for y in own[:: len(own) // 10 + 1].tolist():
            closed.append(is_own[links.targets[links.starts[y] : links.starts[y + 1]]].mean())
        is_own[own] = False
    closure = float(np.mean(closed))
    if closure > 0.7 or np.mean(np.equal(closed, 0)) > 0.2 + max(0.15 - closure, 0) * 4:
        return None
    return round(2 * (0.55 / max(closure, 0.01)) ** 1.5, 1)
