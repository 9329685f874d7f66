"""The traits of a run's groups, from a sample of each."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hoc_dist.inputs.display import ATTACHMENT, unpack_columns
from hoc_dist.questions.describing.contrast import Sample
from hoc_dist.questions.describing.features import Features
from hoc_dist.questions.describing.texts import telling_labels, telling_words
from hoc_dist.questions.sampling import by_label
from hoc_dist.results.traits import Traits
from hoc_dist.store.store import Store

SAMPLE = 40_000  # nodes in all
SAMPLE_VALUES = 2**24  # of their dense features
LEAST_SAMPLE = 50  # nodes of a group
SIBLING_SAMPLE = 1000  # nodes of a group of a hierarchy, which has many to describe


class Describer:
    """It reads the store once, for any number of comparisons."""

    def __init__(self, store: Store):
        self._store, self._features = store, Features(store)

    def of_labels(self, labels: np.ndarray, k: int) -> list[Traits]:
        """What sets each of k groups apart from the others. The label -1 leaves a node out."""
        rows = self._rows[labels[self._rows] >= 0]
        return self.contrast([rows[own] for own in by_label(labels[rows], k)], SAMPLE)

    def contrast(self, members: Sequence[np.ndarray], most: int = SIBLING_SAMPLE) -> list[Traits]:
        """The same of groups given as input positions, each in an order that is not the input's."""
        if len(members) == 1:
            return [Traits()]
        size = min(SAMPLE, SAMPLE_VALUES // self._store.manifest.inputs.get("points", [1])[-1])
        if sum(map(len, members)) > size:
            most = min(most, max(LEAST_SAMPLE, size // len(members)))
        sample, ids = Sample.of(members, most), self._store.ids()
        columns = {name: column[sample.nodes] for name, column in self._columns.items()}
        found = (
            telling_words(sample, [ids[node] for node in sample.nodes.tolist()], columns),
            self._features.telling(sample, members),
            telling_labels(sample, columns),
        )
        return [Traits(*parts) for parts in zip(*found, strict=True)]

    @cached_property
    def _rows(self) -> np.ndarray:
        return self._store.input_rows()

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        stored = unpack_columns(self._store.attachments.get(ATTACHMENT))
        return {name: column for name, column in stored.items() if column.ndim == 1}


def traits(store: Store, labels: np.ndarray, k: int) -> list[Traits]:
    """Return what sets each of k groups apart from the others."""
    return Describer(store).of_labels(labels, k)
