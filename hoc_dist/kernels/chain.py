"""Noise on dissimilarities, and the nearest-neighbour chain that draws it as it goes.

A pair's noise is a function of the trial's key and the pair's number, so pairs can be read in any
order, and no dithered matrix is ever stored.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.simd import prefetch

# A piece of a kernel. Python cannot call it compiled, which saves compile time.
_part = register_jitable(_nrt=False, error_model="numpy")

WARD, AVERAGE, COMPLETE, WEIGHTED = range(4)
RULES = {"ward": WARD, "average": AVERAGE, "complete": COMPLETE, "weighted": WEIGHTED}

_LAYERS = 1024
_TAIL = 4.038849846109504  # where the base layer ends, if 1,024 equal layers fill the bell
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


def room(n: int) -> tuple[int, int]:
    """The most rows and places that `chain` needs for n nodes."""
    return n // 2 + 3, n + n // 5 + 4


def _ziggurat() -> np.ndarray:
    """The half-widths of the layers of Marsaglia and Tsang's normal sampler, widest first."""
    bell = math.exp(-0.5 * _TAIL**2)
    area = _TAIL * bell + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / bell, _TAIL]
    while len(widths) < _LAYERS:
        bell += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(bell)))
    # Rounded, so that the last bits of the platform's logarithm do not show.
    return np.array([*widths, 0.0], np.float32).astype(np.float64)


_WIDTHS = _ziggurat()


@_part
def _mix(counter: int, key: int) -> int:
    """64 random bits from two int64: SplitMix64's output function, keyed half way."""
    z = np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9) ^ np.uint64(key)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64(z ^ z >> np.uint64(31))  # type: ignore[return-value]


@_part
def _fraction(bits: int) -> float:
    """The top 53 bits as a number in (0, 1]."""
    return ((bits >> 11) + 2**52 + 1) * 2.0**-53


@_part
def _rare_normal(bits: int, key: int) -> float:
    """Finish a normal draw whose first try fell outside the core of its layer."""
    while True:
        layer = bits & (_LAYERS - 1)
        x = (bits >> 11) * 2.0**-52 * _WIDTHS[layer]
        if abs(x) < _WIDTHS[layer + 1]:
            return x
        bits = _mix(bits + 1, key)
        while layer == 0:
            beyond = -math.log(_fraction(bits)) / _TAIL
            bits = _mix(bits + 1, key)
            if -2 * math.log(_fraction(bits)) > beyond * beyond:
                return math.copysign(np.float64(np.float32(_TAIL + beyond)), x)
            bits = _mix(bits + 1, key)
        low = math.exp(-0.5 * _WIDTHS[layer] * _WIDTHS[layer])
        high = math.exp(-0.5 * _WIDTHS[layer + 1] * _WIDTHS[layer + 1])
        if low + _fraction(bits) * (high - low) < math.exp(-0.5 * x * x):
            return x
        bits = _mix(bits + 1, key)


@kernel(_nrt=False)
def add_noise(values: np.ndarray, pairs: np.ndarray, noise: PairNoise) -> None:
    """Dither `values` float64 in place, reflecting at zero. `pairs` int64 numbers each value."""
    scale, uniform, key, second_key = noise
    if uniform:
        for k in range(len(values)):
            values[k] += scale * _fraction(_mix(pairs[k] + key, second_key))
        return
    for k in range(len(values)):
        bits = _mix(pairs[k] + key, second_key)
        layer = bits & (_LAYERS - 1)
        x = (bits >> 11) * 2.0**-52 * _WIDTHS[layer]
        if abs(x) >= _WIDTHS[layer + 1]:
            x = _rare_normal(bits, second_key)
        values[k] = abs(values[k] + scale * x)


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
def _spread(
    cells: np.ndarray,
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
            prefetch(cells, start[min(k + 8, len(owner))] + line)
        p, row = owner[k], start[k]
        for u in range(max(first, p + 1), stop):
            cells[np.uint64(row + u)] = cells[np.uint64(sources[u] + p)]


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
    cells: np.ndarray,
    work: np.ndarray,
    links: np.ndarray,
    heights: np.ndarray,
) -> None:
    """Cluster n nodes; write the merges to `links` int64 (2, n-1) and `heights` float64 (n-1,).

    The distances are Euclidean between `columns` float64 (d, n) if d > 0, else those of the
    read-only `condensed` with `noise`. `size` float64 (places,) starts with each node's count of
    copies. Ward's heights come out squared. `columns` and `size` are overwritten. Scratch, sized
    by `room`: `cells` float64 (rows * places,), touched only as needed, and `work` int64
    (8, places).

    A cluster has a place, which is its column in the rows. It gets a row only once the chain
    reaches it. Each union takes the next place, so a batch of new columns shares its cache lines.
    """
    n, places = len(heights) + 1, len(size)
    # By place: a node of the cluster; that again if it is a leaf without a row, else -1;
    # whether it merged away; its entry in the list of rows, or -1.
    node, leaf, gone, entry = work[0], work[1], work[2], work[3]
    # By entry: where the row starts in `cells`, and the place that owns it.
    start, owner = work[4], work[5]
    path, pairs = work[6], work[7]
    for p in range(places):
        node[p], leaf[p], gone[p], entry[p], start[p] = p, p, 0, -1, p * places
    # Rows may lack their distances to the unions from place `spread` on.
    width, leaves, spread, depth, taken = n, n, n, 0, 0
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
                if taken < len(cells) // places:
                    taken += 1
                else:
                    # Unions fill at most n / 2 rows, and a leaf's row can be made again.
                    own = 0
                    while owner[own] >= leaves or owner[own] == a or owner[own] == b:
                        own += 1
                    entry[owner[own]], leaf[owner[own]] = -1, node[owner[own]]
                entry[p], owner[own], leaf[p] = own, p, -1
                row = cells[start[own] : start[own] + leaves]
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
                    prefetch(cells, start[min(k + _AHEAD, taken)] + p)
                    cells[np.uint64(start[own] + owner[k])] = cells[np.uint64(start[k] + p)]
            for p in (a, b):
                for u in range(max(spread, p + 1), width if p >= 0 else 0):
                    if not gone[u]:
                        cells[start[entry[p]] + u] = cells[start[entry[u]] + p]
            row = cells[start[entry[a]] : start[entry[a]] + width]
            gone[a] = _GONE
            nearest = _least(row.view(np.int64), gone)
            gone[a] = 0
            if b >= 0 and row[b] <= row[nearest]:
                break
            path[depth] = nearest
            depth += 1
        depth -= 2
        row = cells[start[entry[a]] : start[entry[a]] + width]
        links[0, step], links[1, step], heights[step] = node[a], node[b], row[b]
        _combine(rule, row, cells[start[entry[b]] :], size, a, b)
        gone[a] = gone[b] = _GONE
        node[width], leaf[width], size[width] = min(node[a], node[b]), -1, size[a] + size[b]
        gone[width], entry[width], owner[entry[a]] = 0, entry[a], width
        taken -= 1
        own = entry[b]
        start[own], start[taken] = start[taken], start[own]
        owner[own], entry[owner[taken]] = owner[taken], own
        width += 1
        sparse = 3 * (n - 1 - step) <= 2 * width
        if sparse or width - spread == _BATCH:
            _spread(cells, start, owner[:taken], entry, gone, spread, width, pairs)
            spread = width
        if not sparse:
            continue
        # Close the gaps that merged clusters left.
        kept, kept_leaves = 0, 0
        for p in range(width):
            if not gone[p]:
                pairs[kept] = p
                kept += 1
                kept_leaves += p < leaves
        for k in range(taken):
            _select(cells[start[k] :], pairs, kept)
        for k in range(len(columns)):
            _select(columns[k], pairs, kept_leaves)
        for p in range(kept):
            old = pairs[p]
            node[p], leaf[p], size[p], entry[p] = node[old], leaf[old], size[old], entry[old]
            if entry[p] >= 0:
                owner[entry[p]] = p
            gone[old] = p  # borrowed, to renumber the chain
        for k in range(depth):
            path[k] = gone[path[k]]
        for p in range(kept):
            gone[p] = 0
        width, leaves, spread = kept, kept_leaves, kept
