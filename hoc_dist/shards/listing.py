"""The files that a folder, a pattern or a list names, each with its size and version."""

import glob
import os
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import fsspec

from hoc_dist.credentials import redact
from hoc_dist.errors import InputError, StoreError, is_lasting, require
from hoc_dist.inputs.formats.frames import natural_order

PARQUET = (".parquet", ".parq", ".pq")
SUFFIXES = (*PARQUET, ".npy")
REQUESTS = 32  # at a time, to an object store
_VERSION_KEYS = ("ETag", "etag", "generation", "mtime", "LastModified", "last_modified", "created")


class File(NamedTuple):
    path: str  # as its file system knows it
    name: str  # below the folder that all the files share
    size: int
    version: str


@dataclass(frozen=True, repr=False)
class Service:
    """A disk or an object store. Picklable; its repr holds no credentials."""

    protocol: str
    options: Mapping[str, Any]

    @classmethod
    def of(cls, location: str, options: Mapping[str, Any] | None) -> "Service":
        protocol = location.partition("://")[0] if "://" in location else "file"
        if protocol in ("file", "local"):
            return cls("file", {})
        if protocol in ("s3", "s3a"):
            require("s3fs", "s3", "reading from S3")
        return cls(protocol, {**(options or {}), "use_listings_cache": False})

    @property
    def system(self) -> Any:
        return fsspec.filesystem(self.protocol, **self.options)

    @property
    def local(self) -> bool:
        return self.protocol == "file"

    def open(self, path: str, size: int) -> IO[bytes]:
        if self.local:
            return open(path, "rb")
        known = {"size": size} if self.protocol in ("s3", "s3a") else {}  # saves a request
        return self.system.open(path, "rb", cache_type="none", **known)

    def version(self, path: str) -> tuple[int, str]:
        """Look afresh at a file's size and version."""
        return _stamp(self.system.info(path))

    def each(self, function: Any, items: Sequence[Any]) -> Iterator[Any]:
        """Map a function that mostly waits for this service."""
        with ThreadPoolExecutor(1 if self.local else REQUESTS) as threads:
            yield from threads.map(function, items)

    @contextmanager
    def explained(self, name: str) -> Iterator[None]:
        """Turn a library's error into one line that names the file."""
        try:
            yield
        except (InputError, StoreError, MemoryError):
            raise
        except Exception as error:
            reason = redact(" ".join(str(error).split()), "", self.options)[:200]
            remote = type(error).__module__.partition(".")[0].endswith(("botocore", "aiohttp"))
            system = isinstance(error, OSError) and bool(error.errno or error.__cause__)
            passing = remote or system or isinstance(error, ConnectionError | TimeoutError)
            if passing and not self.local and not is_lasting(error):
                raise Unreachable(f"cannot read {name} just now ({reason}): try again") from None
            if isinstance(error, FileNotFoundError):
                raise InputError(f"cannot read {name}: there is no such file") from None
            if passing:
                raise InputError(f"cannot read {name}: {reason}") from None
            raise Damaged(f"{name} is cut short or damaged ({reason})") from None


class Unreachable(StoreError):
    """A service failed in a way that may pass."""


class Damaged(InputError):
    """A file's bytes are not what its format asks for."""


def _stamp(info: Mapping[str, Any]) -> tuple[int, str]:
    version = next((info[key] for key in _VERSION_KEYS if info.get(key)), "")
    return int(info.get("size") or 0), str(version).strip('"')


def is_location(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def is_list(data: object) -> bool:
    """Whether the data is a list of files. A list of words that name none is left to the reader."""
    return (
        isinstance(data, list | tuple)
        and bool(data)
        and all(map(is_location, data))
        and any(os.fsdecode(name).lower().endswith(SUFFIXES) for name in data)
    )


def is_collection(data: object) -> bool:
    """Whether the data is Dask's. A library that is not loaded made no objects."""
    kinds = ("dask.array", "Array"), ("dask.dataframe", "DataFrame"), ("dask.dataframe", "Series")
    return any(isinstance(data, getattr(sys.modules.get(m), name, ())) for m, name in kinds)


def is_pattern(location: str, options: Mapping[str, Any] | None = None) -> bool:
    """Whether a location is a glob. A name that exists as it is spelled is never one."""
    if not glob.has_magic(location) or location.startswith(("http://", "https://")):
        return False
    if "://" not in location:
        return not os.path.exists(os.path.expanduser(location))
    if "*" in location:
        return True
    service = Service.of(location, options)
    with service.explained(redact(location)):
        return not service.system.exists(location)


def list_files(data: Any, options: Mapping[str, Any] | None) -> tuple[Service, list[File]]:
    """List a file, a folder, a glob, or a list of those, in order. Hidden files are left out."""
    locations = [os.fsdecode(name) for name in (data if is_list(data) else [data])]
    service = Service.of(locations[0], options)
    if any(Service.of(name, options).protocol != service.protocol for name in locations):
        raise InputError("the shards must all be on one disk or service")

    def expand(location: str) -> tuple[str, dict[str, Any]]:
        with service.explained(redact(location)):
            return _expand(service, location)

    found = list(service.each(expand, locations))
    root = os.path.commonpath([root for root, _ in found])
    files: dict[str, File] = {}
    for location, (_, infos) in zip(locations, found, strict=True):
        if not infos:
            raise InputError(f"{redact(location)} names no Parquet or .npy file")
        for path in sorted(infos, key=natural_order):
            name, info = path.removeprefix(root).lstrip("/"), infos[path]
            if path in files:
                raise InputError(f"{name} is among the shards twice: name each once")
            linked = info.get("islink") or info.get("type") != "file"
            files[path] = File(path, name, *(service.version(path) if linked else _stamp(info)))
    return service, list(files.values())


def _expand(service: Service, location: str) -> tuple[str, dict[str, Any]]:
    """Return the folder that a location starts from, and what is known of its files."""
    system = service.system
    path = system._strip_protocol(location).rstrip("/")
    if is_pattern(location, service.options):
        root = re.split(r"[*?\[]", path)[0].rpartition("/")[0]
        found: dict[str, Any] = {}
        for name, info in system.glob(path, detail=True).items():
            found |= _in_folder(system, name) if info["type"] == "directory" else {name: info}
        return root, _visible(found, root)
    if system.isdir(path):
        return path, _visible(_in_folder(system, path), path)
    return path.rpartition("/")[0], {path: system.info(path)}


def _in_folder(system: Any, path: str) -> dict[str, Any]:
    """Hive's parts have no suffix, so only what has another one, such as README.md, is not read."""

    def is_shard(name: str) -> bool:
        base = name.rpartition("/")[2].lower()
        return base.endswith(SUFFIXES) or ("." not in base and any(map(str.isdigit, base)))

    return {name: info for name, info in system.find(path, detail=True).items() if is_shard(name)}


def _visible(found: dict[str, Any], root: str) -> dict[str, Any]:
    hidden = re.compile(r"/[_.][^=/]*(/|$)")
    return {path: info for path, info in found.items() if not hidden.search(path[len(root) :])}
