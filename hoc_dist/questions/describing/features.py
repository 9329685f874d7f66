"""The features in which each group differs most from the rest."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from hoc_dist.inputs.anndata import LOADINGS
from hoc_dist.inputs.expression import EXPRESSION
from hoc_dist.inputs.transform import ATTACHMENT, Transform
from hoc_dist.kernels.products import row_dots
from hoc_dist.network import Network
from hoc_dist.questions.describing.contrast import RestMedians, Sample, best
from hoc_dist.questions.describing.profiles import PART_OF_VECTOR, given_numbers, median
from hoc_dist.results.traits import Feature, Measured
from hoc_dist.store.store import Store

MOST_FEATURES = 10
LEAST_EFFECT = 0.3
FEW_FEATURES = 30  # with more, as of genes or words, what a group has says more than what it lacks
FEWEST = 5  # cells of a group, to find its markers from


class Features:
    """Compares a table's own columns; or else the genes of cells; or else what was clustered."""

    def __init__(self, store: Store):
        self._store = store

    def telling(self, sample: Sample, members: Sequence[np.ndarray]) -> list[tuple[Feature, ...]]:
        """`sample` is of these `members`."""
        if self._numbers:
            return _in_own_units(sample, self._numbers)
        markers = self._markers(members)
        if len(markers) < sample.k and any(self._clustered[0]):
            names, axes = self._clustered
            values = self._network.features[self._nodes[sample.nodes]].astype(np.float64)
            markers = dict(enumerate(_telling(sample, values, names, axes))) | markers
        return [markers.get(group, ()) for group in range(sample.k)]

    def _markers(self, members: Sequence[np.ndarray]) -> dict[int, tuple[Feature, ...]]:
        """The marker genes of the groups that have enough cells whose expression is kept."""
        if self._expression is None:
            return {}
        values, names, row = self._expression
        rows = [own[own >= 0] for own in (row[nodes] for nodes in members)]
        enough = [g for g, own in enumerate(rows) if len(own) >= min(FEWEST, len(members[g]))]
        if len(enough) < 2:
            return {}
        sizes = [len(members[g]) for g in enough]
        sample = Sample.of([rows[g] for g in enough], values.shape[0], sizes)
        found = _telling(sample, values[sample.nodes].astype(np.float64), names, genes=True)
        return dict(zip(enough, found, strict=True))

    @cached_property
    def _numbers(self) -> dict[str, np.ndarray]:
        return given_numbers(self._store)

    @cached_property
    def _clustered(self) -> tuple[list[str], np.ndarray | None]:
        return _features(self._store)

    @cached_property
    def _network(self) -> Network:
        return self._store.network()

    @cached_property
    def _nodes(self) -> np.ndarray:
        return np.argsort(self._network.rows)

    @cached_property
    def _expression(self) -> tuple[Any, list[str], np.ndarray] | None:
        """The values, the genes, and each node's row or -1."""
        from scipy.sparse import csr_array

        if (kept := self._store.attachments.get(EXPRESSION)) is None:
            return None
        cells, row = kept["cells"], np.full(self._store.n, -1)
        row[cells] = np.arange(len(cells))
        parts = kept["data"], kept["indices"].astype(np.int32), kept["indptr"]
        values = csr_array(parts, (len(cells), len(kept["names"])))
        values.check_format()
        return values, kept["names"].tolist(), row


def _telling(
    sample: Sample, values: Any, names: list[str], axes: Any = None, genes: bool = False
) -> list[tuple[Feature, ...]]:
    if isinstance(values, np.ndarray):
        values -= sample.mean(values)  # or a large mean would round the variance away
    variance = np.maximum(sample.mean(values * values) - sample.mean(values) ** 2, 0)
    if axes is not None:
        axes = np.ascontiguousarray(axes, np.float64)
        variance = row_dots(axes * axes, variance)
    sd = np.sqrt(variance)
    # Some genes are hardly seen, and a trace must not pass for a marker.
    floor = float(sd.mean()) if genes or axes is not None else 0.0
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


def _in_own_units(sample: Sample, numbers: dict[str, np.ndarray]) -> list[tuple[Feature, ...]]:
    """Compare a table's own columns. A gap counts as the mean."""
    names = list(numbers)
    given = np.column_stack([column[sample.nodes] for column in numbers.values()]).astype(float)
    known = ~np.isnan(given)
    values = np.where(known, given, 0)
    values -= sample.mean(values) / np.maximum(sample.mean(known.astype(float)), 1e-300)
    values *= known
    sd = np.sqrt(sample.mean(values * values))
    # Rounding leaves a constant column a trace of variance.
    usable = (sd > 0) & (np.fmax.reduce(given) > np.fmin.reduce(given))
    found, parts = [], np.split(given, np.cumsum(sample.counts)[:-1])
    medians = cache(lambda j: RestMedians(sample, given[:, j]))
    for group, (own, rest, least) in enumerate(sample.contrasts(values)):
        effects = (own - rest) / np.where(usable, sd, 1)
        allowed = usable & (np.abs(effects) >= max(LEAST_EFFECT, least))
        features: list[Feature] = []
        for j in best(_scores(effects, np.abs(effects)), allowed, MOST_FEATURES):
            feature = Feature(names[j], round(float(effects[j]), 2))
            middle, theirs = median(parts[group][:, j]), medians(j).without(group)
            tells = (middle - theirs) * effects[j] > 0  # a rare flag's median does not
            features.append(Measured.of(feature, middle, theirs) if tells else feature)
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
