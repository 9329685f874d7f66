"""Whole objects in a folder or under an fsspec URL: atomic, retried, and with clear errors."""

import contextlib
import copy
import errno
import os
import shutil
import tempfile
import time
import uuid
import weakref
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import fsspec
from fsspec.implementations.local import LocalFileSystem

from hoc_dist.credentials import redact
from hoc_dist.errors import InputError, StoreError, require

T = TypeVar("T")


class Files:
    """The objects under one root. Picklable; its repr holds no credentials."""

    def __init__(self, location: str | os.PathLike[str], options: Mapping[str, Any] | None = None):
        url = os.fspath(location)
        if not url:
            raise InputError("the store's name is empty")
        self._options = dict(options or {})
        self.local = "://" not in url or url.startswith(("file://", "local://"))
        self.name = redact(url)
        # Workers have other working folders, so a path must be absolute.
        self._url = LocalFileSystem._strip_protocol(url) if self.local else url.rstrip("/")
        self.location = redact(self._url)
        self._reached = False
        self._open()

    def _open(self) -> None:
        self._fs: Any
        if self.local:
            self._fs, self._root = LocalFileSystem(), self._url
            return
        # A cached listing would hide chunks that other workers have since written.
        options = {**self._options, "use_listings_cache": False}
        if self._url.startswith("s3://"):
            require("s3fs", "s3", "a store on S3")
            options.setdefault("max_concurrency", 1)  # or each read first asks for the size
        try:
            self._fs, self._root = fsspec.core.url_to_fs(self._url, **options)
        except (ImportError, ValueError) as error:
            raise InputError(f"cannot use {self.name}: {self._explain(error)}") from None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_fs"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._open()

    def __repr__(self) -> str:
        return f"Files({self.name!r})"

    def impatient(self) -> "Files":
        """Return a handle whose next operation does not wait out an outage."""
        twin = copy.copy(self)
        twin._reached = False
        return twin

    def _explain(self, error: Exception) -> str:
        text = getattr(error, "strerror", None) or str(error) or type(error).__name__
        return redact(text, self._url, self._options)

    def _attempt(self, verb: str, key: str, action: Callable[[str], T]) -> T:
        """Do `action` on the key's path, waiting out a remote store that has answered before."""
        deadline = time.monotonic() + float(os.environ.get("HOC_DIST_STORE_PATIENCE", 300))
        pause = 0.25
        while True:
            try:
                result = action(f"{self._root}/{key}" if key else self._root)
                self._reached = True
                return result
            except Exception as error:  # each backend raises classes of its own
                full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
                final = full or isinstance(error, PermissionError | FileNotFoundError)
                if self.local or final or not self._reached or time.monotonic() > deadline:
                    way_out = ". Free some space and run the same command to resume" if full else ""
                    raise StoreError(
                        f"cannot {verb} {self.name}/{key}: {self._explain(error)}{way_out}"
                    ) from None
            time.sleep(pause)
            pause = min(2 * pause, 5)

    def get(self, key: str) -> bytes | None:
        """Return an object, or None if it is not there."""

        def read(path: str) -> bytes | None:
            try:
                return Path(path).read_bytes() if self.local else self._fs.cat_file(path)
            except (FileNotFoundError, NotADirectoryError):
                return None

        return self._attempt("read", key, read)

    def put(self, key: str, data: bytes, *, exclusive: bool = False) -> None:
        """Replace an object in one step. If `exclusive`, leave one that exists as it is."""

        def write(path: str) -> None:
            with contextlib.suppress(FileExistsError) if exclusive else contextlib.nullcontext():
                if self.local:
                    _write_local(Path(path), data, exclusive)
                    return
                if not self._fs.async_impl:  # object stores have no folders
                    self._fs.makedirs(path.rpartition("/")[0], exist_ok=True)
                self._fs.pipe_file(path, data, **({"mode": "create"} if exclusive else {}))

        self._attempt("write", key, write)

    def ensure(self, key: str, data: bytes) -> None:
        """Write an object unless it is already so; a task that runs twice then touches nothing."""
        if self.get(key) != data:
            self.put(key, data)

    def sizes(self, prefix: str) -> dict[str, int]:
        """Return the size of every object under a prefix, by key."""

        def listing(path: str) -> dict[str, int]:
            if self.local:
                return dict(_walk(path))
            try:
                found = self._fs.find(path, detail=True)
            except FileNotFoundError:
                return {}
            return {name: info["size"] for name, info in found.items()}

        return {
            path[len(self._root) + 1 :]: size
            for path, size in self._attempt("list", prefix, listing).items()
            if not path.endswith(".partial")
        }

    def is_vacant(self) -> bool:
        """Say whether nothing is at the root yet."""

        def look(path: str) -> bool:
            try:
                names = self._fs.ls(path, detail=False)
            except FileNotFoundError:
                return True
            return all(name.endswith((".partial", "/", "/lost+found")) for name in names)

        return self._attempt("list", "", look)

    def remove(self, prefix: str) -> None:
        """Delete an object, or everything under a prefix, if it is there."""

        def delete(path: str) -> None:
            with contextlib.suppress(FileNotFoundError):
                if self.local and os.path.isdir(path) and not os.path.islink(path):
                    shutil.rmtree(path, ignore_errors=True)
                elif self.local:
                    os.unlink(path)
                else:
                    self._fs.rm(path, recursive=True)

        self._attempt("delete", prefix, delete)

    def free_space(self) -> int | None:
        """Return the bytes free on a local disk, or None for a remote store."""
        if not self.local:
            return None
        root = Path(self._root)
        return shutil.disk_usage(next(p for p in (root, *root.parents) if p.exists())).free


class TemporaryFiles(Files):
    """A folder that is deleted with this object. Pickled copies do not keep it, nor delete it."""

    def __init__(self) -> None:
        super().__init__(tempfile.mkdtemp(prefix="hoc-dist-"))
        weakref.finalize(self, shutil.rmtree, self._root, ignore_errors=True)

    def __deepcopy__(self, _: object) -> "TemporaryFiles":
        return self


def _walk(folder: str) -> Iterator[tuple[str, int]]:
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        for entry in list(os.scandir(folder)):
            if entry.is_dir():
                yield from _walk(f"{folder}/{entry.name}")
            else:
                # Another writer may rename its partial file between the listing and this look.
                with contextlib.suppress(FileNotFoundError):
                    yield f"{folder}/{entry.name}", entry.stat().st_size


def _write_local(path: Path, data: bytes, exclusive: bool) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(data)
        if exclusive:
            try:
                return os.link(partial, path)
            except OSError:  # it exists, or this file system has no hard links
                if path.exists():
                    return None
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)
