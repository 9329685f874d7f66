"""Going through the trials of a store."""

from collections.abc import Iterator

import numpy as np

from hoc_dist.network import Dendrogram
from hoc_dist.runtime.worker import check_wanted
from hoc_dist.store.store import Store


def weighted_trials(store: Store) -> tuple[Iterator[Dendrogram], np.ndarray]:
    """The trials, read as they are needed, and their weights, which sum to 1."""

    def trials() -> Iterator[Dendrogram]:
        for trial in store.dendrograms():
            check_wanted()
            yield trial

    weights = np.array(store.manifest.weights or np.ones(store.manifest.trials))
    return trials(), weights / weights.sum()


def reading_need(store: Store) -> int:
    """The peak bytes of going through the trials, a batch at a time."""
    return 2**23 + (200 + 40 * min(store.manifest.batch, store.manifest.trials)) * store.n
