"""Making a store and filling it.

There are no locks. A chunk's bytes follow from the manifest, so any number of writers, alive or
dead, can only write the same thing.
"""

import contextlib
import json
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from hoc_dist.errors import Damaged, InputError, StoreError
from hoc_dist.network import Dendrogram, Network
from hoc_dist.store import ledger
from hoc_dist.store.arrays import Array, Position, checksum, metadata, unseal
from hoc_dist.store.files import Files
from hoc_dist.store.layout import GROUPS, Layout
from hoc_dist.store.ledger import Entry, Ledger
from hoc_dist.store.manifest import FORMAT, MANIFEST, Manifest, read_manifest
from hoc_dist.store.store import REPAIR, Store

INPUT_THREADS = 2  # compressing and writing both release the GIL


def refusal(files: Files, difference: str, way_out: str = "") -> InputError:
    return InputError(
        f"{files.name} holds a run with {difference}: "
        f"{way_out}choose another --out, or replace it with --overwrite"
    )


def _documents(manifest: Manifest) -> dict[str, dict[str, Any]]:
    return metadata(Layout(manifest).arrays, GROUPS, manifest.attributes())


def _encoded(document: dict[str, Any]) -> bytes:
    return json.dumps(document, indent=1).encode()


def _ensure(files: Files, key: str, document: dict[str, Any]) -> None:
    """Write a document unless it is there, however it is laid out."""
    with contextlib.suppress(ValueError):
        if json.loads(files.get(key) or b"null") == document:
            return
    files.put(key, _encoded(document))


def create(files: Files, manifest: Manifest) -> Store:
    """Write the manifest unless one is there, and mend the other metadata."""
    documents = _documents(manifest)
    if files.get(MANIFEST) is None:
        files.put(MANIFEST, _encoded(documents[MANIFEST]), exclusive=True)
    found = read_manifest(files) or manifest  # another writer may have won
    if difference := found.difference(manifest):
        raise refusal(files, difference)
    for key, document in (documents if found == manifest else _documents(found)).items():
        if key != MANIFEST:
            _ensure(files, key, document)
    # Tiles that are added later are announced only once they are all there.
    return Store(files, replace(found, tiles="stored") if not manifest.on_demand else found)


def replace_manifest(files: Files, manifest: Manifest) -> None:
    """Write all metadata anew. The manifest goes last, and is what counts."""
    for key, document in _documents(replace(manifest, format=FORMAT)).items():
        _ensure(files, key, document)


class Writer:
    """Writes one task's chunks, then its receipt."""

    def __init__(self, store: Store):
        self._store = store
        self._layout = store.layout
        self._written: Ledger = {}
        found = read_manifest(store.files)
        if found is None or found.fingerprint != store.manifest.fingerprint:
            raise StoreError(f"{store.files.name} was removed or replaced while this job ran")

    def _put(self, key: str, data: bytes, low: float = 0.0, high: float = 0.0) -> None:
        self._store.files.ensure(key, data)
        self._written[key] = Entry(len(data), checksum(data), low, high)

    def chunk(self, array: Array, position: Position, values: np.ndarray) -> None:
        self._put(array.key(position), array.encode(values))

    def array(self, array: Array, values: np.ndarray) -> None:
        for position in array.positions():
            self.chunk(array, position, values[array.region(position)])

    def ordering(self, network: Network, plain: Dendrogram) -> None:
        """Write the plain dendrogram, and the labels in its leaf order."""
        rows = network.rows[plain.order]
        ids = [network.ids[row] for row in rows.tolist()]
        text = self._store.manifest.text_ids
        labels = np.array([str(x) for x in ids], object) if text else np.array(ids, np.int64)
        self.array(self._layout.plain_order, plain.order)
        self.array(self._layout.plain_heights, np.append(0.0, plain.heights))
        self.array(self._layout.input_row, rows)
        self.array(self._layout.node, labels)
        self.array(self._layout.other, labels)

    def batch(self, batch: int, trees: Sequence[Dendrogram], sums: np.ndarray | None) -> None:
        """Write a batch of trials, given over canonical nodes, in store order."""
        order = self._store.leaf_order()
        position = np.empty_like(order)
        position[order] = np.arange(len(order), dtype=order.dtype)
        self.chunk(self._layout.order, (batch, 0), np.stack([position[t.order] for t in trees]))
        heights = np.stack([np.append(0.0, tree.heights) for tree in trees])
        self.chunk(self._layout.heights, (batch, 0), heights)
        if sums is not None:
            for tile in self._layout.cut_metric.positions():
                rows, cols = self._layout.cut_metric.region(tile)
                part = sums[order[rows]].take(order[cols], 1)
                self.chunk(self._layout.sums, (batch, *tile), part[np.newaxis])

    def tile(self, i: int, j: int, values: np.ndarray, low: float, high: float) -> None:
        array = self._layout.cut_metric
        self._put(array.key((i, j)), array.encode(values), low, high)

    def finish(self) -> Ledger:
        ledger.leave_receipt(self._store.archive, self._written)
        return self._written


def write_input(store: Store, network: Network, arrays: dict[str, np.ndarray]) -> None:
    """Write the input and what came with it, or mend them."""
    writer = Writer(store)

    def write(name: str, position: Position) -> None:
        array = store.layout.inputs[name]
        writer.chunk(array, position, arrays[name][array.region(position)])

    chunks = [(name, place) for name in arrays for place in store.layout.inputs[name].positions()]
    if len(chunks) == len(arrays):
        for chunk in chunks:
            write(*chunk)
    else:
        with ThreadPoolExecutor(INPUT_THREADS) as threads:
            list(threads.map(write, *zip(*chunks, strict=True)))
    for name, attachment in network.attachments.items():
        store.attachments.ensure(name, **attachment)
    store.give_up_damaged()
    writer.finish()


def claims(store: Store) -> list[tuple[str, Entry]]:
    """List the chunks that are said to be written. A store without tiles is not asked for any."""
    skipped = (f"{store.layout.cut_metric.path}/",) if store.manifest.on_demand else ()
    return sorted(
        {claim for claim in ledger.claims(store.archive) if not claim[0].startswith(skipped)}
    )


def audit(store: Store, claimed: Iterable[tuple[str, Entry]]) -> Ledger:
    """Read claimed chunks, and return those that are intact."""
    intact = {}
    for key, entry in claimed:
        data = store.files.get(key)
        if data is not None and unseal(data) is not None and checksum(data) == entry.checksum:
            intact[key] = entry
    return intact


def missing(store: Store, written: Ledger) -> list[str]:
    return [
        key for array in store.layout.arrays for key in array.chunk_keys() if key not in written
    ]


def damaged(store: Store, absent: Iterable[str]) -> list[str]:
    """Return those of some absent chunks that a complete store should have."""
    index = ledger.load(store.archive, ledger.INDEX)
    return sorted(key for key in absent if index.get(key)) if index else []


def mark_incomplete(store: Store) -> None:
    store.files.delete([f"{ledger.INDEX}.npz"])
    store.is_complete()


def mark_complete(store: Store, written: Ledger) -> None:
    if absent := missing(store, written):
        raise Damaged(
            f"{store.files.name} is damaged: chunk {absent[0]} is missing or altered. {REPAIR}"
        )
    store.check_current()
    index = ledger.load(store.archive, ledger.INDEX)
    if index is None or not written.items() <= index.unpack().items():
        ledger.save(store.archive, ledger.INDEX, written)
    found = read_manifest(store.files)
    if found and found.on_demand and not store.manifest.on_demand:
        replace_manifest(store.files, store.manifest)
    store.is_complete()
    store.index()
