"""The traits of a run's groups, from a sample of each."""

import numpy as np

from hoc_dist.inputs.display import ATTACHMENT, unpack_columns
from hoc_dist.questions.describing.contrast import Sample
from hoc_dist.questions.describing.features import telling_features
from hoc_dist.questions.describing.texts import telling_labels, telling_words
from hoc_dist.questions.sampling import sample_groups
from hoc_dist.results.traits import Traits
from hoc_dist.store.store import Store

SAMPLE = 40_000  # nodes in all
SAMPLE_VALUES = 2**24  # of their dense features
LEAST_SAMPLE = 50  # nodes of a group


def traits(store: Store, labels: np.ndarray, k: int) -> list[Traits]:
    """Return what sets each of k groups apart from the others. The label -1 leaves a node out."""
    if k == 1:
        return [Traits()]
    rows = store.input_rows()
    rows = rows[labels[rows] >= 0]
    size = min(SAMPLE, SAMPLE_VALUES // store.manifest.inputs.get("points", [1])[-1])
    most = len(rows) if len(rows) <= size else max(LEAST_SAMPLE, size // k)
    nodes = rows[np.concatenate(sample_groups(labels[rows], k, most))]
    sample, ids = Sample(nodes, labels[nodes], np.bincount(labels[rows], minlength=k)), store.ids()
    stored = unpack_columns(store.attachments.get(ATTACHMENT))
    columns = {name: column[nodes] for name, column in stored.items() if column.ndim == 1}
    found = (
        telling_words(sample, [ids[node] for node in nodes.tolist()], columns),
        telling_features(sample, store),
        telling_labels(sample, columns),
    )
    return [Traits(*parts) for parts in zip(*found, strict=True)]
