"""The groups of a user's own graph, whose links are evidence each in its own right.

The model is a planted partition: some part of each node's links go anywhere, and the rest stay
within its group, or are divided equally between its two. Nodes are in store order.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hoc_dist.kernels.label_propagation import count_links
from hoc_dist.questions.groups.polish import Links, polish
from hoc_dist.questions.groups.votes import SoftLabels
from hoc_dist.runtime.worker import check_wanted

MOST_COMMUNITIES = 4000  # their links are held as a square array
NEARLY = 0.97  # the finer partition is suggested if it has this part of the modularity
MOST_IN_TWO = 0.3
RIVALS = 3  # other groups that a node may be in
FITS = 6
EVENLY, LEAST_LINKS = 0.55, 1.5  # of its links to its own group, and in all


class Communities(NamedTuple):
    fine: np.ndarray  # each node's community under the model
    ks: list[int]  # the suggestion, and the next best
    structured: bool


def find(links: Links, labels: np.ndarray) -> Communities:
    """Polish and merge a partition that is too fine."""
    fine = _numbered(links, polish(links, labels, _resolution(links, labels), keep=False))
    for _ in range(2):
        fine = _merged_at(links, fine, _resolution(links, fine))
    coarse = _merged_at(links, fine, 1.0)
    ks = [int(fine.max()) + 1, int(coarse.max()) + 1]
    if links.modularity(fine) < NEARLY * links.modularity(coarse):
        ks.reverse()
    # Modularity's last divisions may be chance.
    evidence = _evidence(links, coarse, float(links.graph.strengths.mean(dtype=np.float64)))
    if 0 < evidence.max() > evidence[-1] and ks[0] == len(evidence) - 1:
        ks = [int(evidence.argmax()), ks[0]]
    structured = any(_evidence(links, some, links.unit).max() > 0 for some in (coarse, fine))
    return Communities(fine, ks, structured)


def merged_to(links: Links, labels: np.ndarray, k: int) -> np.ndarray:
    """Merge the most closely linked groups until k are left, and polish those."""
    group = np.arange(labels.max() + 1)
    for _, (a, b, _) in zip(range(len(group) - k), _merges(links.quotient(labels)), strict=False):
        group[group == b] = a
    return improved(links, _numbered(links, group[labels]))


def improved(links: Links, labels: np.ndarray) -> np.ndarray:
    resolution = _resolution(links, labels)
    # Every point has as many neighbours, so the full resolution would even out their groups.
    return polish(links, labels, resolution / 2 if links.of_neighbours else resolution)


def memberships(links: Links, labels: np.ndarray, k: int) -> tuple[csr_array, float]:
    """The chance that each node is in each other group too, and the chance at which to share it.

    That is 1/2, or less if fewer nodes would be shared than the model expects to be in two.
    """
    n, linked = len(labels), links.weights > 0
    volumes = np.maximum(np.bincount(labels, links.degrees, k), 1e-12)
    own, unit, main = volumes[labels, None], links.unit, labels.astype(np.int32)
    inside, rivals = np.zeros(n, np.float32), SoftLabels.empty(n, RIVALS)
    second, chance, in_two = main, np.zeros(n, np.float32), 0.1
    for _ in range(FITS):
        check_wanted()
        count_links(*links.csr, main, second, chance, k, inside, *rivals)
        single = 1 - chance.astype(float)
        away = (single * (links.weights - inside)).sum()
        mixing = np.clip(
            away / max((single * links.weights * (1 - own[:, 0])).sum(), 1e-12), 0.01, 0.99
        )
        half, other = (1 - mixing) / 2, volumes[rivals.groups]
        evidence = inside[:, None] * np.log((half + mixing * own) / (2 * half + mixing * own))
        evidence = evidence + rivals.shares * np.log1p(half / (mixing * other))
        # Twice, as either group of a pair may be the main one.
        prior = 2 * in_two / (1 - in_two) * other / np.maximum(1 - own, other)
        odds = np.where(rivals.shares > 0, prior * np.exp(np.minimum(evidence / unit, 30)), 0)
        second = np.take_along_axis(rivals.groups, odds.argmax(axis=1)[:, None], axis=1)[:, 0]
        # Rounded, since the last bits of a logarithm vary between processors.
        chance = np.round(odds.max(axis=1) / (1 + odds.sum(axis=1)), 3).astype(np.float32)
        expected = (odds.sum(axis=1) / (1 + odds.sum(axis=1))).sum()
        in_two = round(float(np.clip(expected / max(linked.sum(), 1), 0.01, MOST_IN_TWO)), 3)
    chances = np.round(odds / (1 + odds), 3).astype(np.float32)
    last = np.sort(chances.max(axis=1))[::-1][min(int(expected), n - 1)]
    threshold = round(float(np.clip(last, 0.25, 0.5)), 3)
    # Whatever the model expects of the graph, a node whose links are evenly divided lies between.
    divided = rivals.shares >= np.maximum(EVENLY * inside, LEAST_LINKS * unit)[:, None]
    chances = np.maximum(chances, divided * np.float32(threshold + 1e-3))
    return SoftLabels(rivals.groups, chances).take(links.graph.original).matrix(k), threshold


def communities_bytes(n: int, count: int) -> int:
    """The peak of anything here, beyond that of polishing."""
    quotient, evidence = 3 * 8 * count**2, 6 * 8 * RIVALS * n
    return max(quotient, evidence) + 40 * n


def _resolution(links: Links, labels: np.ndarray) -> float:
    """That at which modularity is the model's likelihood (Newman, Phys. Rev. E 94, 052315)."""
    inside, chance = min(links.inside(labels), 0.999), links.by_chance(labels)
    if not 0 < chance < inside:
        return 1.0
    within, across = inside / chance, (1 - inside) / (1 - chance)
    return round(float((within - across) / np.log(within / across)), 3)


def _numbered(links: Links, labels: np.ndarray) -> np.ndarray:
    """Labels from 0 without gaps. Nodes without links hold no group of their own."""
    used = np.bincount(labels, links.weights) > 0
    return np.maximum(np.cumsum(used) - 1, 0)[labels]


def _merged_at(links: Links, labels: np.ndarray, resolution: float) -> np.ndarray:
    group = np.arange(labels.max() + 1)
    for a, b, closeness in _merges(links.quotient(labels)):
        if closeness <= resolution:
            break
        group[group == b] = a
    return _numbered(links, polish(links, _numbered(links, group[labels]), resolution, keep=False))


def _merges(between: np.ndarray) -> Iterator[tuple[int, int, float]]:
    """Merge b into a, where their links most exceed chance, and say by what factor. O(k^2)."""
    volumes = np.maximum(between.sum(axis=1), 1e-300)
    np.fill_diagonal(between, -np.inf)
    closeness = between / volumes
    partner, best = closeness.argmax(axis=1), closeness.max(axis=1) / volumes
    del closeness
    for _ in range(len(volumes) - 1):
        a = int(best.argmax())
        b = int(partner[a])
        yield a, b, float(best[a])
        between[a] += between[b]
        between[:, a], between[:, b], best[b] = between[a], -np.inf, -np.inf
        volumes[a] += volumes[b]
        # No other group can come closer to the two together than it was to one of them.
        for g in np.flatnonzero(((partner == a) | (partner == b)) & np.isfinite(best)):
            row = between[g] / volumes
            partner[g], best[g] = row.argmax(), row.max() / volumes[g]


def _evidence(links: Links, labels: np.ndarray, unit: float) -> np.ndarray:
    """For each k from 0, as groups merge: the log odds against a random graph doing as well.

    There are about exp(n H) partitions with these sizes, and each has the chance exp(-m D) of
    holding so many of the m links, where D is the divergence of that part from chance. A node with
    one link just follows it, so neither counts. The strength `unit` counts as one link.
    """
    leaf = np.diff(links.graph.starts) == 1
    between, total = links.quotient(labels), links.weights.sum() or 1.0
    within = between.diagonal() - 2 * np.bincount(labels, links.degrees * leaf)
    volumes = between.sum(axis=1) - 2 * np.bincount(labels, links.degrees * leaf)
    sizes = np.bincount(labels, np.diff(links.graph.starts) > 1)
    inside, whole, merges = within.sum(), volumes.sum(), _merges(between)
    found = np.full(len(sizes) + 1, -np.inf)
    for k in range(len(sizes), 1, -1) if whole > 0 else ():
        part, chance = min(inside / whole, 1 - 1e-9), np.square(volumes / whole).sum()
        if part > chance:
            divergence = part * np.log(part / chance)
            divergence += (1 - part) * np.log((1 - part) / (1 - chance))
            entropy = (sizes * np.log(sizes.sum() / np.maximum(sizes, 1))).sum()
            found[k] = round(whole * total / (2 * unit) * divergence - entropy, 3)
        a, b, closeness = next(merges)
        if closeness <= 0:  # only separate pieces are left
            break
        inside += 2 * between[a, b]
        for values in (volumes, sizes):
            values[a], values[b] = values[a] + values[b], 0
    return found
