"""The graph of the pairs within delta, kept small by merging twins tile by tile.

Twins are nodes with the same neighbours, themselves included. The twins of one band are one
*vertex*. A vertex's row of bits is cut at the bands, and each part is a *pattern* that the other
rows of its tile may share. Empty tiles take no memory.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hoc_dist.kernels.bits import (
    ONE,
    ZERO,
    as_words,
    classify,
    lowest,
    pack,
    popcount,
    transpose,
    unpack,
    words,
)
from hoc_dist.kernels.jit import kernel


class BitTile(NamedTuple):
    """One tile at one delta, with equal rows merged and equal columns merged."""

    rows: np.ndarray  # uint16: each row's class
    columns: np.ndarray  # uint16: each column's class
    bits: np.ndarray  # uint64 (column classes, words(row classes))


class Graph(NamedTuple):
    """Every vertex is its own neighbour. Each band's vertices are padded to whole words."""

    vertex: np.ndarray  # int32 (n,): the vertex of each store position
    weight: np.ndarray  # int64 (vertices,): the nodes in each vertex; 0 for padding
    spans: np.ndarray  # int64 (vertices / 64, 2): the links of the band that each word is in
    links: np.ndarray  # int64 (tiles, 5): the columns below
    labels: np.ndarray  # uint16: labels[link[LABELS] + v] is the pattern of vertex v
    patterns: np.ndarray  # uint64: pattern p starts at link[PATTERNS] + p * link[WIDTH]


WORD, WIDTH, PATTERNS, LABELS, COUNT = range(5)


def squeeze(bits: np.ndarray, columns: int) -> BitTile:
    """Merge the equal rows and the equal columns of a tile of bits."""
    row_labels, firsts = classify(bits)
    turned = transpose(bits[firsts], columns)
    column_labels, firsts = classify(turned)
    return BitTile(row_labels.astype(np.uint16), column_labels.astype(np.uint16), turned[firsts])


def build(sizes: list[int], full: np.ndarray, mixed: Mapping[tuple[int, int], BitTile]) -> Graph:
    """Join the tiles of one delta.

    `sizes` are the bands' lengths and `full` (bands, bands) marks the tiles wholly within delta.
    `mixed` holds those that are partly within it, as (i, j) with i <= j. All others are empty.
    """
    sides: list[dict[int, np.ndarray]] = [{} for _ in sizes]
    for (i, j), tile in mixed.items():
        sides[i][j], sides[j][i] = tile.rows, tile.columns
    vertex, firsts, start = [], [], [0]
    for size, side in zip(sizes, sides, strict=True):
        signatures = np.array([np.zeros(size, np.uint16), *side.values()]).T
        label, first = classify(as_words(signatures))
        vertex.append(label + 64 * start[-1])
        firsts.append(first)
        start.append(start[-1] + words(len(first)))
    width = np.diff(start).tolist()
    counts = [{j: int(label.max()) + 1 for j, label in side.items()} for side in sides]
    patterns = np.empty(
        start[-1] + sum(count * width[j] for row in counts for j, count in row.items()), np.uint64
    )
    # Full tiles share one pattern for each band, and one run of zero labels.
    patterns[: start[-1]] = np.concatenate([pack(np.ones(len(f), bool)) for f in firsts])
    labels = [np.zeros(max(sizes), np.uint16)]
    links: list[tuple[int, ...]] = []
    spans, used, labelled = [], start[-1], max(sizes)
    for i, side in enumerate(sides):
        begin = len(links)
        for j in np.flatnonzero(full[i]).tolist():
            links.append((start[j], width[j], start[j], -64 * start[i], 1))
        for j, label in side.items():
            count = counts[i][j]
            bits = mixed[i, j].bits if i < j else transpose(mixed[j, i].bits, counts[j][i])
            rows = transpose(bits.take(sides[j][i].take(firsts[j]), axis=0), count)
            patterns[used : used + rows.size] = rows.ravel()
            labels.append(label.take(firsts[i]))
            links.append((start[j], width[j], used, labelled - 64 * start[i], count))
            used += rows.size
            labelled += len(firsts[i])
        spans += [(begin, len(links))] * width[i]
    vertices = np.concatenate(vertex)
    weight = np.bincount(vertices, minlength=64 * start[-1])
    return Graph(
        vertices, weight, np.array(spans), np.array(links), np.concatenate(labels), patterns
    )


def ball_sizes(graph: Graph) -> np.ndarray:
    """For each vertex, the number of nodes within delta of it, as int64; 0 for padding."""
    digits = np.arange(int(graph.weight.max()).bit_length())
    planes = pack((graph.weight >> digits[:, None] & 1).astype(bool))
    balls = np.zeros(len(graph.weight), np.int64)
    _add_balls(*graph[1:], planes, np.empty(graph.links[:, COUNT].max(), np.int64), balls)
    return balls


@kernel()
def _add_balls(
    weight: np.ndarray,
    spans: np.ndarray,
    links: np.ndarray,
    labels: np.ndarray,
    patterns: np.ndarray,
    planes: np.ndarray,
    sums: np.ndarray,
    balls: np.ndarray,
) -> None:
    """Weigh each pattern once, one binary digit of the weights (a row of `planes`) at a time."""
    word = 0
    while word < len(spans):
        end = word + 1
        while end < len(spans) and spans[end, 0] == spans[word, 0]:
            end += 1
        for t in range(spans[word, 0], spans[word, 1]):
            for p in range(links[t, COUNT]):
                at = links[t, PATTERNS] + p * links[t, WIDTH]
                total = 0
                for w in range(links[t, WIDTH]):
                    bits = patterns[at + w]
                    if bits:
                        for digit in range(len(planes)):
                            total += popcount(bits & planes[digit, links[t, WORD] + w]) << digit
                sums[p] = total
            for v in range(64 * word, 64 * end):
                if weight[v]:
                    balls[v] += sums[labels[links[t, LABELS] + v]]
        word = end


def neighbours(graph: Graph, vertices: np.ndarray, kept: np.ndarray | None = None) -> np.ndarray:
    """The rows of some vertices as uint64: whole, or only the words `kept`."""
    kept = np.arange(len(graph.spans)) if kept is None else kept
    place = np.full(len(graph.spans), -1)
    place[kept] = np.arange(len(kept))
    out = np.zeros((len(vertices), len(kept)), np.uint64)
    _add_rows(*graph[2:], np.array(vertices, np.int64), place, out)
    return out


def neighbourhood(graph: Graph, vertices: np.ndarray) -> np.ndarray:
    """The rising vertices that are close to one or more of some vertices."""
    out = np.zeros((1, len(graph.spans)), np.uint64)
    _add_rows(*graph[2:], np.array(vertices, np.int64), np.arange(len(graph.spans)), out)
    return unpack(out[0])


@kernel()
def _add_rows(
    spans: np.ndarray,
    links: np.ndarray,
    labels: np.ndarray,
    patterns: np.ndarray,
    vertices: np.ndarray,
    place: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set the bits of each vertex's row in its row of `out`, or in the only row.

    Word w goes to column place[w], unless that is -1.
    """
    for k in range(len(vertices)):
        v, r = vertices[k], min(k, len(out) - 1)
        for t in range(spans[v >> 6, 0], spans[v >> 6, 1]):
            at = links[t, PATTERNS] + labels[links[t, LABELS] + v] * links[t, WIDTH]
            for w in range(links[t, WIDTH]):
                if place[links[t, WORD] + w] >= 0:
                    out[r, place[links[t, WORD] + w]] |= patterns[at + w]


def induced(graph: Graph, vertices: np.ndarray) -> np.ndarray:
    """The square matrix of bits among some vertices."""
    kept, place = np.unique(vertices >> 6, return_inverse=True)
    columns = 64 * place + (vertices & 63)
    out = np.empty((len(vertices), words(len(vertices))), np.uint64)
    for top in range(0, len(vertices), 512):
        strip = transpose(neighbours(graph, vertices[top : top + 512], kept), 64 * len(kept))
        out[:, top // 64 : top // 64 + 8] = strip.take(columns, axis=0)
    return out


def components(graph: Graph) -> np.ndarray:
    """For each vertex, the lowest vertex of its component, as int64; -1 for padding."""
    label = np.full(len(graph.weight), -1)
    _breadth_first(*graph[2:], pack(graph.weight > 0), np.empty_like(label), label)
    return label


@kernel()
def _breadth_first(
    spans: np.ndarray,
    links: np.ndarray,
    labels: np.ndarray,
    patterns: np.ndarray,
    unseen: np.ndarray,
    queue: np.ndarray,
    label: np.ndarray,
) -> None:
    """Search breadth first from each vertex that is still in the bits `unseen`."""
    for word in range(len(unseen)):
        while unseen[word]:
            queue[0] = 64 * word + lowest(unseen[word])
            unseen[word] &= unseen[word] - ONE
            head, tail = 0, 1
            while head < tail:
                v = queue[head]
                head += 1
                label[v] = queue[0]
                for t in range(spans[v >> 6, 0], spans[v >> 6, 1]):
                    at = links[t, PATTERNS] + labels[links[t, LABELS] + v] * links[t, WIDTH]
                    for w in range(links[t, WORD], links[t, WORD] + links[t, WIDTH]):
                        new = patterns[at + w - links[t, WORD]] & unseen[w]
                        unseen[w] ^= new
                        while new:
                            queue[tail] = 64 * w + lowest(new)
                            tail += 1
                            new &= new - ONE


@kernel()
def _common(
    spans: np.ndarray,
    links: np.ndarray,
    labels: np.ndarray,
    patterns: np.ndarray,
    v: int,
    mask: np.ndarray,
    enough: int | np.int64,
) -> int:
    """Count the neighbours of v among the bits `mask`, giving up on reaching `enough`."""
    total = 0
    for t in range(spans[v >> 6, 0], spans[v >> 6, 1]):
        at = links[t, PATTERNS] + labels[links[t, LABELS] + v] * links[t, WIDTH]
        for w in range(links[t, WIDTH]):
            total += popcount(patterns[at + w] & mask[links[t, WORD] + w])
        if total >= enough:
            break
    return total


def _by_ball(graph: Graph, balls: np.ndarray) -> np.ndarray:
    order = np.argsort(balls, kind="stable")
    return order[graph.weight[order] > 0]


def shared_vertices(graph: Graph, balls: np.ndarray) -> np.ndarray:
    """Mark the vertices in more than one block: those whose neighbours are not a clique."""
    shared = np.zeros(len(balls), bool)
    work = np.zeros((3, len(graph.spans)), np.uint64)
    _mark_shared(*graph[2:], _by_ball(graph, balls), balls, work, shared)
    return shared


@kernel()
def _mark_shared(
    spans: np.ndarray,
    links: np.ndarray,
    labels: np.ndarray,
    patterns: np.ndarray,
    order: np.ndarray,
    balls: np.ndarray,
    work: np.ndarray,
    shared: np.ndarray,
) -> None:
    """Fill `shared`. `order` holds the vertices by rising `balls`; `work` is zeroed (3, words)."""
    smaller, clique, row = work[0], work[1], work[2]
    for k in range(len(order)):
        v = order[k]
        if k and balls[order[k - 1]] < balls[v]:
            for back in range(k - 1, -1, -1):
                u = order[back]
                if balls[u] < balls[order[k - 1]]:
                    break
                smaller[u >> 6] |= ONE << np.uint64(u & 63)
        # In a clique, no neighbour has a smaller ball. This settles most vertices.
        shared[v] = _common(spans, links, labels, patterns, v, smaller, np.int64(1)) > 0
        if shared[v]:
            continue
        for w in range(len(row)):
            row[w] = ZERO
        size = 0
        for t in range(spans[v >> 6, 0], spans[v >> 6, 1]):
            at = links[t, PATTERNS] + labels[links[t, LABELS] + v] * links[t, WIDTH]
            for w in range(links[t, WIDTH]):
                row[links[t, WORD] + w] = patterns[at + w]
                size += popcount(patterns[at + w])
        # Pairs inside the last clique found are known to be close.
        for w in range(len(row)):
            rest = row[w] & ~clique[w]
            while rest and not shared[v]:
                u = 64 * w + lowest(rest)
                shared[v] = _common(spans, links, labels, patterns, u, row, size) < size
                rest &= rest - ONE
        if not shared[v]:
            for w in range(len(row)):
                clique[w] = row[w]


def maximal_balls(graph: Graph) -> np.ndarray:
    """One vertex for each ball that lies inside no other."""
    order = _by_ball(graph, ball_sizes(graph))
    inside = np.zeros(len(order), bool)
    work = np.zeros((3, len(graph.spans)), np.uint64)
    _mark_inside(
        *graph[2:], order, np.arange(len(graph.spans)), work, pack(graph.weight > 0), inside
    )
    return order[~inside]


@kernel()
def _mark_inside(
    spans: np.ndarray,
    links: np.ndarray,
    labels: np.ndarray,
    patterns: np.ndarray,
    order: np.ndarray,
    place: np.ndarray,
    work: np.ndarray,
    later: np.ndarray,
    inside: np.ndarray,
) -> None:
    """Set inside[k] if a later vertex of `order` is close to all the ball of order[k].

    `place` is 0..words-1, `work` is uint64 (3, words), and `later` has every vertex's bit.
    """
    ball, row, hosts = work[:1], work[1:2], work[2]
    one = order[:1].copy()
    for k in range(len(order)):
        later[order[k] >> 6] ^= ONE << np.uint64(order[k] & 63)
        ball[:] = ZERO
        _add_rows(spans, links, labels, patterns, order[k : k + 1], place, ball)
        for w in range(len(hosts)):
            hosts[w] = ball[0, w] & later[w]
        for word in range(len(hosts)):
            while hosts[word] and not inside[k]:
                one[0] = 64 * word + lowest(hosts[word])
                row[:] = ZERO
                _add_rows(spans, links, labels, patterns, one, place, row)
                inside[k] = True
                for w in range(len(hosts)):
                    if ball[0, w] & ~row[0, w]:
                        one[0] = 64 * w + lowest(ball[0, w] & ~row[0, w])
                        inside[k] = False
                if not inside[k]:
                    # A vertex that this host misses rules out every other host that misses it.
                    row[:] = ZERO
                    _add_rows(spans, links, labels, patterns, one, place, row)
                    for w in range(len(hosts)):
                        hosts[w] &= row[0, w]
