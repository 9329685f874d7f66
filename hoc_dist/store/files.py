"""Whole objects in a folder or under an fsspec URL: atomic, retried, and with clear errors.

A path is always taken literally. fsspec's `rm`, `cat`, `glob` and `copy` read `[`, `*` and `?` as
patterns, so none of them is called.
"""

import contextlib
import copy
import errno
import os
import shutil
import time
import uuid
import zipfile
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Protocol, TypeVar

import fsspec
from fsspec.implementations.local import LocalFileSystem

from hoc_dist.credentials import redact
from hoc_dist.errors import (
    InputError,
    ReadOnly,
    StoreError,
    http_status,
    is_denied,
    is_lasting,
    require,
)
from hoc_dist.store import disk
from hoc_dist.store.services import delete_from_s3, options_for, unsupported

T = TypeVar("T")

PARALLEL_DELETES = 32
WEB = ("http://", "https://")
READ_ONLY = (*WEB, "zip://", "tar://")
MANIFEST = "zarr.json"
# What a file system or a file manager puts in a folder unasked.
CLUTTER = (".partial", "/", "/lost+found", "/.DS_Store", "/Thumbs.db", "/desktop.ini")


class Content(Protocol):
    """Bytes, or what can be turned into about `len` of them when they are needed."""

    def __bytes__(self) -> bytes: ...
    def __len__(self) -> int: ...


class Files:
    """The objects under one root. Picklable; its repr holds no credentials."""

    in_memory = False  # whether only this process has them, so that nothing can damage them

    def __init__(self, location: str | os.PathLike[str], options: Mapping[str, Any] | None = None):
        url = os.fspath(location)
        if not url:
            raise InputError("the store's name is empty")
        self.name = redact(url)
        if url.lower().endswith(".zip") and os.path.isfile(url):
            url = _inside_zip(url)
        self._options = options_for(url, options)
        self.local = "://" not in url or url.startswith(("file://", "local://"))
        # Workers have other working folders, so a path must be absolute.
        self._url = LocalFileSystem._strip_protocol(url) if self.local else url.rstrip("/")
        self._reached = False
        self._first_read: str | None = None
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
        except (ImportError, ValueError, OSError, zipfile.BadZipFile) as error:
            passing = isinstance(error, OSError) and not is_lasting(error)
            kind = StoreError if passing else InputError
            raise kind(f"cannot use {self.name}: {self._explain(error)}") from None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_fs"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_first_read": None, **state})  # the release's pickles lack it
        self._open()

    def __repr__(self) -> str:
        return f"Files({self.name!r})"

    @property
    def location(self) -> str:
        """The absolute path or the URL, by which others can reach the objects."""
        return redact(self._url)

    @property
    def read_only(self) -> bool:
        """Whether the kind of place, such as a web server or a zip file, rules out writing."""
        return self._url.startswith(READ_ONLY)

    def is_writable(self) -> bool:
        if self.read_only or self.local:
            return not self.read_only and os.access(self._root, os.W_OK)
        key = f"scratch/{uuid.uuid4().hex}"
        with contextlib.suppress(StoreError):
            self.put(key, b"")
            self.remove(key)
            return True
        return False

    def impatient(self) -> "Files":
        """Return a handle whose next operation does not wait out an outage."""
        twin = copy.copy(self)
        twin._reached = False
        return twin

    def _explain(self, error: Exception) -> str:
        text = getattr(error, "strerror", None) or str(error) or type(error).__name__
        return redact(text, self._url, self._options)

    def _path(self, key: str) -> str:
        root, mark, query = self._root, "", ""
        if root.startswith(WEB):  # a signed link
            root, mark, query = root.partition("?")
            root = root.rstrip("/")
        return "/".join(filter(None, (root, key))) + mark + query

    def _key(self, path: str) -> str:
        return path.lstrip("/").removeprefix(self._root.strip("/")).lstrip("/")

    def _attempt(self, verb: str, key: str, action: Callable[[str], T]) -> T:
        """Do `action` on the key's path, waiting out a remote store that has answered before."""
        if self.read_only and verb in ("write", "delete"):
            raise ReadOnly(f"cannot {verb} {self.name}/{key}: a store there can only be read")
        deadline = time.monotonic() + float(os.environ.get("HOC_DIST_STORE_PATIENCE", 300))
        pause = 0.25
        while True:
            try:
                result = action(self._path(key))
                self._reached = True
                return result
            except Exception as error:  # each backend raises classes of its own
                full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
                final = self.local or is_lasting(error)
                if final or not self._reached or time.monotonic() > deadline:
                    way_out = ". Free some space and run the same command to resume" if full else ""
                    kind = ReadOnly if verb == "write" and is_denied(error) else StoreError
                    raise kind(
                        f"cannot {verb} {self.name}/{key}: {self._explain(error)}{way_out}"
                    ) from None
            time.sleep(pause)
            pause = min(2 * pause, 5)

    def get(self, key: str) -> bytes | None:
        """Return an object, or None if it is not there."""

        def read(path: str) -> bytes | None:
            try:
                return disk.read(path) if self.local else self._fetch(path)
            except (FileNotFoundError, NotADirectoryError, KeyError):  # the last from a zip file
                return None

        return self._attempt("read", key, read)

    def peek(self, key: str) -> Content | None:
        """Return an object as it is held, which in memory is as it was put."""
        return self.get(key)

    def _fetch(self, path: str) -> bytes | None:
        try:
            data = self._fs.cat_file(path)
        except Exception as error:
            # To one who may not list it, a public bucket says "forbidden" for "not there".
            # Should access have run out instead, what could be read before now fails too.
            if http_status(error) != 403 or self._first_read is None:
                raise
            self._fs.cat_file(self._first_read)
            return None
        self._first_read = self._first_read or path
        return data

    def put(self, key: str, content: Content, *, exclusive: bool = False) -> None:
        """Replace an object in one step. If `exclusive`, leave one that exists as it is.

        A file that the user named, such as an export, is written through a symbolic link. A store
        may come from anyone, so its own objects, in its folders and its manifest, never are.
        """
        data, follow_link = bytes(content), "/" not in key and key != MANIFEST

        def write(path: str) -> None:
            with contextlib.suppress(FileExistsError) if exclusive else contextlib.nullcontext():
                if self.local:
                    disk.write(path, data, exclusive, follow_link)
                    return
                if not self._fs.async_impl:  # object stores have no folders
                    self._fs.makedirs(path.rpartition("/")[0], exist_ok=True)
                if exclusive:
                    self._create(path, data)
                else:
                    self._fs.pipe_file(path, data)

        self._attempt("write", key, write)

    def _create(self, path: str, data: bytes) -> None:
        try:
            self._fs.pipe_file(path, data, mode="create")
        except Exception as error:
            if not unsupported(error):
                raise
            # Without conditional writes, looking first is the best that can be done.
            if not self._fs.exists(path):
                self._fs.pipe_file(path, data)

    def ensure(self, key: str, content: Content) -> None:
        """Write an object unless it is already so; a task that runs twice then touches nothing."""
        found = self.get(key)
        if found is None or found != bytes(content):
            self.put(key, content)

    def sizes(self, prefix: str) -> dict[str, int]:
        """Return the size of every object under a prefix, by key.

        A web server may list nothing, and gives no sizes: they are then 0.
        """
        found = self._attempt("list", prefix, self._find)
        return {
            self._key(path): size for path, size in found.items() if not path.endswith(".partial")
        }

    def _find(self, path: str) -> dict[str, int]:
        if self.local:
            return dict(disk.walk(path))
        if path.startswith(WEB) and "?" in path:  # fsspec would misread the links of such a page
            return {}
        try:
            found = self._fs.find(path, detail=True)
        except Exception as error:
            if isinstance(error, FileNotFoundError) or (self.read_only and is_lasting(error)):
                return {}
            raise
        return {name: info.get("size") or 0 for name, info in found.items()}

    def is_vacant(self) -> bool:
        """Say whether nothing is at the root yet. Refuses a place where nothing can be put."""
        if self.read_only:
            raise InputError(f"a store at {self.name} can only be read: choose another --out")

        def look(path: str) -> bool:
            try:
                names = self._fs.ls(path, detail=False)
            except FileNotFoundError:
                return True
            return all(name.endswith(CLUTTER) for name in names)

        return self._attempt("list", "", look)

    def remove(self, prefix: str) -> None:
        """Delete an object, or everything under a prefix, if it is there."""

        def delete(path: str) -> None:
            if not self.local:
                self._delete_remote(list(self._find(path)))
            elif os.path.isdir(path) and not os.path.islink(path):
                disk.remove_tree(path)
            else:
                disk.unlink(path)

        self._attempt("delete", prefix, delete)

    def delete(self, keys: Iterable[str]) -> None:
        """Delete exactly these objects, if they are there, and the folders that this empties."""
        paths = [self._path(key) for key in keys]

        def delete(_: str) -> None:
            if self.local:
                disk.delete(self._root, paths)
            else:
                self._delete_remote(paths)

        if paths:
            self._attempt("delete", self._key(os.path.commonpath(paths)), delete)

    def _delete_remote(self, paths: list[str]) -> None:
        def delete_one(path: str) -> None:
            with contextlib.suppress(FileNotFoundError):
                self._fs.rm_file(path)

        if len(paths) > 1 and hasattr(self._fs, "call_s3"):
            try:
                return delete_from_s3(self._fs, paths)
            except Exception as error:
                if not unsupported(error):
                    raise
        with ThreadPoolExecutor(PARALLEL_DELETES if self._fs.async_impl else 1) as pool:
            list(pool.map(delete_one, paths))

    def free_space(self) -> int | None:
        """Return the bytes free on a local disk, or None for a remote store."""
        if not self.local:
            return None
        root = Path(self._root)
        return shutil.disk_usage(next(p for p in (root, *root.parents) if p.exists())).free


def _inside_zip(path: str) -> str:
    """Return the URL of a store that was zipped, with or without its folder."""
    names = []
    with contextlib.suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.rpartition("/")[2] == "zarr.json"]
    if not names:
        return path
    folder = min(names, key=len).rpartition("/")[0]
    return f"zip://{folder}::{os.path.abspath(path)}"
