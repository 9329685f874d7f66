"""Soft labels that keep only their few largest parts, and their propagation along a graph.

Soft labels are `groups`, int32 (n, slots), and `shares`, float32 (n, slots), the largest first.
An unused slot has the share 0. A graph is symmetric CSR: `starts` int64 (n + 1,), `targets` int32
and `strengths` float32. Nothing here calls libm, whose last bits vary between processors.
"""

import numpy as np

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.simd import prefetch

_AHEAD = 24  # links


def scratch(k: int) -> tuple[np.ndarray, np.ndarray]:
    """The `sums` and `seen` of a kernel on k groups."""
    return np.zeros(k), np.empty(k + 1, np.int32)


@kernel(inline="always")
def _add(sums: np.ndarray, seen: np.ndarray, count: int, group: int, amount: float) -> int:
    """Add to a group's sum, with no branch to mispredict. `seen[:count]` lists those above 0."""
    place = np.uint64(group)
    seen[np.uint64(count)] = group
    count += (sums[place] == 0) & (amount > 0)
    sums[place] += amount
    return count


@kernel(inline="always")
def _target(targets: np.ndarray, p: int, groups: np.ndarray, shares: np.ndarray) -> np.uint64:
    """The node at the end of link p. The labels of a later one start on their way to the cache."""
    later = targets[min(p + _AHEAD, len(targets) - 1)] * groups.shape[1]
    prefetch(groups, later)
    prefetch(shares, later)
    return np.uint64(targets[p])


@kernel(_nrt=False)
def _take_largest(
    sums: np.ndarray, seen: np.ndarray, count: int, groups: np.ndarray, shares: np.ndarray
) -> float:
    """Move the largest sums into one node's slots, clear them all, and return their total."""
    total, last = 0.0, len(groups) - 1
    for slot in range(last + 1):
        groups[slot], shares[slot] = 0, 0
    for i in range(count):
        group, value = seen[i], sums[seen[i]]
        sums[group] = 0
        total += value
        if value > shares[last]:
            slot = last
            while slot > 0 and value > shares[slot - 1]:
                groups[slot], shares[slot] = groups[slot - 1], shares[slot - 1]
                slot -= 1
            groups[slot], shares[slot] = group, value
    return total


@kernel(_nrt=False)
def mean_field(
    starts: np.ndarray,
    targets: np.ndarray,
    strengths: np.ndarray,
    degrees: np.ndarray,
    resolution: float,
    sharpness: float,
    volumes: np.ndarray,
    active: np.ndarray,
    groups: np.ndarray,
    shares: np.ndarray,
    sums: np.ndarray,
    seen: np.ndarray,
) -> int:
    """Move each `active` (bool) node, in turn, towards the groups that raise modularity most.

    A group's share goes as about exp(`sharpness` x gain), where the gain is the part of the node's
    links that lead to the group, less `resolution` times the group's part of all links. `degrees`
    (n,) and `volumes` (k,) are float64, and each sums to 1.
    A node that changes wakes its neighbours. Returns how many changed.
    """
    slots, changed = groups.shape[1], 0
    for x in range(len(groups)):
        if not active[x] or starts[x] == starts[x + 1]:
            continue
        active[x] = False
        main, before, count, links = groups[x, 0], shares[x, 0], x - x, 0.0
        for slot in range(slots):
            volumes[groups[x, slot]] -= degrees[x] * shares[x, slot]
        for p in range(starts[x], starts[x + 1]):
            y = _target(targets, p, groups, shares)
            links += strengths[p]
            for slot in range(slots):
                if shares[y, slot] < 1e-3:
                    break
                count = _add(sums, seen, count, groups[y, slot], strengths[p] * shares[y, slot])
        best = -np.inf
        for i in range(count):
            group = seen[i]
            sums[group] = sums[group] / links - resolution * volumes[group]
            best = max(best, sums[group])
        for i in range(count):
            group = seen[i]
            odds = 1 / (1 + sharpness * (best - sums[group]) / 16)
            for _ in range(4):
                odds *= odds
            sums[group] = odds
        _take_largest(sums, seen, count, groups[x], shares[x])
        total = 0.0
        for slot in range(slots):
            total += shares[x, slot]
        for slot in range(slots):
            shares[x, slot] /= total
            volumes[groups[x, slot]] += degrees[x] * shares[x, slot]
        if groups[x, 0] != main or abs(shares[x, 0] - before) > 0.02:
            changed += 1
            for p in range(starts[x], starts[x + 1]):
                active[targets[p]] = True
    return changed


@kernel(_nrt=False)
def count_links(
    starts: np.ndarray,
    targets: np.ndarray,
    strengths: np.ndarray,
    labels: np.ndarray,
    second: np.ndarray,
    chance: np.ndarray,
    inside: np.ndarray,
    groups: np.ndarray,
    shares: np.ndarray,
    sums: np.ndarray,
    seen: np.ndarray,
) -> None:
    """Sum each node's links: `inside` (float32) its own group, and in its slots to other groups.

    Node y is in the group `labels[y]`, and also in `second[y]` (both int32) with `chance[y]`
    (float32). A neighbour that is in the node's own group counts for no other.
    """
    for x in range(len(labels)):
        count, own = x - x, 0.0  # a literal 0 would compile `_add` twice
        for p in range(starts[x], starts[x + 1]):
            y, link = targets[p], strengths[p]
            if labels[y] == labels[x]:
                own += link
            elif second[y] == labels[x]:
                own += link * chance[y]
                count = _add(sums, seen, count, labels[y], link * (1 - chance[y]))
            else:
                count = _add(sums, seen, count, labels[y], link * (1 - chance[y] / 2))
                count = _add(sums, seen, count, second[y], link * chance[y] / 2)
        inside[x] = own
        _take_largest(sums, seen, count, groups[x], shares[x])


@kernel(_nrt=False)
def add_quotient(
    starts: np.ndarray,
    targets: np.ndarray,
    strengths: np.ndarray,
    labels: np.ndarray,
    links: np.ndarray,
) -> None:
    """Add each link to `links`, float64 (k, k), at the `labels` (int32) of its ends."""
    for x in range(len(labels)):
        row = links[labels[x]]
        for p in range(starts[x], starts[x + 1]):
            row[labels[targets[p]]] += strengths[p]


@kernel(_nrt=False)
def spread_labels(
    starts: np.ndarray,
    targets: np.ndarray,
    strengths: np.ndarray,
    labels: np.ndarray,
    waiting: np.ndarray,
    sums: np.ndarray,
) -> None:
    """In rounds, give the `waiting` nodes, labelled -1 (int32), the label that most links have."""
    left = len(waiting)
    while left:
        before, left = left, 0
        for i in range(before):
            x, best, most = waiting[i], -1, 0.0
            for p in range(starts[x], starts[x + 1]):
                sums[labels[targets[p]]] += strengths[p]  # the last of them takes those of -1
            for p in range(starts[x], starts[x + 1]):
                label = labels[targets[p]]
                if label >= 0 and sums[label] > most:
                    best, most = label, sums[label]
                sums[label] = 0
            labels[x], waiting[left] = best, x
            left += best < 0
        left *= left < before


@kernel(_nrt=False)
def sum_within(
    starts: np.ndarray,
    targets: np.ndarray,
    strengths: np.ndarray,
    labels: np.ndarray,
    values: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to each node's sum the `values` of its neighbours of the same label, by strength."""
    for x in range(len(labels)):
        total = 0.0
        for p in range(starts[x], starts[x + 1]):
            total += strengths[p] * values[targets[p]] * (labels[targets[p]] == labels[x])
        sums[x] += total
