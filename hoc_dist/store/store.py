"""Reading a store. Every chunk is checked, and damage is named."""

import threading
import weakref
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from hoc_dist.errors import Damaged, InputError, StoreError
from hoc_dist.network import Dendrogram, Network
from hoc_dist.store import ledger
from hoc_dist.store.archive import Archive, is_intact
from hoc_dist.store.arrays import Array, Position, checksum, unseal
from hoc_dist.store.attachments import Attachments
from hoc_dist.store.files import Files
from hoc_dist.store.input import decode_ids, network_from
from hoc_dist.store.layout import Layout
from hoc_dist.store.manifest import Manifest, read_manifest
from hoc_dist.store.temporary import TemporaryFiles

FULL_CHECK_BYTES = 32 * 2**20
REPAIR = "Repeat the `hoc-dist run` command to repair it"

# Tasks in one process share a network, and the last to finish frees it.
_networks: weakref.WeakValueDictionary[str, Network] = weakref.WeakValueDictionary()
_loading = threading.Lock()


class Store:
    """A run's store. Small and picklable, so tasks take it as an argument."""

    def __init__(self, files: Files, manifest: Manifest):
        self.files = files
        self.manifest = manifest
        self.layout = Layout(manifest)
        self.archive = Archive(files, manifest.fingerprint)
        self.attachments = Attachments(files, manifest.digest, "input")
        self._notes = Attachments(files, manifest.lineage, "state/notes")
        self.n = manifest.n
        self.chunk = manifest.chunk
        self.bands = -(-self.n // self.chunk)
        self._writable: Files | None = None
        self._finished = False  # seen complete, so that every chunk must now match the index

    @classmethod
    def open(cls, files: Files) -> "Store":
        manifest = read_manifest(files)
        if manifest is None:
            raise InputError(f"{files.name} is not a hoc-dist store: make one with `hoc-dist run`")
        return cls(files, manifest)

    def __reduce__(self) -> tuple[Any, ...]:
        return (
            Store,
            (self.files, self.manifest),
            {"_writable": self._writable, "_finished": self._finished},
        )

    def __repr__(self) -> str:
        return f"Store({self.files.name!r})"

    # Completeness and damage

    @cached_property
    def _index(self) -> ledger.Saved | None:
        return ledger.load(self.archive, ledger.INDEX)

    def is_complete(self) -> bool:
        """Look afresh whether every chunk has been written."""
        vars(self).pop("_index", None)
        return self._index is not None

    def index(self) -> ledger.Saved:
        if self._index is None:
            self.is_complete()
        if self._index is None:
            self.check_current()
            data = self.files.get(key := f"{ledger.INDEX}.npz")
            if data is not None and not is_intact(data):
                raise Damaged(f"{self.files.name} is damaged: {key} is altered. {REPAIR}")
            raise StoreError(
                f"{self.files.name} is incomplete: see `hoc-dist status`, and if no job is "
                "running, repeat the `hoc-dist run` command that was stopped to resume"
            )
        self._finished = True
        return self._index

    def check_current(self) -> None:
        """Refuse to go on once the place holds another run than this, or none."""
        found, name = read_manifest(self.files), self.files.name
        if found is None:
            raise StoreError(f"the run in {name} was removed")
        lost_tiles = self._finished and found.on_demand and not self.manifest.on_demand
        if found.fingerprint != self.manifest.fingerprint or lost_tiles:
            longer = found.lineage == self.manifest.lineage and found.trials > self.manifest.trials
            other = f"one of {found.trials:,} trials" if longer else "another"
            raise StoreError(f"the run in {name} was replaced by {other}: open the store again")

    def reopened(self, manifest: Manifest | None = None) -> "Store":
        """Return a handle that knows nothing yet of what is complete."""
        return Store(self.files, manifest or self.manifest)

    def _expected(self, key: str) -> ledger.Entry | None:
        return self.index().get(key) if self._finished else None

    def _damage(self, key: str, size: int | None) -> StoreError:
        self.check_current()
        expected = self._expected(key)
        short = size is not None and expected is not None and size < expected.size
        state = "missing" if size is None else "cut short" if short else "altered"
        return Damaged(f"{self.files.name} is damaged: chunk {key} is {state}. {REPAIR}")

    def check(self) -> None:
        """Read a small local store in full. Any other is checked as it is read, not listed."""
        if self.files.in_memory:
            return
        if self.files.local and self.index().total_size() <= FULL_CHECK_BYTES:
            for key in self.index().unpack():
                if not (self.manifest.on_demand and key.startswith(self.layout.cut_metric.path)):
                    self._payload(key)
            self.attachments.check()
            self._notes.check()

    def give_up_damaged(self) -> None:
        """Go on without the damaged entries that no task makes, and say so."""
        self.attachments.give_up_damaged()
        self._notes.give_up_damaged()

    def _payload(self, key: str) -> memoryview:
        data = self.files.get(key)
        payload, expected = unseal(data), self._expected(key)
        if data is None or payload is None or (expected and expected.checksum != checksum(data)):
            raise self._damage(key, None if data is None else len(data))
        return payload

    def read_chunk(self, array: Array, position: Position) -> np.ndarray:
        key = array.key(position)
        payload = self._payload(key)
        try:
            return array.decode(payload, position)
        except (ValueError, RuntimeError):
            raise self._damage(key, len(payload) + 4) from None

    def read(self, array: Array) -> np.ndarray:
        values = np.empty(array.shape, array.dtype)
        for position in array.positions():
            values[array.region(position)] = self.read_chunk(array, position)
        return values

    def _read_positions(self, array: Array, position: Position) -> np.ndarray:
        """Read node numbers. Kernels index with them unchecked, so they must be permutations."""
        values = self.read_chunk(array, position)
        for row in np.atleast_2d(values):
            seen = np.zeros(self.n, bool)
            if row.min() >= 0 and row.max() < self.n:
                seen[row] = True
            if not seen.all():
                raise self._damage(array.key(position), 2**63)
        return values

    # Tiles, in store order. Only `cutmetric` reads their values.

    def band(self, i: int) -> slice:
        return slice(i * self.chunk, min((i + 1) * self.chunk, self.n))

    def tile_ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the greatest value of every tile."""
        rows = np.array([f"{self.layout.cut_metric.key((i,))}/" for i in range(self.bands)], "S")
        keys = np.strings.add(rows[:, np.newaxis], np.arange(self.bands).astype("S"))
        low, high = np.ascontiguousarray(self.index().ranges(keys), np.float32)
        return low, high

    # Nodes and trials

    @cached_property
    def _ids(self) -> list[Hashable]:
        return decode_ids(self.read(self.layout.inputs["ids"]))

    def ids(self) -> list[Hashable]:
        """Return the ids in input order."""
        return self._ids

    def input_rows(self) -> np.ndarray:
        """Return, for each store position, the node's place in the input."""
        return self._read_positions(self.layout.input_row, (0,))

    def leaf_order(self) -> np.ndarray:
        """Return, for each store position, the node's canonical number."""
        return self._read_positions(self.layout.plain_order, (0,))

    def noise_scale(self) -> float:
        return float(self.read(self.layout.noise_scale)[0])

    def plain(self) -> Dendrogram:
        """Return the undithered dendrogram, over store positions."""
        heights = self.read(self.layout.plain_heights)[1:]
        return Dendrogram(np.arange(self.n, dtype=np.int32), heights)

    def read_batch(self, batch: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a batch's leaves and the height before each leaf, both (trials, n)."""
        leaves = self._read_positions(self.layout.order, (batch, 0))
        return leaves, self.read_chunk(self.layout.heights, (batch, 0))

    def dendrograms(self, batches: Iterable[int] | None = None) -> Iterator[Dendrogram]:
        """Yield the trials over store positions. A directed trial gives max(u, u.T)."""
        for batch in range(self.manifest.batches) if batches is None else batches:
            for order, heights in zip(*self.read_batch(batch), strict=True):
                yield Dendrogram(order, heights[1:])

    def network(self) -> Network:
        """Return the input. It is shared within the process: do not change it."""
        with _loading:
            network = _networks.get(self.manifest.digest) or self._read_network()
            _networks[self.manifest.digest] = network
            return network

    def share(self, network: Network) -> None:
        """Spare tasks in this process from reading a network that is already in memory."""
        _networks[self.manifest.digest] = network

    def _read_network(self) -> Network:
        data = {name: self.read(array) for name, array in self.layout.inputs.items()}
        return network_from(self.manifest, data)

    # Notes

    def notes(self) -> list[str]:
        """Return what was read, and every doubt that came up before or during the run."""
        later = [*self.notes_on("neighbours"), *self.notes_on("noise")]
        return [*self.manifest.source["notes"], *later]

    def notes_on(self, topic: str) -> list[str]:
        entry = self._notes.get(topic)
        return entry["notes"].tolist() if entry else []

    def save_notes(self, topic: str, notes: list[str]) -> None:
        if notes:
            self._notes.ensure(topic, notes=np.array(notes))

    # Derived results

    def answers(self, coverings: bool = False) -> Archive:
        """Return where the answers to questions are kept."""
        return self._derived("coverings" if coverings else "results", self.manifest.fingerprint)

    def scratch(self) -> Archive:
        """Return where work in progress is kept."""
        return self._derived("scratch", self.manifest.fingerprint)

    def neighbours(self) -> Archive:
        """Return where the neighbour graph is kept. It outlasts `--extend`."""
        return self._derived("neighbours", self.manifest.digest)

    def _derived(self, folder: str, fingerprint: str) -> Archive:
        """A folder of the store, or of a temporary one if the store is read-only."""
        if self._writable is None:
            self._writable = self.files if self.files.is_writable() else TemporaryFiles()
        own = Archive(self.files, fingerprint, folder)
        if self._writable is self.files:
            return own
        return Archive(self._writable, fingerprint, folder, below=own)
