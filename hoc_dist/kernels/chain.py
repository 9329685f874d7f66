"""Noise on dissimilarities, and the nearest-neighbour chain that draws it as it goes.

A pair's noise is a function of the trial's key and the pair's number, so pairs can be read in any
order, and no dithered matrix is ever stored.
"""

import math
from typing import NamedTuple

import numpy as np

from hoc_dist.kernels.jit import kernel

WARD, AVERAGE, COMPLETE, WEIGHTED = range(4)
RULES = {"ward": WARD, "average": AVERAGE, "complete": COMPLETE, "weighted": WEIGHTED}

_LAYERS = 1024
_TAIL = 4.038849846109504  # where the base layer ends, if 1,024 equal layers fill the bell
_GONE = np.iinfo(np.int64).max
_SPAN = 256


class PairNoise(NamedTuple):
    """The noise of one trial. The keys are below 2**63."""

    scale: float = 0.0
    uniform: bool = False
    key: int = 0
    second_key: int = 0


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


@kernel()
def _mix(counter: int, key: int) -> int:
    """64 random bits from two int64: SplitMix64's output function, keyed half way."""
    z = np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9) ^ np.uint64(key)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64(z ^ z >> np.uint64(31))  # type: ignore[return-value]


@kernel()
def _fraction(bits: int) -> float:
    """The top 53 bits as a number in (0, 1]."""
    return ((bits >> 11) + 2**52 + 1) * 2.0**-53


@kernel()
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


@kernel()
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


@kernel()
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


@kernel()
def _look_up(
    row: np.ndarray, condensed: np.ndarray, n: int, node: np.ndarray, at: int, pairs: np.ndarray
) -> None:
    """Fill `row` with the distances from node[at] to each `node`, and `pairs` with their places."""
    i = node[at]
    for k in range(len(row)):
        low = node[k] if node[k] < i else i
        high = node[k] + i - low
        pairs[k] = (low * (2 * n - low - 3) >> 1) + high - 1
    pairs[at] = 0
    for k in range(len(row)):
        row[k] = condensed[np.uint64(pairs[k])]


@kernel()
def _least(bits: np.ndarray, gone: np.ndarray) -> int:
    """The first place of the least distance, leaving out those marked in `gone`.

    Distances are not negative, so their int64 `bits` order them; integer minima vectorise.
    """
    best, place = _GONE, 0
    for start in range(0, len(bits), _SPAN):
        part, marks = bits[start : start + _SPAN], gone[start : start + _SPAN]
        least = _GONE
        for j in range(len(part)):
            value = part[j] | marks[j]
            least = value if value < least else least
        if least < best:
            best, place = least, start
    while bits[place] | gone[place] != best:
        place += 1
    return place


@kernel()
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


@kernel()
def chain(
    rule: int,
    columns: np.ndarray,
    condensed: np.ndarray,
    noise: PairNoise,
    size: np.ndarray,
    rows: np.ndarray,
    work: np.ndarray,
    links: np.ndarray,
    heights: np.ndarray,
) -> None:
    """Cluster n nodes; write the merges to `links` int64 (2, n-1) and `heights` float64 (n-1,).

    The distances are Euclidean between `columns` float64 (d, n) if d > 0, else those of the
    read-only `condensed` with `noise`. `size` float64 (n,) counts each node's copies. Ward's
    heights come out squared. `columns` and `size` are overwritten. Scratch: `rows` float64
    (n // 2 + 3, n), of which only the rows in use are touched, and `work` int64 (8, n + 3).

    A cluster has a place, which is its column in `rows`. It gets a row only once the chain
    reaches it, so a merge updates one column of a few rows and not of all.
    """
    n = len(size)
    node, gone, row_of, path = work[0], work[1], work[2], work[3]
    owner, spare, pairs, merged = work[4], work[5], work[6], work[7]
    for p in range(n + 3):
        node[p], gone[p], row_of[p], owner[p], spare[p], merged[p] = p, 0, -1, -1, p, 0
    width, depth, taken, opened = n, 0, 0, 0
    for step in range(n - 1):
        if depth == 0:
            path[0] = 0  # a union keeps the earlier place, so place 0 is never gone
            depth = 1
        while True:
            a = path[depth - 1]
            b = path[depth - 2] if depth > 1 else -1
            for p in (a, b):
                if p < 0 or row_of[p] >= 0:
                    continue
                if taken == len(rows):
                    # Unions fill at most n / 2 rows, and a leaf's row can be made again.
                    r = 0
                    while merged[owner[r]] or owner[r] == a or owner[r] == b:
                        r += 1
                    row_of[owner[r]], owner[r] = -1, -1
                else:
                    r = spare[taken]
                    taken += 1
                    opened = taken if taken > opened else opened
                row = rows[r, :width]
                if len(columns):
                    _measure(row, columns, p)
                else:
                    _look_up(row, condensed, n, node, p, pairs)
                    if noise.scale:
                        add_noise(row, pairs, noise)
                for j in range(width):
                    row[j] += 0.0  # the bits of -0.0 would sort first
                if rule == WARD:
                    w = size[p]
                    for j in range(width):
                        row[j] *= row[j] * (2 * w * size[j] / (w + size[j]))
                for s in range(opened):
                    if owner[s] >= 0:
                        row[owner[s]] = rows[s, p]
                row_of[p], owner[r] = r, p
            row = rows[row_of[a], :width]
            gone[a] = _GONE
            nearest = _least(row.view(np.int64), gone)
            gone[a] = 0
            if b >= 0 and row[b] <= row[nearest]:
                break
            path[depth] = nearest
            depth += 1
        depth -= 2
        if b < a:
            a, b = b, a
        row = rows[row_of[a], :width]
        links[0, step], links[1, step], heights[step] = node[a], node[b], row[b]
        _combine(rule, row, rows[row_of[b], :width], size, a, b)
        size[a] += size[b]
        merged[a], gone[b] = 1, _GONE
        taken -= 1
        spare[taken], owner[row_of[b]] = row_of[b], -1
        for s in range(opened):
            if owner[s] >= 0:
                rows[s, a] = row[owner[s]]
        if 8 * (n - 1 - step) > 7 * width:
            continue
        # Close the gaps that merged clusters left.
        kept = 0
        for p in range(width):
            if not gone[p]:
                pairs[kept] = p
                kept += 1
        for s in range(opened):
            if owner[s] >= 0:
                for p in range(kept):
                    rows[s, p] = rows[s, np.uint64(pairs[p])]
        for k in range(len(columns)):
            for p in range(kept):
                columns[k, p] = columns[k, np.uint64(pairs[p])]
        for p in range(kept):
            old = pairs[p]
            node[p], size[p], merged[p], row_of[p] = node[old], size[old], merged[old], row_of[old]
            if row_of[p] >= 0:
                owner[row_of[p]] = p
            gone[old] = p  # borrowed, to renumber the chain
        for k in range(depth):
            path[k] = gone[path[k]]
        for p in range(kept):
            gone[p] = 0
        width = kept
