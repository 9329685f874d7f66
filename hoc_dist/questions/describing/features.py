"""The features in which each group differs most from the rest."""

import re

import numpy as np

from hoc_dist.inputs.anndata import LOADINGS
from hoc_dist.inputs.transform import ATTACHMENT, Transform
from hoc_dist.kernels.products import row_dots
from hoc_dist.questions.describing.contrast import Sample, best
from hoc_dist.results.traits import Feature
from hoc_dist.store.store import Store

MOST_FEATURES = 10
LEAST_EFFECT = 0.3
FEW_FEATURES = 30  # with more, as of genes or words, what a group has says more than what it lacks
_PART_OF_VECTOR = re.compile(r".*\[\d+\]")


def telling_features(sample: Sample, store: Store) -> list[tuple[Feature, ...]]:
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
        scores = np.abs(gap) / (sd + floor)
        if len(names) > FEW_FEATURES:  # those that it lacks come last, the clearest first
            scores = np.where(gap > 0, scores, -1 / (1 + scores))
        chosen = best(scores, allowed, MOST_FEATURES)
        found.append(tuple(Feature(names[j], round(float(effects[j]), 2)) for j in chosen))
    return found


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
    if transform.names:
        return ["" if _PART_OF_VECTOR.fullmatch(name) else name for name in transform.names], axes
    if transform.width <= FEW_FEATURES or "indptr" in manifest.inputs:
        return [f"column {j}" for j in range(transform.width)], axes
    return [], None
