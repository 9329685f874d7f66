"""The numbers of a text table, and their decimal mark."""

import contextlib
import io
import re
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from hoc_dist.inputs.tables.cells import decimal_marks, to_number
from hoc_dist.inputs.tables.rows import JOIN, Rows, slots
from hoc_dist.kernels.delimited import parse_decimals

_MANY_CELLS = 200_000  # from here Arrow's parser, which is optional, repays its start
_MOST_COLUMNS = 1000  # beyond this a block has too few rows for it
_ARROW_JOIN = "\x1f"  # it takes no NUL
_PERCENT = re.compile(rb"(?<=\d)(?: |\xc2\xa0|\xe2\x80\xaf)?%(?=[\0\n])")


class Marks(NamedTuple):
    """What a table shows of its decimal mark. 1,234 and 1.234 could have either."""

    shown: str | None  # by the first number that can have only one
    doubtful: dict[str, tuple[int, int]]  # for each mark, the first row and column with it
    mixed: set[int]  # columns that have both doubtful numbers and numbers with no mark


def _text(part: Rows) -> bytes:
    text = part.text()
    return _PERCENT.sub(b"", text) if b"%" in text else text


def _picked(text: bytes, columns: Sequence[int]) -> Iterator[list[str]]:
    for line in text.decode(errors="replace").split("\n")[:-1]:
        cells = line.split(JOIN)
        yield [cells[column] if column < len(cells) else "" for column in columns]


def find_marks(rows: Rows, columns: Sequence[int]) -> Marks:
    doubtful: dict[str, tuple[int, int]] = {}
    marked, bare = set(), set()
    for span, part in rows.parts():
        text = _text(part)
        if not re.search(rb"[\0\n][-+]?\d*[.,]\d|\d{3}[.,]", b"\n" + text):
            bare |= set(columns)
            continue
        for row, cells in enumerate(_picked(text, columns), span.start):
            for column, cell in zip(columns, cells, strict=True):
                if "," not in cell and "." not in cell:
                    bare |= {column} if cell else set()
                elif len(marks := decimal_marks(cell)) == 1:
                    return Marks(marks, {}, set())
                elif marks:
                    doubtful.setdefault("," if "," in cell else ".", (row, column))
                    marked.add(column)
    return Marks(None, doubtful, marked & bare)


def parse_numbers(rows: Rows, columns: Sequence[int], decimal: str) -> np.ndarray:
    """Float64 (rows, columns), with NaN where a cell is no number. Percent signs are dropped."""
    values = np.empty((len(rows), len(columns)))
    # Each rounds as float() does, and gives up at a cell that is not a plain number.
    parsers = [_by_numpy]
    if values.size > _MANY_CELLS and len(columns) <= _MOST_COLUMNS and find_spec("pyarrow"):
        parsers.insert(0, _by_arrow)
    wanted = slots(columns)
    for span, part in rows.parts():
        where = rows.codes, part.starts, part.ends, wanted
        if rows.is_large and parse_decimals(*where, ord(decimal), values[span]):
            continue
        text = _text(part)
        plain = text if decimal == "." else text.replace(b".", b"x").replace(b",", b".")
        for parse in parsers:
            with contextlib.suppress(ValueError):
                values[span] = parse(plain, columns).reshape(len(part), len(columns))
                break
        else:
            for row, cells in enumerate(_picked(text, columns), span.start):
                values[row] = [to_number(cell, decimal) if cell else np.nan for cell in cells]
    return values


def _by_numpy(text: bytes, columns: Sequence[int]) -> np.ndarray:
    lines = io.StringIO(text.decode(errors="replace"), newline="\n")
    return np.loadtxt(lines, delimiter=JOIN, comments=None, usecols=list(columns), ndmin=2)


def _by_arrow(text: bytes, columns: Sequence[int]) -> np.ndarray:
    import pyarrow
    from pyarrow import csv

    if _ARROW_JOIN.encode() in text:
        raise ValueError("a cell holds the delimiter")
    width = max(text.count(JOIN.encode(), 0, text.index(b"\n")), *columns) + 1
    names = [str(column) for column in range(width)]
    wanted = [names[column] for column in columns]
    table = csv.read_csv(
        pyarrow.py_buffer(text.replace(JOIN.encode(), _ARROW_JOIN.encode())),
        csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=names),
        csv.ParseOptions(delimiter=_ARROW_JOIN, quote_char=False),
        csv.ConvertOptions(
            column_types=dict.fromkeys(wanted, pyarrow.float64()),
            null_values=["", "NA", "N/A", "?", "null", "NULL", "#N/A"],
            include_columns=wanted,
        ),
        pyarrow.system_memory_pool(),  # Arrow's own would keep what it took
    )
    return np.column_stack([column.to_numpy() for column in table.columns])
