"""From the bytes of a text file to rows of cells: the encoding and the delimiter."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context
from hoc_dist.inputs.tables import rows
from hoc_dist.inputs.tables.cells import is_number, is_percent
from hoc_dist.inputs.tables.rows import BLOCK_BYTES, BYTES_PER_ROW, Block, Rows, join_rows

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_NOT_TEXT = "the file is not text, nor of a format that is read: save it as CSV, Parquet or .npy"
_DECLARED = re.compile(rb'"?sep=([ -!#-~\t])"?[^\w\n]*\n', re.I)
_SIMPLY_QUOTED = re.compile(rb'(?:[^"]*+(?<![^\0\n])"[^"\0\n]*+"(?=[\0\n]))*+[^"]*+')
# How the spaces outside ASCII start in UTF-8.
_OTHER_SPACES = (b"\xc2\x85", b"\xc2\xa0", b"\xe1\x9a\x80", b"\xe2\x80", b"\xe2\x81", b"\xe3\x80")
# Western words have a few accents among ASCII letters. Other scripts read as cp1252 do not.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[\u0192\u02c6\u2020\u2021¤¦¨¬¯\xb8¹¼¾]")
# Two or more numbers such as 1,5 with blanks between them, perhaps after a name.
_SPACED_DECIMALS = re.compile(r"([^\s,]+ +)?-?\d+(,\d+)?( +-?\d+(,\d+)?)+")
_VECTOR = re.compile(r"\[[-+\d.,eE\s]+\]")
_BARE_VECTOR = re.compile(r"(?<=,)-?\d+\.[-\de]+([;|]-?\d+\.[-\de]+)+(?=[,\n])")
_QUOTED_LINES = re.compile(r'(?<![^\n,;\t|])"(?:[^"]++|"")*+"(?=[\n,;\t|])')
_SNIFFED = 2**21  # bytes
_SNIFFED_LINES = 2000
_COUNTED = 2**16  # bytes at a time
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")


def to_utf8(data: bytes, context: Context) -> bytes:
    """The text of a file, with every line ending as a newline."""
    encoding = context.reading.encoding or marked_encoding(data)
    if codecs.lookup(encoding or "utf-8").name != "utf-8" or not _is_utf8(data):
        context.check_memory(5 * len(data), "decoding this much text", "save it as UTF-8")
        data = _decode(data, encoding, context).encode(errors="replace")
    if _CONTROL.search(data, 0, 4096):
        raise InputError(_NOT_TEXT)
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    data = data.rstrip(b"\x1a").replace(b"\0", b"")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for at in range(0, len(data), BLOCK_BYTES):
            decoder.decode(data[at : at + BLOCK_BYTES], at + BLOCK_BYTES >= len(data))
    except UnicodeError:
        return False
    return True


def _decode(data: bytes, encoding: str | None, context: Context) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if not context.reading.encoding and _CONTROL.search(data, 0, 4096):
            raise InputError(_NOT_TEXT) from None
        text = "" if encoding else _western(data)
        if not text:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"line {line} is not {encoding or 'UTF-8'} text: save the file as UTF-8, or name "
                "its code page with --encoding (such as cp1252, cp1251, gbk, cp932 or cp949)"
            ) from None
    context.details.append("text taken as cp1252 (--encoding names another code page)")
    return text


def decode_ascii(data: bytes) -> str:
    """The text of a format whose comments alone may hold other characters, in any code page."""
    text = data.decode(marked_encoding(data) or "utf-8", "replace").lstrip("\ufeff")
    return "\n".join(text.replace("\xa0", " ").replace("\r\n", "\n").split("\r"))


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0) > len(even) / 4:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > 2 * odd.count(0) else None


def _western(data: bytes) -> str:
    """The text as cp1252, or "" if that is unlikely to be what it is."""
    try:
        text = data.decode("cp1252")
    except UnicodeError:
        return ""
    partly_utf8 = _NOT_ASCII.search(data.decode("utf-8", "ignore"))
    return "" if partly_utf8 or _NOT_WESTERN.search(text) else text


def lines(text: str) -> Iterator[str]:
    """The lines with their endings. A Markdown fence around the data counts as blank lines."""
    for match in _LINE.finditer(text):
        line = match.group()
        yield "\n" if line.startswith("```") else line


def split_rows(data: bytes, context: Context) -> tuple[Rows, str]:
    """The rows of delimited UTF-8 text, and the delimiter."""
    count, blank = _count_lines(data)
    filled = max(0, count - blank - (context.reading.skip_rows or 0))
    context.check_rows(filled, len(data) + BYTES_PER_ROW * filled)
    # The text and its cells, and the rows in blocks and joined.
    context.check_memory(2 * len(data) + 2 * BYTES_PER_ROW * filled, f"reading {count:,} lines")
    at, line = 0, 1
    for _ in range(min(context.reading.skip_rows or 0, count + 1)):
        at, line = _line_end(data, at), line + 1
    delimiter = context.reading.delimiter
    if declared := _DECLARED.match(data, at):
        delimiter = delimiter or declared[1].decode()
        at, line = declared.end(), line + 1
    if delimiter is None:
        top = data[at : at + _SNIFFED].split(b"\n", _SNIFFED_LINES)
        top[_SNIFFED_LINES:] = [b""] if len(top) > _SNIFFED_LINES else []
        delimiter = _sniff(b"\n".join(top).decode(errors="ignore"), context)
    if len(data) >= rows.LARGE:
        text = np.frombuffer(data, np.uint8)[at:]
        if (found := Rows.of_plain_text(text, delimiter, count - blank + 1)) is not None:
            found.lines += line
            return found, delimiter
    return Rows.of_blocks(_blocks(data, at, line, delimiter), context), delimiter


def _count_lines(data: bytes) -> tuple[int, int]:
    """How many lines end in the text, and how many of those follow another and are empty."""
    codes, count, blank = np.frombuffer(data, np.uint8), 0, 0
    for at in range(0, len(codes), _COUNTED):
        ends = codes[at : at + _COUNTED + 1] == ord("\n")
        count += int(np.count_nonzero(ends[:_COUNTED]))
        blank += int(np.count_nonzero(ends[1:] & ends[:-1]))
    return count, blank


def _line_end(data: bytes, at: int) -> int:
    return data.find(b"\n", at) + 1 or len(data)


def _blocks(data: bytes, at: int, line: int, delimiter: str) -> Iterator[Block]:
    """Most blocks only need their delimiters replaced. The others are taken apart row by row."""

    def read_lines() -> Iterator[str]:
        nonlocal at, line
        while at < len(data):
            start, at, line = at, _line_end(data, at), line + 1
            text = "\n" if data.startswith(b"```", start) else data[start:at].decode()
            yield text.replace("\t", " ").strip() + "\n" if delimiter == " " else text

    def read_rows(stop: int) -> Iterator[tuple[int, list[str]]]:
        start = line
        try:
            for cells in csv.reader(read_lines(), delimiter=delimiter, skipinitialspace=True):
                if line > start + 1 and any(_swallows_rows(cell, delimiter) for cell in cells):
                    raise csv.Error
                yield start, cells
                start = line
                if at >= stop:
                    return
        except csv.Error:
            raise InputError(
                f"line {start} has a quote that is not closed, or a cell that is too long: "
                "correct it, or check --delimiter"
            ) from None

    while at < len(data):
        stop = _line_end(data, at + BLOCK_BYTES)
        block = _plain(data[at:stop].removesuffix(b"\n") + b"\n", delimiter.encode())
        if block is None:
            yield from join_rows(read_rows(stop))
        else:
            count = block.count(b"\n")
            yield block, np.arange(line, line + count, dtype=np.int32)
            at, line = stop, line + count


def _swallows_rows(cell: str, delimiter: str) -> bool:
    """Whether a quoted cell looks more like rows of the table than like lines of prose."""
    if "\n" not in cell or _VECTOR.search(cell):
        return False
    inner = [text.split(delimiter) for text in cell.split("\n")[1:] if text]
    numeric = sum(any(is_number(part.strip()) for part in parts[1:]) for parts in inner)
    words = cell.replace(delimiter, " ").split()
    if (
        delimiter != " "
        and len(words) > cell.count(delimiter) + len(inner) + 2
        and 2 * numeric < max(1, len(inner))
    ):
        return False
    return cell.endswith("\n") or cell.count("\n") * 2 <= cell.count(delimiter) > 0


def _plain(block: bytes, delimiter: bytes) -> bytes | None:
    """The block's cells, if none is padded, and quotes only stand around whole plain cells."""
    if b"`" in block or (delimiter != b"\t" and b"\t" in block):
        return None
    if not block.isascii() and any(space in block for space in _OTHER_SPACES):
        return None
    if delimiter == b" " and (
        block[:1] == b" " or any(p in block for p in (b"  ", b" \n", b"\n "))
    ):
        return None
    block = block.replace(delimiter, b"\0")
    if b'"' in block:
        if not _SIMPLY_QUOTED.fullmatch(block):
            return None
        block = block.replace(b'"', b"")
    pads = (b" \0", b"\0 ", b" \n", b"\n ")
    return None if b" " in block and (block[:1] == b" " or any(p in block for p in pads)) else block


def _sniff(text: str, context: Context) -> str:
    """The rarest mark that most lines have, preferring one that cuts out numbers."""
    start = _VECTOR.sub("0", text)
    top = start.lstrip().partition("\n")[0]
    if re.fullmatch(r"\w+(,\w+)+", top):  # under such a header, 0.1;0.2 is one cell
        start = _BARE_VECTOR.sub("0", start)
    if '"' in start:
        start = _QUOTED_LINES.sub(lambda quoted: '"q"' if "\n" in quoted[0] else quoted[0], start)
    head = list(islice((line for line in lines(start) if line.strip()), 60))
    head = [line for line in head if not line.startswith("#")] or head
    sample = [re.sub(r'"[^"]*"', "q", line[:5000]) for line in head[len(head) // 3 :]]
    marks = [
        mark
        for mark in "\t;|,"
        if mark != context.reading.decimal and 2 * sum(mark in s for s in sample) >= len(sample) > 0
    ]
    if marks == [","] and all(_SPACED_DECIMALS.fullmatch(line.strip()) for line in sample):
        return " "
    for mark in marks:
        cells = [cell.strip() for line in sample for cell in line.split(mark)]
        # Quoted cells may be numbers too, and a padding tab beside a comma delimits nothing.
        if any(is_number(cell) or is_percent(cell) or cell == "q" for cell in cells) and not (
            mark == "\t" and all(",\t" in line or ";\t" in line for line in sample)
        ):
            return mark
    if marks:
        return marks[0]
    # Commas may part the cells even where they are the decimal mark, if a word stands beside one.
    if (
        context.reading.decimal == ","
        and re.search(r"[^\d\s],|,[^\d\s]", start[:5000])
        and all("," in line for line in sample)
    ):
        return ","
    if any(len(line.split()) > 1 for line in sample):
        return " "
    return ";" if context.reading.decimal == "," else ","
