"""Results that one task tallies from the trials, and that the store then keeps."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hoc_dist._version import __version__
from hoc_dist.engine.pool import Pool
from hoc_dist.engine.tasks import check_wanted
from hoc_dist.network import Dendrogram
from hoc_dist.store.store import Store

Arrays = dict[str, np.ndarray]


def kept(
    store: Store,
    pool: Pool,
    stage: str,
    name: str,
    task: Callable[..., Arrays],
    *args: Any,
    need: int,
) -> Arrays:
    """The result of `task(store, *args)`, from the shelf if this version has found it before."""
    key = f"results/{name}-v{__version__}"
    found = store.results().get(key)
    if found is None:
        found = pool.run(stage, task, store, *args, need=need)
        store.results().put(key, **found)
    return found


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
