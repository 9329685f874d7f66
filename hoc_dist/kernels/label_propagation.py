"""Soft labels that keep only their few largest parts, and their propagation along a graph.

Soft labels are `groups`, int32 (n, slots), and `shares`, float32 (n, slots), the largest first.
An unused slot has the share 0. A graph is symmetric CSR: `starts` int64 (n + 1,), `targets` int32
and `strengths` float32. Nothing here calls libm, whose last bits vary between processors.
"""

import numpy as np
from numba.extending import register_jitable

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.simd import prefetch

SLOTS = 3  # of the soft labels that `mean_field` moves: a constant unrolls its inner loop
_AHEAD = 24  # links

_u = np.uint64  # an unsigned index spares numba's test for a negative one


def scratch(k: int) -> tuple[np.ndarray, np.ndarray]:
    """The `sums` and `seen` of a kernel on k groups."""
    return np.zeros(k), np.empty(k + 1, np.int32)


@register_jitable(_nrt=False, forceinline=True)
def _add(sums: np.ndarray, seen: np.ndarray, count: int, group: int, amount: float) -> int:
    """Add to a group's sum, with no branch to mispredict. `seen[:count]` lists those above 0."""
    before = sums[_u(group)]
    seen[_u(count)] = group
    sums[_u(group)] = before + amount
    count += (before == 0) & (amount > 0)
    return count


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
    if groups.shape[1] != SLOTS:
        raise ValueError("soft labels must have three slots")
    changed, last = 0, _u(len(targets) - 1)
    for x in range(len(groups)):
        first, stop = _u(starts[x]), _u(starts[x + 1])
        if not active[x] or first == stop:
            continue
        active[x] = False
        main, before, count, links = groups[x, 0], shares[x, 0], x - x, 0.0
        for slot in range(SLOTS):
            volumes[_u(groups[x, slot])] -= degrees[x] * shares[x, slot]
        for p in range(first, stop):
            later = targets[min(p + _u(_AHEAD), last)] * SLOTS
            prefetch(groups, later)
            prefetch(shares, later)
            y, strength = _u(targets[p] * SLOTS), strengths[p]
            links += strength
            for slot in range(SLOTS):
                share = shares.flat[y + _u(slot)]
                amount = strength * (share if share >= 1e-3 else np.float32(0))
                count = _add(sums, seen, count, groups.flat[y + _u(slot)], amount)
        best = -np.inf
        for i in range(count):
            group = _u(seen[i])
            sums[group] = gain = sums[group] / links - resolution * volumes[group]
            best = gain if gain > best else best
        # The odds and the group sort as one integer, so the best three are kept with no branch.
        a = b = c = np.int64(0)
        for i in range(count):
            group = seen[i]
            odds = 1 / (1 + sharpness * (best - sums[_u(group)]) / 16)
            sums[_u(group)] = 0
            for _ in range(4):
                odds *= odds
            key = np.int64(np.float32(odds).view(np.int32)) << 32 | group
            a, b, c = max(a, key), max(b, min(a, key)), max(c, min(b, key))
        total = 0.0
        for slot, key in enumerate((a, b, c)):
            groups[x, slot], shares[x, slot] = np.int32(key), np.int32(key >> 32).view(np.float32)
            total += shares[x, slot]
        for slot in range(SLOTS):
            shares[x, slot] /= total
            volumes[_u(groups[x, slot])] += degrees[x] * shares[x, slot]
        if groups[x, 0] != main or abs(shares[x, 0] - before) > 0.02:
            changed += 1
            for p in range(first, stop):
                active[_u(targets[p])] = True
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
            later = targets[min(p + _AHEAD, len(targets) - 1)]
            prefetch(labels, later)
            prefetch(second, later)
            prefetch(chance, later)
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
            prefetch(labels, targets[min(p + _AHEAD, len(targets) - 1)])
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
            later = targets[min(p + _AHEAD, len(targets) - 1)]
            prefetch(labels, later)
            prefetch(values, later)
            total += strengths[p] * values[targets[p]] * (labels[targets[p]] == labels[x])
        sums[x] += total
