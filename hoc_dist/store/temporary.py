"""The objects of a run that has no store of its own."""

import os
import shutil
import tempfile
import threading
import time
import uuid
import weakref
from collections.abc import Iterable
from typing import Any, ClassVar

from hoc_dist.store.files import Content, Files

IN_MEMORY_BYTES = 32 * 2**20  # the most that a temporary store holds before it moves to disk


class TemporaryFiles(Files):
    """Objects that last as long as this handle. Pickled copies do not keep them, nor delete them.

    They stay in memory until they grow large, or until someone else needs them, by `location` or
    by a pickle. Then they move to a private folder.
    """

    _on_disk: ClassVar["weakref.WeakSet[TemporaryFiles]"] = weakref.WeakSet()

    def __init__(self) -> None:
        super().__init__(os.path.join(tempfile.gettempdir(), f"hoc-dist-{uuid.uuid4().hex}"))
        self.in_memory = True
        self._objects: dict[str, Content] = {}
        self._size = 0
        self._lock = threading.RLock()
        self._writing: set[object] = set()

    def _move_to_disk(self) -> None:
        with self._lock:
            if not self.in_memory:
                return
            if self not in self._on_disk:
                self._attempt("write", "", lambda path: os.mkdir(path, 0o700))
                self._on_disk.add(self)
                weakref.finalize(self, shutil.rmtree, self._root, ignore_errors=True)
            else:  # an earlier move failed half-way
                for key in super().sizes("").keys() - self._objects.keys():
                    super().remove(key)
            for key, content in self._objects.items():
                super().put(key, content)
            self.in_memory, self._objects = False, {}

    @classmethod
    def remove_all(cls) -> None:
        """Delete every temporary folder, for a process that is about to end without tidying up."""
        deadline = time.monotonic() + 2
        for files in list(cls._on_disk):
            # The lock is never given back: a task that still runs would make the folder again.
            files._lock.acquire(timeout=2)
            while files._writing and time.monotonic() < deadline:
                time.sleep(0.01)
            shutil.rmtree(files._root, ignore_errors=True)

    @property
    def location(self) -> str:
        self._move_to_disk()
        return super().location

    def __reduce__(self) -> tuple[Any, ...]:
        return Files, (self.location,)

    def __deepcopy__(self, _: object) -> "TemporaryFiles":
        return self

    def impatient(self) -> Files:
        return self

    def is_writable(self) -> bool:
        return True

    def is_vacant(self) -> bool:
        return not self.sizes("")

    def get(self, key: str) -> bytes | None:
        found = self.peek(key)
        return None if found is None else bytes(found)

    def peek(self, key: str) -> Content | None:
        with self._lock:
            if self.in_memory:
                return self._objects.get(key)
        return super().get(key)

    def put(self, key: str, content: Content, *, exclusive: bool = False) -> None:
        with self._lock:
            if self.in_memory and self._size + len(content) <= IN_MEMORY_BYTES:
                if not (exclusive and key in self._objects):
                    self._size += len(content) - len(self._objects.get(key, b""))
                    self._objects[key] = content
                return
            self._move_to_disk()
            self._writing.add(ticket := object())
        try:
            super().put(key, content, exclusive=exclusive)
        finally:
            self._writing.remove(ticket)

    def sizes(self, prefix: str) -> dict[str, int]:
        folder = f"{prefix.rstrip('/')}/".lstrip("/")
        with self._lock:
            if self.in_memory:
                return {k: len(data) for k, data in self._objects.items() if k.startswith(folder)}
        return super().sizes(prefix)

    def remove(self, prefix: str) -> None:
        with self._lock:
            if self.in_memory:
                return self.delete([prefix, *self.sizes(prefix)])
        super().remove(prefix)

    def delete(self, keys: Iterable[str]) -> None:
        keys = list(keys)
        with self._lock:
            if self.in_memory:
                self._size -= sum(len(self._objects.pop(key, b"")) for key in keys)
                return
        super().delete(keys)
