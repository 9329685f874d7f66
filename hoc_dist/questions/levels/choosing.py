"""Which resolutions are worth a look. docs/coverings.md states these rules for users."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from hoc_dist.questions.levels.zeros import Zeros, sizeable
from hoc_dist.results.covering import LARGEST_DELTA, round_delta, threshold
from hoc_dist.results.levels import Level
from hoc_dist.results.overlap import OverlapFunction

MOST_ZEROS = 5
MOST_MINIMA = 3
ROUNDING = 1e-5  # a range that is relatively narrower than this may be an artefact of float32
NARROW = 0.01  # and one narrower than this may be an artefact of the trials
DWARFED = 20  # a zero this many times narrower than the widest is left out
DIP = 0.8  # a clear minimum is at most this share of the peaks on both sides


class Probe(NamedTuple):
    """What is known at one delta without cliques. A node's ball is the nodes close to it."""

    delta: float
    shared: int
    trivial: bool

    @classmethod
    def of(cls, delta: float, shared: int, balls: np.ndarray) -> "Probe":
        median = np.sort(balls)[len(balls) // 2]
        trivial = _is_trivial(median, (balls >= sizeable(median)).sum())
        return cls(delta, shared, bool(trivial or median < _least_ball(len(balls))))


def _is_trivial(median: np.ndarray, grouped: np.ndarray) -> np.ndarray:
    """Say whether most nodes are alone, or their block has no sizeable one beside it."""
    return (median < 2) | (grouped < median + sizeable(median))


def _least_ball(n: int) -> int:
    """The median ball that a minimum needs. Among the first merges, overlap is low by chance."""
    return min(n, int(sizeable(np.array(n))))


def inside(low: float, high: float) -> float:
    """Return a short number near the middle of a range, on a logarithmic scale.

    >>> inside(1.11, 11.5), inside(2.3851, 2.3862), inside(0, math.inf)
    (4.0, 2.3856, 2.0)
    """
    if math.isinf(high):
        high = min(4 * low or 4, LARGEST_DELTA)
    low = low or high / 4
    first, middle, last = (low * (high / low) ** share for share in (0.25, 0.5, 0.75))
    rounded = (round_delta(float(f"{middle:.{digits}g}")) for digits in range(1, 10))
    return next((delta for delta in rounded if first <= delta <= last), round_delta(low))


def _level(delta: float, low: float, high: float, blocks: int | None, shared: int) -> Level:
    """Make a level whose numbers print short."""
    return Level(round_delta(delta), round_delta(low), round_delta(high), blocks, shared)


def _widths(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(high.astype(float)) - np.log(low.astype(float))


def best_zeros(zeros: Zeros, limit: int, blur: float) -> list[Level]:
    """Return the widest zeros that are not trivial, by the ratio of their ends.

    `blur` is about how far other trials would move a value of c.
    """
    widths = _widths(zeros.low, zeros.high)
    real = (widths > NARROW) | ((widths > ROUNDING) & (zeros.high - zeros.low > blur))
    usable = np.flatnonzero(real & ~_is_trivial(zeros.median, zeros.grouped))
    least = widths[usable][np.isfinite(widths[usable])].max(initial=0) / DWARFED
    # At delta 0 only equal nodes are together, which says little however long it lasts.
    widths[zeros.low == 0] = least
    chosen: dict[int, Level] = {}
    for k in usable[np.argsort(-widths[usable], kind="stable")].tolist():
        if widths[k] < least or len(chosen) == MOST_ZEROS:
            break
        low, high, blocks = float(zeros.low[k]), float(zeros.high[k]), int(zeros.blocks[k])
        found = _level(inside(low, high), low, high, blocks if blocks <= limit else None, 0)
        chosen.setdefault(int(zeros.groups[k]), found)
    return list(chosen.values())


def valleys(counts: np.ndarray, dip: float) -> list[int]:
    """Return the places of the local minima above zero, lowest first.

    A minimum is at most `dip` times the peaks that part it from lower ground, on either side.

    >>> valleys(np.array([0, 50, 9, 10, 8, 60, 55, 70, 30, 80, 0]), 0.8)
    [4, 8]
    """
    values = counts.tolist()
    rims = np.minimum(list(_rims(values, 0)), list(_rims(values[::-1], 1))[::-1])
    found = np.flatnonzero((counts > 0) & (counts < rims) & (counts <= dip * rims))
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


def exact_minima(c: np.ndarray, function: OverlapFunction, needed: bool) -> list[Level]:
    """Return the lowest clear minima of a whole step function, with their blocks not yet counted.

    If there is none but a level is `needed`, return the lowest local minimum, however shallow.
    """
    lows, highs = function.deltas, np.append(function.deltas[1:], np.inf)
    steps = np.flatnonzero(_widths(lows, highs) > ROUNDING)
    rank = _least_ball(len(c)) - 1
    start = np.sort(np.partition(c, rank, axis=1)[:, rank])[(len(c) - 1) // 2]

    def minima(dip: float) -> Iterator[Level]:
        for k in steps[valleys(function.counts[steps], dip)].tolist():
            if highs[k] > start:
                delta, shared = inside(lows[k], highs[k]), int(function.counts[k])
                if not Probe.of(delta, shared, (c <= threshold(delta)).sum(axis=1)).trivial:
                    yield _level(delta, lows[k], highs[k], None, shared)

    return list(islice(minima(DIP), MOST_MINIMA)) or list(islice(minima(1), int(needed)))


def sampled_minima(zeros: Zeros, probes: list[Probe], needed: bool) -> list[Level]:
    """Return the lowest clear minima among some probes, with their blocks not yet counted.

    A range reaches to the next probe or zero on each side. If there is no such minimum but a level
    is `needed`, return the lowest dip, or else the lowest probe that is not trivial.
    """
    points = _with_zeros(zeros, probes)
    chosen = _dips(points, DIP)[:MOST_MINIMA]
    if needed and not chosen:
        useful = [k for k, point in enumerate(points) if point.shared and not point.trivial]
        chosen = (_dips(points, 1) or sorted(useful, key=lambda k: points[k].shared))[:1]
    return [
        _level(points[k].delta, points[k - 1].delta, points[k + 1].delta, None, points[k].shared)
        for k in chosen
    ]


def closer(zeros: Zeros, probes: list[Probe], count: int) -> list[float]:
    """Return up to `count` more deltas around the lowest dip of some probes, if they have one."""
    points = _with_zeros(zeros, probes)
    for k in _dips(points, 1):
        return log_spaced(zeros, count, points[k - 1].delta, points[k + 1].delta)
    return []


def _with_zeros(zeros: Zeros, probes: list[Probe]) -> list[Probe]:
    """Sort probes among the ends of the zeros."""
    last = np.nextafter(zeros.high, np.float32(0))
    ends = [0, *zeros.low.tolist(), *last.tolist(), math.inf]
    return sorted([*probes, *(Probe(delta, 0, True) for delta in ends)])


def _dips(points: list[Probe], dip: float) -> list[int]:
    counts = np.array([point.shared for point in points])
    return [k for k in valleys(counts, dip) if not points[k].trivial]


def log_spaced(zeros: Zeros, count: int, low: float = 0, high: float = math.inf) -> list[float]:
    """Return up to `count` rising deltas outside the zeros, even on a logarithmic scale."""
    starts = np.maximum(np.append(0, zeros.high), max(low, zeros.floor))
    ends = np.minimum(np.append(zeros.low, zeros.ceiling), high).astype(float)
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
