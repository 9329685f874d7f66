"""Is a distance or a strength really a similarity, or a time?"""

import numpy as np

from hoc_dist.inputs.checks import show
from hoc_dist.inputs.doubts.dates import are_dates
from hoc_dist.inputs.doubts.subjects import Pairs
from hoc_dist.inputs.names import DISTANCE_NAME, SIMILARITY_NAME, STRENGTH_NAME, WEIGHT_NAMES, fold

_TRIPLES = 3000
_LOOKUPS = 2**20


def time_as_weight(pairs: Pairs) -> str | None:
    """The third column of many edge lists says when each link was made."""
    reading, headings = pairs.context.reading, pairs.context.headings
    said = reading.weight_column is not None or reading.key is not None
    if said or not headings or fold(headings[0]) in WEIGHT_NAMES or len(pairs.values) < 3:
        return None
    values, name = pairs.values[:: max(1, len(pairs.values) // _LOOKUPS)], show(headings[0])
    if (values != np.rint(values)).any() or not are_dates(values, str(headings[0])):
        return None
    return (
        f"column {name} looks like a date, but was read as the weights: "
        f"give --ignore {name}, or --weight-column {name} if that was meant"
    )


def similarity_as_distance(pairs: Pairs) -> str | None:
    reading = pairs.context.reading
    if reading.weights or reading.kind == "cut-metric" or not len(pairs.values):
        return None
    name = str(pairs.context.headings[0]) if pairs.context.headings else ""
    flags = "--weights similarity (--weights strength for counts)"
    if SIMILARITY_NAME.search(name) and "dis" not in name.lower():
        sign = f"they are named {show(name)}"
    elif STRENGTH_NAME.search(name):
        sign, flags = f"they are named {show(name)}", "--weights strength"
    elif 2 * len(pairs.loops) >= pairs.n and np.median(pairs.loops) > np.median(pairs.values):
        sign = "each node has a greater one with itself than with others"
    elif _has_the_shape_of_similarities(pairs):
        sign = "they look like similarities"
    else:
        return None
    return (
        f"read the values as distances, but {sign}: if greater means closer, give {flags}, "
        "and if not, --weights distance"
    )


def _has_the_shape_of_similarities(pairs: Pairs) -> bool:
    """Of three nodes, two are the most alike, and both are about as far from the third.

    So the middle of their three values lies nearer the greatest for distances, and nearer the
    least for similarities. Points with no groups at all put it halfway or above.
    """
    n = pairs.n
    if n < 3 or pairs.density < 0.25:
        return False
    a, b, c = np.random.default_rng(0).integers(n, size=(3, _TRIPLES))
    a, b, c = np.compress((a != b) & (b != c) & (a != c), (a, b, c), axis=1)
    triples = np.sort([pairs.between(a, b), pairs.between(b, c), pairs.between(a, c)], axis=0)
    least, middle, greatest = triples[:, np.isfinite(triples).all(axis=0)]
    if not (greatest > least).any():
        return False
    position = (middle - least).sum() / (greatest - least).sum()
    percent = least.min() >= 60 and 90 <= greatest.max() <= 100
    return bool(position < (0.5 if percent else 0.42 - 1.2 / n))


def count_as_distance(pairs: Pairs) -> str | None:
    """Counts of contacts are whole, and 1 is the most common of them."""
    reading, values = pairs.context.reading, pairs.values[:: max(1, len(pairs.values) // _LOOKUPS)]
    name = str(pairs.context.headings[0]) if pairs.context.headings else ""
    if reading.weights or "strengths" not in reading.steps or DISTANCE_NAME.search(name):
        return None
    if len(values) < 10 or pairs.density > 0.5 or (values != np.rint(values)).any():
        return None
    if not 0 < values.min() < values.max():
        return None
    return (
        "read the values as distances, but they are whole numbers, as counts are: "
        "if greater means closer, give --weights strength, and if not, --weights distance"
    )


def similarity_as_strength(pairs: Pairs) -> str | None:
    """1/w of values such as 90 and 99 differ by less than the noise."""
    if not pairs.context.strengths or pairs.n < 4 or pairs.density < 0.9:
        return None
    values = pairs.values[:: max(1, len(pairs.values) // _LOOKUPS)]
    values = values[values > 0]
    if not len(values) or not 0.6 * values.max() <= values.min() < values.max():
        return None
    return (
        f"the strengths all lie between {values.min():g} and {values.max():g}, so as distances "
        "1/w they hardly differ: if they are identities or correlations, give --weights similarity"
    )
