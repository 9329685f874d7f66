"""The part of an overlap function that is worth drawing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hoc_dist.results.overlap import OverlapFunction

MAX_STEPS = 4000


class Curve(NamedTuple):
    deltas: np.ndarray
    counts: np.ndarray
    log: bool  # whether delta needs a logarithmic axis
    note: str


def curve(function: OverlapFunction, marked: Sequence[float]) -> Curve:
    """Fit an overlap function to a plot that also shows the deltas in `marked`."""
    finite = np.isfinite(function.deltas)
    deltas, counts = function.deltas[finite], function.counts[finite]
    end = max([*deltas[-1:], *filter(np.isfinite, marked)], default=0.0) or 1.0
    busy = deltas[(counts > counts.max(initial=0) / 50) & (deltas > 0)]
    log = len(busy) > 0 and end > 12 * min([np.quantile(busy, 0.1), *marked]) > 0
    start = 0.0
    if len(busy):
        # Before the first few shared nodes there can be a long stretch of nothing.
        rise = min([busy[0], *marked])
        start = rise / 2 if log else max(rise - (end - rise) / 5, 0)
        first = int(np.searchsorted(deltas, start))
        if function.exact and first > 0:
            first -= 1  # the step that holds at the start
        deltas, counts = np.maximum(deltas[first:], start), counts[first:]
    note = "" if function.exact else "worked out only at the dots"
    if function.exact and len(deltas):
        deltas = np.append(deltas, 1.3 * end if log else end + (end - start) / 16)
        counts = np.append(counts, counts[-1])
    if len(deltas) > MAX_STEPS:
        drawn = _extremes(np.log(deltas) if log else deltas, counts)
        deltas, counts = deltas[drawn], counts[drawn]
    return Curve(deltas, counts, bool(log), note)


def _extremes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Keep the ends and the extremes of each thin column, so that the line looks the same."""
    column = ((x - x[0]) / (x[-1] - x[0]) * (MAX_STEPS // 4 - 1)).astype(int)
    first = np.flatnonzero(np.diff(column, prepend=-1))
    last = np.append(first[1:], len(x)) - 1
    by_height = np.lexsort((y, column))
    return np.unique([first, last, by_height[first], by_height[last]])
