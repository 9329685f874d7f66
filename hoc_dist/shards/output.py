"""A folder of Parquet parts that other tools read as one table, with a marker written last.

A part's name ends in a digest of its shard and of the groups. So a listing shows which parts are
finished, and a straggler of another job cannot replace one.
"""

import io
import logging
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from hoc_dist.errors import InputError, StoreError
from hoc_dist.store.files import Files
from hoc_dist.wording import count

MARKER = "_SUCCESS"
_PART = re.compile(r"part-\d{5,}-[0-9a-f]{16}\.parquet")
_CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini")

log = logging.getLogger("hoc_dist")


def part_name(number: int, parts: int, digest: str) -> str:
    """A name that sorts as the shards do.

    >>> part_name(7, 100, "0" * 16)
    'part-00007-0000000000000000.parquet'
    """
    return f"part-{number:0{max(5, len(str(parts)))}}-{digest}.parquet"


class Output:
    """Refuses a folder that holds anything but parts, as it would not read as one table."""

    def __init__(self, location: str | os.PathLike[str], options: Mapping[str, Any] | None):
        self.files = Files(location, options)
        if self.files.read_only:
            raise InputError(f"{self.files.name} can only be read: choose another --export")
        if self.files.local and os.path.isfile(self.files.location):
            raise InputError(f"{self.files.name} is a file: give --export a folder")
        self._listed()

    def _listed(self) -> set[str]:
        names = {name for name in self.files.sizes("") if name and not name.endswith(_CLUTTER)}
        if others := sorted(name for name in names - {MARKER} if not _PART.fullmatch(name)):
            raise InputError(
                f"{self.files.name} holds other files, such as {others[0]}: "
                "give --export a folder of its own"
            )
        return names

    def begin(self, names: Sequence[str]) -> None:
        """Keep the finished parts among `names`, and remove the marker and all other parts."""
        found = self._listed()
        if found != {*names, MARKER}:
            self.files.delete(found & {MARKER})
        if stale := found - {*names, MARKER}:
            log.info(
                "replacing %s of other labels in %s", count(len(stale), "part"), self.files.name
            )
            self.files.delete(stale)
        elif found:
            log.info(
                "resuming: %d of %d parts are already written", len(found - {MARKER}), len(names)
            )

    def read(self, name: str) -> pa.Table | None:
        """Return a part, or None if it is missing or damaged."""
        if (data := self.files.get(name)) is None:
            return None
        try:
            part = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
            return part.read(use_threads=False)
        except (pa.ArrowException, OSError):
            self.files.delete([MARKER])
            return None

    def write(self, name: str, table: pa.Table) -> None:
        # A dictionary of ids or of floats costs time, and saves nothing.
        few = [f.name for f in table.schema if f.type == pa.int32() or f.name == "name"]
        pq.write_table(table, file := io.BytesIO(), use_dictionary=few, write_page_checksum=True)
        self.files.put(name, file.getvalue())

    def finish(self, names: Sequence[str]) -> None:
        found = self._listed()
        if absent := sorted(set(names) - found):
            raise StoreError(
                f"{self.files.name} lacks {absent[0]}, which a worker wrote: export to a shared "
                "disk or an object store, and to a folder that no other job uses"
            )
        self.files.delete(found - {*names, MARKER})
        if self.files.local:  # a killed worker may leave half of a part, under another name
            left = (name for name in os.listdir(self.files.location) if name.endswith(".partial"))
            self.files.delete(name for name in left if _PART.search(name))
        self.files.ensure(MARKER, b"")
