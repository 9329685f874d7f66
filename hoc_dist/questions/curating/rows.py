"""Which nodes of an earlier run those of a later one are."""

from typing import Any

import numpy as np

from hoc_dist.inputs.ids import ROW_NUMBERS
from hoc_dist.inputs.transform import ATTACHMENT, Transform
from hoc_dist.questions.curating.parts import contingency
from hoc_dist.questions.describing.profiles import given_numbers, kept_columns
from hoc_dist.questions.hierarchy import StoredTree
from hoc_dist.store.store import Store

ABOVE_CHANCE = 0.3  # of the way from chance to certainty


def by_ids(store: Store, earlier: Store) -> np.ndarray:
    """Each input row's position in the earlier input, or -1. Row numbers of points are no ids."""
    if store.manifest.digest == earlier.manifest.digest:
        return np.arange(store.n)
    if _numbered(store) and _numbered(earlier):
        return np.full(store.n, -1)
    position = {str(name): at for at, name in enumerate(earlier.ids())}
    return np.array([position.get(str(name), -1) for name in store.ids()], np.int64)


def both_count_rows(store: Store, earlier: Store) -> bool:
    """Whether two runs of other rows have row numbers for ids, even if of only some rows."""
    notes = (one.manifest.source["notes"][:1] for one in (store, earlier))
    counted = all(ROW_NUMBERS in "".join(first) for first in notes)
    points = store.manifest.kind == "points"
    return points and counted and store.manifest.digest != earlier.manifest.digest


def _numbered(store: Store) -> bool:
    return store.manifest.kind == "points" and store.ids() == list(range(store.n))


def tell_of(labels: np.ndarray, stored: StoredTree) -> bool:
    """Whether earlier labels fit the suggested groups, unlike those of reused ids."""
    k = stored.tree.layers[stored.tree.suggested]
    table = contingency(stored.tree.runs(k)[stored.nodes], k, labels, labels.max() + 1)

    def fits(table: np.ndarray) -> bool:
        chance = table.sum(axis=0).max()
        luck = np.sqrt(table.sum(axis=1)).sum() / 2  # what the greatest of few counts gains
        return bool(table.max(axis=1).sum() - luck - chance > ABOVE_CHANCE * (table.sum() - chance))

    return 1 in table.shape or fits(table) or fits(table.T)


def given_rows(store: Store, data: Any) -> Any:
    """A run's points as they were given: from the store if it can tell, or else `data`."""
    import pandas as pd

    if store.manifest.kind != "points":
        return None
    if "sample" in store.manifest.source:
        data = None  # it has other rows too
    if (arrays := store.attachments.get(ATTACHMENT)) is None:
        return data
    fitted = Transform.from_arrays(arrays)
    encoded = fitted.encoding is not None and not fitted.encoding.is_identity
    if not (encoded or fitted.scaling or fitted.projection or fitted.genes or fitted.reference):
        network = store.network()
        points = network.features[np.argsort(network.rows)]
        if not fitted.names:
            return points
        if data is None and isinstance(points, np.ndarray):
            return pd.DataFrame(points, columns=list(fitted.names))
    if data is None and given_numbers(store):
        return pd.DataFrame(kept_columns(store)[0])
    return data
