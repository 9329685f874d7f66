"""Whole objects in a folder or under an fsspec URL: atomic, retried, and with clear errors.

A path is always taken literally. fsspec's `rm`, `cat`, `glob` and `copy` read `[`, `*` and `?` as
patterns, so none of them is called.
"""

import contextlib
import copy
import errno
import os
import shutil
import tempfile
import time
import uuid
import weakref
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import fsspec
from fsspec.implementations.local import LocalFileSystem

from hoc_dist.credentials import redact
from hoc_dist.errors import InputError, StoreError, http_status, is_lasting, require
from hoc_dist.store.services import options_for

T = TypeVar("T")

S3_DELETE_BATCH = 1000  # the most that one request may name
PARALLEL_DELETES = 32
WEB = ("http://", "https://")
READ_ONLY = (*WEB, "zip://", "tar://")


class Files:
    """The objects under one root. Picklable; its repr holds no credentials."""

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
        self.location = redact(self._url)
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
    def read_only(self) -> bool:
        """Whether the kind of place, such as a web server or a zip file, rules out writing."""
        return self._url.startswith(READ_ONLY)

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
            raise StoreError(f"cannot {verb} {self.name}/{key}: a store there can only be read")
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
                    raise StoreError(
                        f"cannot {verb} {self.name}/{key}: {self._explain(error)}{way_out}"
                    ) from None
            time.sleep(pause)
            pause = min(2 * pause, 5)

    def get(self, key: str) -> bytes | None:
        """Return an object, or None if it is not there."""

        def read(path: str) -> bytes | None:
            try:
                return Path(path).read_bytes() if self.local else self._fetch(path)
            except (FileNotFoundError, NotADirectoryError, KeyError):  # the last from a zip file
                return None

        return self._attempt("read", key, read)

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

    def put(self, key: str, data: bytes, *, exclusive: bool = False) -> None:
        """Replace an object in one step. If `exclusive`, leave one that exists as it is."""

        def write(path: str) -> None:
            with contextlib.suppress(FileExistsError) if exclusive else contextlib.nullcontext():
                if self.local:
                    _write_local(Path(path), data, exclusive)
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
            if not _unsupported(error):
                raise
            # Without conditional writes, looking first is the best that can be done.
            if not self._fs.exists(path):
                self._fs.pipe_file(path, data)

    def ensure(self, key: str, data: bytes) -> None:
        """Write an object unless it is already so; a task that runs twice then touches nothing."""
        if self.get(key) != data:
            self.put(key, data)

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
            return dict(_walk(path))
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
            return all(name.endswith((".partial", "/", "/lost+found")) for name in names)

        return self._attempt("list", "", look)

    def remove(self, prefix: str) -> None:
        """Delete an object, or everything under a prefix, if it is there."""

        def delete(path: str) -> None:
            if not self.local:
                self._delete_remote(list(self._find(path)))
            elif os.path.isdir(path) and not os.path.islink(path):
                _remove_tree(path)
            else:
                _unlink(path)

        self._attempt("delete", prefix, delete)

    def delete(self, keys: Iterable[str]) -> None:
        """Delete exactly these objects, if they are there, and the folders that this empties."""
        paths = [self._path(key) for key in keys]

        def delete(_: str) -> None:
            if self.local:
                _delete_local(self._root, paths)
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
                return _delete_from_s3(self._fs, paths)
            except Exception as error:
                if not _unsupported(error):
                    raise
        with ThreadPoolExecutor(PARALLEL_DELETES if self._fs.async_impl else 1) as pool:
            list(pool.map(delete_one, paths))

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


def _inside_zip(path: str) -> str:
    """Return the URL of a store that was zipped, with or without its folder."""
    names = []
    with contextlib.suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.rpartition("/")[2] == "zarr.json"]
    if not names:
        return path
    folder = min(names, key=len).rpartition("/")[0]
    return f"zip://{folder}::{os.path.abspath(path)}"


def _unsupported(error: Exception) -> bool:
    """Say whether a service or its library turned down a request for its form alone."""
    old_library = type(error).__name__ == "ParamValidationError"
    return old_library or isinstance(error, NotImplementedError) or http_status(error) in (400, 501)


def _delete_from_s3(fs: Any, paths: list[str]) -> None:
    """Delete in batches. s3fs can too, but drops the errors of single keys."""
    from botocore.exceptions import ClientError
    from s3fs.errors import translate_boto_error

    for start in range(0, len(paths), S3_DELETE_BATCH):
        places = [fs.split_path(path) for path in paths[start : start + S3_DELETE_BATCH]]
        request = {"Objects": [{"Key": key} for _, key, _ in places], "Quiet": True}
        answer = fs.call_s3("delete_objects", Bucket=places[0][0], Delete=request)
        for failure in answer.get("Errors", []):
            if failure.get("Code") != "NoSuchKey":
                raise translate_boto_error(ClientError({"Error": failure}, "DeleteObjects"))


def _unlink(path: str) -> None:
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        os.unlink(path)


def _delete_local(root: str, paths: list[str]) -> None:
    for path in paths:
        _unlink(path)
    top = Path(root)
    for folder in sorted({Path(path).parent for path in paths}, reverse=True):
        with contextlib.suppress(OSError):  # something else is in it
            while top in folder.parents:
                folder.rmdir()
                folder = folder.parent


def _remove_tree(folder: str) -> None:
    """Unlike `shutil.rmtree`, bear with other writers, yet raise what is denied."""
    for parent, folders, names in os.walk(folder, topdown=False):
        links = [name for name in folders if os.path.islink(f"{parent}/{name}")]
        for name in names + links:
            _unlink(f"{parent}/{name}")
        with contextlib.suppress(OSError):
            os.rmdir(parent)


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
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
    try:
        for tries_left in (2, 1, 0):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(data)
                break
            except FileNotFoundError:  # another process has just removed the empty folder
                if not tries_left:
                    raise
        if exclusive:
            try:
                return os.link(partial, path)
            except OSError:  # it exists, or this file system has no hard links
                if path.exists():
                    return None
        os.replace(partial, path)
    finally:
        _unlink(str(partial))
