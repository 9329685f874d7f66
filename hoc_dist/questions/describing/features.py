"""The features in which each group differs most from the rest."""

from functools import cache

import numpy as np

from hoc_dist.inputs.anndata import LOADINGS
from hoc_dist.inputs.transform import ATTACHMENT, Transform
from hoc_dist.kernels.products import row_dots
from hoc_dist.questions.describing.contrast import Sample, best
from hoc_dist.questions.describing.profiles import PART_OF_VECTOR, given_numbers, median
from hoc_dist.results.traits import Feature, Measured
from hoc_dist.store.store import Store

MOST_FEATURES = 10
LEAST_EFFECT = 0.3
FEW_FEATURES = 30  # with more, as of genes or words, what a group has says more than what it lacks
MEDIAN_ROWS = 200_000


def telling_features(sample: Sample, store: Store) -> list[tuple[Feature, ...]]:
    if numbers := given_numbers(store):
        return _in_own_units(sample, numbers, store.input_rows())
    names, axes = _features(store)
    if not any(names):
        return [()] * sample.k
    network = store.network()
    values = network.features[np.argsort(network.rows)[sample.nodes]].astype(np.float64)
    if isinstance(values, np.ndarray):
        values -= sample.mean(values)  # or a large mean would round the variance away
    variance = np.maximum(sample.mean(values * values) - sample.mean(values) ** 2, 0)
    floor = 0.0
    if axes is not None:
        axes = np.ascontiguousarray(axes, np.float64)
        variance = row_dots(axes * axes, variance)
        # The components show little of some features, and a trace must not pass for a marker.
        floor = float(np.sqrt(variance).mean())
    sd = np.sqrt(variance)
    usable = (sd > 0) & np.array([bool(name) for name in names])
    sd[sd == 0] = 1.0
    found = []
    for own, rest, least in sample.contrasts(values):
        gap = own - rest if axes is None else row_dots(axes, own - rest)
        effects = gap / sd
        allowed = usable & (np.abs(effects) >= max(LEAST_EFFECT, least))
        chosen = best(_scores(gap, np.abs(gap) / (sd + floor)), allowed, MOST_FEATURES)
        found.append(tuple(Feature(names[j], round(float(effects[j]), 2)) for j in chosen))
    return found


def _in_own_units(
    sample: Sample, numbers: dict[str, np.ndarray], rows: np.ndarray
) -> list[tuple[Feature, ...]]:
    """Compare a table's own columns. A gap counts as the mean. `rows` orders all the nodes."""
    names = list(numbers)
    given = np.column_stack([column[sample.nodes] for column in numbers.values()]).astype(float)
    known = ~np.isnan(given)
    values = np.where(known, given, 0)
    values -= sample.mean(values) / np.maximum(sample.mean(known.astype(float)), 1e-300)
    values *= known
    sd = np.sqrt(sample.mean(values * values))
    # Rounding leaves a constant column a trace of variance.
    usable = (sd > 0) & (np.fmax.reduce(given) > np.fmin.reduce(given))
    everyone = cache(lambda j: median(numbers[names[j]][rows[:: -(-len(rows) // MEDIAN_ROWS)]]))
    found, parts = [], np.split(given, np.cumsum(sample.counts)[:-1])
    for part, (own, rest, least) in zip(parts, sample.contrasts(values), strict=True):
        effects = (own - rest) / np.where(usable, sd, 1)
        allowed = usable & (np.abs(effects) >= max(LEAST_EFFECT, least))
        features: list[Feature] = []
        for j in best(_scores(effects, np.abs(effects)), allowed, MOST_FEATURES):
            feature = Feature(names[j], round(float(effects[j]), 2))
            middle = median(part[:, j])
            tells = (middle - everyone(j)) * effects[j] > 0  # a rare flag's median does not
            features.append(Measured.of(feature, middle, everyone(j)) if tells else feature)
        found.append(tuple(features))
    return found


def _scores(gaps: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Among many features, those that a group lacks come last, the clearest first."""
    return sizes if len(gaps) <= FEW_FEATURES else np.where(gaps > 0, sizes, -1 / (1 + sizes))


def _features(store: Store) -> tuple[list[str], np.ndarray | None]:
    """The features' names, "" where one means nothing, and any axes that they were projected on."""
    manifest, arrays = store.manifest, store.attachments.get(ATTACHMENT)
    reading = manifest.source["reading"]
    if manifest.kind != "points" or (arrays is None and reading.get("pca")):
        return [], None
    if arrays is None:
        transform = Transform(manifest.inputs.get("points", [0, 0])[1])
    else:
        transform = Transform.from_arrays(arrays)
    axes = None if transform.projection is None else transform.projection.axes
    if axes is None and transform.scaling is None and (genes := store.attachments.get(LOADINGS)):
        return genes["names"].tolist(), genes["axes"]
    if transform.encoding is not None and len(transform.encoding.levels) == transform.width:
        return [], None  # categories are told as labels
    if transform.names or transform.width <= FEW_FEATURES or "indptr" in manifest.inputs:
        return ["" if PART_OF_VECTOR.fullmatch(x) else x for x in transform.point_names], axes
    return [], None
