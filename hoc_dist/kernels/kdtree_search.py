"""Exact nearest neighbours in a k-d tree, and the Ward and single linkage built on them.

The cost between clusters i and j is their squared distance over lightness[i] + lightness[j], where
lightness is 0.5 / size. That is Ward's height squared, and for two points their squared distance.
Boxes and float32 sums only rule candidates out, with a margin for rounding (docs/algorithms.md).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import register_jitable

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.kdtree_build import AXIS, FIRST, LABEL, LABEL_BITS, LEAF, STOP
from hoc_dist.kernels.simd import (
    LANES,
    add_square,
    clip,
    differing,
    keep_rolled,
    least_ratio,
    load,
    store,
    within,
    zeros,
)

# A part of a kernel. Python cannot call it compiled, which saves compile time.
_part = register_jitable(_nrt=False, forceinline=True, error_model="numpy")

UNKNOWN = -1
STRIDE = 16  # coordinates between checks of whether a sum is already too large


class Tree(NamedTuple):
    """m clusters, in slots that follow a k-d tree's order. Floats are float64, integers int64."""

    # A centroid is one of its points plus an offset, so distance from 0 costs it no precision.
    anchor: np.ndarray  # (m, d)
    offset: np.ndarray  # (m, d)
    size: np.ndarray  # (m,), 0 once merged away
    name: np.ndarray  # (m,), the least node in the cluster, which breaks ties
    label: np.ndarray  # (m,), a slot; a search passes over clusters with its own label
    nearest: np.ndarray  # (m,), a slot or UNKNOWN
    cost: np.ndarray  # (m,), to the nearest, or else a lower bound on that
    bound: np.ndarray  # (m,), by label: no search looks beyond this cost
    # The screen: each LANES slots have d rows of (centroid - centre) * scale, one of lightness
    # (NaN if the slot is empty) and one of labels.
    panels: np.ndarray  # float32 (panels * (d + 2), LANES)
    centre: np.ndarray  # (d,)
    scale: float
    nodes: np.ndarray  # int32 (count, 4), see `split`
    boxes: np.ndarray  # (count, 2, d)
    lightest: np.ndarray  # (count,), at least the lightness of every cluster in the node
    leaf: np.ndarray  # (panels,), the node of each
    residents: np.ndarray  # (count,), the lanes of a packet that start in each node; else zeros


class Packet(NamedTuple):
    """The state of `LANES` searches that walk the tree together, one in each lane."""

    exact: np.ndarray  # float64 (d, LANES), the centroids
    rough: np.ndarray  # float32 (LANES, d), the same as the screen holds them
    state: np.ndarray  # float64 (STATE_ROWS, LANES)
    screen: np.ndarray  # float32 (SCREEN_ROWS, LANES)
    slots: np.ndarray  # int64 (LANES,)
    stack: np.ndarray  # int64 (LANES + 32,), enough for the queries' own leaves and one way down


STATE_ROWS = SCREEN_ROWS = 6
# A box or a point is worth a look if its squared distance is at most slope * lightness + base.
_SLOPE, _BASE, _OWN_LABEL, _LIGHT, _ERROR, _ROUGH_ERROR = range(STATE_ROWS)
_SUMS = 2  # the screen has its own slope and base, then four rows of sums


@_part
def _tag(label: int) -> Any:
    return np.int32(label + LABEL_BITS).view(np.float32)


@_part
def _narrow(tree: Tree, packet: Packet, t: int, best: float) -> None:
    """Let search t look no further than the cost `best`, with a margin for every rounding error."""
    state, screen, d, i = packet.state, packet.screen, len(tree.centre), packet.slots[t]
    tree.cost[i] = best
    # A distance r that is off by `error` has a square that is off by error * (2 r + error).
    light, error, root = state[_LIGHT, t], state[_ERROR, t], 2.1 * math.sqrt(best)
    slope = best * (1 + (d + 64 * tree.size[i]) * 2.0**-51)
    state[_SLOPE, t], state[_BASE, t] = slope, slope * light + error * (root + error)
    slope, error = best * tree.scale**2 * (1 + (d + 16) * 2.0**-22), state[_ROUGH_ERROR, t]
    screen[_SLOPE, t], screen[_BASE, t] = slope, slope * light + error * (root * tree.scale + error)


@_part
def _confirm(tree: Tree, packet: Packet, t: int, panel: int, row: int) -> None:
    """Measure what passes the screen for search t, best first. The sums are in `row` of it."""
    anchor, offset, size, name, _, nearest, cost, _, panels = tree[:9]
    state, screen, d, i = packet.state, packet.screen, len(tree.centre), packet.slots[t]
    lights = panel * (d + 2) + d
    lanes = differing(load(panels, lights + 1), state[_OWN_LABEL, t])
    while True:
        lanes &= within(
            load(screen, row), screen[_SLOPE, t], load(panels, lights), screen[_BASE, t]
        )
        if not lanes:
            return
        lane = least_ratio(load(screen, row), load(panels, lights), state[_LIGHT, t], lanes)
        lanes ^= 1 << lane
        j = panel * LANES + lane
        value = 0.0
        for k in range(d):
            x = (anchor[i, k] - anchor[j, k]) + (offset[i, k] - offset[j, k])
            value += x * x
        value /= state[_LIGHT, t] + 0.5 / size[j]
        if value < cost[i] or (
            value == cost[i] and (nearest[i] == UNKNOWN or name[j] < name[nearest[i]])
        ):
            nearest[i] = j
            _narrow(tree, packet, t, value)


@_part
def _scan(tree: Tree, packet: Packet, node: int, wanted: int) -> None:
    """Offer the clusters of a leaf to the `wanted` searches, four at a time."""
    panels, rough, screen, d = tree.panels, packet.rough, packet.screen, len(tree.centre)
    while wanted:
        first = wanted  # each of these has lost one more low bit
        second = first & first - 1
        third = second & second - 1
        fourth = third & third - 1
        wanted = fourth & fourth - 1
        t0 = np.uint64(trailing_zeros(first))
        t1 = np.uint64(trailing_zeros(second or first))
        t2 = np.uint64(trailing_zeros(third or first))
        t3 = np.uint64(trailing_zeros(fourth or first))
        for panel in range(tree.nodes[node, FIRST], tree.nodes[node, STOP]):
            row = panel * (d + 2)
            s0 = s1 = s2 = s3 = zeros(panels)
            start, passed = 0, 1
            while passed and start < d:
                stop = start + STRIDE if start + 2 * STRIDE <= d else d
                for k in range(np.uint64(start), np.uint64(stop)):
                    keep_rolled()
                    xs = load(panels, row + np.int64(k))
                    s0 = add_square(s0, xs, rough[t0, k])
                    s1 = add_square(s1, xs, rough[t1, k])
                    s2 = add_square(s2, xs, rough[t2, k])
                    s3 = add_square(s3, xs, rough[t3, k])
                lights = load(panels, row + d)
                passed = (
                    (within(s0, screen[_SLOPE, t0], lights, screen[_BASE, t0]) > 0)
                    | (within(s1, screen[_SLOPE, t1], lights, screen[_BASE, t1]) > 0) << 1
                    | (within(s2, screen[_SLOPE, t2], lights, screen[_BASE, t2]) > 0) << 2
                    | (within(s3, screen[_SLOPE, t3], lights, screen[_BASE, t3]) > 0) << 3
                )
                start = stop
            if not passed:
                continue
            store(screen, _SUMS, s0)
            store(screen, _SUMS + 1, s1)
            store(screen, _SUMS + 2, s2)
            store(screen, _SUMS + 3, s3)
            searches = first ^ wanted
            for member in range(4):
                if searches and passed >> member & 1:
                    _confirm(tree, packet, trailing_zeros(searches), panel, _SUMS + member)
                searches &= searches - 1


@kernel(_nrt=False)
def search(tree: Tree, queries: np.ndarray, packet: Packet) -> None:
    """Set `nearest` and `cost` of the slots in `queries` int64, which rise, and lower `bound`.

    The nearest has the least (cost, name) among other labels. If that is beyond the bound,
    `nearest` is UNKNOWN and `cost` stays a lower bound.
    """
    anchor, offset, size, _, label, nearest, cost, bound = tree[:8]
    _, centre, scale, nodes, boxes, lightest, leaf, residents = tree[8:]
    exact, rough, state, _, slots, stack = packet
    d = len(centre)
    position = 0
    while position < len(queries):
        stack[0], top, members = 1, 1, 0
        while members < LANES and position < len(queries):
            i, t = queries[position], members
            position += 1
            if cost[i] > bound[label[i]]:
                continue
            members += 1
            norm, rough_norm = 0.0, 0.0
            for k in range(d):
                x = anchor[i, k] + offset[i, k]
                y = (anchor[i, k] - centre[k] + offset[i, k]) * scale
                exact[k, t], rough[t, k] = x, y
                norm += x * x
                rough_norm += y * y
            state[_ERROR, t] = math.sqrt(norm * 2.0**-100 + 1e-300)
            state[_ROUGH_ERROR, t] = math.sqrt(rough_norm * 2.0**-44 + (d + 8) * 2.0**-120)
            state[_LIGHT, t], state[_OWN_LABEL, t] = 0.5 / size[i], _tag(label[i])
            slots[t], nearest[i] = i, UNKNOWN
            _narrow(tree, packet, t, bound[label[i]])
            # Each search starts in its own leaf, marked on the stack by a minus sign.
            own_leaf = leaf[i // LANES]
            if not residents[own_leaf]:
                stack[top] = -own_leaf
                top += 1
            residents[own_leaf] |= 1 << t
        while top:
            top -= 1
            node = abs(stack[top])
            gaps = zeros(exact)
            for k in range(d):
                keep_rolled()
                xs = load(exact, k)
                gaps = add_square(gaps, xs, clip(xs, boxes[node, 0, k], boxes[node, 1, k]))
            wanted = residents[node] if stack[top] < 0 else ((1 << members) - 1) ^ residents[node]
            wanted &= within(gaps, load(state, _SLOPE), lightest[node], load(state, _BASE))
            if nodes[node, LABEL] >= 0:
                wanted &= differing(load(state, _OWN_LABEL), _tag(nodes[node, LABEL]))
            if not wanted:
                continue
            axis = nodes[node, AXIS]
            if axis == LEAF:
                _scan(tree, packet, node, wanted)
            else:
                right = exact[axis, trailing_zeros(wanted)] >= boxes[2 * node + 1, 0, axis]
                stack[top], stack[top + 1] = 2 * node + 1 - right, 2 * node + right
                top += 2
        for t in range(members):
            i = slots[t]
            residents[leaf[i // LANES]] = 0
            if cost[i] < bound[label[i]]:
                bound[label[i]] = cost[i]


@_part
def _merge(tree: Tree, a: int, b: int, links: np.ndarray, costs: np.ndarray, done: int) -> None:
    """Record merge number `done`, of slot a and its nearest b. The larger takes in the other."""
    anchor, offset, size, name = tree[:4]
    d = len(tree.centre)
    links[0, done], links[1, done], costs[done] = name[a], name[b], tree.cost[a]
    if size[b] > size[a] or (size[b] == size[a] and name[b] < name[a]):
        a, b = b, a
    size[a] += size[b]
    share, size[b] = size[b] / size[a], 0.0
    name[a] = name[a] if name[a] < name[b] else name[b]
    tree.nearest[a] = tree.nearest[b] = UNKNOWN
    row, lane = a // LANES * (d + 2), a % LANES
    tree.panels[row + d, lane] = 0.5 / size[a]
    tree.panels[b // LANES * (d + 2) + d, b % LANES] = np.nan
    for k in range(d):
        offset[a, k] += share * ((anchor[b, k] - anchor[a, k]) + (offset[b, k] - offset[a, k]))
        tree.panels[row + k, lane] = (anchor[a, k] - tree.centre[k] + offset[a, k]) * tree.scale
        x = anchor[a, k] + offset[a, k]
        node = tree.leaf[a // LANES]
        while node and not tree.boxes[node, 0, k] <= x <= tree.boxes[node, 1, k]:
            tree.boxes[node, 0 if x < tree.boxes[node, 0, k] else 1, k] = x
            node >>= 1


@kernel(_nrt=False)
def ward_until(
    tree: Tree,
    goal: int,
    patience: int,
    work: np.ndarray,
    packet: Packet,
    links: np.ndarray,
    costs: np.ndarray,
    done: int,
) -> int:
    """Merge until at most `goal` clusters are left, and return the new count of merges.

    They go into `links` int64 (2, n - 1) and `costs` float64 (n - 1,) from position `done`.
    Each slot must be its own label. `work` int64 (4, m) is scratch, given as zeros.

    A cluster that is no other's nearest searches only once in `patience` rounds, a power of two.
    In high dimension many point at one hub, and would search again each time it grew.
    """
    size, nearest, cost, bound = tree.size, tree.nearest, tree.cost, tree.bound
    live, queries, merged, awaited = work[0], work[1], work[2], work[3]
    left = len(size)
    for i in range(left):
        live[i] = i
    # A union is never nearer than both its parts, so all reciprocal pairs can merge at once, and
    # only a cluster whose nearest merged must search again. Go on while that pays its way.
    credit, turn = 3 * left, 1
    while True:
        remaining = 0
        for k in range(left):
            i = live[k]
            if size[i]:
                live[remaining] = i
                remaining += 1
                if nearest[i] == UNKNOWN or merged[nearest[i]] == turn:
                    nearest[i] = UNKNOWN
                else:
                    awaited[nearest[i]] = turn
        left = remaining
        if left <= goal or credit <= 0:
            break
        count = 0
        for k in range(left):
            i = live[k]
            if nearest[i] == UNKNOWN and (awaited[i] == turn or not (i + turn) & (patience - 1)):
                queries[count], bound[i] = i, np.inf
                count += 1
        search(tree, queries[:count], packet)
        credit -= count + left // 32 + 1
        turn += 1
        for k in range(left):
            i = live[k]
            j = nearest[i]
            if j > i and nearest[j] == i:
                _merge(tree, i, j, links, costs, done)
                merged[i] = merged[j] = turn
                done += 1
                credit += 12
    if left <= goal:
        return done
    # Otherwise follow one chain of nearest neighbours, which needs three searches a merge.
    path, marks, depth, start = live, merged, 0, 0
    for i in range(len(size)):
        marks[i] = 0
    while left > goal:
        if depth == 0:
            while not size[start]:
                start += 1
            path[0], marks[start], depth = start, 1, 1
        a = path[depth - 1]
        queries[0], bound[a] = a, np.inf
        search(tree, queries[:1], packet)
        if depth > 1 and cost[path[depth - 2]] <= cost[a]:
            depth -= 2
            marks[a] = marks[path[depth]] = 0
            _merge(tree, path[depth], a, links, costs, done)
            done += 1
            left -= 1
        elif marks[nearest[a]]:  # only rounding leads back into the chain
            while path[depth - 1] != nearest[a]:
                depth -= 1
                marks[path[depth]] = 0
        else:
            path[depth], marks[nearest[a]] = nearest[a], 1
            depth += 1
    for i in range(len(size)):
        nearest[i] = UNKNOWN
    return done
