"""Entries that no task can make again: what came with the input, notes, and what the user adds.

Where an `Archive` takes damage for absence, this names it. Each entry leaves a mark elsewhere in
the store, so that one that has gone can be told from one that never was.
"""

import itertools
import logging
import uuid
from collections.abc import Iterable, Iterator

import numpy as np

from hoc_dist.errors import Damaged
from hoc_dist.store.archive import Archive, Arrays, is_intact
from hoc_dist.store.files import Files

MARKS = "state/marks"
SET_ASIDE = ".damaged"
# Format 2 left no marks. These are all the entries that it had.
UNMARKED = (
    *(f"input/{name}.npz" for name in ("columns", "links", "loadings", "names", "transform")),
    *(f"state/notes/{name}.npz" for name in ("neighbours", "noise")),
)
_WRITER = "_writer"

log = logging.getLogger("hoc_dist")


class Attachments:
    """Named sets of arrays in one folder. A name holds one entry, or a history that only grows."""

    def __init__(self, files: Files, fingerprint: str, folder: str):
        self.files, self._folder = files, folder
        self._entries = Archive(files, fingerprint, folder)
        self._marks = Archive(files, fingerprint, f"{MARKS}/{folder}")

    def put(self, key: str, **arrays: np.ndarray) -> None:
        self._entries.put(key, **arrays)
        self._marks.ensure(key)

    def ensure(self, key: str, **arrays: np.ndarray) -> None:
        """Write an entry unless it is already so."""
        self._entries.ensure(key, **arrays)
        self._marks.ensure(key)

    def get(self, key: str) -> Arrays | None:
        """Return an entry, or None if this run never had it. Raises `Damaged` if it is lost."""
        return self._read(key)[0]

    def _read(self, key: str) -> tuple[Arrays | None, bool]:
        """Return an entry, and whether its place is taken, be it by one of another run."""
        if (found := self._entries.get(key)) is not None:
            return found, True
        # A mark follows its entry, so look in the other order: someone may be writing both.
        marked, path = self._marks.get(key) is not None, self._path(key)
        data = self.files.get(path)
        if data is None and not marked:
            return None, False
        if is_intact(data) and ((found := self._entries.get(key)) is not None or not marked):
            return found, True
        raise Damaged(
            f"{self.files.name} is damaged: {path} is {'missing' if data is None else 'altered'}. "
            "Restore that file, or repeat the `hoc-dist run` command to repair the store"
        )

    def append(self, key: str, **arrays: np.ndarray) -> None:
        """Add an entry to a history. Of several writers at once, each gets a number of its own."""
        own = np.array(uuid.uuid4().hex, "S")
        for number in itertools.count(len(self.history(key)) + 1):
            self._entries.create(f"{key}/{number}", **arrays, **{_WRITER: own})
            if (self.get(f"{key}/{number}") or {}).get(_WRITER) == own:
                return self._marks.ensure(f"{key}/{number}")

    def history(self, key: str) -> list[Arrays]:
        """Return what was appended, oldest first. One that a repair gave up is empty."""
        places = (self._read(f"{key}/{number}") for number in itertools.count(1))
        taken = itertools.takewhile(lambda place: place[1], places)
        return [{k: v for k, v in (entry or {}).items() if k != _WRITER} for entry, _ in taken]

    def check(self) -> None:
        """Read the usual entries. A question never lists a store, so others wait to be read."""
        for key in self._keys(UNMARKED):
            self.get(key)
            self.history(key)

    def give_up_damaged(self) -> None:
        """Let the store go on without its damaged entries. What is left of each is set aside."""
        for key in self._keys(paths(self.files)):
            try:
                self.get(key)
            except Damaged:
                path = self._path(key)
                if remains := self.files.get(path):
                    self.files.put(path + SET_ASIDE, remains)
                kept = f"; what is left of it is in {path}{SET_ASIDE}" if remains else ""
                log.warning("%s cannot be made again, so the run goes without it%s", path, kept)
                if key.rpartition("/")[2].isdecimal():  # a gap would hide the rest of its history
                    self.put(key)
                else:
                    self.files.delete([path, f"{MARKS}/{path}"])

    def _path(self, key: str) -> str:
        return f"{self._folder}/{key}.npz"

    def _keys(self, among: Iterable[str]) -> Iterator[str]:
        for path in sorted(among):
            if path.startswith(f"{self._folder}/"):
                yield path[len(self._folder) + 1 : -len(".npz")]


def paths(files: Files) -> set[str]:
    """Return where a store may have such entries, whole or not."""
    marked = (key.removeprefix(f"{MARKS}/") for key in files.sizes(MARKS) if key.endswith(".npz"))
    return {*marked, *UNMARKED}
