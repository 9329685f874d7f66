"""Open a path, a URL or standard input, and unpack it. No path is ever taken as a pattern."""

import bz2
import errno
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any

from hoc_dist.credentials import redact
from hoc_dist.errors import InputError, StoreError, http_status, is_lasting, require
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.names import pick_key
from hoc_dist.wording import listing

_MOST_LAYERS = 3  # of packing; an archive can be made to hold itself
_PART = 2**22  # bytes that are read at a time
_NETWORK_LIBRARIES = ("aiohttp", "botocore", "aiobotocore", "azure", "gcsfs", "requests", "urllib3")
_PASSING_ERRNOS = (errno.EIO, errno.ESTALE, errno.EHOSTUNREACH, errno.ENETUNREACH)
_PACKING_ERRORS = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError)
PAPERWORK = re.compile(r"(^|/)(__macosx/|\.|readme|licen[cs]e|citation)|/$", re.I)


def _open_zstd(stream: IO[bytes]) -> IO[bytes]:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd.open(stream)  # type: ignore[return-value]


_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _open_zstd,
}


@dataclass
class Folder:
    """A folder that holds one input, such as a Zarr array."""

    location: str
    options: dict[str, Any]
    system: Any  # fsspec's file system, or None for a local folder
    path: str

    def names(self) -> list[str]:
        """Of its files and folders, sorted."""
        if self.system is None:
            return sorted(os.listdir(self.path))
        return sorted(x.rstrip("/").rpartition("/")[2] for x in self.system.ls(self.path, False))


@contextmanager
def opened(
    location: str, context: Context, options: dict[str, Any]
) -> Iterator[tuple[IO[bytes] | Folder, str]]:
    """Yield the unpacked bytes or the folder at a location, and its name's suffix.

    Whatever a library raises meanwhile becomes one line, free of credentials: a `StoreError` if
    the fault may pass, and else an `InputError`.
    """
    try:
        with ExitStack() as stack:
            source, name = _open(location, context, options, stack)
            if not isinstance(source, Folder):
                source, name = _unpack(source, name, context, stack)
            name = re.sub(r"\.(gz|bz2|xz|zstd?)$", "", name.lower().rstrip("/"))
            yield source, os.path.splitext(name)[1]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise _explain(error, location, options) from None


def _explain(error: BaseException, location: str, options: dict[str, Any]) -> Exception:
    shown = " ".join(redact(location, location).splitlines()) or "''"
    fault = _transport_fault(error)
    cause = fault or error
    reason = redact(f"{cause}".strip() or type(cause).__name__, location, options)
    reason = " ".join(reason.split())[:200]
    if fault and not is_lasting(fault):
        return StoreError(f"cannot read {shown} just now ({reason}): try again")
    if isinstance(error, FileNotFoundError) and (fault is None or http_status(fault) == 404):
        reason = "there is no such file"
    elif not fault and isinstance(error, _PACKING_ERRORS):
        reason = f"its packing is damaged or cut short ({reason}): fetch or pack it again"
    elif not fault and not isinstance(error, OSError):
        reason = f"it is damaged, or needs --input-format ({reason})"
    return InputError(f"cannot read {shown}: {reason}")


def _transport_fault(error: BaseException | None) -> BaseException | None:
    """The fault of a network or a disk behind an error, if there is one."""
    while error is not None:
        if (
            isinstance(error, ConnectionError | TimeoutError)
            or type(error).__module__.partition(".")[0] in _NETWORK_LIBRARIES
            or getattr(error, "errno", None) in _PASSING_ERRNOS
        ):
            return error
        error = error.__cause__ or error.__context__
    return None


def _open(
    location: str, context: Context, options: dict[str, Any], stack: ExitStack
) -> tuple[IO[bytes] | Folder, str]:
    if location == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("- stands for standard input, but nothing is piped in: name a file")
        return _buffered(sys.stdin.buffer, context), ""
    zarr = context.reading.input_format == "zarr" and not location.lower().endswith(".zip")
    if "://" not in location:
        path = os.path.expanduser(location)
        if zarr or os.path.isdir(path):
            return Folder(path, {}, None, path), path
        stream = stack.enter_context(open(path, "rb"))  # noqa: SIM115
        return stream if stream.seekable() else _buffered(stream, context), path

    import fsspec

    if re.match(r"([^/]*::)?s3a?://", location, re.I):
        require("s3fs", "s3", "reading from S3")
        options = {"use_listings_cache": False, **options}
    try:
        system, path = fsspec.core.url_to_fs(location, **options)
    except (ImportError, ValueError) as error:
        raise OSError(str(error)) from None
    web = location.lower().startswith(("http://", "https://"))  # any page passes for a folder
    name = path.partition("?")[0] if web else path
    if zarr or (re.search(r"\.zarr(/|$)", name, re.I) if web else system.isdir(path)):
        return Folder(location, options, system, path), name
    if not web:
        return stack.enter_context(system.open(path, "rb")), name
    # Many web servers cannot send a part of a file, and most formats are not read in order.
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with system.open(path, "rb", block_size=0) as download:
        shutil.copyfileobj(download, copy, _PART)
    copy.seek(0)
    return copy, name


def _buffered(pipe: IO[bytes], context: Context) -> IO[bytes]:
    return io.BytesIO(read_all(pipe, context))


def _unpack(
    stream: IO[bytes], name: str, context: Context, stack: ExitStack
) -> tuple[IO[bytes], str]:
    for _ in range(_MOST_LAYERS):
        start = peek(stream)
        unpack = next((f for mark, f in _COMPRESSED.items() if re.match(mark, start)), None)
        if unpack:
            stream = stack.enter_context(unpack(stream))
        elif member := _archived_file(stream, context):
            archive = stack.enter_context(zipfile.ZipFile(stream))
            stream, name = stack.enter_context(archive.open(member)), member
        else:
            break
    return stream, name


def zip_members(stream: IO[bytes]) -> list[str]:
    """The names in a zip archive, or none if it is no such thing."""
    if not peek(stream).startswith(b"PK\x03\x04"):
        return []
    names = zipfile.ZipFile(stream).namelist()
    stream.seek(0)
    return names


def _archived_file(stream: IO[bytes], context: Context) -> str | None:
    """The file to read from a zip archive, unless the archive is a format of its own."""
    members = zip_members(stream)
    own = r"^(xl|word)/|^mimetype$|\.(npy|pkl)$|(^|/)(zarr\.json|\.zarray|\.zgroup)$"
    if not members or any(re.search(own, name) for name in members):
        return None
    files = [name for name in members if not PAPERWORK.search(name)]
    if len(files) != 1 or context.reading.key in files:
        key = pick_key(files, "file in the archive", context)
        if key is None:
            listed = listing([show(name) for name in files]) or "none"
            raise InputError(f"name the file to read with --key; the archive has {listed}")
        files, context.reading = [key], replace(context.reading, key=None)
    context.details.append(f"file {show(files[0])} of the archive")
    return files[0]


def peek(stream: IO[bytes], size: int = 1024) -> bytes:
    start = stream.read(size)
    stream.seek(0)
    return start


def read_all(stream: IO[bytes], context: Context) -> bytes:
    """The whole file, read in parts, so that a small archive cannot unpack past the limit."""

    def check(size: int) -> None:
        context.check_memory(3 * size, "reading this much text", "save the numbers as .npy")

    if isinstance(stream, io.BufferedReader) and stream.seekable():
        check(stream.seek(0, os.SEEK_END))
        stream.seek(0)
        return stream.read()
    whole = io.BytesIO()
    while part := stream.read(_PART):
        check(whole.tell() + len(part))
        whole.write(part)
    return whole.getvalue()
