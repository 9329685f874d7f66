"""What the weights of edges mean, where nobody said."""

import re
from dataclasses import replace

import numpy as np

from hoc_dist.inputs.checks import Context, rounding, show
from hoc_dist.inputs.names import DISTANCE_NAME, STRENGTH_NAME
from hoc_dist.wording import count

_WEIGHT_NAME = re.compile(
    r"(^|[\W_])(weights?|w|n|num|number|times|total|cnt|volume|amount|rating|plays)($|[\W_])", re.I
)


def settle_weights(
    ends: np.ndarray, values: np.ndarray, weighted: bool, n: int, context: Context
) -> None:
    """Take counts, repeats and signs as strengths. A negative value becomes no link, in place."""
    reading = context.reading
    if "strengths" not in reading.steps or reading.weights == "distance" or not len(values):
        return
    name = str(context.headings[0]) if context.headings else ""
    negative = values < -rounding(float(values.max()))
    if reading.weights is None and not DISTANCE_NAME.search(name):
        why = None
        if STRENGTH_NAME.search(name) or _WEIGHT_NAME.search(name):
            why = f"they are named {show(name)}"
        elif negative.any() and (values > 0).any():
            why = "they have signs"
        if why:
            context.prepared.append(f"took the weights as strengths, since {why}")
        elif not weighted and _has_repeats(ends, n):
            why = "took each pair's number of edges as its strength"
            context.prepared.append(why)
        if why:
            context.reading = replace(reading, weights="strength")
    # Where most pairs are listed, a low similarity is far. Elsewhere, any link draws nodes close.
    few = context.closeness and len(values) < n * (n - 1) / 2
    if negative.any() and (context.strengths or few):
        context.warnings.append(
            f"left out {count(int(negative.sum()), 'negative link')}, which would draw nodes "
            "together: --weights similarity --prepare no-strengths keeps them as long links"
        )
        values[negative] = 0.0 if context.strengths else -np.inf


def _has_repeats(ends: np.ndarray, n: int) -> bool:
    """Whether an edge comes twice. Many lists give each both ways, which is no repeat."""
    pairs = np.sort(ends[:, 0].astype(np.int64) * n + ends[:, 1])
    return bool((pairs[1:] == pairs[:-1]).any())
