"""The record of which chunks were written, and what they held.

A task leaves a receipt when its chunks are in place. The index joins all receipts, and a store is
complete exactly when it has one.
"""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hoc_dist.store.archive import Archive

INDEX = "state/index"
RECEIPTS = "state/receipts"


class Entry(NamedTuple):
    size: int
    checksum: int
    low: float = 0.0  # the least and greatest value, for a tile of the cut metric
    high: float = 0.0


Ledger = dict[str, Entry]


def save(archive: Archive, key: str, ledger: Ledger) -> None:
    keys = sorted(ledger)
    entries = np.array([ledger[name] for name in keys], np.float64).reshape(-1, 4)
    archive.put(key, keys=np.array(keys, "S"), entries=entries)


class Saved:
    """A ledger as it is stored. Every task opens the index, so it is searched and not unpacked."""

    def __init__(self, keys: np.ndarray, entries: np.ndarray):
        self._keys, self._entries = keys, entries

    def get(self, key: str) -> Entry | None:
        place = self._keys.searchsorted(key.encode())
        if place == len(self._keys) or self._keys[place] != key.encode():
            return None
        return _entry(*self._entries[place].tolist())

    def ranges(self, keys: np.ndarray) -> np.ndarray:
        """Return `low` and `high`, stacked, for an array of keys that are all in the ledger."""
        return self._entries.T[2:, self._keys.searchsorted(keys)]

    def total_size(self) -> int:
        return int(self._entries[:, 0].sum())

    def unpack(self) -> Ledger:
        pairs = zip(self._keys.tolist(), self._entries.tolist(), strict=True)
        return {key.decode(): _entry(*row) for key, row in pairs}


def _entry(size: float, checksum: float, low: float, high: float) -> Entry:
    return Entry(int(size), int(checksum), low, high)


def load(archive: Archive, key: str) -> Saved | None:
    found = archive.get(key)
    return None if found is None else Saved(found["keys"], found["entries"])


def leave_receipt(archive: Archive, ledger: Ledger) -> None:
    name = hashlib.sha256(repr(sorted(ledger.items())).encode()).hexdigest()[:24]
    if archive.get(f"{RECEIPTS}/{name}") is None:
        save(archive, f"{RECEIPTS}/{name}", ledger)


def claims(archive: Archive) -> Iterator[tuple[str, Entry]]:
    """Yield every chunk that a receipt or the index says was written."""
    for key in (*archive.keys(RECEIPTS), INDEX):
        if saved := load(archive, key):
            yield from saved.unpack().items()
