"""The record of which chunks were written, and what they held.

A task leaves a receipt when its chunks are in place. The index joins all receipts, and a store is
complete exactly when it has one.
"""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hoc_dist.store.shelf import Shelf

INDEX = "state/index"
RECEIPTS = "state/receipts"


class Entry(NamedTuple):
    size: int
    checksum: int
    low: float = 0.0  # the least and greatest value, for a tile of the cut metric
    high: float = 0.0


Ledger = dict[str, Entry]


def save(shelf: Shelf, key: str, ledger: Ledger) -> None:
    keys = sorted(ledger)
    entries = np.array([ledger[name] for name in keys], np.float64).reshape(-1, 4)
    shelf.put(key, keys=np.array(keys, "S"), entries=entries)


def load(shelf: Shelf, key: str) -> Ledger | None:
    found = shelf.get(key)
    if found is None:
        return None
    return {
        name.decode(): Entry(int(size), int(checksum), low, high)
        for name, (size, checksum, low, high) in zip(
            found["keys"].tolist(), found["entries"].tolist(), strict=True
        )
    }


def leave_receipt(shelf: Shelf, ledger: Ledger) -> None:
    name = hashlib.sha256(repr(sorted(ledger.items())).encode()).hexdigest()[:24]
    if shelf.get(f"{RECEIPTS}/{name}") is None:
        save(shelf, f"{RECEIPTS}/{name}", ledger)


def claims(shelf: Shelf) -> Iterator[tuple[str, Entry]]:
    """Yield every chunk that a receipt or the index says was written."""
    for key in (*shelf.keys(RECEIPTS), INDEX):
        yield from (load(shelf, key) or {}).items()
