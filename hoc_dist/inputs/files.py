"""Open a path or a URL, unpack it, tell its format, and read it."""

import bz2
import gzip
import io
import lzma
import os
import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, Any

from hoc_dist.credentials import redact
from hoc_dist.errors import InputError, require
from hoc_dist.inputs import formats
from hoc_dist.inputs.checks import Context
from hoc_dist.inputs.objects import from_table
from hoc_dist.inputs.phylip import looks_like_phylip, read_phylip
from hoc_dist.inputs.tables.sheet import TextTable
from hoc_dist.inputs.tables.text import decode, decode_ascii, split_rows
from hoc_dist.network import Network

_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_SIGNATURES = {b"\x93NUMPY": "npy", b"PAR1": "parquet", b"%%MatrixMarket": "mtx"}
_SUFFIXES = {
    ".xlsx": "excel",
    ".xlsm": "excel",
    ".parquet": "parquet",
    ".npy": "npy",
    ".npz": "npz",
    ".phy": "phylip",
    ".phylip": "phylip",
    ".graphml": "graphml",
    ".mtx": "mtx",
}
_READERS: dict[str, Callable[[IO[bytes], Context], Network]] = {
    "npy": formats.read_npy,
    "npz": formats.read_npz,
    "excel": formats.read_excel,
    "parquet": formats.read_parquet,
    "graphml": formats.read_graphml,
}
_EDGE_WITH_ATTRIBUTES = re.compile(r"\S+[ \t]\S+[ \t]\{.*\}$", re.M)
_NO_KEY = "picks a sheet, an array or an edge's attribute, and this file has none"


def from_file(location: str, context: Context, options: dict[str, Any]) -> Network:
    """Read a file. Whatever its library raises becomes one line, free of credentials."""
    try:
        with ExitStack() as stack:
            return _read(location, context, options, stack)
    except (InputError, MemoryError):
        raise
    except FileNotFoundError:
        reason = "there is no such file"
    except Exception as error:  # each library has its own errors for a damaged file
        reason = redact(f"{error}".strip() or type(error).__name__, location, options)
        reason = " ".join(reason.split())[:200]
        if not isinstance(error, OSError) or isinstance(error, gzip.BadGzipFile):
            reason = f"it is damaged, or needs --input-format ({reason})"
    shown = " ".join(redact(location, location).splitlines()) or "''"
    raise InputError(f"cannot read {shown}: {reason}")


def read_id_file(location: str, context: Context, options: dict[str, Any]) -> list[str]:
    with open(location, "rb") as stream:
        return [line.strip() for line in decode(stream.read(), context).strip().split("\n")]


def _read(location: str, context: Context, options: dict[str, Any], stack: ExitStack) -> Network:
    said = context.reading.input_format
    if "://" in location:
        import fsspec

        if location.startswith(("s3://", "s3a://")):
            require("s3fs", "s3", "reading from S3")
            options = {"use_listings_cache": False, **options}
        try:
            system, path = fsspec.core.url_to_fs(location, **options)
        except (ImportError, ValueError) as error:
            raise OSError(str(error)) from None
        web = location.startswith(("http://", "https://"))  # any page passes for a folder
        folder = ".zarr" in path.lower() if web else system.isdir(path)
        opener: Callable[..., Any] = system.open
    else:
        path = location = os.path.expanduser(location)
        folder, opener = os.path.isdir(path), open
    name = path.partition("?")[0] if "://" in path else path
    suffix = os.path.splitext(re.sub(r"\.(gz|bz2|xz)$", "", name.lower().rstrip("/")))[1]
    if folder and (said or _SUFFIXES.get(suffix)) == "parquet":
        return formats.read_parquet(location, context, options)
    if folder or said == "zarr":
        return formats.read_zarr(location, context, options)

    stream: IO[bytes] = stack.enter_context(opener(path, "rb"))
    if not stream.seekable():  # a pipe
        stream = io.BytesIO(_read_all(stream, context))
    for signature, unpack in _PACKED.items():
        if _peek(stream).startswith(signature):
            stream = stack.enter_context(unpack(stream))
    name = said or _format(stream, suffix)
    if name in ("npy", "parquet", "mtx"):
        context.refuse_flags(("key",), _NO_KEY)
    if name in _READERS:
        return _READERS[name](stream, context)
    if name == "mtx":
        return formats.read_matrix_market(decode_ascii(_read_all(stream, context)), context)
    return _read_text(decode(_read_all(stream, context), context), name, context)


def _peek(stream: IO[bytes]) -> bytes:
    start = stream.read(16)
    stream.seek(0)
    return start


def _format(stream: IO[bytes], suffix: str) -> str | None:
    """The format that the content shows, or else the one that the name claims."""
    start = _peek(stream)
    if not start:
        raise InputError("the input is empty: it needs at least one row of data")
    for signature, name in _SIGNATURES.items():
        if start.startswith(signature):
            return name
    if start.startswith(b"PK\x03\x04"):
        return formats.zip_format(stream)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file: save it as .xlsx or CSV")
    if start.startswith((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")):
        raise InputError("this is a pickle, and reading one runs its code: save it as .npy or CSV")
    if start.removeprefix(b"\xef\xbb\xbf").startswith((b"<?xml", b"<graphml")):
        return "graphml"
    return _SUFFIXES.get(suffix)


def _read_all(stream: IO[bytes], context: Context) -> bytes:
    """The whole file, read in parts, so that a small archive cannot unpack past the limit."""
    parts, size = [], 0
    while part := stream.read(2**24):
        parts.append(part)
        size += len(part)
        context.check_memory(3 * size, "reading this much text", "save the numbers as .npy")
    return b"".join(parts)


def _read_text(text: str, name: str | None, context: Context) -> Network:
    kind = context.reading.kind
    if name is None and text.startswith("%%MatrixMarket"):
        return formats.read_matrix_market(text, context)
    if name is None and kind == "edges" and _EDGE_WITH_ATTRIBUTES.match(text):
        return formats.read_edge_attributes(text, context)
    context.refuse_flags(("key",), _NO_KEY)
    if name == "phylip" or (name is None and kind != "edges" and looks_like_phylip(text)):
        if kind in ("points", "edges"):
            raise InputError(
                f"a PHYLIP file holds a matrix: drop --kind {kind}, or give --input-format csv"
            )
        context.refuse_flags(("id", "ignore"), "names a column, and a PHYLIP file has none")
        context.reading = replace(context.reading, kind=kind or "matrix")
        return read_phylip(text, context)
    table = TextTable(*split_rows(text, context), context)
    del text
    return from_table(table, context)
