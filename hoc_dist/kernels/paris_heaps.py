"""Paris linkage by a nearest-neighbour chain with heaps, for graphs on which rounds stall.

A hub takes its leaves one at a time, and to scan its links for each would be quadratic. So every
cluster keeps a pairing heap of upper bounds on its affinities (see `paris_rounds`), which are made
exact when they reach the top. A hash table holds the strength between two clusters, and a merge
moves the smaller heap into the larger.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.mixing import scramble

_part = register_jitable(_nrt=False, error_model="numpy")

# A field is int32. Widening it gives each function one signature, and so one compilation.
_wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]

NONE = -1
ENTRY = np.dtype([("bound", "f4"), ("other", "i4"), ("child", "i4"), ("sibling", "i4")])
PAIR = np.dtype([("ends", "i8"), ("strength", "f4"), ("next", "i4")])
CLUSTER = np.dtype(
    [
        ("parent", "i4"),
        ("heap", "i4"),
        ("entries", "i4"),
        ("weight", "f4"),
        ("seen", "i4"),  # the last search that made an entry for it exact
        ("on_chain", "i4"),
    ]
)


class State(NamedTuple):
    clusters: np.ndarray  # CLUSTER (m,)
    entries: np.ndarray  # ENTRY, one for each direction of a link
    pairs: np.ndarray  # PAIR, one for each link
    buckets: np.ndarray  # int32, a power of two of them: the first of a list of pairs


def new_state(m: int, directed_links: int) -> State:
    links = directed_links // 2
    return State(
        np.zeros(m, CLUSTER),
        np.empty(directed_links, ENTRY),
        np.empty(links, PAIR),
        np.full(1 << links.bit_length(), NONE, np.int32),
    )


@_part
def _root(clusters: np.ndarray, a: int) -> int:
    while clusters[a]["parent"] != a:
        clusters[a]["parent"] = clusters[clusters[a]["parent"]]["parent"]
        a = _wide(clusters[a]["parent"])
    return a


@_part
def _bucket(buckets: np.ndarray, a: int, b: int) -> tuple[int, int]:
    ends = min(a, b) << 32 | max(a, b)
    z = scramble(np.uint64(ends))
    return ends, _wide(z >> np.uint64(32)) & len(buckets) - 1


@_part
def _look_up(pairs: np.ndarray, buckets: np.ndarray, a: int, b: int, remove: bool) -> int:
    """The pair of two clusters, or NONE."""
    ends, bucket = _bucket(buckets, a, b)
    before, pair = NONE, buckets[bucket]
    while pair != NONE and pairs[pair]["ends"] != ends:
        before, pair = pair, pairs[pair]["next"]
    if remove and pair != NONE:
        if before == NONE:
            buckets[bucket] = pairs[pair]["next"]
        else:
            pairs[before]["next"] = pairs[pair]["next"]
    return _wide(pair)


@_part
def _insert(pairs: np.ndarray, buckets: np.ndarray, a: int, b: int, pair: int) -> None:
    pairs[pair]["ends"], bucket = _bucket(buckets, a, b)
    pairs[pair]["next"], buckets[bucket] = buckets[bucket], pair


@_part
def _meld(entries: np.ndarray, x: int, y: int) -> int:
    """Join two heaps, of which the first may be empty."""
    if x == NONE:
        return y
    if entries[y]["bound"] > entries[x]["bound"]:
        x, y = y, x
    entries[y]["sibling"], entries[x]["child"] = entries[x]["child"], y
    return x


@_part
def _without_top(entries: np.ndarray, top: int) -> int:
    """Meld the children in twos, and then the results from last to first."""
    melded, x = NONE, _wide(entries[top]["child"])
    while x != NONE:
        y, following = _wide(entries[x]["sibling"]), NONE
        if y != NONE:
            following = entries[y]["sibling"]
            x = _meld(entries, x, y)
        entries[x]["sibling"], melded, x = melded, x, following
    heap = NONE
    while melded != NONE:
        following = entries[melded]["sibling"]
        heap, melded = _meld(entries, heap, melded), following
    return heap


@_part
def _push(state: State, a: int, entry: int, other: int, bound: float) -> None:
    entries, cluster = state.entries, state.clusters[a]
    entries[entry]["bound"], entries[entry]["other"], entries[entry]["child"] = bound, other, NONE
    cluster["heap"] = _meld(entries, _wide(cluster["heap"]), entry)
    cluster["entries"] += 1


@_part
def _nearest(state: State, a: int, search: int) -> int:
    """Make the top of a's heap exact, and return its cluster, or NONE."""
    clusters, entries, pairs, buckets = state
    while clusters[a]["heap"] != NONE:
        top = _wide(clusters[a]["heap"])
        b = _root(clusters, _wide(entries[top]["other"]))
        affinity = np.float32(0)
        if b != a:
            affinity = pairs[_look_up(pairs, buckets, a, b, False)]["strength"]
            affinity /= clusters[b]["weight"]
            if affinity >= entries[top]["bound"]:
                return b
        clusters[a]["heap"] = _without_top(entries, top)
        clusters[a]["entries"] -= 1
        if b != a and clusters[b]["seen"] != search:
            clusters[b]["seen"] = search
            _push(state, a, top, b, affinity)
    return NONE


@_part
def _absorb(state: State, a: int, b: int) -> None:
    """Hand b's links to a. Their own pair has been removed."""
    clusters, entries, pairs, buckets = state
    clusters[b]["parent"] = a
    clusters[a]["weight"] += clusters[b]["weight"]
    entry = _wide(clusters[b]["heap"])
    entries[entry]["sibling"] = NONE
    while entry != NONE:
        child = _wide(entries[entry]["child"])
        if child != NONE:  # rotate, so that the heap unwinds with no stack
            entries[entry]["child"], entries[child]["sibling"] = entries[child]["sibling"], entry
            entry = child
            continue
        following = _wide(entries[entry]["sibling"])
        c = _root(clusters, _wide(entries[entry]["other"]))
        moved = _look_up(pairs, buckets, b, c, True)
        if moved != NONE:
            pair = _look_up(pairs, buckets, a, c, False)
            if pair == NONE:
                pair = moved
                _insert(pairs, buckets, a, c, pair)
            else:
                pairs[pair]["strength"] += pairs[moved]["strength"]
            _push(state, a, entry, c, pairs[pair]["strength"] / clusters[c]["weight"])
        entry = following


@kernel(_nrt=False)
def finish(
    graph: tuple[np.ndarray, ...],
    state: State,
    chain: np.ndarray,
    links: np.ndarray,
    heights: np.ndarray,
    done: int,
) -> int:
    """Make all the merges of `graph`, a `Clusters`, and record them as `pair_up` does.

    `state` comes from `new_state`, and `chain` int32 (m,) is scratch. Returns the new `done`.
    """
    starts, targets, strengths, weight, node = graph
    clusters, _, pairs, buckets = state
    count = 0
    for a in range(len(clusters)):
        clusters[a]["parent"], clusters[a]["heap"], clusters[a]["weight"] = a, NONE, weight[a]
        for link in range(starts[a], starts[a + 1]):
            b = _wide(targets[link])
            _push(state, a, link, b, strengths[link] / weight[b])
            if a < b:
                pairs[count]["strength"] = strengths[link]
                _insert(pairs, buckets, a, b, count)
                count += 1
    search = 0
    for start in range(len(clusters)):
        length = 0
        while length or (clusters[start]["parent"] == start and clusters[start]["heap"] != NONE):
            if length == 0:
                chain[0], clusters[start]["on_chain"], length = start, 1, 1
            a = _wide(chain[length - 1])
            search += 1
            b = _nearest(state, a, search)
            if b == NONE:
                length = 0
            elif not clusters[b]["on_chain"]:
                chain[length], clusters[b]["on_chain"] = b, 1
                length += 1
            else:
                b = _wide(chain[length - 2])
                length -= 2
                clusters[a]["on_chain"] = clusters[b]["on_chain"] = 0
                if clusters[a]["entries"] < clusters[b]["entries"]:
                    a, b = b, a
                strength = pairs[_look_up(pairs, buckets, a, b, True)]["strength"]
                links[0, done], links[1, done] = node[a], node[b]
                heights[done] = np.float64(clusters[a]["weight"]) * clusters[b]["weight"] / strength
                done += 1
                _absorb(state, a, b)
    return done
