"""Paris linkage of a sparse graph in rounds: pair mutual nearest clusters, then contract them.

Cluster A's nearest is the neighbour B with the greatest *affinity* w(A, B) / w(B). A merge never
raises the greatest affinity that a third cluster sees, so mutual nearest pairs may merge in any
order. Each round streams through the links once, which is what makes it fast.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.mixing import scramble
from hoc_dist.kernels.simd import prefetch

_part = register_jitable(_nrt=False, error_model="numpy", forceinline=True)

FACTOR_BITS = 12  # a trial's table of noise has 2 ** FACTOR_BITS factors
TALLY = np.dtype([("sum", "f4"), ("inverse", "f4")])  # of strengths so far, and of the weight
CACHED = 2**16  # the tallies of so many clusters stay in the cache; more are fetched ahead
MAX_RESCANS = 3  # of one cluster in a round, or a hub would be scanned for each neighbour
FREE, ON_CHAIN, WAITING = -1, -2, -3  # in `partner`; WAITING is for the next round

_u = np.uint32  # an unsigned index spares numba's test for a negative one


class Clusters(NamedTuple):
    """The graph among m clusters, as symmetric CSR arrays."""

    starts: np.ndarray  # int64 (m + 1,)
    targets: np.ndarray  # int32, at least starts[m] + 1 of them
    strengths: np.ndarray  # float32, positive
    weight: np.ndarray  # float32 (m,), the sum of the degrees of its nodes
    node: np.ndarray  # int32 (m,), one of its nodes


@kernel(_nrt=False)
def dither(graph: Clusters, factors: np.ndarray, key: int, out: np.ndarray) -> None:
    """Fill `out` with each strength times one of `factors` (float32), and `graph.weight` with sums.

    The factor depends on `key` and on the link's two ends, whichever comes first.
    """
    starts, targets, strengths, weight, _ = graph
    for a in range(len(weight)):
        degree = 0.0
        for link in range(np.uint64(starts[a]), np.uint64(starts[a + 1])):
            b = targets[link]
            z = scramble(np.uint64((min(a, b) << 32 | max(a, b)) + key))
            strength = strengths[link] * factors[z >> np.uint64(64 - FACTOR_BITS)]
            out[link] = strength
            degree += strength
        weight[a] = degree


@_part
def _bid(affinity: float, cluster: int) -> int:
    """One integer that sorts as (affinity, cluster) does, so that a maximum needs no branch."""
    return np.int64(np.float32(affinity).view(np.int32)) << 32 | cluster  # type: ignore[return-value]


@kernel(_nrt=False)
def first_bids(graph: Clusters, tallies: np.ndarray, best: np.ndarray) -> None:
    """Fill `tallies` and `best` as `contract` does, before anything has merged."""
    starts, targets, strengths, weight, _ = graph
    for a in range(len(weight)):
        tallies[a]["sum"], tallies[a]["inverse"] = 0.0, np.float32(1) / weight[a]
    for a in range(len(weight)):
        top = -1
        for link in range(np.uint64(starts[a]), np.uint64(starts[a + 1])):
            other = targets[link]
            top = max(top, _bid(strengths[link] * tallies[_u(other)]["inverse"], other))
        best[a] = top


@kernel(_nrt=False)
def label_targets(targets: np.ndarray, label: np.ndarray, out: np.ndarray) -> None:
    """Fill `out`, which may be `targets`, with their labels. Alone, these loads overlap."""
    for link in range(len(targets)):
        out[link] = label[_u(targets[link])]


@_part
def _fetch_ahead(old: Clusters, members: np.ndarray, c: int, tallies: np.ndarray) -> None:
    """Start loading what `contract` will need of the clusters after c."""
    prefetch(old.starts, members[c + 8, 1])
    first = old.starts[max(members[c + 4, 1], 0)]
    for link in (first, first + 16):
        prefetch(old.targets, link)
        prefetch(old.strengths, link)
    for side in range(2):
        a = members[c + 1, side]
        if a >= 0:
            for link in range(np.uint64(old.starts[a]), np.uint64(old.starts[a + 1])):
                prefetch(tallies, old.targets[link])


@kernel(_nrt=False)
def contract(
    old: Clusters, members: np.ndarray, new: Clusters, tallies: np.ndarray, best: np.ndarray
) -> None:
    """Fill `new`, whose cluster c is the old `members[c]` (int32 (m, 2); the second may be < 0).

    The targets of `old` already name new clusters. `best` int64 (m,) gets the bid of each
    cluster's nearest, or -1. `tallies` TALLY (m,) gets zeros and the inverse weights.
    """
    starts, targets, strengths, weight, node = old
    new_targets, new_strengths = new.targets, new.strengths
    for c in range(len(members)):
        a, b = members[c, 0], members[c, 1]
        new.weight[c] = weight[a] + weight[b] if b >= 0 else weight[a]
        new.node[c] = node[a]
        tallies[c]["sum"], tallies[c]["inverse"] = 0.0, np.float32(1) / new.weight[c]
    stop = np.uint64(0)
    new.starts[0] = 0
    for c in range(len(members)):
        if len(members) > CACHED and c + 8 < len(members):
            _fetch_ahead(old, members, c, tallies)
        first = stop
        tallies[c]["sum"] = 1.0  # as if listed already, so that links inside it are dropped
        for side in range(2):
            a = members[c, side]
            if a < 0:
                break
            for link in range(np.uint64(starts[a]), np.uint64(starts[a + 1])):
                other = targets[link]
                before = tallies[_u(other)]["sum"]
                tallies[_u(other)]["sum"] = before + strengths[link]
                new_targets[stop] = other
                stop += np.uint64(np.float32(before).view(np.int32) == 0)
        tallies[c]["sum"] = 0.0
        top = -1
        for link in range(first, stop):
            other = new_targets[link]
            strength = tallies[_u(other)]["sum"]
            tallies[_u(other)]["sum"] = 0.0
            new_strengths[link] = strength
            top = max(top, _bid(strength * tallies[_u(other)]["inverse"], other))
        best[c] = top
        new.starts[c + 1] = stop


@_part
def _rescan(graph: Clusters, a: int, leader: np.ndarray, tallies: np.ndarray) -> int:
    """The bid of a's nearest, where each pair made in this round counts as its `leader`."""
    first, stop = np.uint64(graph.starts[a]), np.uint64(graph.starts[a + 1])
    if len(graph.node) > 2 * CACHED:
        prefetch(graph.strengths, first)
        for link in range(first, stop):
            prefetch(tallies, leader[_u(graph.targets[link])])
    top = -1
    for link in range(first, stop):
        other = leader[_u(graph.targets[link])]
        strength = tallies[_u(other)]["sum"] + graph.strengths[link]
        tallies[_u(other)]["sum"] = strength
        top = max(top, _bid(strength * tallies[_u(other)]["inverse"], other))
    for link in range(first, stop):
        tallies[_u(leader[_u(graph.targets[link])])]["sum"] = 0.0
    return top


@kernel(_nrt=False)
def pair_up(
    graph: Clusters,
    tallies: np.ndarray,
    best: np.ndarray,
    work: np.ndarray,
    links: np.ndarray,
    heights: np.ndarray,
    done: int,
    label: np.ndarray,
    members: np.ndarray,
) -> tuple[int, int, int]:
    """Merge mutual nearest clusters, each at most once, by following chains of nearest ones.

    `tallies` and `best` come from `contract`, and `label` and `members` are filled for it. Merges
    go into `links` int32 (2, n) and `heights` float64 (n,), as w(A) w(B) / w(A, B), from `done` on.
    `work` int32 (3, m) is scratch. Returns the new `done`, the clusters of the next round, and the
    entries by which `contract` must write behind the old links, if it is to write over them.
    """
    partner, leader, chain, rescans = work[0], work[1], work[2], label
    starts, weight, node, m = graph.starts, graph.weight, graph.node, len(best)
    for a in range(m):
        partner[a], leader[a], rescans[a] = FREE, a, 0
    for start in range(m):
        if partner[start] != FREE or best[start] < 0:
            continue
        chain[0], partner[start], length = start, ON_CHAIN, 1
        while length:
            a = chain[length - 1]
            b = best[a] & 0xFFFFFFFF
            if partner[b] >= 0 and rescans[a] < MAX_RESCANS:
                rescans[a] += 1
                best[a] = _rescan(graph, a, leader, tallies)
                b = best[a] & 0xFFFFFFFF
            if partner[b] == FREE:
                chain[length], partner[b] = b, ON_CHAIN
                length += 1
            elif partner[b] == ON_CHAIN:
                # A chain's links only get nearer, so an earlier member ties with the last.
                b = chain[length - 2]
                length -= 2
                affinity = np.int32(best[b] >> 32).view(np.float32)
                low, high = min(a, b), max(a, b)
                links[0, done], links[1, done] = node[low], node[high]
                heights[done] = np.float64(weight[b]) / affinity
                done += 1
                partner[a], partner[b], leader[high] = b, a, low
                tallies[low]["inverse"] = np.float32(1) / (weight[a] + weight[b])
            else:
                for place in range(length):
                    partner[chain[place]] = WAITING
                length = 0
    count = written = lead = 0
    for a in range(m):
        if leader[a] != a:
            label[a] = label[leader[a]]
        elif best[a] >= 0:
            label[a], members[count, 0], members[count, 1] = count, a, partner[a]
            count, b = count + 1, partner[a]
            written += starts[a + 1] - starts[a] + (starts[b + 1] - starts[b] if b >= 0 else 0)
            lead = max(lead, written + 1 - starts[a])
    return done, count, lead


@kernel(_nrt=False)
def never_fall(links: np.ndarray, heights: np.ndarray, top: np.ndarray) -> None:
    """Lift any merge that rounding left below its parts. `top` float64 (n,) is given as zeros.

    A cluster goes on under the first node of its link.
    """
    for merge in range(len(heights)):
        a, b = links[0, merge], links[1, merge]
        heights[merge] = top[a] = max(heights[merge], top[a], top[b])


@kernel(_nrt=False)
def relabel(
    starts: np.ndarray, targets: np.ndarray, strengths: np.ndarray, place: np.ndarray, new: Clusters
) -> None:
    """Copy CSR rows into `new`, whose `starts` and `node` are given. Node i becomes `place[i]`."""
    for c in range(len(new.node)):
        prefetch(starts, new.node[min(c + 8, len(new.node) - 1)])
        later = starts[new.node[min(c + 4, len(new.node) - 1)]]
        for link in (later, later + 16):
            prefetch(targets, link)
            prefetch(strengths, link)
        shift = new.starts[c] - starts[new.node[c]]
        for link in range(starts[new.node[c]], starts[new.node[c] + 1]):
            new.targets[link + shift] = place[targets[link]]
            new.strengths[link + shift] = strengths[link]
