"""The answers that a store keeps. Each is named with its version, since the rules improve."""

from collections.abc import Callable

import numpy as np

from hoc_dist._version import __version__
from hoc_dist.store.store import Store

Arrays = dict[str, np.ndarray]


def load(store: Store, name: str, covering: bool = False) -> Arrays | None:
    """Return an answer, if this version has found it before."""
    return store.answers(covering).get(f"{name}-v{__version__}")


def save(store: Store, name: str, arrays: Arrays, covering: bool = False) -> None:
    store.answers(covering).put(f"{name}-v{__version__}", **arrays)


def cached(store: Store, name: str, find: Callable[[], Arrays]) -> Arrays:
    """Return an answer from the store, or else find it and save it there."""
    found = load(store, name)
    if found is None:
        found = find()
        save(store, name, found)
    return found
