"""Noise on dissimilarities, and the nearest-neighbour chain that draws it as it goes.

A pair's noise is a function of the trial's key and the pair's number, so pairs can be read in any
order, and no dithered matrix is ever stored.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.mixing import STEP, mix
from hoc_dist.kernels.simd import prefetch

# A part of a kernel. Python cannot call it compiled, which saves compile time.
_part = register_jitable(_nrt=False, error_model="numpy")

WARD, AVERAGE, COMPLETE, WEIGHTED = range(4)
RULES = {"ward": WARD, "average": AVERAGE, "complete": COMPLETE, "weighted": WEIGHTED}

_ROOT_HALF = 0x3F3504F3  # the bits of the float32 nearest to the root of a half
_GONE = np.iinfo(np.int64).max
_SPAN = 256
_BATCH = 32  # unions whose columns are written together
_AHEAD = 48  # how far scattered reads are announced


class PairNoise(NamedTuple):
    """The noise of one trial. The keys are below 2**63."""

    scale: float = 0.0
    uniform: bool = False
    key: int = 0
    second_key: int = 0


def capacity(n: int) -> tuple[int, int]:
    """The most rows and places that `chain` needs for n nodes."""
    return n // 2 + 3, n + n // 5 + 4


@_part
def _mix(counter: int, key: int) -> int:
    """64 random bits from two int64."""
    return np.int64(mix(np.uint64(counter) * STEP, np.uint64(key)))  # type: ignore[return-value]


@_part
def _fraction(bits: int) -> float:
    """The top 53 bits as a number in (0, 1]."""
    return ((bits >> 11) + 2**52 + 1) * 2.0**-53


@register_jitable(_nrt=False, error_model="numpy", forceinline=True)
def _normal(bits: int) -> float:
    """A normal draw from 64 bits by Box and Muller's rule, good to six digits and 6.5 deviations.

    Series stand in for the logarithm and the sine: they vectorise, and are the same everywhere.
    """
    f = np.float32
    # The low 31 bits are a fraction, split into a power of 2 and a mantissa near 1.
    raw = f(np.int32(bits & 0x7FFFFFFF | 1)).view(np.int32)
    power = np.int32(raw - _ROOT_HALF) >> np.int32(23)
    mantissa = np.int32(raw - (power << np.int32(23))).view(np.float32)
    s = (mantissa - f(1)) / (mantissa + f(1))
    q = s * s
    log = s * (f(2) + q * (f(2 / 3) + q * (f(2 / 5) + q * f(2 / 7))))
    radius = np.sqrt(f(2) * (f(np.int32(31 - power)) * f(0.6931471805599453) - log))
    angle = f(np.int32(bits >> 32)) * f(math.pi * 2.0**-32)
    q = angle * angle
    tail = f(1 / 5040) - q * (f(1 / 362880) - q * f(1 / 39916800))
    sine = angle * (f(1) - q * (f(1 / 6) - q * (f(1 / 120) - q * tail)))
    return np.float64(radius) * np.float64(sine)


@kernel(_nrt=False)
def add_noise(values: np.ndarray, pairs: np.ndarray, noise: PairNoise) -> None:
    """Dither `values` float64 in place, reflecting at zero. `pairs` int64 numbers each value."""
    scale, uniform, key, second_key = noise
    if uniform:
        for k in range(len(values)):
            values[k] += scale * _fraction(_mix(pairs[k] + key, second_key))
        return
    for k in range(len(values)):
        values[k] = abs(values[k] + scale * _normal(_mix(pairs[k] + key, second_key)))


@_part
def _measure(row: np.ndarray, columns: np.ndarray, at: int) -> None:
    """Fill `row` with the Euclidean distances from column `at` of `columns` (d, n) to the rest."""
    d = len(columns)
    for j in range(len(row)):
        row[j] = 0.0
    for k in range(0, d - 3, 4):
        c0, c1, c2, c3 = columns[k], columns[k + 1], columns[k + 2], columns[k + 3]
        x0, x1, x2, x3 = c0[at], c1[at], c2[at], c3[at]
        for j in range(len(row)):
            e0, e1, e2, e3 = c0[j] - x0, c1[j] - x1, c2[j] - x2, c3[j] - x3
            row[j] = row[j] + e0 * e0 + e1 * e1 + e2 * e2 + e3 * e3
    for k in range(d - d % 4, d):
        c0 = columns[k]
        x0 = c0[at]
        for j in range(len(row)):
            row[j] += (c0[j] - x0) * (c0[j] - x0)
    for j in range(len(row)):
        row[j] = math.sqrt(row[j])


@_part
def _look_up(
    row: np.ndarray, condensed: np.ndarray, n: int, i: int, leaf: np.ndarray, pairs: np.ndarray
) -> None:
    """Fill `row` with the distances from node i to each `leaf`, and `pairs` with their numbers.

    A negative leaf gets some other distance, which costs no cache miss.
    """
    for k in range(len(row)):
        low = min(leaf[k], i)
        high = leaf[k] + i - low
        pairs[k] = (low * (2 * n - low - 3) >> 1) + high - 1 if low >= 0 else 0
    last = len(row) - 1
    for k in range(len(row)):
        prefetch(condensed, pairs[np.uint64(min(k + _AHEAD, last))])
        row[k] = condensed[np.uint64(pairs[k])]


@_part
def _least(bits: np.ndarray, gone: np.ndarray) -> int:
    """The first place of the least distance, leaving out those marked in `gone`.

    Distances are not negative, so their int64 `bits` order them, once -0.0 loses its sign.
    Integer minima vectorise.
    """
    best, place = _GONE, 0
    for start in range(0, len(bits), _SPAN):
        part, marks = bits[start : start + _SPAN], gone[start : start + _SPAN]
        least = _GONE
        for j in range(len(part)):
            least = min(least, part[j] & _GONE | marks[j])
        if least < best:
            best, place = least, start
    while bits[place] & _GONE | gone[place] != best:
        place += 1
    return place


@_part
def _combine(
    rule: int, row: np.ndarray, other: np.ndarray, size: np.ndarray, a: int, b: int
) -> None:
    """Turn `row`, of cluster a, into that of a and b together (Lance and Williams).

    Rounding must not bring the union nearer than both its parts, or the chain could loop.
    """
    wa, wb, height = size[a], size[b], row[b]
    if rule == COMPLETE or height == np.inf:
        for j in range(len(row)):
            row[j] = row[j] if row[j] > other[j] else other[j]
    elif rule == WARD:
        for j in range(len(row)):
            x, y, w = row[j], other[j], size[j]
            value = ((wa + w) * x + (wb + w) * y - w * height) / (wa + wb + w)
            low = x if x < y else y
            row[j] = value if value > low else low
    else:
        share = wb / (wa + wb) if rule == AVERAGE else 0.5
        for j in range(len(row)):
            x, y = row[j], other[j]
            value = (1 - share) * x + share * y
            low = x if x < y else y
            row[j] = value if value > low and x != y else low


@_part
def _write_columns(
    table: np.ndarray,
    start: np.ndarray,
    owner: np.ndarray,
    entry: np.ndarray,
    gone: np.ndarray,
    first: int,
    stop: int,
    sources: np.ndarray,
) -> None:
    """Copy the rows of the unions at places first..stop-1 into the columns of all older rows."""
    for u in range(first, stop):
        sources[u] = 0 if gone[u] else start[entry[u]]
    for k in range(len(owner)):
        for line in range(first, stop + 7, 8):
            prefetch(table, start[min(k + 8, len(owner))] + line)
        p, row = owner[k], start[k]
        for u in range(max(first, p + 1), stop):
            table[np.uint64(row + u)] = table[np.uint64(sources[u] + p)]


@_part
def _select(values: np.ndarray, places: np.ndarray, count: int) -> None:
    """Move the values at the first `count` of the rising `places` to the front."""
    for k in range(count):
        values[k] = values[np.uint64(places[k])]


@kernel(_nrt=False)
def chain(
    rule: int,
    columns: np.ndarray,
    condensed: np.ndarray,
    noise: PairNoise,
    size: np.ndarray,
    table: np.ndarray,
    work: np.ndarray,
    links: np.ndarray,
    heights: np.ndarray,
) -> None:
    """Cluster n nodes; write the merges to `links` int64 (2, n-1) and `heights` float64 (n-1,).

    The distances are Euclidean between `columns` float64 (d, n) if d > 0, else those of the
    read-only `condensed` with `noise`. `size` float64 (places,) starts with each node's count of
    copies. Ward's heights come out squared. `columns` and `size` are overwritten. Scratch, sized
    by `capacity`: `table` float64 (rows * places,), touched only as needed, and `work` int64
    (8, places).

    A cluster has a place, which is its column in the rows. It gets a row only once the chain
    reaches it. Each union takes the next place, so a batch of new columns shares its cache lines.
    """
    n, places = len(heights) + 1, len(size)
    # By place: a node of the cluster; that again if it is a leaf without a row, else -1;
    # whether it merged away; its entry in the list of rows, or -1.
    node, leaf, gone, entry = work[0], work[1], work[2], work[3]
    # By entry: where the row starts in `table`, and the place that owns it.
    start, owner = work[4], work[5]
    path, pairs = work[6], work[7]
    for p in range(places):
        node[p], leaf[p], gone[p], entry[p], start[p] = p, p, 0, -1, p * places
    # Rows may lack their distances to the unions from place `unwritten` on.
    width, leaves, unwritten, depth, taken = n, n, n, 0, 0
    for step in range(n - 1):
        if depth == 0:
            path[0] = width - 1 if step else 0
            depth = 1
        while True:
            a = path[depth - 1]
            b = path[depth - 2] if depth > 1 else -1
            for p in (a, b):
                if p < 0 or entry[p] >= 0:
                    continue
                own = taken
                if taken < len(table) // places:
                    taken += 1
                else:
                    # Unions fill at most n / 2 rows, and a leaf's row can be made again.
                    own = 0
                    while owner[own] >= leaves or owner[own] == a or owner[own] == b:
                        own += 1
                    entry[owner[own]], leaf[owner[own]] = -1, node[owner[own]]
                entry[p], owner[own], leaf[p] = own, p, -1
                row = table[start[own] : start[own] + leaves]
                if len(columns):
                    _measure(row, columns, p)
                else:
                    _look_up(row, condensed, n, node[p], leaf, pairs)
                    if noise.scale:
                        add_noise(row, pairs, noise)
                if rule == WARD:
                    w = size[p]
                    for j in range(leaves):
                        row[j] *= row[j] * (2 * w * size[j] / (w + size[j]))
                for k in range(taken):
                    prefetch(table, start[min(k + _AHEAD, taken)] + p)
                    table[np.uint64(start[own] + owner[k])] = table[np.uint64(start[k] + p)]
            for p in (a, b):
                for u in range(max(unwritten, p + 1), width if p >= 0 else 0):
                    if not gone[u]:
                        table[start[entry[p]] + u] = table[start[entry[u]] + p]
            row = table[start[entry[a]] : start[entry[a]] + width]
            gone[a] = _GONE
            nearest = _least(row.view(np.int64), gone)
            gone[a] = 0
            if b >= 0 and row[b] <= row[nearest]:
                break
            path[depth] = nearest
            depth += 1
        depth -= 2
        row = table[start[entry[a]] : start[entry[a]] + width]
        links[0, step], links[1, step], heights[step] = node[a], node[b], row[b]
        _combine(rule, row, table[start[entry[b]] :], size, a, b)
        gone[a] = gone[b] = _GONE
        node[width], leaf[width], size[width] = min(node[a], node[b]), -1, size[a] + size[b]
        gone[width], entry[width], owner[entry[a]] = 0, entry[a], width
        taken -= 1
        own = entry[b]
        start[own], start[taken] = start[taken], start[own]
        owner[own], entry[owner[taken]] = owner[taken], own
        width += 1
        sparse = 3 * (n - 1 - step) <= 2 * width
        if sparse or width - unwritten == _BATCH:
            _write_columns(table, start, owner[:taken], entry, gone, unwritten, width, pairs)
            unwritten = width
        if not sparse:
            continue
        # Close the gaps that merged clusters left.
        live, live_leaves = 0, 0
        for p in range(width):
            if not gone[p]:
                pairs[live] = p
                live += 1
                live_leaves += p < leaves
        for k in range(taken):
            _select(table[start[k] :], pairs, live)
        for k in range(len(columns)):
            _select(columns[k], pairs, live_leaves)
        for p in range(live):
            old = pairs[p]
            node[p], leaf[p], size[p], entry[p] = node[old], leaf[old], size[old], entry[old]
            if entry[p] >= 0:
                owner[entry[p]] = p
            gone[old] = p  # borrowed, to renumber the chain
        for k in range(depth):
            path[k] = gone[path[k]]
        for p in range(live):
            gone[p] = 0
        width, leaves, unwritten = live, live_leaves, live
