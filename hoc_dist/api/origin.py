"""Telling a store from data, and knowing a run's input file again so that it is never replaced."""

import contextlib
import hashlib
import os
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Any

from hoc_dist.credentials import redact
from hoc_dist.errors import InputError, StoreError
from hoc_dist.inputs import read_network
from hoc_dist.reading import Reading
from hoc_dist.shards.listing import is_pattern
from hoc_dist.store.clearing import has_job_record
from hoc_dist.store.files import Files
from hoc_dist.store.input import input_arrays, input_digest
from hoc_dist.store.manifest import MANIFEST, read_manifest
from hoc_dist.store.resuming import as_stored
from hoc_dist.store.store import Store


def holds_store(location: str) -> bool:
    """Say whether a location is a store, and not data. Refuses a path where there is neither."""
    if location == "-" or is_pattern(location):
        return False
    if "://" not in location and not os.path.exists(os.path.expanduser(location)):
        raise InputError(f"{location} is not a hoc-dist store or a data file: nothing is there")
    files = Files(location)
    try:
        if files.get(MANIFEST) is None:  # a job on shards may not have drawn its sample yet
            return (files.local or _name(location).endswith(".zarr")) and has_job_record(files)
    except StoreError:  # a server may refuse to look below a file; reading it will tell
        if os.path.splitext(_name(location))[1] in ("", ".zarr"):
            raise
        return False
    return read_manifest(files) is not None


def describe_origin(data: Any, ids: Any = None) -> dict[str, Any]:
    """Name the input for a manifest. A store names no folder, so each place is a digest."""
    origin: dict[str, Any] = {"name": None}
    if isinstance(data, str | os.PathLike):
        origin = {"name": _name(data), "place": _place(data)}
    return origin | ({"other_places": [_place(ids)]} if isinstance(ids, str) else {})


def _name(location: str | os.PathLike[str]) -> str:
    return redact(os.fsdecode(location)).rstrip("/").rpartition("/")[2]


def _place(location: str | os.PathLike[str]) -> str:
    return hashlib.sha256(os.fsencode(_resolved(location))).hexdigest()[:16]


def refuse_input(target: str, *, inputs: tuple[str, ...] = (), store: Store | None = None) -> None:
    """Refuse to write to one of some `inputs`, or to an input of the run in `store`."""
    if any(_reads(name, target) for name in inputs) or (store and _is_input(target, store)):
        raise InputError(f"{redact(target)} is the run's input: export to another file")
    if _name(target) == MANIFEST:
        raise InputError(f"{MANIFEST} is the name of a store's metadata: export to another file")


def _resolved(location: str | os.PathLike[str]) -> str:
    path = os.fsdecode(location).removeprefix("file://")
    return redact(path).rstrip("/") if "://" in path else os.path.realpath(os.path.expanduser(path))


def is_within(inner: str | os.PathLike[str], outer: str | os.PathLike[str]) -> bool:
    return f"{_resolved(inner)}/".startswith(f"{_resolved(outer)}/")


def refuse_among(target: str | os.PathLike[str], inputs: Sequence[Any], store: str) -> None:
    """Refuse an output of shards that would replace an input, or be read as one the next time."""
    shown, path = redact(os.fsdecode(target)), _resolved(target)
    for name in inputs:
        pattern = _resolved(name)
        # A folder of labels is known by the name of a part.
        written = (path, f"{path}/part-00000-0.parquet")
        matched = any(PurePosixPath(one).match(pattern) for one in written) or (
            "**" in pattern
            and any(fnmatchcase(one, pattern.replace("**/", "*")) for one in written)
        )
        if matched or is_within(name, target) or (is_within(target, name) and path[-4:] != ".csv"):
            raise InputError(f"{shown} is among the run's input: write to another place")
    if is_within(target, store) or is_within(store, target):
        raise InputError(f"{shown} and the store must not hold each other: choose another place")


def _exists(location: str) -> bool:
    return "://" in location or os.path.exists(os.path.expanduser(location))


def _reads(name: str, target: str) -> bool:
    """Whether the input `name` is the target under any name, or a folder with it as a part."""
    with contextlib.suppress(OSError, ValueError):  # hard links, and disks that ignore case
        if os.path.samefile(os.path.expanduser(name), os.path.expanduser(target)):
            return True
    return _place(name) in _places_of(target)


def _places_of(target: str) -> list[str]:
    """The target's place and, if it is a part of a table, those of the folders above it."""
    places, path = [_place(target)], target
    if "://" in target:
        there = target.endswith(".parquet")  # it is a part of a folder's table, or would be one
    else:
        path = os.path.realpath(os.path.expanduser(target))
        there = os.path.isfile(path) and path.endswith((".parquet", ".npy"))
    while there and (above := os.path.dirname(path)) != path and not above.endswith(":"):
        places.append(_place(path := above))
    return places


def _is_input(target: str, store: Store) -> bool:
    source = store.manifest.source
    if {source.get("place"), *source.get("other_places", ())} & set(_places_of(target)):
        return _exists(target)
    if source["name"] != _name(target):
        return False
    # The file may have moved, and format 1 did not record its place.
    try:
        network = read_network(target, Reading(**source["reading"]))
        network = as_stored(network, store.files, source["reading"])
    except (InputError, StoreError):
        return False
    return input_digest(network, input_arrays(network)) == store.manifest.digest
