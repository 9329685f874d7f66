"""Exact nearest neighbours in a k-d tree, and the Ward and single linkage built on them.

The cost between clusters i and j is their squared distance over lightness[i] + lightness[j], where
lightness is 0.5 / size. That is Ward's height squared, and for two points their squared distance.
Boxes and float32 sums only rule candidates out, with room for rounding (docs/algorithms.md).
"""

from typing import NamedTuple

import numpy as np

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.simd import (
    LANES,
    add_square,
    differing,
    least_ratio,
    load,
    repeat,
    store,
    within,
)
from hoc_dist.kernels.split import AXIS, FIRST, LABEL, LEAF, STOP

GROUP = 4  # searches that share each pass over a panel
UNKNOWN = -1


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


class Scratch(NamedTuple):
    """Room for the searches of one group."""

    exact: np.ndarray  # float64 (d + 4, GROUP)
    rough: np.ndarray  # float32 (d + 3, GROUP)
    sums: np.ndarray  # float32 (GROUP, LANES)
    slots: np.ndarray  # int64 (3, GROUP)
    stack: np.ndarray  # int64 (64,)


@kernel(_nrt=False)
def search(tree: Tree, queries: np.ndarray, scratch: Scratch) -> None:
    """Set `nearest` and `cost` of the slots in `queries` int64, and lower `bound`.

    The nearest has the least (cost, name) among other labels. If that is beyond the bound,
    `nearest` is UNKNOWN and `cost` stays a lower bound. Neighbouring slots should come together.
    """
    anchor, offset, size, name, label, nearest, cost, bound = tree[:8]
    panels, centre, scale, nodes, boxes, lightest, leaf = tree[8:]
    exact, rough, sums, slots, stack = scratch
    d = len(centre)
    # Rows of `exact` and `rough` past the coordinates, and rows of `slots`.
    light, best, slack, rough_slack = d, d + 1, d + 2, d + 3
    slope, base, own_label = d, d + 1, d + 2
    slot, home, passed = 0, 1, 2
    margin = 1 + 2.0**-7 + (d + 8) * 2.0**-22
    position = 0
    while True:
        members = 0
        while members < GROUP and position < len(queries):
            i = queries[position]
            position += 1
            if cost[i] <= bound[label[i]]:
                slots[slot, members] = i
                members += 1
        if members == 0:
            return
        stack[0] = 1
        top = 1
        for t in range(GROUP):
            i = slots[slot, t if t < members else 0]
            norm, rough_norm = 0.0, 0.0
            for k in range(d):
                x = anchor[i, k] + offset[i, k]
                y = (anchor[i, k] - centre[k] + offset[i, k]) * scale
                exact[k, t], rough[k, t] = x, y
                norm += x * x
                rough_norm += y * y
            nearest[i] = UNKNOWN
            exact[light, t], exact[best, t] = 0.5 / size[i], bound[label[i]]
            exact[slack, t] = norm * 2.0**-94 + 1e-300
            exact[rough_slack, t] = rough_norm * 2.0**-37 + (d + 8) * 2.0**-120
            limit = exact[best, t] * margin * scale * scale
            rough[slope, t] = limit if t < members else np.nan
            rough[base, t] = limit * exact[light, t] + exact[rough_slack, t]
            rough[own_label, t] = label[i]
            # Each search starts in its own leaf, marked on the stack by a minus sign.
            slots[home, t] = leaf[i // LANES]
            if t == 0 or (t < members and slots[home, t] != slots[home, t - 1]):
                stack[top] = -slots[home, t]
                top += 1
        while top:
            top -= 1
            node = abs(stack[top])
            if stack[top] > 0:
                needed = -1
                for t in range(members):
                    if nodes[node, LABEL] == rough[own_label, t]:
                        continue
                    gap = 0.0
                    for k in range(d):
                        below, above = (
                            boxes[node, 0, k] - exact[k, t],
                            exact[k, t] - boxes[node, 1, k],
                        )
                        x = below if below > above else above
                        x = x if x > 0 else 0.0
                        gap += x * x
                    limit = exact[best, t] * margin * (exact[light, t] + lightest[node])
                    if gap <= limit + exact[slack, t]:
                        needed = t
                        break
                if needed < 0:
                    continue
                axis = nodes[node, AXIS]
                if axis != LEAF:
                    right = exact[axis, needed] >= boxes[2 * node + 1, 0, axis]
                    stack[top], stack[top + 1] = 2 * node + 1 - right, 2 * node + right
                    top += 2
                    continue
                seen = False
                for t in range(GROUP):
                    seen |= slots[home, t] == node
                if seen:
                    continue
            for panel in range(nodes[node, FIRST], nodes[node, STOP]):
                row = panel * (d + 2)
                s0 = s1 = s2 = s3 = repeat(np.float32(0))
                for k in range(d):
                    xs = load(panels, row + k)
                    s0 = add_square(s0, xs, rough[k, 0])
                    s1 = add_square(s1, xs, rough[k, 1])
                    s2 = add_square(s2, xs, rough[k, 2])
                    s3 = add_square(s3, xs, rough[k, 3])
                lights = load(panels, row + d)
                m0 = within(s0, rough[slope, 0], lights, rough[base, 0])
                m1 = within(s1, rough[slope, 1], lights, rough[base, 1])
                m2 = within(s2, rough[slope, 2], lights, rough[base, 2])
                m3 = within(s3, rough[slope, 3], lights, rough[base, 3])
                if not m0 | m1 | m2 | m3:
                    continue
                slots[passed, 0], slots[passed, 1], slots[passed, 2], slots[passed, 3] = (
                    m0,
                    m1,
                    m2,
                    m3,
                )
                store(sums, 0, s0)
                store(sums, 1, s1)
                store(sums, 2, s2)
                store(sums, 3, s3)
                labels = load(panels, row + d + 1)
                for t in range(members):
                    lanes = slots[passed, t] & differing(labels, rough[own_label, t])
                    while lanes:
                        i, own = slots[slot, t], load(sums, t)
                        lane = least_ratio(lanes, own, lights, np.float32(exact[light, t]))
                        lanes ^= 1 << lane
                        j = panel * LANES + lane
                        value = 0.0
                        for k in range(d):
                            x = (anchor[i, k] - anchor[j, k]) + (offset[i, k] - offset[j, k])
                            value += x * x
                        value /= exact[light, t] + 0.5 / size[j]
                        if value > exact[best, t] or (
                            value == exact[best, t]
                            and nearest[i] != UNKNOWN
                            and name[nearest[i]] < name[j]
                        ):
                            continue
                        nearest[i], exact[best, t] = j, value
                        limit = value * margin * scale * scale
                        rough[slope, t] = limit
                        rough[base, t] = limit * exact[light, t] + exact[rough_slack, t]
                        lanes &= within(own, rough[slope, t], lights, rough[base, t])
        for t in range(members):
            i = slots[slot, t]
            cost[i] = exact[best, t]
            if cost[i] < bound[label[i]]:
                bound[label[i]] = cost[i]


@kernel(_nrt=False)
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
    work: np.ndarray,
    scratch: Scratch,
    links: np.ndarray,
    costs: np.ndarray,
    done: int,
) -> int:
    """Merge until at most `goal` clusters are left, and return the new count of merges.

    They go into `links` int64 (2, n - 1) and `costs` float64 (n - 1,) from position `done`.
    Each slot must be its own label. `work` int64 (3, m) is scratch, given as zeros.
    """
    size, nearest, cost, bound = tree.size, tree.nearest, tree.cost, tree.bound
    live, queries, marks = work[0], work[1], work[2]
    left = len(size)
    for i in range(left):
        live[i] = i
    # A union is never nearer than both its parts, so all reciprocal pairs can merge at once, and
    # only a cluster whose nearest merged must search again. Go on while that pays its way.
    credit = 3 * left
    while left > goal and credit > 0:
        count = 0
        for k in range(left):
            i = live[k]
            if nearest[i] == UNKNOWN:
                queries[count], bound[i], marks[i] = i, np.inf, 0
                count += 1
        search(tree, queries[:count], scratch)
        before = done
        for k in range(left):
            i = live[k]
            j = nearest[i]
            if j > i and nearest[j] == i:
                _merge(tree, i, j, links, costs, done)
                marks[i] = marks[j] = 1
                done += 1
        credit += 12 * (done - before) - count - left // 32 - 1
        kept = 0
        for k in range(left):
            i = live[k]
            if size[i]:
                live[kept] = i
                kept += 1
                if nearest[i] != UNKNOWN and marks[nearest[i]]:
                    nearest[i] = UNKNOWN
        left = kept
    if left <= goal:
        return done
    # Otherwise follow one chain of nearest neighbours, which needs three searches a merge.
    path, depth, start = live, 0, 0
    for i in range(len(size)):
        marks[i] = 0
    while left > goal:
        if depth == 0:
            while not size[start]:
                start += 1
            path[0], marks[start], depth = start, 1, 1
        a = path[depth - 1]
        queries[0], bound[a] = a, np.inf
        search(tree, queries[:1], scratch)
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
