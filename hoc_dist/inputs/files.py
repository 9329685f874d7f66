"""Read a file: by its format if it has one, and else as a table."""

from typing import IO, Any

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context
from hoc_dist.inputs.formats import Format, binary_format, read_folder, text_format
from hoc_dist.inputs.formats.unread import refuse_binary, refuse_text
from hoc_dist.inputs.objects import from_table
from hoc_dist.inputs.sources import Folder, opened, peek, read_all
from hoc_dist.inputs.tables.sheet import TextTable
from hoc_dist.inputs.tables.text import split_rows, to_utf8
from hoc_dist.network import Network
from hoc_dist.reading import Reading

_NO_KEY = "picks a sheet, an array or an edge's attribute, and this file has none"
_START = 2**17  # bytes of text that show its format


def from_file(location: str, context: Context, options: dict[str, Any]) -> Network:
    with opened(location, context, options) as (source, suffix):
        if isinstance(source, Folder):
            return read_folder(source, suffix, context)
        if not peek(source):
            raise InputError("the input is empty: it needs at least one row of data")
        if found := binary_format(source, suffix, context):
            _check_key(found, context)
            return found.read(source, context)
        refuse_binary(peek(source), suffix)
        return _read_text(source, suffix, context)


def read_id_file(location: str, context: Context, options: dict[str, Any]) -> list[str]:
    """Read the ids that --ids names, one from each line."""
    own = Context(Reading(encoding=context.reading.encoding), context.memory)
    try:
        with opened(location, own, options) as (source, _):
            if isinstance(source, Folder):
                raise InputError("it is a folder")
            text = to_utf8(read_all(source, own), own).decode()
    except InputError as error:
        raise InputError(
            f"--ids takes a file with one id on each line, and --id a column ({error})"
        ) from None
    return [line.strip() for line in text.strip().split("\n")]


def _check_key(found: Format | None, context: Context) -> None:
    if found is None or not found.keyed:
        context.refuse_flags(("key",), _NO_KEY)


def _read_text(stream: IO[bytes], suffix: str, context: Context) -> Network:
    data = to_utf8(read_all(stream, context), context)
    start = data[:_START].decode(errors="ignore")
    found = text_format(start, suffix, context)
    _check_key(found, context)
    if found:
        context.check_memory(found.memory * len(data), f"reading this much {found.title}")
        text = data.decode()
        del data
        return found.read(text, context)
    if context.reading.input_format is None:
        refuse_text(start)
    rows, delimiter = split_rows(data, context)
    del data
    return from_table(TextTable(rows, delimiter, context), context)
