"""From the bytes of a text file to rows of cells: the encoding and the delimiter."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context
from hoc_dist.inputs.tables.cells import is_number

JOIN = "\0"  # a row is kept as one string: a string for each cell takes ten times the memory
Row = tuple[int, str]  # a line number, and the joined cells that start on that line

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
# Western words have a few accents among ASCII letters. Other scripts read as cp1252 do not.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[\u0192\u02c6\u2020\u2021¤¦¨¬¯\xb8¹¼¾]")
# Two or more numbers such as 1,5 with blanks between them, perhaps after a name.
_SPACED_DECIMALS = re.compile(r"([^\s,]+ +)?-?\d+(,\d+)?( +-?\d+(,\d+)?)+")
_VECTOR = re.compile(r"\[[-+\d.,eE\s]+\]")
_SNIFFED = 2**22  # characters
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")


def decode(data: bytes, context: Context) -> str:
    """The text of a file, with every line ending as a newline."""
    encoding = context.reading.encoding or _declared(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        text = "" if encoding else _western(data)
        if not text:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"line {line} is not {encoding or 'UTF-8'} text: save the file as UTF-8, or name "
                "its code page with --encoding (such as cp1252, cp1251, gbk, cp932 or cp949)"
            ) from None
        context.details.append("text taken as cp1252 (--encoding names another code page)")
    if _CONTROL.search(text, 0, 4096):
        raise InputError("the file is not text: name its format with --input-format")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\0", "")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decode_ascii(data: bytes) -> str:
    """The text of a format whose comments alone may hold other characters, in any code page."""
    text = data.decode(_declared(data) or "utf-8", "replace").lstrip("\ufeff")
    return "\n".join(text.replace("\xa0", " ").replace("\r\n", "\n").split("\r"))


def _declared(data: bytes) -> str | None:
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


def split_rows(text: str, context: Context) -> tuple[Iterator[Row], str]:
    """The rows of delimited text, and the delimiter."""
    delimiter = context.reading.delimiter
    if skip := context.reading.skip_rows:  # blank lines keep the line numbers right
        *skipped, rest = text.split("\n", skip)
        text = "\n" * skip + rest if len(skipped) == skip else ""
    if declared := re.match(r'"?sep=([ -!#-~\t])"?[^\w\n]*\n', text, re.I):
        delimiter = delimiter or declared.group(1)
        text = text[declared.end() - 1 :]
    delimiter = delimiter or _sniff(text, context)
    if _is_plain(text, delimiter):
        return enumerate(text.replace(delimiter, JOIN).split("\n"), 1), delimiter
    return _rows(lines(text), delimiter), delimiter


def join_cells(cells: Iterable[str]) -> str:
    return JOIN.join(map(str.strip, cells))


def _is_plain(text: str, delimiter: str) -> bool:
    """Whether nothing is quoted or padded, so that the cells need not be taken apart."""
    if not text.isascii() or any(mark in text for mark in '"`\t' if mark != delimiter):
        return False
    pads = (f" {delimiter}", f"{delimiter} ", " \n", "\n ")
    return " " not in text or not (" " in (text[0], text[-1]) or any(pad in text for pad in pads))


def _rows(source: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        source = (line.replace("\t", " ").strip() + "\n" for line in source)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and any(
                cell.endswith("\n") or cell.count("\n") * 2 <= cell.count(delimiter) > 0
                for cell in cells
                if "\n" in cell and not _VECTOR.search(cell)
            ):
                raise csv.Error  # the quote has swallowed whole rows
            yield start, join_cells(cells)
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {start} has a quote that is not closed, or a cell that is too long: "
            "correct it, or check --delimiter"
        ) from None


def _sniff(text: str, context: Context) -> str:
    """The rarest mark that most lines have, preferring one that cuts out numbers."""
    start = _VECTOR.sub("0", text[:_SNIFFED])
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
        if any(is_number(cell) or cell == "q" for cell in cells) and not (
            mark == "\t" and all(",\t" in line or ";\t" in line for line in sample)
        ):
            return mark
    if marks:
        return marks[0]
    if any(len(line.split()) > 1 for line in sample):
        return " "
    return ";" if context.reading.decimal == "," else ","
