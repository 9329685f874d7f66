"""Which resolutions are worth a look. docs/coverings.md states these rules for users."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hoc_dist.results.covering import LARGEST_DELTA, round_delta
from hoc_dist.results.levels import Level
from hoc_dist.results.zeros import Zeros, sizeable

MOST_ZEROS = 5
MOST_MINIMA = 3
ROUNDING = 1e-5  # a range that is relatively narrower than this may be an artefact of float32
DWARFED = 20  # a zero this many times narrower than the widest is left out
DIP = 0.8  # a minimum is at most this share of the peaks on both sides


class Probe(NamedTuple):
    """What is known at one delta without cliques. A node's ball is the nodes close to it."""

    delta: float
    shared: int
    trivial: bool

    @classmethod
    def of(cls, delta: float, shared: int, balls: np.ndarray) -> "Probe":
        median = np.sort(balls)[len(balls) // 2]
        return cls(delta, shared, bool(is_trivial(median, (balls >= sizeable(median)).sum())))


def is_trivial(median: np.ndarray, grouped: np.ndarray) -> np.ndarray:
    """Say whether most nodes are alone, or their block has no sizeable one beside it."""
    return (median < 2) | (grouped < median + sizeable(median))


def inside(low: float, high: float) -> float:
    """Return a short number near the middle of a range, on a logarithmic scale.

    >>> inside(1.11, 11.5), inside(2.3851, 2.3862), inside(0, math.inf)
    (4.0, 2.3856, 1.0)
    """
    if math.isinf(high):
        high = min(4 * low or 4, LARGEST_DELTA)
    low = low or high / 4
    first, middle, last = (low * (high / low) ** share for share in (0.25, 0.5, 0.75))
    rounded = (round_delta(float(f"{middle:.{digits}g}")) for digits in range(1, 10))
    return next((delta for delta in rounded if first <= delta <= last), round_delta(low))


def level(delta: float, low: float, high: float, blocks: int | None, shared: int) -> Level:
    """Make a level whose numbers print short."""
    return Level(round_delta(delta), round_delta(low), round_delta(high), blocks, shared)


def _widths(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(high.astype(float)) - np.log(low.astype(float))


def best_zeros(zeros: Zeros, limit: int) -> list[Level]:
    """Return the widest zeros that are not trivial, by the ratio of their ends."""
    widths = _widths(zeros.low, zeros.high)
    usable = np.flatnonzero(~is_trivial(zeros.median, zeros.grouped) & (widths > ROUNDING))
    least = widths[usable][np.isfinite(widths[usable])].max(initial=0) / DWARFED
    # At delta 0 only equal nodes are together, which says little however long it lasts.
    widths[zeros.low == 0] = least
    chosen: dict[int, Level] = {}
    for k in usable[np.argsort(-widths[usable], kind="stable")].tolist():
        if widths[k] < least or len(chosen) == MOST_ZEROS:
            break
        low, high, blocks = float(zeros.low[k]), float(zeros.high[k]), int(zeros.blocks[k])
        found = level(inside(low, high), low, high, blocks if blocks <= limit else None, 0)
        chosen.setdefault(int(zeros.groups[k]), found)
    return list(chosen.values())


def valleys(counts: np.ndarray) -> list[int]:
    """Return the places of the clear local minima above zero, lowest first.

    >>> valleys(np.array([0, 50, 9, 10, 8, 60, 55, 70, 30, 80, 0]))
    [4, 8]
    """
    values = counts.tolist()
    left, right = _rims(values, 0), _rims(values[::-1], 1)
    rims = np.minimum(list(left), list(right)[::-1])
    found = np.flatnonzero((counts > 0) & (counts <= DIP * rims))
    return found[np.argsort(counts[found], kind="stable")].tolist()


def _rims(counts: list[int], ties: int) -> Iterator[int]:
    """Yield the peak between each count and the last one below it, or level with it if `ties`."""
    stack: list[tuple[int, int]] = []
    for count in counts:
        peak = count
        while stack and stack[-1][0] >= count + ties:
            peak = max(peak, stack.pop()[1])
        stack.append((count, peak))
        yield peak


def exact_minima(deltas: np.ndarray, counts: np.ndarray) -> Iterator[Level]:
    """Yield the `valleys` of a step function, each with its step as the range."""
    ends = np.append(deltas[1:], np.inf)
    steps = np.flatnonzero(_widths(deltas, ends) > ROUNDING)
    for k in steps[valleys(counts[steps])].tolist():
        low, high = float(deltas[k]), float(ends[k])
        yield level(inside(low, high), low, high, None, int(counts[k]))


def spread(zeros: Zeros, count: int) -> list[float]:
    """Return up to `count` deltas outside the zeros, evenly spaced on a logarithmic scale."""
    starts = np.append(0, zeros.high[:-1]).astype(float)
    starts, ends = np.maximum(starts, zeros.typical), zeros.low.astype(float)
    starts, ends = starts[starts < ends], ends[starts < ends]
    if not len(starts):
        return []
    widths = _widths(starts, ends)
    marks = (np.arange(count) + 0.5) / count * widths.sum()
    gaps = np.searchsorted(widths.cumsum(), marks)
    middles = ends[gaps] * np.exp(marks - widths.cumsum()[gaps])
    half = np.exp(min(widths.sum() / count / 4, 1))
    lows, highs = np.maximum(middles / half, starts[gaps]), np.minimum(middles * half, ends[gaps])
    return sorted(set(map(inside, lows.tolist(), highs.tolist())))
